"""Rules expand into the diagram that one would draw by hand, or name their mistake."""

import math
import pickle
import time
import tomllib
from itertools import product

import jsonschema
import numpy as np
import pytest

import consim
from consim import laws
from consim.files.rules import bounds, search
from tests.cases import ROOT
from tests.files.rules.cases import k_out_of_n, loaded, scenario, step

FIXED = {"law": "fixed", "value": 1}


def arrows(model):
    return [(each.from_, each.count, each.to, each.rate) for each in model.diagram.transitions]


def test_an_n_policy_has_the_diagram_of_the_textbook():
    events = {
        "failure": {
            "when": "failed < 2",
            "rate": "2 - failed",
            "set": {"failed": "failed + 1", "called": "called or failed + 1 >= N"},
        },
        "repair": {
            "when": "called",
            "time": FIXED,
            "resume": True,
            "set": {"failed": "failed - 1", "called": "failed > 1"},
        },
    }
    model = loaded(
        {"failed": 0, "called": False}, events, "failed < 2", {"N": 2}, rewards={"busy": "called"}
    )
    new, one, two, last = (f"failed={f},called={c}" for f, c in [(0, 0), (1, 0), (2, 1), (1, 1)])
    assert arrows(model) == [
        (new, "failure", one, 2),
        (one, "failure", two, 1),
        (two, "repair", last, None),
        (last, "failure", two, 1),
        (last, "repair", new, None),
    ]
    diagram = model.diagram
    assert (diagram.initial, diagram.up) == (new, (new, one, last))
    assert diagram.rewards == {"busy": {two: 1, last: 1}}
    assert diagram.clocks == {"repair": consim.Clock(time=laws.Fixed(value=1), resume=True)}
    assert diagram.table.variant.tolist() == [0, 1, 0, 1, 0]
    assert pickle.loads(pickle.dumps(model)) == model


def test_outcomes_merge_and_impossible_ones_lead_nowhere():
    chances = [(0.5, 1), (0.2, 1), (0.3, 2), ("1 - 0.7 - 0.3", 3), ("1 - 0.99999 - 0.00001", 4)]
    events = {
        "go": {
            "when": "a == 0",
            "rate": 1,
            "outcomes": [{"probability": p, "set": {"a": a}} for p, a in chances],
        },
        "stay": {"when": "a == 1", "rate": 2},
        "never": step("a", 5, rate=0),
    }
    model = loaded({"a": 0}, events, up=False)
    branches = pytest.approx({"a=1": 0.7, "a=2": 0.3})
    assert arrows(model) == [("a=0", "go", branches, 1), ("a=1", "stay", "a=1", 2)]
    assert model.diagram.table.counters == ["go", "stay", "never"]


def test_the_numbering_does_not_depend_on_how_many_states_are_followed_at_once(monkeypatch):
    swap = {"probability": "1 / (2 + b)", "set": {"a": "b", "b": "a"}}
    events = {
        "one": step("a", when="a < 9"),
        "two": {"rate": "a", "outcomes": [swap, {"probability": "1 - 1 / (2 + b)"}]},
        "three": step("b", -1, "b > 0", time=FIXED),
    }
    models = []
    for fewest in (1, 4, 1000):
        monkeypatch.setattr(search, "_FEWEST_AT_ONCE", fewest)
        models.append(loaded({"a": 0, "b": 0}, events))
    assert models[0] == models[1] == models[2]
    assert set(models[0].diagram.states()) == {f"a={a},b={b}" for a, b in product(*[range(10)] * 2)}


def test_an_expression_may_be_as_long_as_anywhere_else():
    model = loaded({"a": 0}, {"e": step("a", when="+".join("a" * 3000) + "< 6000")})
    assert len(model.diagram.states()) == 3


@pytest.mark.parametrize(
    ("law", "means"),
    [
        ({"law": "weibull", "shape": 2, "mean": "min(j, 2)"}, [1, 2, 2]),
        ({"law": "sum", "laws": [FIXED, {"law": "exponential", "rate": "1 / j"}]}, [2, 3, 4]),
        (
            {
                "law": "mixture",
                "weights": ["1 / j", "1 - 1 / j"],
                "laws": [FIXED, FIXED | {"value": 7}],
            },
            [1, 4, 5],
        ),
        ({"law": "hazard", "rate": "x * pi / 2 / j^2"}, [1, 2, 3]),
        ({"law": "hazard", "rate": "x * pi / 2 / min(j, 2)^2"}, [1, 2, 2]),
        ({"law": "empirical", "values": ["j", "3 * j"]}, [2, 4, 6]),
        ({"law": "scipy", "name": "gamma", "a": "j"}, [1, 2, 3]),
        ({"law": "fixed", "value": "6 / (4 - j)"}, [2, 3, 6]),
        ({"law": "fixed", "value": "1 + 0 * j"}, [1, 1, 1]),
    ],
)
def test_a_law_is_read_in_each_state_in_which_it_runs(law, means):
    diagram = loaded({"j": 1}, {"e": step("j", when="j < 4", time=law)}).diagram
    assert [float(diagram.law_of(index).average()) for index in range(3)] == pytest.approx(means)
    assert (diagram.clocks["e"].time.size or 1) == len(set(means))


def test_a_law_may_come_from_a_file(tmp_path):
    (tmp_path / "t.csv").write_text("time\n1\n3\n")
    parts = [{"law": "empirical", "file": str(tmp_path / "t.csv")}, FIXED | {"value": "j"}]
    event = step("j", when="j < 3", time={"law": "sum", "laws": parts})
    assert loaded({"j": 1}, {"e": event}).diagram.laws[0].average().tolist() == [3, 4]


def test_names_stay_as_they_are_and_quantities_are_converted():
    events = {
        "Rate": {"when": "N < 1", "rate": "2 / d", "set": {"N": 1, "rate": "2 / h", "mean": "h"}},
        "mean": {"when": "N", "time": {"LAW": "fixed", "Value": "2 d"}, "restart": "mean"},
    }
    written = scenario({"N": 0, "rate": 0, "mean": 0, "h": "n"}, events, True, {"n": 2})
    written["diagram"]["rewards"] = {"Pay": "48 / d"}
    diagram = consim.load(written | {"time_unit": "hours"}).diagram
    assert list(diagram.states()) == ["N=0,rate=0,mean=0,h=2", "N=1,rate=1,mean=2,h=2"]
    assert diagram.table.rate[0] == pytest.approx(1 / 12)
    assert diagram.clocks["mean"].time.value == 48
    assert diagram.reward_rates["Pay"].tolist() == [2, 2]


def test_the_states_of_chances_keep_their_names(tmp_path):
    (tmp_path / "t.csv").write_text("from,to,rate\nA,Rate,1\nRate,A,2\n")
    keys = {"initial": {"A": 0.25, "Rate": "0.75"}, "up": "A"}
    transitions = [{"from": "A", "to": {"A": 0.5, "Rate": 0.5}, "rate": 1}]
    for more in ({"file": str(tmp_path / "t.csv")}, {"transitions": transitions}):
        diagram = consim.load({"diagram": keys | more}).diagram
        assert dict(zip(diagram.states(), diagram.start, strict=True)) == {"A": 0.25, "Rate": 0.75}


def outcomes(*chances):
    return {"set": None, "outcomes": [{"probability": each} for each in chances]}


def timed(**law):
    return {"rate": None, "time": law}


@pytest.mark.parametrize(
    ("keys", "place", "code", "state"),
    [
        ({"rate": "1.5 - a"}, ("rate",), "invalid-value", 2),
        ({"rate": "1 / (2 - a)"}, ("rate",), "invalid-value", 2),
        ({"rate": "sqrt(1.5 - a)"}, ("rate",), "invalid-value", 2),
        ({"when": "sqrt(1 - a) >= 0"}, ("when",), "invalid-value", 2),
        ({"set": {"a": "1 + a / 2"}}, ("set", "a"), "invalid-value", 1),
        ({"set": {"a": "0 / a"}}, ("set", "a"), "invalid-value", 0),
        (outcomes(0.5, 0.4), ("outcomes",), "invalid-value", 0),
        (outcomes(1.5, -0.5), ("outcomes", 0, "probability"), "invalid-value", 0),
        (timed(law="weibull", shape=2, mean="2 - a"), ("time", "mean"), "invalid-value", 2),
        (timed(law="uniform", low="a", high=2), ("time", "high"), "invalid-value", 2),
        (timed(law="hazard", rate="x + 1.5 - a"), ("time",), "invalid-value", 2),
        (timed(law="fixed", value=[1, 2, 3]), ("time",), "conflicting-keys", None),
        (timed(law="fixed", value="a + b"), ("time", "value"), "unknown-name", None),
        (timed(law="fixed", valu=1) | {"when": 0}, ("time", "valu"), "unknown-key", None),
        ({"set": {"a": "+1"}}, ("set", "a"), "invalid-value", None),
        ({"set": {"b": 1}}, ("set", "b"), "unknown-name", None),
        ({"when": False, "rate": "b"}, ("rate",), "unknown-name", None),
        ({"when": "a = 1"}, ("when",), "syntax", None),
        ({"restart": ["e"]}, ("restart",), "unknown-name", None),
        ({"resume": True}, ("resume",), "conflicting-keys", None),
        ({"time": FIXED}, (), "conflicting-keys", None),
        ({"rate": None}, (), "missing-key", None),
        ({"outcomes": [{"probability": 1}]}, ("set",), "conflicting-keys", None),
        ({"wen": 1}, ("wen",), "unknown-key", None),
    ],
)
def test_a_mistake_names_the_event_and_the_state(keys, place, code, state):
    event = {k: v for k, v in (step("a", when="a < 3") | keys).items() if v is not None}
    with pytest.raises(consim.InputError) as caught:
        loaded({"a": 0}, {"e": event})
    assert (caught.value.place, caught.value.code) == (("diagram", "events", "e", *place), code)
    assert state is None or f"state a={state}" in caught.value.problem


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"initial": "a=0"}, ("initial",)),
        ({"transitions": []}, ("transitions",)),
        ({"clocks": {}}, ("clocks",)),
        ({"file": "none.csv"}, ("file",)),
        ({"variables": {"failed": 0, "k": 0}}, ("variables", "k")),
        ({"variables": {"failed": "a"}}, ("variables", "failed")),
        ({"variables": {"failed": 0, "other": "failed"}}, ("variables", "other")),
        ({"up": ["failed=0"]}, ("up",)),
        ({"up": "0 / failed"}, ("up",)),
        ({"rewards": {"r": "1 / failed"}}, ("rewards", "r")),
        ({"events": {"e": {"time": FIXED | {"value": 0}}}}, ("events", "e", "time")),
    ],
)
def test_a_mistake_outside_the_events_names_its_key(keys, place):
    written = k_out_of_n()
    written["diagram"] |= keys
    with pytest.raises(consim.InputError) as caught:
        consim.load(written)
    assert caught.value.place == ("diagram", *place)


@pytest.mark.parametrize(
    ("events", "blamed"),
    [
        ([step("a")], "a"),
        ([step("b", -1)], "b"),
        ([step("a"), step("b")], "ab"),
        ([step("a", when="a < 500"), step("b")], "b"),
        ([{"rate": 1, "when": "a == b", "set": {"a": "a + 1", "b": "b + 1"}}], "ab"),
        ([step("a", when="a < 1e6")], ""),
        ([{"rate": 1, "set": {"a": "if(a == 1e6, 0, a + 1)"}}], ""),
    ],
)
def test_only_variables_without_bounds_are_called_so(events, blamed, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_STATES", 1000)
    with pytest.raises(consim.InputError) as caught:
        loaded({"a": 0, "b": 0}, {f"e{number}": each for number, each in enumerate(events)})
    assert (caught.value.code, caught.value.place[2:]) == ("too-large", tuple(blamed[:1]))
    assert not blamed or [x for x in "ab" if f'"{x}"' in caught.value.problem] == list(blamed)


def test_a_variable_without_bounds_is_named_with_its_event_and_a_state(monkeypatch):
    monkeypatch.setattr(bounds, "MAX_STATES", 1000)
    with pytest.raises(consim.InputError, match=r"event rise had led to the state a=10\d\d\."):
        loaded({"a": 0}, {"fall": step("a", -1, "a > 0"), "rise": step("a")})


def test_a_loop_of_no_time_is_refused_unless_a_branch_leaves_it():
    def looping(when):
        branches = [{"probability": 0.5, "set": {"a": value}} for value in (0, 1)]
        event = {"when": when, "time": FIXED | {"value": 0}, "outcomes": branches}
        return loaded({"a": 0}, {"e": event})

    assert len(looping("a == 0").diagram.table.states) == 2
    with pytest.raises(consim.InputError, match="takes no time"):
        looping(True)


@pytest.mark.filterwarnings("ignore::consim.ConsimWarning")
def test_a_repair_that_never_happens_can_be_switched_off():
    solved = consim.solve(consim.load(k_out_of_n(b=0)), measures="mttf", no_repair=True)
    assert solved["mttf"].value == pytest.approx(1 / 1.5 + 1 / 1)


def test_a_variable_that_doubles_is_refused():
    with pytest.raises(consim.InputError) as caught:
        loaded({"a": 1}, {"e": step("a", "a")})
    assert (caught.value.code, caught.value.place[-1]) == ("too-large", "a")


@pytest.mark.long
@pytest.mark.parametrize("sizes", [[100_000], [316, 316], [2] * 17])
def test_100_000_states_load_in_seconds(sizes):
    events = {}
    for number, size in enumerate(sizes):
        name = f"v{number}"
        events[f"up{number}"] = step(name, when=f"{name} < {size - 1}", rate=f"1 + {name}")
        events[f"down{number}"] = step(name, -1, name, time=FIXED | {"value": name})
    start = time.process_time()
    table = loaded({f"v{number}": 0 for number in range(len(sizes))}, events).diagram.table
    assert time.process_time() - start < 10
    assert len(table.states) == math.prod(sizes)
    assert len(table) == round(2 * math.prod(sizes) * np.sum(1 - 1 / np.array(sizes)))


def test_the_schema_takes_the_diagrams_of_the_manual_and_finds_slips():
    checker = jsonschema.Draft7Validator(consim.schema())
    for block in (ROOT / "docs" / "diagrams.md").read_text("utf-8").split("```toml")[1:]:
        checker.validate(tomllib.loads(block.partition("```")[0]))
    checker.validate({"diagram": {"file": "t.csv", "initial": {"a": 0.5, "b": "1 - p"}}})
    for slip in ({"wen": 1}, {"time": 3}, {"outcomes": [{"set": {}}]}, {"set": {"a": [1]}}):
        assert not checker.is_valid(scenario({"a": 0}, {"e": step("a") | slip})), slip
    assert not checker.is_valid(scenario({"a": 0}, {"e": step("a")}, initial="a"))
