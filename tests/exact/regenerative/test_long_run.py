"""Which diagrams are regenerative, and their long run against renewal arguments."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import consim
from tests.cases import exponential, fixed
from tests.exact.regenerative.test_curves import gamma, one_repairer

WEIBULL = {"law": "weibull", "shape": 2, "mean": 1}


def rules(variables, up, **events):
    diagram = {"variables": dict.fromkeys(variables.split(), 0), "up": up, "events": events}
    return consim.load({"diagram": diagram})


def value(model, measure):
    return consim.solve(model, measures=measure)[0].value


def close(truth):
    return pytest.approx(truth, rel=1e-10, abs=0)


def unit(name, life, repair):
    return {
        f"{name}_fails": {"when": f"not {name}", "time": life, "set": {name: 1}},
        f"{name}_returns": {"when": name, "time": repair, "set": {name: 0}},
    }


def test_erlang_clocks_may_overlap_with_a_general_one():
    """Two independent units are each down for a fifth and a quarter of the time."""
    units = unit("a", gamma(2, 2), gamma(3, 1 / 3)) | unit("b", WEIBULL | {"mean": 3}, fixed(1))
    assert value(rules("a b", "not (a and b)", **units), "steady_unavailability") == close(1 / 20)


def test_two_general_clocks_that_overlap_are_refused_by_name():
    units = unit("a", exponential(1), WEIBULL) | unit("b", exponential(1), fixed(1))
    with pytest.raises(consim.InputError, match=r"diagram\.events\.a_returns\.time.*overlaps"):
        value(rules("a b", "not (a and b)", **units), "steady_unavailability")
    # They cannot overlap before the first failure of a series.
    assert value(rules("a b", "not (a or b)", **units), "mttf") == close(0.5)


def interrupted(repair, resume):
    return rules(
        "failed away",
        "not failed",
        failure={"when": "not failed", "rate": 0.1, "set": {"failed": 1}},
        repair={"when": "failed > away", "time": repair, "resume": resume, "set": {"failed": 0}},
        leave={"when": "failed > away", "rate": 0.3, "set": {"away": 1}},
        back={"when": "away", "rate": 0.6, "set": {"away": 0}},
    )


def test_a_repair_that_is_interrupted():
    """Gaver's completion times, for a repair that is resumed and for one that is repeated."""
    assert value(interrupted(gamma(4, 1), True), "mean_down_time") == close(4 * 1.5)
    repeated = math.expm1(0.3 * 4) * (1 / 0.3 + 1 / 0.6)
    assert value(interrupted(fixed(4), False), "mean_down_time") == close(repeated)
    with pytest.raises(consim.InputError, match=r"diagram\.events\.repair\.time.*resumed"):
        value(interrupted(fixed(4), True), "mean_down_time")


def test_an_exponential_time_keeps_the_rate_with_which_it_was_drawn():
    model = rules(
        "worn failed",
        "not failed",
        wear={"when": "not worn", "rate": 5, "set": {"worn": 1}},
        failure={"when": "not failed", "time": exponential("1 + 9 * worn"), "set": {"failed": 1}},
    )
    assert value(model, "mttf") == close(1)


def test_a_repair_that_may_never_end():
    """The cold standby fails unless a repair ends within the life of the spare."""
    repair = {"law": "mixture", "weights": [0.9, 0.1], "laws": [fixed(1), exponential(0)]}
    model, in_time = one_repairer([0.5, 0.5], repair, 2), 0.9 * math.exp(-0.5)
    assert value(model, "mttf") == close(2 + 2 / (1 - in_time))
    assert value(model, "steady_availability") == 0


@pytest.mark.parametrize("sigma", [0.5, 2])
def test_a_very_quick_cycle_beneath_a_heavy_tail(sigma):
    """An alarm flickers while the repair lasts, and changes nothing about the cold standby."""
    repair = {"law": "lognormal", "mu": 0, "sigma": sigma}
    model = rules(
        "j alarm",
        "j < 2",
        failure={"when": "j < 2", "rate": 0.01, "set": {"j": "j + 1"}},
        repair={"when": "j", "time": repair, "set": {"j": "j - 1"}},
        flicker={"when": "j", "rate": 1e6, "set": {"alarm": "not alarm"}},
    )

    def overlap(z):
        return -math.expm1(-0.01 * math.exp(sigma * z)) * stats.norm.pdf(z)

    fails = integrate.quad(overlap, -12, 12, epsabs=0, epsrel=1e-13, limit=200)[0]
    assert value(model, "mttf") == close(100 + 100 / fails)
    assert value(model, "steady_availability") == close(
        1 / (1 - fails + 0.01 * math.exp(sigma**2 / 2))
    )


@pytest.mark.long
def test_a_heavy_tail_in_a_large_chain_keeps_its_stated_error():
    """The queue is as good as endless, so the Pollaczek-Khinchine formula gives its mean length."""
    model = one_repairer([0.3] * 999, {"law": "lognormal", "mean": 1, "sd": 1}, 1)
    rewards = {"failed": {str(j): j for j in np.arange(1000).tolist()}}
    model = model.replace(diagram=model.diagram.replace(rewards=rewards))
    result = consim.solve(model, measures=["steady_availability", "reward:failed"])
    for row, truth in zip(result, [0.7, 0.3 + 0.3**2 * 2 / (2 * 0.7)], strict=True):
        assert row.low <= truth <= row.high < row.low + 1e-6
