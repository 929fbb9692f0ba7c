"""What is said to be certain of a diagram holds whatever the ages of its clocks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import consim
from consim.analysis import structural
from consim.analysis.state_classes import classify_states, farthest_state
from consim.analysis.time_scales import longest_outage, settling_time
from consim.engines.contract import Batch
from consim.engines.fast import FastEngine
from consim.model.readings import TOTALS
from tests.arrows import FLIPS, diagram, mixture
from tests.cases import exponential, fixed
from tests.strategies import diagrams, ticks

WEIBULL = {"law": "weibull", "shape": 2, "scale": 1}
TICKS = ("a", "b", fixed(1)), ("b", "a", fixed(1))
ENDS = ("a", "c", "x"), ("b", "c", "x")
STANDBY = ("a", "b", 1), ("b", "a", "x"), ("b", "c", 1), ("c", "b", "x")
#: The clock y is always due in the state a, so c is never reached.
IN_PHASE = diagram(
    "ab", ("a", "b", "x"), ("b", "a", "x"), ("a", "a", "y"), ("b", "c", "y"), x=fixed(1), y=fixed(2)
)
#: For each model, the states that a history may stay among for ever.
RECURRENT = {
    "two fixed clocks in phase": (IN_PHASE, "abc"),
    "a clock that may never end": (
        diagram("ab", *FLIPS, *ENDS, x=mixture(fixed(5), 0.3, exponential(0))),
        "abc",
    ),
    "a clock that is always restarted in time": (
        diagram("ab", TICKS[0], (*TICKS[1], {"restart": ["x"]}), *ENDS, x=fixed(2.5)),
        "ab",
    ),
    "a clock that is restarted too late": (
        diagram("ab", TICKS[0], (*TICKS[1], {"restart": ["x"]}), *ENDS, x=WEIBULL),
        "c",
    ),
    "a long clock among rates": (diagram("ab", *FLIPS, *ENDS, x=fixed(1e6)), "c"),
    "a long clock among fixed times": (diagram("ab", *TICKS, *ENDS, x=fixed(1e6)), "c"),
    "a slow rate beside a running repair": (
        diagram("ab", *STANDBY, ("c", "d", 1e-9), x=fixed(1)),
        "d",
    ),
    "a slow rate beside a fixed repair and a fixed inspection": (
        diagram(
            "a",
            ("a", "b", 1),
            ("b", "a", "y"),
            ("a", "a", "x"),
            ("b", "b", "x"),
            ("a", "c", 1e-9),
            x=fixed(10),
            y=fixed(1),
        ),
        "c",
    ),
    "a rare branch": (diagram("a", ("a", {"a": 1 - 1e-9, "b": 1e-9}, 1)), "b"),
    "a branch without a chance": (diagram("a", ("a", {"a": 1, "b": 0}, 1)), "a"),
    "a second start": (diagram("a", *FLIPS, ("c", "c", 1), initial={"a": 0.9, "c": 0.1}), "abc"),
}


@pytest.mark.parametrize(("model", "expected"), RECURRENT.values(), ids=RECURRENT)
def test_only_states_that_are_sure_to_be_left_are_transient(model, expected):
    classes, names = classify_states(model.diagram), np.array(model.diagram.table.states)
    assert set(names[classes.recurrent]) == set(expected)
    assert set(names[classes.transient]).isdisjoint(expected)
    assert structural.ends_down(model) == set(expected).isdisjoint(model.diagram.up)


@settings(max_examples=40)
@given(st.one_of(diagrams(), diagrams(ticks.map(fixed))))
def test_no_history_takes_a_transition_that_is_ruled_out(scenario):
    for number, each in enumerate(scenario["diagram"]["transitions"]):
        each["count"] = str(number)
    model = consim.load({"diagram": scenario["diagram"] | {"rewards": {}}})
    batch = Batch(0, 2, np.array([[3e4, 3.1e4]]), 10**7)
    readings = FastEngine(model, 1).run(batch, np.zeros(1, dtype=bool)).readings
    early, late = readings[:, :, TOTALS:-1].sum(axis=0)
    assert not late[~model.diagram.can_win].any()
    assert not (late - early)[~classify_states(model.diagram).recurring].any()


def test_the_farthest_state_is_a_start_only_if_the_long_run_forgets_it():
    assert farthest_state(diagram("ab", *STANDBY, x=fixed(1)).diagram) == 2
    # From b, the clock y would be due in b for ever after, and not in a.
    phased = diagram("a", *TICKS, ("a", "a", "y"), ("b", "b", "y"), y=fixed(2))
    assert farthest_state(phased.diagram) is None
    assert farthest_state(RECURRENT["a second start"][0].diagram) is None


@pytest.mark.parametrize(
    ("conclusion", "holds", "fails"),
    [
        (
            structural.is_deterministic,
            diagram("a", ("a", {"a": 0, "b": 1}, "x"), x=fixed(1)),
            diagram("a", ("a", {"a": 0.5, "b": 0.5}, "x"), x=fixed(1)),
        ),
        (
            structural.is_deterministic,
            diagram("a", *TICKS, initial={"a": 1, "b": 0}),
            diagram("a", *TICKS, initial={"a": 0.5, "b": 0.5}),
        ),
        (
            structural.starts_up,
            diagram("a", *FLIPS, initial={"a": 1, "b": 0}),
            diagram("a", *FLIPS, initial={"a": 0.9, "b": 0.1}),
        ),
        (
            structural.starts_up,
            diagram("a", ("a", "b", "x"), x=fixed(1)),
            diagram("a", ("a", "b", "x"), x=mixture(fixed(1), 0.1, fixed(0))),
        ),
        (
            structural.recovers_at_once,
            diagram("a", ("a", "b", 1), ("b", "a", "x"), x=fixed(0)),
            diagram("a", ("a", "b", 1), ("b", "a", "x"), x=fixed(1)),
        ),
        (
            structural.cannot_fail,
            RECURRENT["a clock that is always restarted in time"][0],
            diagram("ab", TICKS[0], (*TICKS[1], {"restart": ["x"]}), *ENDS, x=fixed(1.5)),
        ),
    ],
)
def test_structural_conclusions(conclusion, holds, fails):
    assert (conclusion(holds), conclusion(fails)) == (True, False)


def test_a_clock_sets_the_warm_up_by_how_long_it_lives():
    back = ("c", "a", 1)
    assert 5e6 <= settling_time(diagram("ab", *FLIPS, *ENDS, back, x=fixed(1e6))) < 1e7
    # It runs for a thousandth of the time.
    paused = diagram("ab", ("a", "b", 1e3), FLIPS[1], ENDS[0], back, x=fixed(1e3), resume="x")
    assert 4e6 < settling_time(paused) < 1e7
    restarted = (*FLIPS[1], {"restart": ["x"]})
    assert settling_time(diagram("ab", FLIPS[0], restarted, *ENDS, back, x=fixed(1e6))) < 200
    # One draw in a thousand stops the clock for ever.
    endless = mixture(fixed(10), 1e-3, exponential(0))
    assert settling_time(diagram("ab", *FLIPS, *ENDS, back, x=endless)) > 5e4


def test_an_outage_lasts_as_long_as_the_clock_that_ends_it():
    model = diagram("c", *FLIPS, *ENDS, ("c", "a", 1e-9), initial="c", x=fixed(1e6))
    assert longest_outage(model) >= 1e6
