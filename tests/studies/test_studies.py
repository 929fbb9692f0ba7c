"""Studies against closed forms and brute force. Each interval has a false-alarm rate of 1e-5."""

import math
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import consim
from consim.studies import optimize as optimizing
from tests.cases import SURE, exponential, fixed, reference

KUMAR = consim.load(consim.examples()["kumar"])
SIMULATED = {"method": "simulation", "confidence": SURE, "seed": 1}


def parallel(n=1, rate=0.5, **tables):
    group = {
        "n": "n",
        "structure": "parallel",
        "life": exponential("lambda"),
        "repair": exponential("mu"),
    }
    parameters = {"n": n, "lambda": rate, "mu": 2}
    return consim.load({"parameters": parameters, "groups": {"g": group}, **tables})


def test_a_sweep_keeps_the_valid_points():
    study = consim.sweep(
        parallel(), {"n": [0, 1, 3], "mu": [1, 2]}, measures="steady_unavailability"
    )
    truths = [None, None, *((0.5 / (0.5 + mu)) ** n for n in (1, 3) for mu in (1, 2))]
    assert [row.value for row in study] == pytest.approx(truths)
    assert "n = 0, mu = 1 and 1 more" in study.warnings[0]
    assert list(study.to_frame())[:3] == ["n", "mu", "measure"]


def test_common_random_numbers_keep_a_curve_monotone():
    vary = {"lambda": np.linspace(0.5, 0.52, 9)}
    study = consim.sweep(
        parallel(), vary, measures="reliability", times=1, replications=2000, **SIMULATED
    )
    assert np.all(np.diff([row.value for row in study]) <= 0)


def test_forcing_the_exact_method():
    with pytest.raises(consim.InputError, match="no exact answer"):
        consim.sweep(reference("speed-simulation"), {"n": [5]}, method="exact")


def test_kumars_true_sensitivities():
    study = consim.sensitivity(KUMAR, measures="reliability", times=5)
    truths = [-0.49750183, -0.96117524, -0.82056236, -0.72026099]
    assert [row.value for row in study] == pytest.approx(truths, abs=5e-9)


@pytest.mark.parametrize(("rate", "options"), [(0.5, {}), (1e-7, {}), (0.5, SIMULATED)])
@pytest.mark.long
def test_derivatives_differences_and_elasticities(rate, options):
    down = rate / (rate + 2)
    study = consim.sensitivity(parallel(2, rate), measures="steady_availability", **options)
    truths = [down**2 - down**3, -4 * down / (rate + 2) ** 2, 2 * down**2 / (rate + 2)]
    assert [row["kind"] for row in study] == ["difference", "derivative", "derivative"]
    for row, truth in zip(study, truths, strict=True):
        if options:
            assert row.low < truth < row.high < truth + 0.3 * abs(truth)
        else:
            assert row.value == pytest.approx(truth, rel=1e-7, abs=0)
    assert study[2]["elasticity"] == pytest.approx(truths[2] * 2 / (1 - down**2), rel=0.1)


def test_a_steep_derivative():
    row = consim.sensitivity(parallel(), "lambda", measures="reliability", times=400)[0]
    assert row.value == pytest.approx(-400 * math.exp(-200), rel=1e-7, abs=0)


def importances(study):
    return {(row.measure, row["name"], row["position"]): row for row in study}


@pytest.mark.parametrize("options", [{}, SIMULATED | {"replications": 2000}])
def test_importance_without_repair(options):
    """Birnbaum's is the derivative by a rate, divided by that of the unit's own reliability."""
    rows = importances(consim.importance(KUMAR, times=5, **options))
    for position, slope in ((1, 0.49750183), (2, 0.96117524), (4, 0.72026099)):
        truth = slope / 5 / math.exp(-5 * KUMAR.parameters[f"alpha{position}"])
        row = rows["birnbaum", "units", position]
        assert row.low - 1e-8 < truth < row.high + 1e-8
    assert sum(row.value for row in rows.values() if row.time is None) == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, SIMULATED | {"replications": 3000}])
def test_in_series_each_cause_has_the_share_of_its_rate(options):
    group = {"n": 2, "life": exponential([1, 2]), "repair": exponential(5)}
    shocks = {
        "flood": {"rate": 3, "restore": fixed(0.1)},
        "gust": {"rate": 8, "probability": 0.5, "positions": 1},
    }
    rows = importances(
        consim.importance(consim.load({"groups": {"g": group}, "shocks": shocks}), **options)
    )
    for key, truth in (
        (("g", 1), 0.1),
        (("g", 2), 0.2),
        (("flood", None), 0.3),
        (("gust", None), 0.4),
    ):
        row = rows["failure_share", *key]
        assert row.low < truth < row.high < truth + 0.02


@pytest.mark.parametrize("name", ["nested-shock", "support-standby", "shock-restore"])
def test_simulated_importance_agrees_with_the_solver(name):
    exact = importances(consim.importance(reference(name)))
    for key, row in importances(
        consim.importance(reference(name), replications=2000, **SIMULATED)
    ).items():
        assert row.low <= exact[key].value <= row.high, key


def test_importance_of_independent_units():
    group = {"n": 2, "structure": "parallel", "life": fixed([3, 9]), "repair": exponential(1)}
    rows = importances(
        consim.importance(
            consim.load({"groups": {"g": group}, "system": {"while_down": "continue"}})
        )
    )
    assert [rows["birnbaum", "g", i].value for i in (1, 2)] == pytest.approx([1 / 10, 1 / 4])
    assert rows["failure_share", "g", 1].value == pytest.approx(0.5)


@pytest.mark.parametrize("options", [{}, SIMULATED | {"replications": 20_000}])
def test_how_far_off_the_exponential_twin_is(options):
    row = consim.compare(
        reference("warm-standby-fixed"), exponential=True, measures="mean_down_time", **options
    )[1]
    assert row["design"] == "exponential"
    assert row["difference_low"] < 10 - 5.0083333194 < row["difference_high"]
    assert row["difference_low"] > 4


@pytest.mark.long
def test_paired_intervals_cover_and_are_narrow():
    """False alarms: 1e-4."""
    designs, truth = [parallel(), parallel(rate=0.51)], 1 / 0.51 - 1 / 0.5
    options = {"measures": "mttf", "replications": 320, "method": "simulation", "workers": 1}
    rows = [consim.compare(designs, seed=seed, **options)[1] for seed in range(30)]
    covered = sum(row["difference_low"] < truth < row["difference_high"] for row in rows)
    assert covered >= stats.binom(30, 0.95).ppf(1e-4)
    assert all(row["difference_high"] < 0 < row.high - row.low - 0.1 for row in rows)


def test_the_best_value_of_a_rate():
    """Profit is 9 mu / (mu + 1/2) - 2 mu, which peaks at mu = 1."""
    best = consim.optimize(
        parallel(costs={"revenue": 9, "service": "2 * mu"}),
        maximize="profit_rate",
        within={"mu": (0.1, 9)},
    )
    assert (best[0]["mu"], best.run["optimality"]) == (pytest.approx(1, rel=1e-5), "best found")


@pytest.mark.parametrize("options", [{}, SIMULATED | {"replications": 3000}])
def test_the_cheapest_redundancy_that_meets_a_limit(options):
    """The unavailability is 0.2^n."""
    model = parallel(costs={"service": "n"})
    goal = {"maximize": "profit_rate", "within": {"n": (1, 5)}}
    best = consim.optimize(model, subject_to="steady_availability >= 0.98", **goal, **options)
    assert (best[0]["n"], best.run["optimality"]) == (3, "best found" if options else "proven best")
    if options:
        first = consim.simulate(
            consim.load(model, {"n": 3}), measures="steady_availability", seed=1, replications=3000
        )
        assert best[1].value != first.rows[0].value
    else:
        with pytest.raises(consim.InputError, match="The nearest is n = 5"):
            consim.optimize(model, subject_to="steady_availability >= 0.9999", **goal)


@pytest.mark.parametrize(
    ("n", "structure", "k", "circular", "work"),
    [
        (6, "consecutive:F", 2, False, 6e10),
        (6, "consecutive:G", 3, False, 6e10),
        (8, "consecutive:F", 3, True, 6e10),
        (8, "consecutive:F", 2, False, 4e9),
    ],
)
def test_the_best_order_against_brute_force(n, structure, k, circular, work, monkeypatch):
    monkeypatch.setattr(optimizing, "_WORK", work)
    rates = np.linspace(0.1, 1, n) ** 2
    group = consim.Group(
        n=n, k=k, structure=structure, circular=circular, life=exponential(list(rates))
    )
    good = np.exp(-rates)[np.array(list(permutations(range(n))))]
    ways = [way for way in np.ndindex(*[2] * n) if group.works(way)]
    truth = sum(np.where(way, good, 1 - good).prod(axis=1) for way in ways).max()
    best = consim.optimize(
        consim.Model(groups={"g": group}), maximize="reliability", times=1, order="g"
    )
    assert best[0].value == pytest.approx(truth, rel=1e-12)
    assert best.run["optimality"] == ("proven best" if work == 6e10 else "best found")
