"""Joined lives have their own laws, and Kendall's tau of their copula.

Each of the 50 comparisons has a false-alarm rate of about 1e-5.
"""

import numpy as np
import pytest
from scipy import integrate, special, stats

import consim
from consim.engines.sampling import Catalog, Draws
from consim.laws import Exponential, Lognormal

SIZE = 4_000
LAWS = [Exponential(rate=2), Lognormal(mu=0, sigma=1)]


def kendalls_tau(copula, theta):
    if copula == "gumbel-hougaard":
        return 1 - 1 / theta
    if copula == "clayton":
        return theta / (theta + 2)
    debye = integrate.quad(lambda x: 1 / special.exprel(x), 0, min(theta, 100))[0] / theta
    return 1 - 4 / theta * (1 - debye)


def lives(copula, theta, joins="survival"):
    dependence = consim.Dependence(copula=copula, theta=theta, joins=joins)
    model = consim.Model(groups={"u": consim.Group(n=2, life=LAWS, dependence=dependence)})
    catalog = Catalog(model, 1)
    draws, clock = Draws(catalog, 0), catalog.first["groups", "u", "dependence"]
    return np.array([draws.joined_lives(clock, 2) for _ in range(SIZE)]).T


@pytest.mark.parametrize(
    ("copula", "theta"),
    [
        *(("gumbel-hougaard", theta) for theta in (1, 1.2, 2, 10, 10_000)),
        *(("clayton", theta) for theta in (0, 1e-12, 0.5, 4, 10_000)),
        *(("frank", theta) for theta in (-8, 1e-6, 3, 50, 10_000)),
    ],
)
def test_margins_and_kendalls_tau(copula, theta):
    sample, tau = lives(copula, theta), kendalls_tau(copula, theta)
    for own, law in zip(sample, LAWS, strict=True):
        assert stats.kstest(own, law.cdf).pvalue > 1e-5
    # Daniels and Kendall bound the variance of the sample's tau by 2 (1 - tau^2) / n.
    assert abs(stats.kendalltau(*sample).statistic - tau) < 4.4 * np.sqrt(2 * (1 - tau**2) / SIZE)


@pytest.mark.parametrize("copula", ["gumbel-hougaard", "clayton"])
@pytest.mark.parametrize("joins", ["survival", "cdf"])
def test_the_copula_joins_the_tails_that_it_is_told_to(copula, joins):
    sample = lives(copula, 2, joins)
    tails = [
        law.sf(x) if joins == "survival" else law.cdf(x)
        for x, law in zip(sample, LAWS, strict=True)
    ]
    both = 0.1 ** (2**0.5) if copula == "gumbel-hougaard" else (2 * 0.1**-2 - 1) ** -0.5
    assert stats.binomtest(int(np.sum(np.max(tails, axis=0) < 0.1)), SIZE, both).pvalue > 1e-5
