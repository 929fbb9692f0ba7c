"""The rough rate of a rare failure that depends on a running clock, against the solver's."""

import numpy as np
import pytest

import consim
from consim.engines.contract import shortest_duration
from consim.estimate.failure_modes.embedded_chain import EmbeddedChain
from consim.estimate.failure_modes.grid import Grid
from tests.arrows import COUNTED, diagram
from tests.cases import fixed

RESTART = {"restart": ["x"]}
#: The state d is the rare and long outage. The short ones in o are all that a short run sees.
OUTAGES = ("d", "a", 1e-3, COUNTED), ("a", "o", 0.01), ("o", "a", 1e3)


def queue(rate, repair, resume=""):
    """The system fails if three more units do before the repairs have caught up."""
    failures = [(*pair, rate) for pair in ("ab", "bc", "ce", "ed")]
    repairs = [(*pair, "x") for pair in ("ba", "cb", "ec")]
    breaks = [("b", "p", 1), ("p", "b", 1), ("p", "c", rate)] if resume else []
    up = "abcep" if resume else "abce"
    return diagram(up, *failures, *repairs, *breaks, *OUTAGES, x=repair, resume=resume)


def watchdog(patience, *arrows):
    return diagram("ab", *arrows, ("a", "d", "x"), ("b", "d", "x"), *OUTAGES, x=patience)


MODELS = {
    "a fixed repair": queue(0.03, fixed(1)),
    "a lognormal repair": queue(0.005, {"law": "lognormal", "mean": 1, "sd": 3}),
    "a resumed repair": queue(0.02, {"law": "erlang", "shape": 5, "mean": 1}, resume="x"),
    "restarts in two steps": watchdog(fixed(9), ("a", "b", 2), ("b", "a", 2, RESTART)),
    "a rate of 0": watchdog(fixed(9), ("a", "b", 2), ("b", "a", 2, RESTART), ("a", "o", 0)),
    "restarts that stall": watchdog(
        fixed(11), ("a", "a", 5, RESTART), ("a", "b", 0.01), ("b", "a", 1, RESTART)
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_rate_of_a_rare_failure_is_about_right_or_a_little_high(name):
    model = MODELS[name]
    truth = consim.solve(model, measures="frequency:n")[0].value
    with np.errstate(all="ignore"):
        chain = EmbeddedChain(model.diagram, Grid(shortest_duration(model)), until_failure=False)
    assert 0.8 < chain.visits[model.diagram.states()["d"]] / chain.span / truth < 3


@pytest.mark.filterwarnings("ignore::consim.ConsimWarning")
def test_the_widened_interval_holds_a_mode_that_the_run_has_not_seen():
    model, measure = MODELS["a lognormal repair"], "steady_unavailability"
    truth = consim.solve(model, measures=measure)[0].value
    options = {"replications": 2_000, "seed": 1, "exact": False, "workers": 1}
    result = consim.simulate(model, measures=measure, **options)
    assert "unseen-failure-mode" in result.warning_codes
    assert 2 * result[0].value < truth < result[0].high
