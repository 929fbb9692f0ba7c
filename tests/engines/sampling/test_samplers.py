"""Each sampler against a distribution function that does not come from consim.

Each statistical test has a false-alarm rate of 1e-5.
"""

import math

import numba
import numpy as np
import pytest
from scipy import stats

import consim
from consim.engines.sampling import Catalog, Draws, samplers
from consim.engines.sampling.packing import Packer
from consim.engines.sampling.streams import rewind
from consim.laws import (
    Bernoulli,
    CopulaRate,
    Empirical,
    Erlang,
    Exponential,
    Fixed,
    Gamma,
    GumbelHougaard,
    Hazard,
    Lognormal,
    Minimum,
    Mixture,
    Normal,
    Scipy,
    Sum,
    Triangular,
    Uniform,
    Weibull,
)
from tests.cases import one_unit

ALARM = 1e-5
DRAWS = 100_000


def gumbel(u, v, theta):
    with np.errstate(divide="ignore"):
        return np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)))


A, B = stats.expon(), stats.weibull_min(2, scale=1.5)
PAIR = {"theta": 2.5, "first": Exponential(rate=1), "second": Weibull(shape=2, scale=1.5)}
TWO_HUMPS = Mixture(weights=[0.3, 0.7], laws=[Uniform(low=0, high=1), Uniform(low=2, high=3)])


def two_humps(t):
    return 0.3 * np.clip(t, 0, 1) + 0.7 * np.clip(t - 2, 0, 1)


ONE = Exponential(rate=1)
#: Its survival function is (1 + t) exp(-2t).
NESTED = Minimum(laws=[Sum(laws=[ONE, ONE]), ONE])

SMOOTH = [
    (Sum(laws=[Fixed(value=1), ONE, Gamma(shape=2, scale=1)]), stats.gamma(3, loc=1).cdf),
    (Minimum(laws=[TWO_HUMPS, ONE]), lambda t: 1 - (1 - two_humps(t)) * A.sf(t)),
    (NESTED, lambda t: 1 - (1 + t) * np.exp(-2 * t)),
    (Sum(laws=[NESTED, Exponential(rate=2)]), lambda t: 1 - (1 + t) ** 2 * np.exp(-2 * t)),
    (
        Mixture(weights=[0.5, 0.5], laws=[NESTED, ONE]),
        lambda t: 1 - ((1 + t) * np.exp(-2 * t) + A.sf(t)) / 2,
    ),
    (Exponential(rate=2), stats.expon(scale=0.5).cdf),
    (Exponential(mean=2), stats.expon(scale=2).cdf),
    (Weibull(shape=0.7, scale=3), stats.weibull_min(0.7, scale=3).cdf),
    (Weibull(shape=0.2, scale=3), stats.weibull_min(0.2, scale=3).cdf),
    (Weibull(shape=2, mean=1), stats.weibull_min(2, scale=2 / math.sqrt(math.pi)).cdf),
    (Lognormal(mu=1, sigma=0.8), stats.lognorm(0.8, scale=math.e).cdf),
    (Lognormal(mean=2, sd=2), stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2)).cdf),
    (Gamma(shape=0.3, rate=2), stats.gamma(0.3, scale=0.5).cdf),
    (Gamma(shape=2.5, scale=2), stats.gamma(2.5, scale=2).cdf),
    (Erlang(shape=3, mean=6), stats.gamma(3, scale=2).cdf),
    (Uniform(low=1, high=4), stats.uniform(1, 3).cdf),
    (Triangular(low=1, mode=2, high=5), stats.triang(0.25, 1, 4).cdf),
    (Triangular(low=0, mode=2, high=2), stats.triang(1, 0, 2).cdf),
    (Normal(mean=1, sd=2), stats.truncnorm(-0.5, np.inf, 1, 2).cdf),
    (Normal(mean=-3, sd=1), stats.truncnorm(3, np.inf, -3, 1).cdf),
    (TWO_HUMPS, two_humps),
    (Hazard(rate=lambda x: 2 * x), stats.weibull_min(2).cdf),
    (Hazard(rate=lambda x: 0.5 / math.sqrt(x)), stats.weibull_min(0.5).cdf),
    (Hazard(rate=lambda x: 0 if x < 1 else 2), stats.expon(1, 0.5).cdf),
    (Hazard(rate=lambda x: 1 / (1 - x)), stats.uniform().cdf),
    (Scipy(name="lomax", c=3, scale=2), stats.lomax(3, scale=2).cdf),
    (Scipy(name=stats.beta(0.5, 2)), stats.beta(0.5, 2).cdf),
    (CopulaRate(theta=1, phi=1, x=1), stats.expon(scale=1 / math.e).cdf),
    (CopulaRate(theta=2, phi=math.exp(0.4), x=0.3), stats.expon(scale=math.exp(-0.5)).cdf),
    (CopulaRate(theta=1, phi=1), stats.gompertz(1).cdf),
    (CopulaRate(theta=1, phi=0.5), stats.gompertz(0.5).cdf),
    (CopulaRate(theta=2, phi=np.exp), stats.gompertz(2**-0.5, scale=2**-0.5).cdf),
    (GumbelHougaard(**PAIR), lambda t: A.cdf(t) + B.cdf(t) - gumbel(A.cdf(t), B.cdf(t), 2.5)),
    (GumbelHougaard(**PAIR, finish="last"), lambda t: gumbel(A.cdf(t), B.cdf(t), 2.5)),
    (GumbelHougaard(**PAIR, joins="survival"), lambda t: 1 - gumbel(A.sf(t), B.sf(t), 2.5)),
    (
        GumbelHougaard(**PAIR, joins="survival", finish="last"),
        lambda t: 1 - A.sf(t) - B.sf(t) + gumbel(A.sf(t), B.sf(t), 2.5),
    ),
    (
        GumbelHougaard(theta=2, first=TWO_HUMPS, second=Exponential(rate=1), finish="last"),
        lambda t: gumbel(two_humps(t), A.cdf(t), 2),
    ),
]


@numba.njit
def _draws(streams, laws, out):
    rewind(streams, 0)
    for index in range(len(out)):
        out[index] = samplers.draw(streams, laws, 0)


def sample(law, count=DRAWS):
    catalog, draws = Catalog(one_unit(law), seed=1), np.empty(count)
    _draws(catalog.streams, catalog.laws, draws)
    return draws


@pytest.mark.parametrize(("law", "cdf"), SMOOTH, ids=lambda x: getattr(x, "keyword", ""))
def test_draws_follow_the_distribution_function(law, cdf):
    draws = sample(law)
    assert stats.kstest(draws, cdf).pvalue > ALARM
    np.testing.assert_allclose(law.cdf(draws[:200]), cdf(draws[:200]), rtol=1e-8, atol=1e-13)
    np.testing.assert_allclose(law.sf(draws[:200]), 1 - cdf(draws[:200]), rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize(
    ("law", "chances"),
    [
        (Empirical(values=[4, 1, 4, 2.5]), {1: 0.25, 2.5: 0.25, 4: 0.5}),
        (Bernoulli(p=0.3), {0: 0.7, np.inf: 0.3}),
        (Sum(laws=[Bernoulli(p=0.5), Empirical(values=[1, 2])]), {1: 0.25, 2: 0.25, np.inf: 0.5}),
        (Minimum(laws=[Bernoulli(p=0.3), Fixed(value=2)]), {0: 0.7, 2: 0.3}),
        (Scipy(name="binom", n=2, p=0.5, loc=1), {1: 0.25, 2: 0.5, 3: 0.25}),
        (
            Mixture(weights=[0.2, 0.8], laws=[Fixed(value=3), Exponential(rate=0)]),
            {3: 0.2, np.inf: 0.8},
        ),
    ],
)
def test_discrete_draws(law, chances):
    values, counts = np.unique(sample(law), return_counts=True)
    assert list(values) == list(chances)
    assert stats.chisquare(counts, DRAWS * np.array(list(chances.values()))).pvalue > ALARM


@numba.njit
def _pairs(streams, laws, law, out):
    rewind(streams, 0)
    for row in range(len(out)):
        out[row] = samplers.efforts(streams, laws, 0, law)


@pytest.mark.parametrize("joins", ["cdf", "survival"])
@pytest.mark.parametrize("theta", [1, 1.5, 4, 50])
def test_the_copula_has_kendalls_tau(theta, joins):
    catalog = Catalog(one_unit(GumbelHougaard(**PAIR | {"theta": theta, "joins": joins})), seed=1)
    pairs = np.empty((2 * DRAWS, 2))
    _pairs(catalog.streams, catalog.laws, int(catalog.streams[2]), pairs)
    # Disjoint couples of pairs are independent, and concordant with chance (1 + tau) / 2.
    concordant = int((np.prod(pairs[::2] - pairs[1::2], axis=1) > 0).sum())
    assert stats.binomtest(concordant, DRAWS, 1 - 0.5 / theta).pvalue > ALARM


@numba.njit
def _quantiles(laws, law, p, q):
    return np.array([samplers.quantile(laws, law, p[i], q[i]) for i in range(len(p))])


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (Gamma(shape=0.3, scale=1), stats.gamma(0.3)),
        (Gamma(shape=40, scale=2), stats.gamma(40, scale=2)),
        (Lognormal(mu=0, sigma=2), stats.lognorm(2)),
        (Lognormal(mu=0, sigma=4), stats.lognorm(4)),
        (Weibull(shape=0.3, scale=2), stats.weibull_min(0.3, scale=2)),
        (Hazard(rate=lambda x: 3 * x * x), stats.weibull_min(3)),
        (Hazard(rate=lambda x: 2 / (1 + x)), stats.lomax(2)),
        (CopulaRate(theta=1, phi=1), stats.gompertz(1)),
        (Scipy(name="fisk", c=3), stats.fisk(3)),
        (Sum(laws=[ONE, Fixed(value=1), ONE]), stats.gamma(2, loc=1)),
        (Minimum(laws=[Weibull(shape=2, scale=2)] * 4), stats.weibull_min(2)),
    ],
)
def test_tables_keep_the_stated_error_in_both_tails(law, truth):
    packer = Packer()
    start = int(packer.invertible(law)[0])
    v = np.exp(np.random.default_rng(1).uniform(np.log(2**-53), np.log(0.5), 3000))
    np.testing.assert_allclose(_quantiles(packer.array(), start, v, 1 - v), truth.ppf(v), rtol=1e-9)
    np.testing.assert_allclose(_quantiles(packer.array(), start, 1 - v, v), truth.isf(v), rtol=1e-9)


@pytest.mark.parametrize(
    ("rate", "time", "hazard"),
    [
        (lambda x: 1e-5 + np.maximum(0, 24 - abs(x - 8760)) / 576, 10_000, 1.1),
        (
            lambda x: 1e-3 + 10 * np.exp(-(((x - 500) / 0.05) ** 2)),
            600,
            0.6 + math.sqrt(math.pi) / 2,
        ),
    ],
)
def test_a_narrow_peak_of_the_hazard_counts(rate, time, hazard):
    assert Hazard(rate=rate).sf(time) == pytest.approx(math.exp(-hazard), rel=1e-9)


def test_each_position_draws_from_its_own_law():
    life = {"law": "mixture", "weights": [0.5, 0.5], "laws": [{"law": "fixed", "value": "i"}] * 2}
    model = consim.load({"groups": {"g": {"n": 3, "life": life}}})
    assert list(map(Draws(Catalog(model, 1), 0).duration, range(3))) == [1, 2, 3]


@pytest.mark.long
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_streams_are_independent_across_seeds_replications_and_clocks(axis):
    model = consim.Model(groups={"g": consim.Group(n=40, life=Uniform(low=0, high=1))})
    catalogs = [Catalog(model, seed) for seed in range(40)]
    first = np.array(
        [[list(map(Draws(c, r).duration, range(40))) for r in range(40)] for c in catalogs]
    )
    first = np.moveaxis(first, axis, 0)
    counts = np.histogram2d(first[::2].ravel(), first[1::2].ravel(), 8, [[0, 1]] * 2)[0]
    assert stats.chisquare(counts.ravel()).pvalue > ALARM


def test_a_function_whose_data_changed_makes_another_law():
    """The hazard c x is Rayleigh's law. False alarms: 2e-6."""

    def hazard(x):
        return slope * x

    for slope in (1, 25):
        model = consim.Model(groups={"g": consim.Group(life=Hazard(rate=hazard))})
        (row,) = consim.simulate(model, measures="mttf", seed=1, confidence=1 - 1e-6)
        assert row.low < math.sqrt(math.pi / 2 / slope) < row.high
        assert row.exact == pytest.approx(math.sqrt(math.pi / 2 / slope), rel=1e-8)
