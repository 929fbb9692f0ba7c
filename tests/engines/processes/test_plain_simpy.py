"""The engine uses only SimPy's public interface, and leaves little behind in SimPy's queue."""

import ast
import gc
import inspect

import pytest
import simpy

import consim
from tests.cases import ROOT, exponential, fixed

SOURCES = sorted((ROOT / "consim" / "engines" / "processes").glob("*.py"))


def attributes(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_only_the_public_interface_is_used(path):
    tree = ast.parse(path.read_text())
    of_simpy = {
        node.attr
        for module in (simpy.core, simpy.events)
        for node in attributes(ast.parse(inspect.getsource(module)))
        if node.attr.startswith("_") and not node.attr.startswith("__")
    }
    assert {"_queue", "_ok", "_value"} <= of_simpy
    for node in attributes(tree):
        assert node.attr not in {*of_simpy, "schedule", "step"}
        if node.attr.startswith("_") and not node.attr.startswith("__"):
            assert ast.unparse(node.value) == "self"
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            assert {ast.unparse(base) for base in node.bases} <= {"NamedTuple"}
        elif isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("simpy")
    source = path.read_text()
    assert source.count(".callbacks") == source.count(".callbacks.append(")


LONG = exponential(1e-9)
BUSY = {"life": exponential(1), "repair": exponential(1)}


@pytest.mark.parametrize(
    "scenario",
    [
        {"groups": {"g": BUSY | {"n": 2, "life": [exponential(1), LONG], "load": [1, 2]}}},
        {"groups": {"g": BUSY, "h": {"life": LONG}}, "system": {"while_down": "suspend"}},
        {"groups": {"g": BUSY, "h": {"life": LONG}}, "system": {"restore": fixed(1)}},
        {"groups": {"g": BUSY | {"life": LONG}}, "shocks": {"s": {"rate": 1}}},
    ],
    ids=["load", "suspension", "restore", "shock"],
)
def test_timeouts_that_are_given_up_do_not_pile_up(scenario):
    """A long life is disturbed about 1,000 times, and must not leave a timeout each time."""
    counts = []

    def count_timeouts(site):
        yield site.env.timeout(2000)
        timeouts = (each for each in gc.get_objects() if type(each) is simpy.Timeout)
        counts.append(sum(each.env is site.env and not each.processed for each in timeouts))

    if "system" not in scenario:
        scenario = scenario | {"system": {"while_down": "continue"}}
    model = consim.load(scenario).replace(processes={"count": count_timeouts})
    consim.trace(model, until=2000, engine="simpy", seed=1)
    assert 0 < counts[0] < 50
