"""Each likely slip in a diagram gets its warning, and what is meant gets none."""

import pytest

import consim
from consim.analysis.lint import lint_warnings
from tests.arrows import COUNTED, FLIPS, diagram
from tests.cases import REFERENCE, ROOT, exponential, fixed
from tests.files.rules.cases import loaded, step

RESTART = {"restart": ["x"]}
UP, DOWN = step("n", when="n < 2"), step("n", -1, "n > 0", time=fixed(1))


def standby(repair, *keys, **clocks):
    arrows = ("a", "b", 1), ("b", "a", repair), ("b", "c", 1, *keys), ("c", "b", repair)
    return diagram("ab", *arrows, **clocks)


def rules(**events):
    return loaded({"n": 0}, {"up": UP, "down": DOWN} | events, "n < 2")


#: For each model, the code and some words of its one warning.
SLIPS = {
    "a repair that starts again": (standby(fixed(1)), "time-restarts", "[2] and [4]"),
    "a count that restarts a life": (
        diagram("a", ("a", "b", fixed(1)), ("a", "a", 1, COUNTED)),
        "time-restarts",
        "transitions[1] starts afresh",
    ),
    "a longer fixed time": (
        diagram("a", ("a", "b", fixed(1)), ("a", "b", fixed(2))),
        "never-happens",
        "transitions[2]",
    ),
    "a time that a clock forestalls": (
        diagram("a", ("a", "b", fixed(2)), ("a", "b", "x"), x=fixed(1)),
        "never-happens",
        "transitions[1]",
    ),
    "a second transition on a clock": (
        diagram("a", ("a", "b", "x"), ("a", "a", "x"), x=exponential(1)),
        "never-happens",
        "transitions[2]",
    ),
    "an unused clock": (diagram("a", *FLIPS, x=fixed(1)), "no-effect", "clocks.x "),
    "a clock that is never paused": (standby("x", x=fixed(1), resume="x"), "no-effect", "x.resume"),
    "a restart of a clock that is dropped": (
        diagram("a", ("a", "b", "x"), ("a", "b", 1, RESTART), FLIPS[1], x=fixed(1)),
        "no-effect",
        "transitions[2].restart",
    ),
    "an event that is never enabled": (
        rules(idle=step("n", -1, "n > 2")),
        "never-happens",
        "events.idle",
    ),
    "an event that is always too late": (
        rules(late=step("n", -1, "n > 0", time=fixed(2)), down=DOWN | {"restart": ["late"]}),
        "never-happens",
        "events.late",
    ),
    "a rate that is written as a time": (
        rules(down=DOWN | {"time": exponential("n")}),
        "rate-not-updated",
        'from "n=1" to "n=2"',
    ),
    "an event that restarts itself": (
        rules(down=DOWN | {"restart": ["down"]}),
        "no-effect",
        "events.down.restart",
    ),
}
MEANT = {
    "one clock": standby("x", x=fixed(1)),
    "a repair that is restarted on purpose": standby("x", RESTART, x=fixed(1)),
    "no memory": standby(exponential(2)),
    "a count beside a clock": diagram("a", ("a", "b", "x"), ("a", "a", 1, COUNTED), x=fixed(1)),
    "two equal stages": diagram("a", ("a", "b", 1), ("b", "c", fixed(1)), ("c", "a", fixed(1))),
    "a rate of 0": diagram("a", ("a", "b", fixed(1)), ("a", "b", 0)),
    "a second start": diagram("a", *FLIPS, ("c", "a", 1), initial={"a": 0.5, "c": 0.5}),
    "an event that loses only in some states": rules(
        quick=step("n", -1, "n == 2", time=fixed(0), restart=["down"])
    ),
    "an exponential time that is drawn again": rules(
        up=UP | {"restart": ["down"]}, down=DOWN | {"time": exponential("n")}
    ),
    "a general time that depends on a variable": rules(down=DOWN | {"time": fixed("n")}),
    "rules that end": loaded({"n": 0}, {"up": UP}, "n < 2"),
}


@pytest.mark.parametrize(("model", "code", "words"), SLIPS.values(), ids=SLIPS)
def test_a_slip_gets_one_warning(model, code, words):
    (warning,) = lint_warnings(model)
    assert warning.code == code
    assert words in warning


@pytest.mark.parametrize("model", MEANT.values(), ids=MEANT)
def test_what_is_meant_gets_no_warning(model):
    assert not list(lint_warnings(model))


def test_shipped_diagrams_get_no_warning():
    files = [*consim.examples().values(), *(REFERENCE / "diagrams").glob("*.toml")]
    files += (ROOT / "validation" / "papers").rglob("*.toml")
    models = {file: consim.load(file) for file in files if "[diagram" in file.read_text("utf-8")}
    assert not [file for file, model in models.items() if list(lint_warnings(model))]


@pytest.mark.filterwarnings("error")
def test_switching_repair_off_is_no_slip():
    model = rules(down=DOWN | {"repair": True})
    options = {"no_repair": True, "measures": "mttf", "replications": 100, "seed": 1}
    assert not consim.simulate(model, **options).warnings
    assert not consim.compare({"a": model, "b": model}, **options).warnings
