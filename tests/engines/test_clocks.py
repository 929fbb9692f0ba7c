"""Histories of diagrams with fixed times, which can be worked out by hand."""

import csv
import json
import pickle

import pytest

import consim
from consim.report.data import as_csv
from tests.arrows import COUNTED, diagram
from tests.cases import exponential, fixed

RESTART = {"restart": ["x"]}
TO_AND_FRO = ("a", "b", fixed(2)), ("b", "a", fixed(5))
HISTORIES = {
    "a clock runs on into the next state": (
        diagram("a", ("a", "b", fixed(1)), ("a", "d", "x"), ("b", "c", "x"), x=fixed(3)),
        [(1, "b"), (3, "c")],
    ),
    "it survives another transition's loop": (
        diagram("a", ("a", "a", fixed(2)), ("a", "b", "x"), x=fixed(3)),
        [(2, "a"), (3, "b")],
    ),
    "it is drawn again after its own loop": (
        diagram("a", ("a", "a", "x"), x=fixed(6)),
        [(6, "a"), (12, "a")],
    ),
    "it is dropped in a state without it": (
        diagram("a", *TO_AND_FRO, ("a", "c", "x"), x=fixed(3)),
        [(2, "b"), (7, "a"), (9, "b")],
    ),
    "it resumes with the time that is left": (
        diagram("a", *TO_AND_FRO, ("a", "c", "x"), x=fixed(3), resume="x"),
        [(2, "b"), (7, "a"), (8, "c")],
    ),
    "restart drops it while it is paused": (
        diagram(
            "a", TO_AND_FRO[0], (*TO_AND_FRO[1], RESTART), ("a", "c", "x"), x=fixed(3), resume="x"
        ),
        [(2, "b"), (7, "a"), (9, "b")],
    ),
    "restart drops it while it runs": (
        diagram("a", ("a", "b", fixed(1), RESTART), ("a", "d", "x"), ("b", "c", "x"), x=fixed(3)),
        [(1, "b"), (4, "c")],
    ),
    "it resumes with nothing left after a tie": (
        diagram("a", *TO_AND_FRO, ("a", "c", "x"), x=fixed(2), resume="x"),
        [(2, "b"), (7, "a"), (7, "c")],
    ),
    "0.1 and 0.2 tie with 0.3, and the first listed fires first": (
        diagram(
            "a",
            ("a", "b", fixed(0.1)),
            ("a", "e", "x"),
            ("b", "c", fixed(0.2)),
            ("b", "e", "x"),
            ("c", "d", "x"),
            x=fixed(0.3),
        ),
        [(0.1, "b"), (0.3, "c"), (0.3, "d")],
    ),
}


@pytest.fixture(params=["fast", "simpy"])
def engine(request):
    return request.param


def moves(model, **options):
    rows = consim.trace(model, seed=1, **options)
    return [(round(row.time, 9), row.name) for row in rows if row.event == "transition"]


@pytest.mark.filterwarnings("ignore::consim.ConsimWarning")
@pytest.mark.parametrize(("model", "expected"), HISTORIES.values(), ids=HISTORIES)
def test_histories(model, expected, engine):
    assert moves(model, until=13, engine=engine) == expected


def test_rounding_does_not_part_clocks_that_tie_again_and_again():
    # The clock y is listed first, so it finds the state a at each of its ties with x.
    ring = [("a", "b", "x"), ("b", "c", "x"), ("c", "a", "x")]
    others = [("a", "z", "y"), ("b", "z", "y")]
    model = diagram("abc", ("c", "c", "y", COUNTED), *ring, *others, x=fixed(0.1), y=fixed(0.3))
    result = consim.simulate(model, measures="count:n", times=30_000, replications=2, exact=False)
    assert result[0].value == 100_000


def test_a_law_is_read_when_it_is_drawn(engine):
    # The second variant would never end, but the clock was drawn before the switch.
    events = {
        "switch": {"when": "not late", "time": fixed(1e-9), "set": {"late": 1}},
        "end": {"when": "not over", "time": exponential("1 - late"), "set": {"over": 1}},
    }
    rules = {"variables": {"late": 0, "over": 0}, "up": "not over", "events": events}
    found = moves(consim.load({"diagram": rules}), until=1e3, engine=engine)
    assert [name for _, name in found] == ["late=1,over=0", "late=1,over=1"]


def test_a_trace_shows_where_chance_lets_it_start(engine):
    model = diagram("a", ("a", "a", 1e-9), ("b", "b", 1e-9), initial={"a": 0.5, "b": 0.5})
    traces = [
        consim.trace(model, until=1, seed=1, replication=n, engine=engine) for n in range(1, 31)
    ]
    found = {tuple((row.time, row.event, row.name) for row in each) for each in traces}
    assert found == {((0, "transition", "a"),), ((0, "transition", "b"), (0, "system_down", None))}


def test_a_trace_names_the_count_or_else_the_clock(engine):
    arrows = [
        ("d", "a", "x"),
        ("a", {"d": 0, "b": 1}, "x", COUNTED),
        ("b", "c", "x"),
        ("c", "e", fixed(1)),
    ]
    trace = consim.trace(diagram("abcde", *arrows, x=fixed(1)), until=9, engine=engine)
    assert [(row.name, row.cause) for row in trace] == [("b", "n"), ("c", "x"), ("e", None)]


def test_every_form_of_a_trace_tells_apart_events_with_the_same_effect(engine):
    events = {"tick": {"time": fixed(2)}, "tock": {"time": fixed(3)}}
    model = consim.load({"diagram": {"variables": {"a": 0}, "up": "a == 0", "events": events}})
    trace, causes = consim.trace(model, until=5, engine=engine), ["tick", "tock", "tick"]
    assert [word for word in str(trace).split() if word in events] == causes
    assert [row["cause"] for row in json.loads(trace.to_json())["events"]] == causes
    assert [row["cause"] for row in csv.DictReader(as_csv(trace).splitlines())] == causes


def test_an_event_that_was_stored_without_a_cause_opens():
    event = consim.Event(1.0, "transition", "state", "b", None, None, True)
    del vars(event)["cause"]
    assert pickle.loads(pickle.dumps(event)).cause is None


def inspected(rate, period, audit):
    """Each test clears the fault. An audit that ties with a test comes second, and finds none."""
    events = {
        "fault": {"when": "faulty == 0", "rate": rate, "set": {"faulty": 1}},
        "test": {"time": fixed(period), "set": {"faulty": 0}},
        "audit": {"time": fixed(audit), "set": {"found": "found or faulty"}},
    }
    variables = {"faulty": 0, "found": 0}
    return consim.load({"diagram": {"variables": variables, "up": "not found", "events": events}})


@pytest.mark.parametrize(
    ("engine", "period", "periods"),
    [
        ("fast", 0.1, 3_000_000),
        ("fast", 1 / 3, 1_000_000),
        ("fast", 7e-5, 1_000_000),
        pytest.param("simpy", 0.1, 100_000, marks=pytest.mark.long),
    ],
)
@pytest.mark.filterwarnings("ignore::consim.ConsimWarning")
def test_rounding_does_not_add_up_over_many_periods(engine, period, periods):
    # Among so many faults, some come within the tolerance of a test and so tie with it.
    model = inspected(1 / period, period, period * periods / 2)
    measures = ["reliability", "count:test", "count:audit"]
    options = {"replications": 4 if engine == "fast" else 2, "seed": 1, "exact": False}
    for time, counts in [(periods, [periods, 2]), (periods - 0.001, [periods - 1, 1])]:
        result = consim.simulate(
            model, times=period * time, measures=measures, engine=engine, **options
        )
        assert [row.value for row in result] == [1, *counts]


@pytest.mark.parametrize(
    ("life", "repair", "cycles", "warns"),
    [(0.1, 0.2, 10_000 - 1, False), (0.1, 0.2, 100_000, True), (1, 2, 100_000, False)],
)
@pytest.mark.filterwarnings("ignore::consim.ConsimWarning")
def test_a_group_keeps_its_ties_or_warns(life, repair, cycles, warns):
    model = consim.load({"groups": {"unit": {"life": fixed(life), "repair": fixed(repair)}}})
    times = [cycles * (life + repair), cycles * (life + repair) + life]
    options = {"measures": "availability", "replications": 2, "seed": 1, "exact": False}
    result = consim.simulate(model, times=times, **options)
    assert ("rounding-adds-up" in [each.code for each in result.warnings]) == warns
    assert warns or [row.value for row in result] == [1, 0]
