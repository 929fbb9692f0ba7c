"""Laws from `scipy.stats`, where SciPy's own tails, inverses or means are wrong."""

import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import consim
from consim.laws import Scipy
from consim.model.fingerprint import fingerprint
from tests.cases import SURE, one_unit

needs_variables = pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy 1.15")

DISCRETE_MEANS = [
    (stats.binom(6, 0.5, loc=1.1), 4.1),
    (stats.poisson(3, loc=0.3), 3.3),
    (stats.rv_discrete(values=([0.2, 0.9, 2.4], [0.25, 0.5, 0.25])), 1.1),
    (stats.rv_discrete(values=([0.2, 0.9, 2.4], [0.25, 0.5, 0.25]))(loc=0.7), 1.8),
    (stats.yulesimon(8), 8 / 7),
    (stats.logser(0.6), -0.6 / (0.4 * math.log(0.4))),
    (stats.hypergeom(20, 7, 12), 4.2),
    (stats.zipf(6), special.zeta(5) / special.zeta(6)),
]


def mttf(life, **group):
    model = consim.Model(groups={"units": consim.Group(life=life, **group)})
    return consim.solve(model, measures="mttf")["mttf"].value


def first_and_last_of_two(life):
    """They add up to twice the mean, and are found from the survival function."""
    return mttf(life, n=2, structure="series") + mttf(life, n=2, structure="parallel")


@pytest.mark.parametrize(("life", "mean"), DISCRETE_MEANS)
def test_a_discrete_law_is_solved_and_sampled_from_its_chances(life, mean):
    assert mttf(life) == pytest.approx(mean, rel=1e-10)
    assert first_and_last_of_two(life) == pytest.approx(2 * mean, rel=1e-10)
    # False alarms: 1e-5 for each law.
    options = {"replications": 20_000, "confidence": SURE, "seed": 1, "workers": 1}
    row = consim.simulate(one_unit(life), measures="mttf", **options)["mttf"]
    assert row.low < mean < row.high


def test_the_reliability_is_flat_between_atoms():
    result = consim.solve(one_unit(stats.yulesimon(8)), measures="reliability", times=[1, 1.9])
    assert [row.value for row in result] == pytest.approx([1 / 9, 1 / 9], rel=1e-12)


@pytest.mark.parametrize(
    "repair",
    [stats.invweibull(0.8), stats.lomax(1), stats.fisk(0.9), stats.levy(), stats.zipf(1.9)],
)
def test_a_repair_without_a_mean_gives_no_number(repair):
    with pytest.raises(consim.InputError, match=r"repair.*(infinite mean|heavy a tail|million)"):
        consim.solve(one_unit(0.01, repair), measures="mean_down_time")


@pytest.mark.parametrize(
    ("repair", "mean"),
    [
        (stats.invweibull(1.1), math.gamma(1 - 1 / 1.1)),
        (stats.lomax(1.01), 100),
        (stats.fisk(1.5), math.pi / 1.5 / math.sin(math.pi / 1.5)),
        (stats.yulesimon(1.5), 3),
    ],
)
def test_a_heavy_tail_with_a_mean_is_summed_to_its_end(repair, mean):
    model = one_unit(0.01, repair, system={"while_down": "continue"})
    result = consim.solve(model, measures="mean_down_time")
    assert result["mean_down_time"].value == pytest.approx(mean, rel=1e-10)


def test_thousands_of_positions_with_arguments_of_their_own():
    """In series, the exponents of Lomax laws add up."""
    shapes = np.linspace(1, 2, 3000)
    life = Scipy(name="lomax", c=shapes.tolist(), scale=100)
    assert mttf(life, n=3000, structure="series") == pytest.approx(100 / 4499, rel=1e-10)
    assert life.average()[1:] == pytest.approx(100 / (shapes[1:] - 1), rel=1e-10)


def test_one_position_among_many_may_have_no_mean():
    means = Scipy(name="invweibull", c=[2] * 29 + [0.8]).average()
    assert means == pytest.approx([math.sqrt(math.pi)] * 29 + [math.inf], rel=1e-10)


def test_a_far_tail_keeps_its_digits():
    result = consim.solve(one_unit(stats.fisk(3)), measures="reliability", times=1e8)
    assert result["reliability"].value == pytest.approx(1e-24, rel=1e-10, abs=0)


def test_a_normal_law_that_is_cut_at_zero_but_for_rounding():
    mean, sd = 7.0, 0.3
    life = stats.truncnorm(-mean / sd, np.inf, loc=mean, scale=sd)
    assert life.support()[0] < 0
    assert first_and_last_of_two(life) == pytest.approx(2 * mean, rel=1e-10)


def random_variables():
    weibull = stats.make_distribution(stats.weibull_min)(c=2)
    halves = [stats.Uniform(a=0, b=2), stats.Uniform(a=4, b=10)]
    return [
        (stats.Normal(mu=100, sigma=5), 100),
        (stats.truncate(stats.Normal(), lb=0), math.sqrt(2 / math.pi)),
        (10 * weibull + 1, 1 + 5 * math.sqrt(math.pi)),
        (stats.exp(stats.Normal()), math.exp(0.5)),
        (stats.Mixture(halves, weights=[0.25, 0.75]), 5.5),
    ]


@needs_variables
@pytest.mark.parametrize("index", range(5))
def test_the_newer_classes_are_laws(index):
    life, mean = random_variables()[index]
    assert first_and_last_of_two(life) == pytest.approx(2 * mean, rel=1e-10)
    # False alarms: 1e-5 for each law.
    options = {"replications": 5_000, "confidence": SURE, "seed": 1, "workers": 1}
    row = consim.simulate(one_unit(life), measures="mttf", **options)["mttf"]
    assert row.low < mean < row.high


@needs_variables
def test_a_normal_variable_reaches_a_worker_with_its_parameters():
    law = Scipy(name=stats.truncate(stats.Normal(mu=5, sigma=3), lb=0))
    assert pickle.loads(pickle.dumps(law)).sf(5) == pytest.approx(0.5 / special.ndtr(5 / 3))


@needs_variables
def test_a_report_names_a_variable(tmp_path):
    consim.solve(one_unit(stats.Uniform(a=1, b=3)), measures="mttf").save(tmp_path / "a.html")
    assert "Uniform(a=1.0, b=3.0)" in (tmp_path / "a.html").read_text(encoding="utf-8")


@needs_variables
def test_a_variable_that_can_be_negative_is_refused_with_the_remedy():
    with pytest.raises(consim.InputError, match=r"life.*negative times.*stats\.truncate"):
        one_unit(stats.Normal(mu=1, sigma=1))


def test_a_checkpoint_tells_laws_apart_whose_tails_scipy_gets_wrong():
    laws = [stats.hypergeom(20, 7, 12), stats.hypergeom(21, 7, 12), stats.logser(0.5)]
    laws.append(stats.logser(0.6))
    assert len({fingerprint(Scipy(name=law)) for law in laws}) == len(laws)


def test_a_checkpoint_of_the_first_release_knows_its_laws():
    """These digests are stored in users' files."""
    assert fingerprint(Scipy(name="nbinom", n=5, p=0.5)) == "08cd904f57be7c0b5bc4996c"
    assert fingerprint(Scipy(name="lomax", c=3)) == "70aa48baf57fafe52fcb0eae"
