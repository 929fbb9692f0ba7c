"""Over many seeds, 95% intervals hold the truth about 95% of the time.

Each count is held against the binomial law with a false-alarm rate of 1e-4 on either side.
"""

import math
from collections import Counter

import pytest
from scipy import stats

import consim
from consim.laws import Lognormal, Weibull
from tests.cases import expected, one_unit, reference

pytestmark = pytest.mark.long

SEEDS = 400
FEWEST, MOST = stats.binom(SEEDS, 0.95).ppf([1e-4, 1 - 1e-4])
CONSERVATIVE = ("reliability", "availability")  # Clopper-Pearson covers more than it claims.


def covered(model, truths, **options):
    counts = Counter()
    measures = [measure for measure, _ in truths]
    for seed in range(SEEDS):
        for row in consim.simulate(
            model, measures=measures, seed=seed, workers=1, exact=False, **options
        ):
            high = math.inf if row.high is None else row.high
            counts[row.measure, row.time] += (row.low or 0) <= truths[row.measure, row.time] <= high
    return counts


@pytest.mark.parametrize("name", ["nested-shock", "lognormal-repair"])
def test_coverage_of_reference_values(name):
    truths = {(measure, time): value for measure, time, value, _ in expected(name)}
    for (measure, _), count in covered(reference(name), truths, replications=1000).items():
        assert FEWEST <= count <= (SEEDS if measure in CONSERVATIVE else MOST), measure


def two_state(life, repair, t):
    """The textbook formulas for one exponential unit that earns 3 up and costs 2 down."""
    total = life + repair
    down = life / total * (1 - -math.expm1(-total * t) / (total * t))
    return {
        ("unreliability", t): -math.expm1(-life * t),
        ("interval_availability", t): 1 - down,
        ("failures", t): life * t * (1 - down),
        ("profit", t): t * (3 - 5 * down),
        ("steady_unavailability", None): life / total,
        ("profit_rate", None): 3 - 5 * life / total,
    }


def test_coverage_of_counts_and_profit():
    model = one_unit(0.5, 2, costs={"revenue": 3, "downtime": 2})
    for (measure, _), count in covered(
        model, two_state(0.5, 2, 4), times=4, replications=500
    ).items():
        assert FEWEST <= count <= (SEEDS if measure == "unreliability" else MOST), measure


@pytest.mark.parametrize("failures", [0.5, 3, 12])
def test_intervals_do_not_undercover_when_failures_are_few(failures):
    rate = failures / 1000
    truths = {key: value for key, value in two_state(rate, 10, 1).items() if key[1]}
    model = one_unit(rate, 10, costs={"revenue": 3, "downtime": 2})
    for key, count in covered(model, truths, times=1, replications=1000).items():
        assert count >= FEWEST, key


@pytest.mark.parametrize("replications", [15, 100])
def test_long_run_coverage_when_failures_are_few(replications):
    truths = {(m, time): v for m, time, v, _ in expected("warm-standby-fixed") if m != "mttf"}
    del truths["mean_down_time", None]  # It has no interval until two outages are seen.
    model = reference("warm-standby-fixed")
    for key, count in covered(model, truths, replications=replications, horizon=1).items():
        assert count >= FEWEST, key


def test_the_start_as_new_does_not_bias_the_long_run():
    """Units that wear out almost on schedule remember their start for many lives."""
    life, repair = Weibull(shape=8, mean=100), Lognormal(mean=20, sd=5)
    model = consim.Model(
        groups={"g": consim.Group(n=3, structure="parallel", life=life, repair=repair)},
        system=consim.System(while_down="continue"),
    )
    truths = {("steady_unavailability", None): (20 / 120) ** 3}
    assert (
        FEWEST <= covered(model, truths, replications=1000)["steady_unavailability", None] <= MOST
    )


def test_intervals_allow_for_the_skew_of_long_repairs():
    model, repair = one_unit(0.01, Lognormal(mu=-2, sigma=2.2)), math.exp(-2 + 2.2**2 / 2)
    truths = {("steady_unavailability", None): repair / (100 + repair)}
    assert covered(model, truths, replications=1000)["steady_unavailability", None] >= FEWEST


def test_intervals_allow_for_the_skew_of_long_lives():
    model, truths = one_unit(Weibull(shape=0.3, scale=1)), {("mttf", None): math.gamma(1 + 1 / 0.3)}
    assert covered(model, truths, replications=100)["mttf", None] >= FEWEST


def test_coverage_when_stopping_on_precision():
    truths = {(m, t): v for m, t, v, _ in expected("lognormal-repair") if m[0] == "m"}
    for key, count in covered(reference("lognormal-repair"), truths, precision=0.04).items():
        assert FEWEST <= count <= MOST, key


def lifetime_truths(law, time):
    """The spread, the hazard rate and the mean residual life of one of SciPy's laws."""
    left = law.expect(lambda x: x - time, lb=time, conditional=True)
    return {
        ("mttf_sd", None): law.std(),
        ("hazard_rate", time): law.pdf(time) / law.sf(time),
        ("mean_residual_life", time): left,
    }


@pytest.mark.parametrize("replications", [200, 20_000])
@pytest.mark.parametrize(
    ("life", "law", "time"),
    [
        (Weibull(shape=1, scale=1), stats.expon(), 1),
        (Weibull(shape=0.5, scale=1), stats.weibull_min(0.5), 0.1),
        (Weibull(shape=6, scale=1), stats.weibull_min(6), 0.6),
        (Lognormal(mu=0, sigma=1), stats.lognorm(1), 3),
        ({"law": "normal", "mean": 1, "sd": 0.02}, stats.norm(1, 0.02), 0.97),
        ({"law": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2), 1),
    ],
)
def test_coverage_of_the_measures_of_the_time_to_failure(life, law, time, replications):
    truths = lifetime_truths(law, time)
    counts = covered(one_unit(life), truths, times=time, replications=replications)
    assert min(counts.values()) >= FEWEST, counts
