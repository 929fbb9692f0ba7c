"""Dependent lives against the copulas' own formulas, worked out with hundreds of digits."""

import math
from itertools import pairwise

import mpmath
import pytest

import consim
from tests.cases import SURE, expected, exponential, fixed, reference, refusal

LINE = {"structure": "consecutive:F", "k": 2}
COPULAS = [
    *(("gumbel-hougaard", theta) for theta in (1, 1 + 1e-9, 1.3, 2, 100)),
    *(("clayton", theta) for theta in (0, 1e-9, 2, 10_000)),
    *(("frank", theta) for theta in (1e-9, 5, 45, 600)),
]


def generator_and_inverse(copula, theta):
    theta = mpmath.mpf(theta)
    if not theta or copula == "gumbel-hougaard":
        theta = theta or 1
        return lambda u: (-mpmath.log(u)) ** theta, lambda x: mpmath.exp(-(x ** (1 / theta)))
    if copula == "clayton":
        return lambda u: u**-theta - 1, lambda x: (1 + x) ** (-1 / theta)
    whole = mpmath.expm1(-theta)
    return (
        lambda u: -mpmath.log(mpmath.expm1(-theta * u) / whole),
        lambda x: -mpmath.log1p(whole * mpmath.exp(-x)) / theta,
    )


def by_inclusion_and_exclusion(group, survivals):
    """The chance that the group works. Each bit of a set says that a unit's joined tail holds."""
    joint, n = group.dependence, group.n
    phi, psi = generator_and_inverse(joint.copula, joint.theta)
    survival = joint.joins == "survival"
    terms = [phi(p if survival else 1 - p) for p in survivals]
    at_least = [psi(mpmath.fsum(t for i, t in enumerate(terms) if s >> i & 1)) for s in range(2**n)]
    return mpmath.fsum(
        (-1) ** (more ^ exactly).bit_count() * at_least[more]
        for exactly in range(2**n)
        if group.works([bool(exactly >> i & 1) == survival for i in range(n)])
        for more in range(2**n)
        if more & exactly == exactly
    )


def joined(copula, theta, joins="survival", tables=None, **group):
    group = {"n": 2, "life": exponential(1)} | group
    group["dependence"] = {"copula": copula, "theta": theta, "joins": joins}
    return consim.load({"groups": {"u": group}} | (tables or {}))


def value(model, measure, time=None):
    return consim.solve(model, measures=measure, times=time)[0].value


@pytest.mark.parametrize("name", ["claims/dependent-lives", "claims/time-to-failure"])
@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_reference_cases(name, engine):
    """False alarms: 1e-5 for each of ten values."""
    effort = {"engine": engine, "replications": 100_000 if engine == "fast" else 600}
    for measure, time, truth, _ in expected(name):
        assert value(reference(name), measure, time) == pytest.approx(truth, rel=1e-9)
        options = {"measures": measure, "times": time, "confidence": SURE, "seed": 1}
        row = consim.simulate(reference(name), exact=False, **options, **effort)[0]
        assert row.low <= truth <= row.high
        assert engine == "simpy" or row.high - row.low < 0.15 * truth


@pytest.mark.parametrize("joins", ["survival", "cdf"])
@pytest.mark.parametrize("rates", [[1, 1, 1, 1], [1, 2, 0.01, 1.5]])
@pytest.mark.parametrize(("copula", "theta"), COPULAS)
def test_both_tails_keep_their_digits(copula, theta, rates, joins):
    model = joined(copula, theta, joins, n=4, life=exponential(rates), **LINE)
    times = [1e-20, 1e-3, 1, 60]
    result = consim.solve(model, measures=["reliability", "unreliability"], times=times)
    with mpmath.workdps(450):
        for time in times:
            survivals = [mpmath.exp(-mpmath.mpf(time) * rate) for rate in rates]
            works = by_inclusion_and_exclusion(model.groups["u"], survivals)
            for measure, truth in (("reliability", works), ("unreliability", 1 - works)):
                assert result[measure, time].value == pytest.approx(float(truth), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("copula", "theta"), [("gumbel-hougaard", 2), ("clayton", 1), ("frank", 8)]
)
def test_a_long_line_of_like_units_by_its_signature(copula, theta):
    """R(t) is the sum over j of the ways to work with j out, times the chance of one such way."""
    n, time = 300, 0.05
    with mpmath.workdps(200):
        phi, psi = generator_and_inverse(copula, theta)
        differences = [psi(count * phi(mpmath.exp(-time))) for count in range(n + 1)]
        truth = 0
        for out in range(n // 2 + 1):
            truth += math.comb(n - out + 1, out) * differences[-1]
            differences = [a - b for a, b in pairwise(differences)]
    model = joined(copula, theta, n=n, **LINE)
    assert value(model, "reliability", time) == pytest.approx(float(truth), rel=1e-10)


def test_very_many_units_in_series():
    """They last for an exponential time at the rate n^(1 / theta)."""
    model = joined("gumbel-hougaard", 2.5, n=100_000)
    for measure, truth in (("mttf", 0.01), ("mttf_sd", 0.01), ("mean_residual_life", 0.01)):
        assert value(model, measure, 0.02) == pytest.approx(truth, rel=1e-9)
    assert value(model, "hazard_rate", 0.02) == pytest.approx(100, rel=1e-8)


@pytest.mark.parametrize("theta", [-30, -2, 3])
def test_plain_probabilities_and_negative_dependence(theta):
    life = {"law": "bernoulli", "p": [0.9, 0.6]}
    model = joined("frank", theta, life=life, structure="parallel")
    both = -math.log1p(math.expm1(-0.9 * theta) * math.expm1(-0.6 * theta) / math.expm1(-theta))
    for measure, time in (("reliability", 1), ("steady_availability", None)):
        assert value(model, measure, time) == pytest.approx(1.5 - both / theta, rel=1e-10)


def test_devices_stay_independent_and_repair_does_not_matter_in_series():
    group = {"support": {"life": exponential(0.5)}, "repair": fixed(1)}
    assert value(joined("gumbel-hougaard", 2, **group), "mttf") == pytest.approx(1 / (2**0.5 + 1))


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_restore_joins_the_lives_again_and_a_repair_does_not(engine):
    """False alarms: 1e-5 for each of four values."""
    restored = joined("gumbel-hougaard", 4, tables={"system": {"restore": fixed(1)}})
    repaired = joined("gumbel-hougaard", 4, repair=fixed(1))
    for model, rate in ((restored, 2**0.25), (repaired, 2)):
        options = {"measures": "mean_up_time", "confidence": SURE, "seed": 1, "replications": 150}
        row = consim.simulate(model, engine=engine, exact=False, **options)[0]
        assert 0.85 / rate < row.low <= 1 / rate <= row.high < 1.15 / rate


def test_a_run_is_warned_of_units_that_rarely_fail_together():
    """Independent units would do so once in 1e12 histories. These do once in 2e6."""
    life, other = exponential(1e-9), {"life": exponential(1e-2), "repair": fixed(1e-4)}
    group = {"n": 2, "structure": "parallel", "life": life, "repair": fixed(1e3)}
    codes = []
    for more in ({}, {"dependence": {"copula": "gumbel-hougaard", "theta": 2}}):
        model = consim.load({"groups": {"u": group | more, "other": other}})
        options = {"measures": "interval_availability", "times": 1e3, "replications": 20_000}
        codes.append(consim.simulate(model, seed=1, exact=False, **options).warning_codes)
    assert codes == [[], ["unseen-failure-mode"]]


@pytest.mark.parametrize(
    "use",
    [
        lambda model: consim.solve(model, measures="mttf"),
        lambda model: consim.solve(model, lumped=True),
        lambda model: consim.simulate(model, measures="mttf", rare=True),
        lambda model: consim.importance(model, no_repair=True, times=1, method="exact"),
        consim.formula,
        consim.states,
    ],
)
def test_other_methods_refuse_it_by_name(use):
    with pytest.raises(consim.InputError) as caught:
        use(joined("clayton", 2, structure="parallel", repair=exponential(3)))
    assert caught.value.place == ("groups", "u", "dependence")


@pytest.mark.parametrize(
    ("n", "dependence", "words"),
    [
        (2, {"copula": "gumbel-hougaard", "theta": 0.5}, "must be from 1 to 10,000"),
        (2, {"copula": "clayton", "theta": -0.5}, 'use "frank"'),
        (3, {"copula": "frank", "theta": -1}, "only two units"),
        (2, {"copula": "gumbel", "theta": 2}, "Choose from: gumbel-hougaard"),
        (2, {"copula": "frank"}, "dependence.theta: this key is missing"),
    ],
)
def test_bad_copulas(n, dependence, words):
    group = {"n": n, "life": exponential(1), "dependence": dependence}
    assert words in refusal({"groups": {"u": group}})
