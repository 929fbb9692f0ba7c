"""The distribution of a sum, against closed forms and against mpmath's quadrature."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import consim
from consim.laws import (
    Bernoulli,
    Empirical,
    Exponential,
    Fixed,
    Gamma,
    Lognormal,
    Minimum,
    Mixture,
    Scipy,
    Sum,
    Uniform,
    Weibull,
)
from consim.model.laws import stieltjes

CHANCES = 10.0 ** -np.array([0.3, 0.7, 1, 2, 3, 5, 8, 12, 16, 30, 60, 120, 200])


def assert_close(found, true):
    np.testing.assert_allclose(found, true, rtol=1e-10, atol=0)


def assert_tails(law, truth, times):
    with mpmath.workdps(260):
        true = np.array([[float(tail) for tail in truth(mpmath.mpf(t))] for t in times])
    assert_close(law.cdf(times), true[:, 0])
    assert_close(law.sf(times), true[:, 1])


@pytest.mark.parametrize("rates", [(1, 2), (1e-6, 1e6), (1e-3, 1, 1e3), (1, 2, 3, 4, 5)])
def test_exponential_stages_are_hypoexponential(rates):
    def truth(t):
        exact = [mpmath.mpf(rate) for rate in rates]
        weights = [mpmath.fprod(b / (b - a) for b in exact if b != a) for a in exact]
        above = sum(w * mpmath.exp(-a * t) for w, a in zip(weights, exact, strict=True))
        return 1 - above, above

    law = Sum(laws=[Exponential(rate=rate) for rate in rates])
    assert_tails(law, truth, np.append(law.quantile(CHANCES), law.upper_quantile(CHANCES)))


@pytest.mark.parametrize("shapes", [(0.4, 0.5), (0.1, 2, 7.5), (900, 300)])
def test_gamma_laws_of_one_scale_add_their_shapes(shapes):
    law = Sum(laws=[Gamma(shape=shape, scale=3) for shape in shapes])
    truth = stats.gamma(sum(shapes), scale=3)
    assert_close(law.cdf(truth.ppf(CHANCES)), truth.cdf(truth.ppf(CHANCES)))
    assert_close(law.sf(truth.isf(CHANCES)), truth.sf(truth.isf(CHANCES)))
    assert_close(law.upper_quantile(CHANCES), truth.isf(CHANCES))


def test_uniform_laws_have_the_kinks_of_irwin_and_hall():
    def truth(t):
        below = sum((-1) ** k * math.comb(3, k) * max(t - 3 - k, 0) ** 3 for k in range(4)) / 6
        return below, 1 - below

    law = Sum(laws=[Uniform(low=1, high=2)] * 3)
    assert_tails(law, truth, [0, 2.5, 3, 3.001, 3.5, 4 - 1e-9, 4, 4.5, 5, 5.2, 5.999, 6, 7])
    assert law.upper_quantile(0) == 6


def test_levy_laws_keep_their_heavy_tail():
    law = Sum(laws=[Scipy(name="levy"), Scipy(name="levy", scale=4)])
    times = np.array([0.03, 1, 9, 1e3, 1e12, 1e100])
    assert_close(law.sf(times), special.erf(np.sqrt(4.5 / times)))
    assert_close(law.cdf(times), special.erfc(np.sqrt(4.5 / times)))


def test_an_infinite_density_and_a_long_tail_against_quadrature():
    """The Weibull time is the square of an exponential one, which removes its singularity."""
    law = Sum(laws=[Weibull(shape=0.5, scale=1), Lognormal(mu=0, sigma=2)])
    for t in (1e-4, 0.5, 30, 1e6):
        root = mpmath.sqrt(t)
        cuts = sorted({root * s for k in range(12) for s in (4.0**-k, 1 - 4.0**-k)})

        def integral(sign, t=t, cuts=cuts):
            def integrand(e):
                z = mpmath.log(max(t - e * e, 1e-300)) / 2
                return mpmath.exp(-e) * mpmath.ncdf(sign * z)

            return mpmath.quad(integrand, cuts)

        assert_close(law.cdf(t), float(integral(1)))
        assert_close(law.sf(t), float(integral(-1) + mpmath.exp(-root)))


def test_a_fixed_delay_moves_an_infinite_density_exactly():
    law = Sum(laws=[Gamma(shape=0.4, scale=1), Fixed(value=2), Gamma(shape=0.5, scale=1)])
    later = 2.0 ** -np.array([0, 10, 40])
    assert_close(law.cdf(2 + later), special.gammainc(0.9, later))
    assert (law.cdf(2), law.sf(1), law.has_atoms()) == (0, 1, False)
    assert law.average() == pytest.approx(2.9)


def test_discrete_laws_give_their_atoms():
    dice = Sum(laws=[Empirical(values=[0.1 * k for k in range(1, 7)])] * 2 + [Fixed(value=1)])
    times, chances = dice.points()
    assert_close(times, 1 + 0.1 * np.arange(2, 13))
    assert_close(chances, (6 - abs(np.arange(2, 13) - 7)) / 36)
    assert_close(dice.cdf(times), np.cumsum(chances))
    assert dice.is_discrete()


def test_a_moved_discrete_law_jumps_exactly_at_its_atoms():
    law = Sum(laws=[Scipy(name="poisson", mu=3), Fixed(value=0.1)])
    atoms = law.atoms()[:40]
    assert_close(law.sf(atoms), stats.poisson(3).sf(np.arange(40)))
    assert_close(law.sf(np.nextafter(atoms, 0)), stats.poisson(3).sf(np.arange(40) - 1))
    assert law.quantile(0.5) == atoms[3]


def test_observed_delays_before_a_continuous_law():
    delays = np.arange(1, 201) / 7
    law = Sum(laws=[Empirical(values=delays), Exponential(rate=2)])
    times = np.append(law.quantile(CHANCES[:4]), law.upper_quantile(CHANCES))
    true = np.exp(-2 * np.maximum(times[:, None] - delays, 0)).mean(axis=1)
    assert_close(law.sf(times), true)
    assert_close(true, np.append(1 - CHANCES[:4], CHANCES))


def test_stages_that_are_cut_short_have_a_jump_and_kinks():
    """Each stage is the shorter of 0.1 and an exponential time of rate 1."""

    def truth(t):
        if t >= 0.2:
            return 1, 0
        above = mpmath.exp(-t) * (1 + t if t < 0.1 else 0.2 - t + 1)
        return 1 - above, above

    law = Sum(laws=[Minimum(laws=[Fixed(value=0.1), Exponential(rate=1)])] * 2)
    assert_tails(law, truth, [1e-30, 0.05, 0.1, 0.15, np.nextafter(0.2, 0), 0.2, 1])
    assert list(law.atoms()) == [0.2]


def test_parts_that_may_be_zero_or_never_end():
    part = Mixture(weights=[0.5, 0.5], laws=[Bernoulli(p=0.2), Exponential(rate=1)])
    law, times = Sum(laws=[part, part]), np.array([0, 1e-9, 1, 20, 1e300])
    below = 0.16 + 0.4 * special.gammainc(1, times) + 0.25 * special.gammainc(2, times)
    assert_close(law.cdf(times), below)
    assert_close(law.sf(times), 1 - below)
    assert_close(law.never(), 0.19)
    assert law.average() == law.quantile(0.9) == math.inf
    assert Sum(laws=[part, Exponential(rate=0)]).cdf(1e300) == 0


def test_a_sum_within_a_minimum_within_a_sum():
    """The survival function of the minimum is (1 + t) exp(-2t)."""
    one = Exponential(rate=1)
    law = Sum(laws=[Minimum(laws=[Sum(laws=[one, one]), one]), Exponential(rate=2)])
    times = np.array([1e-3, 1, 10, 200])
    assert_close(law.sf(times), (1 + times) ** 2 * np.exp(-2 * times))


def test_parameters_for_each_position():
    delays = np.linspace(0, 1, 5000)
    law = Sum(laws=[Fixed(value=delays), Exponential(rate=1), Exponential(rate=1)])
    assert_close(law.sf(3), special.gammaincc(2, 3 - delays))
    law = Sum(laws=[Gamma(shape=[1, 2, 3], scale=1), Exponential(rate=1)])
    assert_close(law.sf([[1], [50]]), special.gammaincc([2, 3, 4], [[1], [50]]))
    assert_close(law.quantile(0.1), special.gammaincinv([2, 3, 4], 0.1))


@pytest.mark.parametrize(
    "laws",
    [
        [Exponential(rate=np.arange(1, 500)), Exponential(rate=1)],
        [Empirical(values=np.arange(3000)), Exponential(rate=1)],
        [Empirical(values=np.arange(3000))] * 2,
    ],
)
def test_a_sum_that_would_take_too_long_is_refused(laws):
    with pytest.raises(consim.InputError) as caught:
        consim.Group(life={"law": "sum", "laws": laws})
    assert (caught.value.code, caught.value.place) == ("too-large", ("life",))


def test_an_integral_that_has_not_converged_gives_no_number(monkeypatch):
    monkeypatch.setattr(stieltjes, "_MAX_PANELS", 100)
    with pytest.raises(consim.InputError, match="10 digits"):
        Sum(laws=[Weibull(shape=0.77, scale=1)] * 2).sf(1)
