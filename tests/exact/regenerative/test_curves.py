"""Curves with general laws keep their stated error where they are hardest to compute."""

import math

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, legendre
from scipy import linalg, signal, special, stats

import consim
from consim.exact.regenerative.fourier import Frequencies
from tests.cases import exponential, fixed
from tests.exact.test_diagram import diagram

long = pytest.mark.long


def gamma(shape, scale):
    return {"law": "gamma", "shape": shape, "scale": scale}


def holds(row, truth):
    """The row's limits hold the truth, and are as close as the method promises."""
    assert row.low - 1e-14 <= truth <= row.high + 1e-14, (row, truth)
    assert row.high - row.low <= 4e-6 * max(abs(truth), 1)


def one_repairer(rates, repair, down_from):
    """Units fail at `rates[j]` while j are failed, and are repaired one by one."""
    transitions = [{"from": j, "to": j + 1, "rate": rate} for j, rate in enumerate(rates)]
    transitions += [
        {"from": j + 1, "to": j, "clock": "repair", "count": "repairs"} for j in range(len(rates))
    ]
    keys = {"initial": 0, "up": list(range(down_from)), "clocks": {"repair": {"time": repair}}}
    return consim.load({"diagram": keys | {"transitions": transitions}})


def alternating(shape, scale, delay, time):
    """Return the availability and the failures of gamma lives and fixed repairs, as series."""
    cycles = np.arange(int(3 * time / (shape * scale + delay)) + 400)
    left = time - cycles * delay
    left = np.where(abs(left) < 1e-13 * time, 0, left)

    def ended(lives):
        chance = special.gammainc(np.maximum(lives * shape, 1e-300), np.maximum(left, 0) / scale)
        return np.where(left < 0, 0, np.where(lives == 0, 1, chance)).sum()

    return ended(cycles) - ended(cycles + 1), ended(cycles + 1)


@pytest.mark.parametrize(
    ("shape", "scale", "delay", "times"),
    [
        (1, 2, 1, [0.01, 0.9999, 1, 1 + 1e-6, 1.0001, 1.01, 2, 2.5, 3, 10, 1000]),
        (1, 2, math.pi / 3, np.linspace(0.2, 10, 50).tolist()),
        (
            0.5,
            2,
            1,
            [1e-9, 0.5, 1, 1.2, 2],
        ),  # The curve rises like a square root after each repair.
        (1, 1000, 0.01, [0.01, 0.02, 1, 1e4, 1e6]),
        (2.5, 1, 100, [99, 100, 102.5, 205, 1000]),
        (10000.5, 0.01, 0.5, [100, 1000, 1e4]),  # It still oscillates after a hundred cycles.
        pytest.param(0.1, 2, 1, [0.3, 1, 1.01, 2, 5], marks=long),
        pytest.param(0.5, 2, 1, [1.001, 7], marks=long),
        pytest.param(1, 0.5, 8760, [8760.5, 8761, 9000], marks=long),
        pytest.param(1, 0.001, 1, [1.001, 10.01, 100.1], marks=long),
    ],
)
def test_gamma_lives_and_fixed_repairs(shape, scale, delay, times):
    model = diagram("a", ("ab", gamma(shape, scale)), ("ba", fixed(delay)))
    result = consim.solve(model, times=times, measures=["availability", "failures"])
    for time in times:
        availability, failures = alternating(shape, scale, delay, time)
        holds(result["availability", time], availability)
        holds(result["failures", time], failures)


def test_a_jump_followed_by_an_infinite_slope():
    model = diagram("a", ("ab", fixed(1)), ("ba", gamma(0.5, 2)))
    for row in consim.solve(model, times=[1, 1.5, 2], measures="availability"):
        holds(row, 1 - alternating(0.5, 2, 1, row.time - 1)[0] if row.time > 1 else 0)


def test_two_densities_that_are_infinite_at_0():
    model = diagram("a", ("ab", gamma(0.3, 2)), ("ba", gamma(0.2, 2)))
    cycles = np.arange(1, 2000)
    for row in consim.solve(model, times=[1e-9, 1e-4, 0.1, 1, 300], measures="availability"):
        returns, failures = (special.gammainc(0.5 * cycles - a, row.time / 2) for a in (0, 0.2))
        holds(row, 1 + returns.sum() - failures.sum())


def by_method_of_steps(rates, times):
    """Return the chances of 0, 1, ... failed units at each time, if each repair takes time 1.

    Within each unit of time, the rates at which repairs start are smooth, and follow from those of
    the unit before. They are held as values at Chebyshev points.
    """
    size, degree = len(rates) + 1, 40
    births = np.diag(rates, 1) - np.diag([*rates, 0])
    ages = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    basis = [Chebyshev.fit(ages, unit, degree, [0, 1]) for unit in np.eye(degree + 1)]
    integral = np.array([each.integ(lbnd=0)(ages) for each in basis]).T
    starts, idle, whole = [np.zeros((degree + 1, size))], [np.ones(degree + 1)], linalg.expm(births)
    for _ in range(int(max(times)) + 1):
        after = np.roll(starts[-1] @ whole, -1, axis=1)
        system = np.eye(degree + 1) + rates[0] * integral
        idle.append(np.linalg.solve(system, idle[-1][-1] + integral @ after[:, 0]))
        after[:, 0], after[:, 1] = 0, after[:, 1] + rates[0] * idle[-1]
        starts.append(after)
    nodes, weights = legendre.leggauss(20)
    for time in times:
        unit, part = int(time) + 1, time % 1
        chances = np.eye(size)[0] * (np.array([each(part) for each in basis]) @ idle[unit])
        for own, low, high, now in ((unit, 0, part, part), (unit - 1, part, 1, part + 1)):
            began = low + (high - low) * (nodes + 1) / 2
            densities = np.array([each(began) for each in basis]).T @ starts[own]
            for age, weight, density in zip(now - began, weights, densities, strict=True):
                chances += (high - low) / 2 * weight * density @ linalg.expm(births * age)
        yield chances


@pytest.mark.parametrize(
    ("rates", "down_from", "times"),
    [
        ([0.5, 0.5], 2, [0.5, 1, 1.0001, 1.999, 2, 3, 7.3]),
        ([1.2] * 60, 4, [1, 2, 2.6, 8]),  # So many states are solved on a subspace.
        pytest.param([2 - j / 75 for j in range(150)], 25, [10, 30, 30.02, 41.5, 90], marks=long),
    ],
)
def test_a_fixed_repair_that_runs_on(rates, down_from, times):
    model = one_repairer(rates, fixed(1), down_from)
    result = consim.solve(model, times=times, measures="availability", states=len(rates) < 9)
    for time, chances in zip(times, by_method_of_steps(rates, times), strict=True):
        holds(result["availability", time], chances[:down_from].sum())
        if len(rates) < 9:
            holds(result["state:1", time], chances[1])


def general_and_markov(build, **options):
    """Solve with an Erlang law, and with a gamma law so close that only the method differs."""
    general, markov = (
        consim.solve(build(gamma(shape, 1 / 3)), **options) for shape in (3 + 1e-13, 3)
    )
    assert {row.method for row in general} == {"embedded"}
    assert {row.method for row in markov} == {"markov"}
    return zip(general, markov, strict=True)


@pytest.mark.parametrize(
    ("rates", "down_from", "times"),
    [
        ([0.6, 0.4, 0.2], 2, [0, 0.01, 1, 30, 1e5]),
        ([0.9 - j / 1e3 for j in range(100)], 10, [0.5, 20]),
        pytest.param([0.9 - j / 1111 for j in range(999)], 10, [*range(1, 51)], marks=long),
        pytest.param([2 - j / 500 for j in range(999)], 200, [*range(10, 501, 10)], marks=long),
    ],
)
def test_all_measures_against_the_method_of_stages(rates, down_from, times):
    def build(law):
        return one_repairer(rates, law, down_from)

    for row, truth in general_and_markov(build, times=times):
        assert row.low - 1e-9 * truth.value <= truth.value <= row.high + 1e-9 * truth.value, row


def test_a_small_unreliability_keeps_its_digits():
    def build(law):
        return one_repairer([3e-4, 2e-4, 1e-4], law, 3)

    for row, truth in general_and_markov(build, times=[100, 1e4, 1e8], measures="unreliability"):
        assert row.low < truth.value < row.high
        assert row.value == pytest.approx(truth.value, rel=1e-6)
        assert row.high - row.low < 1e-3 * truth.value


def test_a_very_quick_state_beneath_the_repair():
    def build(law):
        events = {
            "failure": {"when": "j < 3 and not b", "rate": 0.2, "set": {"j": "j + 1", "b": 1}},
            "reboot": {"when": "b", "rate": 1e4, "set": {"b": 0}},
            "repair": {"when": "j", "time": law, "set": {"j": "j - 1"}},
        }
        rules = {"variables": {"j": 0, "b": 0}, "up": "j < 3 and not b", "events": events}
        return consim.load({"diagram": rules})

    for row, truth in general_and_markov(build, times=[1e-4, 2, 100]):
        assert row.low - 1e-9 * truth.value <= truth.value <= row.high + 1e-9 * truth.value, row


def test_lives_of_whole_days_leave_a_daily_pattern():
    """A life is geometric, so n of them add up to a negative binomial number of days."""
    life = {"law": "scipy", "name": "geom", "p": 0.2}
    model = diagram("a", ("ab", life), ("ba", exponential(50)))
    days, lives = np.arange(1, 61)[:, None], np.arange(1, 61)
    for row in consim.solve(model, times=[60.1, 60.6], measures="availability"):
        left = 50 * (row.time - days)
        in_repair = stats.nbinom.pmf(days - lives, lives, 0.2) * stats.poisson.pmf(lives - 1, left)
        holds(row, 1 - in_repair.sum())


def test_a_periodic_inspection_never_settles():
    """A hidden failure is mended at the next whole time, so the curve is a sawtooth for ever."""
    events = {
        "failure": {"when": "not failed", "rate": 0.3, "set": {"failed": 1}},
        "inspection": {"time": fixed(1), "set": {"failed": 0}},
    }
    rules = {"variables": {"failed": 0}, "up": "not failed", "events": events}
    result = consim.solve(consim.load({"diagram": rules}), times=[0.5, 1, 7.25, 200, 200.75])
    for time in (0.5, 1, 7.25, 200, 200.75):
        holds(result["availability", time], math.exp(-0.3 * (time % 1)))
        holds(result["count:inspection", time], time // 1)
    holds(result["steady_availability"], -math.expm1(-0.3) / 0.3)


def test_fixed_times_that_make_no_jump():
    """The loop changes nothing, and after 260 cycles the curve is the share of the mean times."""
    stages = [(pair, exponential(1)) for pair in ("ab", "cd", "da")]
    model = diagram("abc", ("aa", fixed(0.2)), ("bc", fixed(0.857)), *stages)
    holds(consim.solve(model, times=1000, measures="availability")[0], 2.857 / 3.857)


def test_a_first_jump_after_many_fixed_times():
    events = {"tick": {"when": "j < 300", "time": fixed(1), "set": {"j": "j + 1"}}}
    model = consim.load({"diagram": {"variables": {"j": 0}, "up": "j < 300", "events": events}})
    result = consim.solve(model, times=[299.999, 300], measures="availability")
    holds(result["availability", 299.999], 1)
    holds(result["availability", 300], 0)


@pytest.mark.parametrize(("digits", "time"), [(1, 7.3), pytest.param(5, 11.3, marks=long)])
def test_many_discrete_values_against_their_convolutions(digits, time):
    random, step = np.random.default_rng(1), 10.0**-digits
    ups, downs = (np.round(random.uniform(low, 2, 300), digits) for low in (0.5, 0.1))
    laws = [{"law": "empirical", "values": values.tolist()} for values in (ups, downs)]
    cells = round(time / step) + 1
    stays = [np.bincount(np.rint(values / step).astype(int)) / 300 for values in (ups, downs)]
    entries, truth = np.ones(1), 1.0
    for count in range(40):
        entries = signal.fftconvolve(entries, stays[count % 2])[:cells]
        truth -= (-1) ** count * entries.sum()
    model = diagram("a", ("ab", laws[0]), ("ba", laws[1]))
    holds(consim.solve(model, times=time, measures="availability")[0], truth)


@long
def test_a_time_that_cannot_be_resolved_gets_no_number():
    model = diagram("a", ("ab", fixed(1e6)), ("ba", exponential(1e3)))
    with pytest.warns(consim.ConsimWarning, match="No exact value for availability"):
        result = consim.solve(model, times=[1, 1e6 + 1e-3], measures="availability")
    assert [row.time for row in result] == [1]


def test_the_fast_transform_against_the_plain_sum():
    random = np.random.default_rng(1)
    times, masses = random.uniform(0, 9, 50), random.uniform(size=(50, 2)) / 50
    frequencies = Frequencies(0.3, 7.0, range(100, 400))
    plain = np.exp(-np.outer(frequencies.s, times)) @ masses
    assert abs(frequencies.transform(times, masses) - plain).max() < 1e-13


def test_a_large_count_at_a_late_time():
    def build(law):
        return one_repairer([40, 30, 20], law, 2)

    for row, truth in general_and_markov(build, times=[3e4, 1e5], measures="count:repairs"):
        holds(row, truth.value)
