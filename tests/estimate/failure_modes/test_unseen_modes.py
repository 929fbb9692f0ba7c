"""An interval holds, or a warning names the way of failing that the run was too short for.

True values come from the product of independent availabilities, or from renewal theory. Intervals
are at the confidence SURE, so the whole file has a false-alarm rate below 1e-3.
"""

import math
import re

import numpy as np
import pytest

import consim
from consim.estimate.failure_modes import FailureModeAnalysis
from tests.cases import ROOT, SURE, exponential, fixed, one_unit

U = "steady_unavailability"


def mean(value):
    return exponential(1 / value)


def plant(**groups):
    return {"groups": groups, "system": {"while_down": "continue"}}


def out(life, repair):
    return repair / (life + repair)


def in_series(*chances):
    return -math.expm1(sum(math.log1p(-chance) for chance in chances))


APP = {"life": mean(10), "repair": mean(1e-4)}
TRANSFORMERS = {"n": 2, "structure": "parallel", "life": mean(1e6), "repair": mean(3000)}
RARE_LONG_OUTAGE = plant(app=APP, transformers=TRANSFORMERS)
RARE_BRANCH = {"law": "mixture", "weights": [1 - 1e-8, 1e-8], "laws": [mean(1e-4), fixed(1e4)]}
RARE_LONG_LIFE = {"law": "mixture", "weights": [1 - 1e-7, 1e-7], "laws": [mean(10), mean(1e10)]}
SLOW_TIME = [
    {"from": "up", "to": "blip", "rate": 0.1},
    {"from": "blip", "to": "up", "rate": 1e4},
    {"from": "up", "to": "ruin", "time": {"law": "weibull", "shape": 1, "mean": 1e9}},
    {"from": "ruin", "to": "up", "time": fixed(1e4)},
]

#: The model, its unavailability, and the cause that a warning has to name.
CASES = {
    "a cut set": (
        RARE_LONG_OUTAGE,
        in_series(out(10, 1e-4), out(1e6, 3000) ** 2),
        "groups.transformers",
    ),
    "a slow position": (
        plant(line={"n": 2, "life": [mean(10), mean(1e7)], "repair": [mean(1e-4), mean(100)]}),
        in_series(out(10, 1e-4), out(1e7, 100)),
        "groups.line",
    ),
    "a rare branch of a mixture": (
        plant(app=APP | {"repair": RARE_BRANCH}),
        out(10, 2e-4),
        "groups.app",
    ),
    "a rare long life": (
        plant(app=APP | {"life": RARE_LONG_LIFE}),
        out(1010, 1e-4),
        "a long life in groups.app",
    ),
    "a rare long life that a shock ends": (
        plant(app=APP | {"life": RARE_LONG_LIFE}) | {"shocks": {"surge": {"rate": 1e-9}}},
        out(10 + 1e-7 / 1.1e-9, 1e-4),
        "a long life in groups.app",
    ),
    "a rare long wait for a shock": (
        plant(app=APP | {"life": exponential(0)})
        | {"shocks": {"surge": {"interval": RARE_LONG_LIFE}}},
        1e-4 / 1010,
        "shocks.surge",
    ),
    "a shock that seldom hits": (
        plant(app=APP, dam={"life": exponential(0), "repair": mean(1e3)})
        | {"shocks": {"flood": {"rate": 1e-3, "probability": 1e-5, "targets": ["dam"]}}},
        in_series(out(10, 1e-4), out(1e8, 1e3)),
        "groups.dam",
    ),
    "a slow transition with a time": (
        {"diagram": {"initial": "up", "up": ["up"], "transitions": SLOW_TIME}},
        out(1, 2e-5),
        '"ruin"',
    ),
}


def simulate(scenario, **options):
    model = scenario if isinstance(scenario, consim.Model) else consim.load(scenario)
    return consim.simulate(model, **{"seed": 1, "exact": False, "workers": 1} | options)


@pytest.mark.parametrize(("scenario", "truth", "cause"), CASES.values(), ids=CASES)
def test_a_short_run_names_what_it_has_missed(scenario, truth, cause):
    result = simulate(scenario, measures=U, replications=2000, confidence=SURE)
    assert any("too short" in warning and cause in warning for warning in result.warnings)
    assert result[U].low < truth < result[U].high


def test_a_mean_over_a_finite_time_is_warned_of_too():
    model = one_unit(1e-3, 1e3, shocks={"quake": {"rate": 1e-8, "restore": fixed(500)}})
    result = simulate(model, measures="interval_availability", times=1000, replications=1000)
    (warning,) = result.warnings
    assert "shocks.quake" in warning
    # A quake comes with a chance of 1e-5, and then costs 375 of the 1000 hours on average.
    assert result["interval_availability"].low < 1 - 1e-6 - 3.75e-6


def test_the_work_of_a_crew_is_judged_without_any_system_failure():
    groups = {
        "fans": {"n": 3, "structure": "parallel", "crew": "shop", **APP},
        "dams": TRANSFORMERS | {"life": mean(1e9), "repair": mean(1e4), "crew": "shop"},
    }
    scenario = plant(**groups) | {"crews": {"shop": {"size": 5}}}
    result = simulate(scenario, measures="busy:shop", replications=2000)
    assert any("groups.dams" in warning for warning in result.warnings)
    assert result["busy:shop"].high > 3 * out(10, 1e-4) + 2 * out(1e9, 1e4)


def test_the_unit_that_holds_up_its_crew_is_known_to_be_out():
    """A pair with one repairer starts afresh whenever a repair begins."""
    rate, weights, lengths = 1e-3, [1 - 3e-4, 3e-4], [0.3, 60]
    repair = {"law": "mixture", "weights": weights, "laws": [fixed(t) for t in lengths]}
    pair = {"n": 2, "structure": "parallel", "life": mean(1 / rate), "repair": repair}
    scenario = plant(pair=pair | {"crew": "shop"}) | {"crews": {"shop": {"size": 1}}}
    length = np.dot(weights, lengths)
    lost = np.dot(weights, -np.expm1(-rate * np.array(lengths)))
    truth = (length - lost / rate) / (length + (1 - lost) / (2 * rate))
    for seed in range(5):
        result = simulate(scenario, measures=U, replications=2000, confidence=SURE, seed=seed)
        assert result[U].low < truth < result[U].high


def test_a_rare_recovery_from_overload_is_allowed_for():
    n, k, load = 28, 12, [1] * 7 + [40]
    units = {"n": n, "structure": "k-out-of-n:F", "k": k, "load": load, "crew": "shop"}
    scenario = {
        "groups": {"units": units | {"life": mean(43.7), "repair": mean(1)}},
        "crews": {"shop": {"size": 1}},
        "system": {"while_down": "suspend"},
    }
    shares = [math.prod((n - j) * load[min(j, 7)] / 43.7 for j in range(i)) for i in range(k + 1)]
    for seed in range(3):
        row = simulate(scenario, measures=U, confidence=SURE, seed=seed)[U]
        assert row.low < shares[-1] / sum(shares) < row.high


def test_equal_counts_of_failures_do_not_narrow_an_interval():
    scenario = plant(clock={"life": fixed(2.49e6), "repair": mean(49.8)})
    for seed in range(5):
        row = simulate(scenario, measures="mean_up_time", confidence=SURE, seed=seed)[0]
        assert row.low <= 2.49e6 <= row.high


def test_the_advice_can_be_followed():
    scenario = plant(app=APP, dam={"life": mean(3e5), "repair": fixed(3)})
    (warning,) = simulate(scenario, measures=U, replications=200).warnings
    advised = int(float(re.search(r"Raise replications to ([\de]+)", warning)[1]))
    result = simulate(scenario, measures=U, replications=advised, confidence=SURE)
    assert not result.warnings
    assert result[U].low < in_series(out(10, 1e-4), out(3e5, 3)) < result[U].high


def test_a_run_with_a_precision_goes_on_until_it_has_seen_the_mode():
    scenario = plant(app=APP, dam={"life": mean(1e6), "repair": fixed(10)})
    result = simulate(scenario, measures=U, precision=0.3, confidence=SURE)
    assert not result.warnings
    assert result[U].low < in_series(out(10, 1e-4), out(1e6, 10)) < result[U].high


def test_the_rough_failure_rate_is_near_that_of_the_cut_sets():
    model = consim.load(plant(transformers=TRANSFORMERS))
    rough = FailureModeAnalysis(model).failure_rate(math.inf)
    assert rough == pytest.approx(2 * out(1e6, 3000) / (1e6 + 3000), rel=0.1)


def test_an_exact_value_far_outside_its_interval_is_flagged(monkeypatch):
    """The analysis is blinded, to stand for a way of failing that it does not know."""
    monkeypatch.setattr(FailureModeAnalysis, "complete", False)
    result = simulate(RARE_LONG_OUTAGE, measures=U, replications=200, exact=True)
    assert any("exact value lies far outside" in warning for warning in result.warnings)


def test_the_first_command_of_the_readme_gets_no_warning():
    assert not consim.simulate(consim.load(ROOT / "scenarios" / "oil-pipeline.toml")).warnings


def test_a_count_of_failures_that_cannot_grow_gets_no_warning():
    groups = {"timer": {"life": fixed(1)}, "pump": {"life": exponential(0.8)}}
    assert not simulate({"groups": groups}, measures="failures", times=3).warnings


def test_repairs_that_take_no_time_get_no_advice():
    result = simulate(one_unit(fixed(0.1), fixed(0)), replications=100)
    assert result[U].high == 0
    assert not any("replications" in warning for warning in result.warnings)
    assert not any("below 0" in row.note for row in result)


@pytest.mark.parametrize(
    ("keys", "tables"),
    [
        ({"crew": "fitter"}, {"crews": {"fitter": {"size": 1}}}),
        ({}, {"shocks": {"storm": {"rate": 0.1, "targets": ["others"]}}}),
    ],
)
def test_a_crew_or_shock_may_concern_only_groups_that_the_system_leaves_out(keys, tables):
    unit = {"life": mean(10), "repair": mean(1)}
    scenario = plant(pump=unit, others={"n": 2, **unit, **keys}) | tables
    scenario["system"]["structure"] = "pump"
    row = simulate(scenario, measures=U, replications=2_000, confidence=SURE)[U]
    assert row.low <= out(10, 1) <= row.high
