"""Splitting may cost time, but no model and no thresholds may bias it."""

from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import consim
from consim.engines.contract import (
    CERTAIN,
    FIRST_FAILURES,
    GRADES,
    Batch,
    Ending,
    Start,
    Thresholds,
)
from consim.engines.fast import FastEngine
from consim.engines.splitting.bdd import system_bdd
from consim.engines.splitting.state import FAILS, WORKS
from consim.estimate.rare.scope import SPLITTING
from consim.model.readings import DOWN_TIME, FAILURES
from tests.cases import exponential
from tests.strategies import scenarios

SIGMAS = 5.5  # 4e-8 a comparison, and below 1e-4 for all of them, if the means are normal


def readings(model, count, times, thresholds=None, first=0, **options):
    batch = Batch(
        first, count, np.array([times], dtype=float), 10**7, thresholds=thresholds, **options
    )
    histories = FastEngine(model, 1).run(batch, np.zeros(1, dtype=bool))
    assert Ending.ABANDONED not in histories.endings
    return histories.readings


def climbing(first, top, start=0.0):
    """One level for each grade, from so many below certainty."""
    return Thresholds(np.clip(np.arange(GRADES) - CERTAIN + first, 0, top).tolist(), 1.0, start)


def variance_of_mean(values):
    return values.var(axis=0) / len(values)


@pytest.mark.long
@settings(max_examples=80)
@given(scenarios(most_groups=2, most_units=4), st.integers(1, 5), st.sampled_from([0, 0.7853]))
def test_trials_add_up_to_the_mean_of_plain_histories(scenario, first, start):
    model, times = consim.load(scenario), [0.8, 1.5, 2.5]
    assume(SPLITTING.covers(model))
    plain = readings(model, 10_000, times, first=10**6)
    split = readings(model, 500, times, climbing(first, 3, start))
    pairs = [(plain[..., column], split[..., column]) for column in (FAILURES, DOWN_TIME)]
    for seen, weighted in [*pairs, (plain[..., FAILURES] > 0, split[..., FIRST_FAILURES])]:
        if start:
            seen, weighted = np.diff(seen * 1.0), np.diff(weighted)
        # The last term allows for what a sample is too small to show.
        variance = variance_of_mean(seen) + variance_of_mean(weighted) + 1 / len(split) ** 2
        assert np.all(abs(weighted.mean(axis=0) - seen.mean(axis=0)) < SIGMAS * variance**0.5)


def test_trials_know_that_a_life_is_delayed():
    """The first ends at a time uniform on (1, 2), and the second on (1.5, 2.5)."""
    life = {"law": "uniform", "low": 0, "high": 1}
    model = consim.load({"groups": {"units": {"n": 2, "structure": "parallel", "life": life}}})
    start = Start(np.array([[1, 1.5]]))
    failures = readings(model, 20_000, [1.4, 1.6], climbing(5, 5), start=start)[..., FAILURES]
    assert not failures[:, 0].any()
    assert abs(failures[:, 1].mean() - 0.6 * 0.1) < SIGMAS * variance_of_mean(failures[:, 1]) ** 0.5


def test_the_histories_of_a_pilot_share_its_limit():
    model = consim.load({"groups": {"unit": {"life": exponential(1), "repair": exponential(1)}}})
    batch = Batch(0, 1_000, np.array([[10.0]]), 5_000, thresholds=climbing(1, 1), pilot=True)
    histories = FastEngine(model, 1).run(batch, np.zeros(1, dtype=bool))
    assert histories.endings[0] == Ending.DONE
    assert 5_000 < histories.work.sum() < 5_100


@pytest.mark.parametrize(
    "life",
    [
        {"law": "exponential", "rate": 1e-9},
        {"law": "weibull", "shape": 3, "scale": 1e3},
        {"law": "weibull", "shape": 0.2, "scale": 1e40},
        {"law": "lognormal", "mu": 6, "sigma": 1},
        {"law": "gamma", "shape": 4, "scale": 100},
        {"law": "uniform", "low": 0, "high": 1e10},
        {"law": "triangular", "low": 0, "mode": 1e4, "high": 1e5},
        {"law": "hazard", "rate": "1e-9 * x"},
    ],
)
def test_one_forced_step_gives_the_digits_of_a_small_chance(life):
    """With one unit, each forced step weighs the law's own chance, whatever it then draws."""
    model = consim.load({"groups": {"unit": {"life": life}}})
    law, thresholds = model.groups["unit"].life, Thresholds([0] * GRADES, 1.0)
    batch = Batch(0, 20_000, np.array([[1.0]]), 10**6, thresholds=thresholds, pilot=True)
    pilot_counts = FastEngine(model, 1).run(batch, np.zeros(1, dtype=bool)).readings[0]
    weight, forced_steps = pilot_counts[GRADES]
    rate = 0.5 + 0.01  # of forced steps for each step, in a pilot run
    assert weight / forced_steps * rate == pytest.approx(float(law.cdf(1.0)), rel=1e-6)


@settings(max_examples=60)
@given(scenarios(most_groups=2, most_units=5))
def test_the_decision_diagram_is_the_structure(scenario):
    model = consim.load(scenario)
    nodes, sizes = system_bdd(model), [group.n for group in model.groups.values()]
    for good in product([True, False], repeat=sum(sizes)):
        index = len(nodes) - 1
        while index > FAILS:
            index = nodes[index]["good" if good[nodes[index]["position"]] else "out"]
        parts = zip(model.groups.items(), np.split(np.array(good), sizes[:1]), strict=False)
        works = model.block_diagram.works(
            {name: group.works(part) for (name, group), part in parts}
        )
        assert (index == WORKS) == works
