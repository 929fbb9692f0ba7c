"""Large Markov chains whose parts move at very different speeds."""

import math

import numpy as np
import pytest
from scipy import sparse, special

import consim
from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov import balance, iteration, transient
from consim.exact.markov.chain import Chain
from tests.cases import exponential

TEN_DIGITS = {"rel": 1e-10, "abs": 0}


def voting(failing, mending, k, while_down="suspend"):
    group = {"n": len(failing), "structure": "k-out-of-n:F", "k": k}
    group |= {"life": exponential(list(failing)), "repair": exponential(list(mending))}
    return consim.load({"groups": {"g": group}, "system": {"while_down": while_down}})


def by_number_out(good, out):
    """The coefficients of the product of (good + out z) over the units."""
    chances = np.ones(1)
    for pair in zip(good, out, strict=True):
        chances = np.convolve(chances, pair)
    return chances


def birth_and_death(births, deaths):
    return sparse.diags_array([births, deaths], offsets=[1, -1], format="csr")


@pytest.fixture
def without_elimination(monkeypatch):
    monkeypatch.setattr(balance, "_MAX_BAND_ENTRIES", 0)


@pytest.mark.parametrize("slow", [4e3, 4e4, 8e9])
def test_one_slow_unit_among_twenty(slow):
    """The chain of 21,700 states is a reversible one cut off at five failures: a product form."""
    lives, repairs = 1000 + 10 * np.arange(1.0, 21), np.full(20, 8.0)
    lives[-1] += 50 * slow
    repairs[-1] += slow
    shares = by_number_out(np.ones(20), repairs / lives)[:6]
    result = consim.solve(voting(1 / lives, 1 / repairs, 5), measures="steady_unavailability")
    assert result["steady_unavailability"].value == pytest.approx(
        shares[5] / shares.sum(), **TEN_DIGITS
    )


@pytest.mark.parametrize("slow", [1e-3, 1e-7, 1e-12])
def test_a_slow_group_in_series_with_a_fast_line(slow):
    """The two are independent, and with its shock the slow unit is up 3/5 of the time."""
    line = {"n": 15, "structure": "consecutive:F", "k": 2, "repair": exponential(1)}
    groups = {
        "u": line | {"life": exponential("0.1 + 0.01*i")},
        "s": {"life": exponential(slow), "repair": exponential(3 * slow)},
    }
    shocks = {"x": {"rate": slow, "targets": ["s"]}}
    model = consim.load({"groups": groups, "shocks": shocks, "system": {"while_down": "continue"}})
    last_good, last_out = 1.0, 0.0
    for rate in 0.1 + 0.01 * np.arange(1, 16):
        last_good, last_out = (last_good + last_out) / (1 + rate), last_good * rate / (1 + rate)
    value = consim.solve(model, measures="steady_availability")["steady_availability"].value
    assert value == pytest.approx(0.6 * (last_good + last_out), **TEN_DIGITS)


@pytest.mark.parametrize("odds", [0.3, 1e-3])
@pytest.mark.long
def test_curves_of_units_with_twelve_speeds(odds):
    """Nothing stops while the system is down, so each unit follows its own two-state curve."""
    mending = np.geomspace(1, 1e-9, 12)
    failing, times = odds * mending, [0.5, 1e3, 1e6, 3e8, 1e12]
    result = consim.solve(voting(failing, mending, 6, "continue"), times=times, states=True)
    for time in times:
        out = -odds / (1 + odds) * np.expm1(-(failing + mending) * time)
        truth = by_number_out(1 - out, out)[:6].sum()
        assert result["availability", time].value == pytest.approx(truth, **TEN_DIGITS)
        first_three = result["state:g 1+2+3 failed", time]
        assert first_three.low <= out[:3].prod() * (1 - out[3:]).prod() <= first_three.high


def test_a_rare_first_failure_by_the_methods_for_large_and_for_small_chains(monkeypatch):
    """Elimination and squaring share nothing with aggregation and the Krylov method."""
    mending = np.geomspace(1, 1e-9, 10)
    model = voting(1e-4 * mending, mending, 5)
    asked = {"measures": ["mttf", "unreliability"], "times": [1e4, 1e9, 1e15, 1e18]}
    truths = consim.solve(model, **asked)
    monkeypatch.setattr(balance, "_MAX_BAND_ENTRIES", 0)
    monkeypatch.setattr(transient, "_MAX_DENSE", 0)
    for row, truth in zip(consim.solve(model, **asked), truths, strict=True):
        assert row.low <= truth.value <= row.high
        assert row.value == pytest.approx(truth.value, rel=1e-8, abs=0)


@pytest.mark.usefixtures("without_elimination")
def test_two_likely_regimes_with_a_barrier_between():
    """All rates are alike, and yet the regimes exchange only 1e-60 of the probability."""
    births, deaths = np.repeat([0.5, 1.0], 200), np.repeat([1.0, 0.501], 200)
    truth = special.softmax(np.cumsum([0, *np.log(births / deaths)]))
    found = balance.balance(birth_and_death(births, deaths), Budget.full())
    assert found == pytest.approx(truth, **TEN_DIGITS)


def test_a_barrier_too_high_for_a_float(monkeypatch):
    """Elimination keeps exponents of its own. The iteration cannot, and must not guess."""
    weights = birth_and_death(np.repeat([0.01, 1.0], 200), np.repeat([1.0, 0.01], 200))
    found = balance.balance(weights, Budget.full())
    assert found[[0, -1]] == pytest.approx([0.495, 0.495], **TEN_DIGITS)
    monkeypatch.setattr(balance, "_MAX_BAND_ENTRIES", 0)
    with pytest.raises(OutOfReach):
        balance.balance(weights, Budget.full())


@pytest.mark.usefixtures("without_elimination")
def test_an_iteration_that_makes_no_progress_gives_no_number():
    weights = birth_and_death(np.linspace(1, 2, 500), np.linspace(2, 1.1, 500))
    with pytest.raises(OutOfReach, match="did not converge"):
        iteration.Iteration(weights).solve(None, None, -math.inf, Budget.full())


@pytest.mark.long
def test_a_lasting_oscillation_is_not_taken_for_the_long_run(monkeypatch):
    """A round of 400 phases beside four units, after 300 rounds. Its modes are Fourier's."""
    monkeypatch.setattr(transient, "_MAX_DENSE", 0)
    phases, rounds = np.arange(400), 300.3
    weights = sparse.csr_array((np.full(400, 400.0), (phases, np.roll(phases, -1))))
    for speed in (0.1, 3, 100, 1e6):
        weights = sparse.kronsum(birth_and_death([0.3 * speed], [speed]), weights, format="csr")
    rewards = np.repeat(phases >= 320, 16) + np.tile(np.bitwise_count(np.arange(16)), 400)
    chain = Chain(weights, sparse.csr_array(rewards[:, None], dtype=float))
    modes = np.exp(400 * rounds * np.expm1(2j * np.pi * phases / 400))
    truth = np.fft.fft(modes).real[320:].sum() / 400 + 4 * 0.3 / 1.3
    start = np.eye(1, weights.shape[0])[0]
    found, _ = transient.curves_with_errors(chain, np.array([rounds]), Budget.full(), start)
    assert found.rates.item() == pytest.approx(truth, **TEN_DIGITS)


def test_a_time_that_is_out_of_reach_leaves_the_early_ones(monkeypatch):
    monkeypatch.setattr(Budget, "full", lambda: Budget(50_000, 2e8))
    mending = np.geomspace(1, 1e-9, 12)
    with pytest.warns(consim.ConsimWarning, match="with 4,096 states.*earlier times"):
        result = consim.solve(
            voting(mending, mending, 6, "continue"), measures="availability", times=[90, 1e8]
        )
    out = -np.expm1(-180 * mending) / 2
    (row,) = result
    assert row.value == pytest.approx(by_number_out(1 - out, out)[:6].sum(), **TEN_DIGITS)


@pytest.mark.usefixtures("without_elimination")
def test_a_chance_too_small_to_compute_is_not_given_as_exactly_zero():
    """The unavailability is 1e-240, below what the iteration follows."""
    model = voting(1e-30 * np.arange(1, 9), np.arange(1.0, 9), 8)
    with pytest.warns(consim.ConsimWarning, match="floating-point") as caught:
        row = consim.solve(model)["steady_unavailability"]
    assert row.low <= 1e-240 <= row.high < 1e-190
    refused = " ".join(str(warning.message) for warning in caught)
    assert "mttf" in refused
    assert "mean_down_time" in refused
