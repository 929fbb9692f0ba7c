"""The solver against independent values and textbook closed forms."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import consim
from consim.exact.markov import balance, transient
from consim.laws import Erlang, Fixed, Lognormal, Mixture, Weibull
from consim.model.structures import STRUCTURES
from tests.cases import expected, exponential, fixed, one_unit, reference

TEN_DIGITS = {"rel": 1e-10, "abs": 0}
EXACT = [
    "unequal-fifo",
    "support-standby",
    "ring-priority",
    "nested-shock",
    "lognormal-repair",
    "warm-standby-fixed",
    "stiff",
    "shock-restore",
    "copula-hazard",
    "copula-first",
    "copula-last",
    "rare-lognormal",
    "rare-weibull",
    "speed-exact",
    "vacation-critical",
]


def system(group, **tables):
    return consim.load({"groups": {"g": group}, **tables})


@pytest.mark.parametrize("name", EXACT)
def test_reference_values(name):
    result = consim.solve(reference(name))
    for measure, time, truth, _ in expected(name):
        assert result[measure, time].value == pytest.approx(truth, **TEN_DIGITS), measure


@pytest.mark.parametrize("time", [1e-7, 1, 1e6, 1e15])
@pytest.mark.parametrize("dense", [True, False])
def test_a_stiff_chain_at_any_horizon(time, dense, monkeypatch):
    """Two units and one repairer, against a matrix exponential at 80 digits."""
    monkeypatch.setattr(transient, "_MAX_DENSE", 3000 * dense)
    group = {"n": 2, "structure": "parallel", "life": exponential(1e-9), "repair": exponential(1)}
    result = consim.solve(system(group | {"crew": "c"}, crews={"c": {}}), times=time)
    with mpmath.workdps(80):
        a = mpmath.mpf(1e-9)
        for measure, back in (("unreliability", 0), ("failures", 1)):
            # The last column adds up the failures.
            rows = [[-2 * a, 2 * a, 0, 0], [1, -1 - a, a, a], [0, back, -back, 0], [0] * 4]
            truth = mpmath.expm(mpmath.matrix(rows) * time)[0, 3]
            assert result[measure].value == pytest.approx(float(truth), **TEN_DIGITS)


@pytest.mark.parametrize(("n", "crew", "rate"), [(6, 2, 0.3), (800, 3, 0.01)])
def test_like_units_form_a_birth_and_death_chain(n, crew, rate):
    group = {"n": n, "structure": "k-out-of-n:F", "k": n // 2, "life": exponential(rate)}
    group |= {"repair": exponential(1), "crew": "c"}
    model = system(group, crews={"c": {"size": crew}}, system={"while_down": "continue"})
    logs = np.cumsum([0, *(math.log((n - j) * rate / min(j + 1, crew)) for j in range(n))])
    truth = special.softmax(logs)[: n // 2].sum()
    assert consim.solve(model)["steady_availability"].value == pytest.approx(truth, rel=1e-9)


def test_iteration_agrees_with_the_reference_values(monkeypatch):
    monkeypatch.setattr(balance, "_MAX_BAND_ENTRIES", 0)
    for name in ("ring-priority", "stiff"):
        result = consim.solve(reference(name))
        for measure, time, truth, _ in expected(name):
            assert result[measure, time].value == pytest.approx(truth, **TEN_DIGITS)
    pairs = ["ab", "ba", "cd", "dc", "bc", "da"]
    rates = [1, 1, 1, 1, 1e-15, 3e-15]
    edges = [{"from": a, "to": b, "rate": r} for (a, b), r in zip(pairs, rates, strict=True)]
    model = consim.load({"diagram": {"initial": "a", "up": ["a", "b"], "transitions": edges}})
    assert consim.solve(model)["steady_availability"].value == pytest.approx(0.75, **TEN_DIGITS)


def test_erlang_laws_and_their_mixtures():
    life = Mixture(weights=[0.3, 0.7], laws=[Erlang(shape=2, rate=1), exponential(5)])
    result = consim.solve(one_unit(life, Erlang(shape=3, mean=2)), times=0.7)
    truth = 0.3 * stats.gamma(2).sf(0.7) + 0.7 * math.exp(-3.5)
    assert result["reliability"].value == pytest.approx(truth, **TEN_DIGITS)
    assert result["steady_availability"].value == pytest.approx(0.74 / 2.74, **TEN_DIGITS)
    assert {row.method for row in result} == {"markov"}


def test_a_fixed_restore_has_a_series_for_its_curves():
    """Down at t after j failures if the j-th came in the last `d`."""
    rate, d, times = 0.8, 1.5, [0, 0.7, 1.5, 3, math.pi, 400]
    result = consim.solve(one_unit(rate, system={"restore": fixed(d)}), times=times)
    for t in times:
        counts = np.arange(1, t // d + 2)
        failed = stats.gamma(counts, scale=1 / rate).cdf
        failures = failed(t - (counts - 1) * d).sum()
        down = failures - failed(t - counts * d).sum()
        assert result["availability", t].value == pytest.approx(1 - down, abs=1e-6)
        assert result["failures", t].value == pytest.approx(failures, abs=1e-6, rel=1e-6)
        assert result["availability", t].low <= 1 - down <= result["availability", t].high


@pytest.mark.parametrize("restore", [fixed(1), {"law": "weibull", "shape": 0.5, "mean": 1}])
def test_a_semi_markov_curve_at_a_long_horizon(restore):
    result = consim.solve(one_unit(0.5, system={"restore": restore}), times=1e7)
    assert result["availability"].value == pytest.approx(2 / 3, abs=1e-6)


def test_general_repair_of_a_cold_standby_pair():
    group = {"n": 2, "structure": "parallel", "active": 1, "life": exponential(0.2), "crew": "c"}
    repair = {"law": "gamma", "shape": 0.5, "scale": 4}
    result = consim.solve(system(group | {"repair": repair}, crews={"c": {}}), times=1)
    transform = (1 + 0.2 * 4) ** -0.5
    assert result["mttf"].value == pytest.approx(5 + 5 / (1 - transform), **TEN_DIGITS)
    assert result["steady_availability"].value == pytest.approx(1 / (transform + 0.4), **TEN_DIGITS)


@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize(
    "structure",
    [name for name in STRUCTURES if "k" in STRUCTURES[name].own_keys() and name != "lattice:F"],
)
@pytest.mark.parametrize("k", [1, 2, 4, 6])
def test_independent_units_against_all_configurations(structure, circular, k):
    lives = np.array([3.0, 5, 2, 7, 4, 9])
    group = consim.Group(
        n=6, structure=structure, k=k, circular=circular,
        life=Weibull(shape=2, mean=list(lives)), repair=Lognormal(mean=1, sd=2),
        r=max(k, 3) if structure == "window:F" else None,
        weight=[1, 2.5, 0, 1, 3, 0.5] if structure.startswith("weighted") else None,
    )  # fmt: skip
    model = consim.Model(groups={"g": group}, system={"while_down": "continue"})
    ways = np.array(
        [good for good in itertools.product([False, True], repeat=6) if group.works(good)]
    )

    def chances(good):
        return np.where(ways, good, 1 - good).prod(axis=1)

    def reliability(t):
        return chances(np.exp(-math.pi / 4 * (t / lives) ** 2)).sum()

    fatal = [[not group.works(way & (np.arange(6) != i)) for i in range(6)] for way in ways]
    steady, result = chances(lives / (lives + 1)), consim.solve(model)
    assert result["steady_availability"].value == pytest.approx(steady.sum(), **TEN_DIGITS)
    assert result["failure_frequency"].value == pytest.approx(
        steady @ fatal @ (1 / lives), **TEN_DIGITS
    )
    result = consim.solve(model, no_repair=True, times=3)
    assert result["reliability"].value == pytest.approx(reliability(3), **TEN_DIGITS)
    assert result["mttf"].value == pytest.approx(integrate.quad(reliability, 0, 80)[0], rel=1e-8)


def test_a_million_units():
    n, q = 1_000_000, -math.expm1(-1e-3)
    ring = {
        "n": n,
        "structure": "consecutive:F",
        "k": 2,
        "circular": True,
        "life": exponential(1e-3),
    }
    with mpmath.workdps(40):  # The trace of the n-th power of the transfer matrix.
        p = 1 - mpmath.mpf(q)
        truth = float(((p + mpmath.sqrt(p * p + 4 * p * q)) / 2) ** n)
    result = consim.solve(system(ring), times=1, measures="reliability")
    assert result["reliability"].value == pytest.approx(truth, rel=1e-9)
    series = consim.solve(system({"n": n, "life": {"law": "weibull", "shape": 2, "mean": 1}}))
    assert series["mttf"].value == pytest.approx(1e-3, rel=1e-9)


def test_a_bridge_whose_groups_appear_twice():
    paths = "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))"
    groups = {name: {"life": exponential(1)} for name in "abcde"}
    result = consim.solve(consim.load({"groups": groups, "system": {"structure": paths}}))
    assert result["mttf"].value == pytest.approx(49 / 60, **TEN_DIGITS)


def test_lives_with_jumps():
    model = system({"n": 2, "structure": "parallel", "life": [fixed(math.pi), exponential(1)]})
    assert consim.solve(model)["mttf"].value == pytest.approx(
        math.pi + math.exp(-math.pi), **TEN_DIGITS
    )


@pytest.mark.parametrize("repair", [None, 1, Fixed(value=1)])
def test_rate_zero(repair):
    result = consim.solve(one_unit(0, repair), times=1)
    assert (result["mttf"].value, result["steady_availability"].value) == (math.inf, 1)


def test_state_probabilities_have_readable_names():
    group = {"n": 2, "structure": "parallel", "life": exponential([1, 2]), "repair": exponential(3)}
    result = consim.solve(system(group), times=0.5, states=True)
    down = [a / (a + 3) * -math.expm1(-(a + 3) * 0.5) for a in (1, 2)]
    assert result["state:g 2 failed", 0.5].value == pytest.approx(
        (1 - down[0]) * down[1], **TEN_DIGITS
    )
    assert result["state:g 1+2 failed"].value == pytest.approx(1 / 4 * 2 / 5, **TEN_DIGITS)
    for name in ("lognormal-repair", "copula-hazard"):
        result = consim.solve(reference(name), measures="mttf", states=True)
        long_run = [row.value for row in result if row.measure[:6] == "state:" and row.time is None]
        assert sum(long_run) == pytest.approx(1, **TEN_DIGITS)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (reference("speed-simulation"), "groups.units.life"),
        (reference("oil-pipeline"), "more than 200,000 states"),
        (
            reference("ring-priority").replace(system={"restore": stats.pareto(0.5)}),
            "infinite mean",
        ),
        (
            system(
                {
                    "n": 60,
                    "structure": "consecutive:F",
                    "k": 3,
                    "life": exponential(1),
                    "repair": exponential(1),
                }
            ),
            "groups.g.n = 60: no exact answer: there are more than 2,000,000 states",
        ),
    ],
)
def test_refusals_name_the_cause(model, words):
    remedy = "a law with a finite mean" if words == "infinite mean" else "consim run"
    with pytest.raises(consim.InputError, match=remedy) as caught:
        consim.solve(model, measures="steady_availability")
    assert words in str(caught.value)


def test_a_run_shows_cheap_exact_values():
    row = consim.simulate(reference("unequal-fifo"), replications=100)["mttf"]
    assert row.exact == pytest.approx(0.27406429337, **TEN_DIGITS)
    assert (
        consim.simulate(reference("unequal-fifo"), replications=100, exact=False)["mttf"].exact
        is None
    )
    assert consim.simulate(reference("speed-exact"), replications=2)["mttf"].exact is None


@pytest.mark.parametrize("discipline", ["priority", "critical"])
def test_a_unit_that_fails_at_its_switch_joins_the_back_of_the_queue(discipline):
    """No standby starts, so four units take turns: two of a in each 2 + 2/3 units of time."""
    pair = {"n": 2, "structure": "parallel", "active": 1, "switch_success": 0, "crew": "x"}
    pair["life"] = exponential(1)
    scenario = {
        "groups": {"a": pair | {"repair": exponential(1)}, "b": pair | {"repair": exponential(3)}},
        "crews": {"x": {"discipline": discipline, "preempt": "resume"}},
        "system": {"while_down": "continue"},
        "costs": {"repair": {"a": 1}},
    }
    (row,) = consim.solve(consim.load(scenario), measures="profit_rate")
    assert row.value == pytest.approx(-0.75, rel=1e-12)
