"""Reading scenarios: expressions, and errors that name the key, the value and the remedy."""

import math
import pickle

import pytest

import consim
from consim.files.expression import parse
from consim.laws import Exponential, Weibull
from tests.cases import exponential, fixed, refusal


def scenario(group=None, **tables):
    return {"groups": {"g": {"n": 3, "life": exponential(1), **(group or {})}}, **tables}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("-2^2", -4),
        ("2 ** 3 ^ 2", 512),
        ("2^-1", 0.5),
        ("1e-3 * .5", 0.0005),
        ("max(1, min(5, 3), 2) * sqrt(4)", 6),
        ("exp(log(λ)) + lambda", 5),
    ],
)
def test_expressions(text, value):
    assert parse(text).evaluate({"λ": 2.0, "lambda": 3.0}) == pytest.approx(value)


def test_parameters_refer_to_each_other_and_can_be_set():
    document = scenario(
        {"n": "2 * m", "life": exponential("b * i")}, parameters={"b": "a * pi", "a": 1, "m": 1}
    )
    group = consim.load(document, {"a": 2}).groups["g"]
    assert group.life.rate == pytest.approx((2 * math.pi, 4 * math.pi))


def test_a_model_built_in_python_equals_the_one_from_a_file(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('[groups.g]\nn = 2\nlife = { law = "Weibull", shape = 2, mean = "5 * i" }')
    built = consim.Model(groups={"g": consim.Group(n=2, life=Weibull(shape=2, mean=[5, 10]))})
    assert consim.load(path) == built == pickle.loads(pickle.dumps(built))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (scenario({"lif": 1}), 'groups.g.lif = 1: unknown key. Did you mean "life"?'),
        (scenario(sistem={}), 'sistem: unknown key. Did you mean "system"?'),
        (
            scenario({"life": {"law": "weibul"}}),
            'life.law = "weibul": not known. Did you mean "weibull"?',
        ),
        (scenario({"life": {"law": "weibull", "shape": 2}}), "needs scale or mean"),
        (scenario({"life": exponential(1) | {"mean": 1}}), "life.mean = 1: rate is given too"),
        (scenario({"life": exponential(-1)}), "life.rate = -1: must be a number, 0 or more"),
        (scenario({"life": exponential(math.nan)}), "life.rate = nan"),
        (scenario({"life": exponential(True)}), "life.rate = true"),
        (scenario({"life": exponential("2 - i")}), "comes to -1 at i = 3"),
        (scenario({"life": exponential("9^9^9^9")}), "finite"),
        (scenario({"life": exponential([1, 2])}), "has 2 entries, but n = 3"),
        (scenario({"life": exponential([1, "x", 2])}), 'life.rate[2] = "x"'),
        (scenario({"life": exponential("__import__('os')")}), "is not a function"),
        (
            scenario({"life": exponential("lamda")}, parameters={"lambda": 1}),
            'Did you mean "lambda"?',
        ),
        (scenario({"life": 5}), "must be a law"),
        (scenario({"life": {"law": "hazard", "rate": "1 - x"}}), "negative from x = 1"),
        (scenario({"life": {"law": "hazard", "rate": "exp(-x)"}}), "never ends"),
        (scenario({"life": {"law": "copula-rate", "theta": 2, "phi": 0.5}}), "phi = 0.5"),
        (scenario({"life": {"law": "scipy", "name": "norm"}}), "negative times"),
        (scenario({"life": {"law": "scipy", "name": "gamma", "b": 1}}), "life.b = 1: unknown key"),
        (
            scenario({"life": {"law": "mixture", "weights": [1, 1], "laws": [fixed(1)] * 2}}),
            "add up to 1",
        ),
        (scenario({"life": fixed(0), "repair": fixed(0)}), "time would never advance"),
        (scenario({"n": 2.5}), "groups.g.n = 2.5: must be a whole number"),
        (scenario({"structure": "consecutive:F"}), "groups.g.k: a consecutive:F group needs"),
        (scenario({"structure": "consecutive:F", "k": 4}), "k = 4: is more than n = 3"),
        (scenario({"structure": "consecutive:G", "k": 2, "active": 3}), "Set it to 2"),
        (scenario({"switch_success": 0.5}), "without active no unit stands by"),
        (scenario({"structure": "window:F", "k": 3, "r": 2}), "k = 3: is more than r = 2"),
        (scenario({"structure": "window:F", "k": 1.5, "r": 2}), "must be a whole number"),
        (scenario({"r": 2}), "a series group has no r"),
        (scenario({"structure": "weighted:G", "k": 4, "weight": 1}), "the total weight = 3"),
        (scenario({"structure": "weighted:G", "k": 1, "weight": 1, "active": 1}), "active = 1"),
        (scenario({"load": [1, 0]}), "load[2] = 0"),
        (scenario(crews={"c": {"vacation": fixed(0)}}), "time would never advance"),
        (scenario(crews={"c": {"vacation_policy": "single"}}), "there is no vacation"),
        (scenario(processes={"p": "print"}), "must be a Python function"),
        (scenario({"crew": "shop"}), 'crew = "shop": no such crew'),
        (scenario(crews={"c": {"size": 0}}), "crews.c.size = 0"),
        (scenario(system={"structure": "series(g, h)"}), 'there is no group or block "h"'),
        (scenario(system={"structure": "at_least(3, g, g)"}), "from 1 to 2"),
        (scenario(shocks={"s": {}}), "needs rate or interval"),
        (scenario(shocks={"s": {"rate": 1, "positions": [4]}}), "only 3 positions"),
        (scenario(costs={"busy": {"c": 1}}), "costs.busy.c = 1: no such crew"),
        (scenario(parameters={"a": "b", "b": "a"}), "refers to itself"),
        (scenario(run={"confidence": 95}), "run.confidence = 95"),
        (scenario(format=2), "Upgrade consim"),
        ({}, "there is no group"),
    ],
)
def test_errors(document, words):
    assert words in refusal(document)


def test_errors_in_python_are_ours_too():
    with pytest.raises(consim.InputError, match='Did you mean "rate"'):
        Exponential(rat=1)
    with pytest.raises(consim.InputError, match="load"):
        consim.simulate("model.toml")


def test_a_key_without_effect_is_pointed_out():
    model = consim.load(scenario({"dormancy": 0.5}))
    assert "groups.g.dormancy has no effect" in consim.simulate(model, replications=9).warnings[0]


def test_an_unused_parameter_is_pointed_out():
    model = consim.load(scenario(parameters={"n": 3}), {"n": 10})
    assert "parameters.n has no effect" in consim.solve(model).warnings[0]


def three_ways(key, p, q, rest="1 - p - q"):
    """Return a scenario in which `initial` or `to` leads to c with the chance that is left."""
    chances = {"a": "p", "b": "q", "c": rest}
    transitions = [
        {"from": "a", "to": "b", "rate": 1},
        {"from": "b", "to": chances if key == "to" else "a", "rate": 1},
        {"from": "c", "to": "c", "rate": 1},
    ]
    keys = {"initial": chances if key == "initial" else "a", "up": ["a", "b"]}
    return {"parameters": {"p": p, "q": q}, "diagram": keys | {"transitions": transitions}}


@pytest.mark.filterwarnings("ignore::consim.ConsimWarning")
@pytest.mark.parametrize("key", ["initial", "to"])
@pytest.mark.parametrize(
    ("p", "q", "rest", "unavailability"),
    [
        (0.7, 0.3, "1 - p - q", 0),  # Rounding leaves 6e-17.
        (0.9, 0.1, "1 - p - q", 0),  # Rounding leaves -3e-17.
        (0.9, 0.1, 1 - 0.9 - 0.1, 0),
        (0.7, 0.3, "1e-18 * p / p", 1e-18),
    ],
)
def test_a_chance_is_0_if_only_rounding_says_otherwise(key, p, q, rest, unavailability):
    model = consim.load(three_ways(key, p, q, rest))
    # However seldom a transition leads to c, it does so in the end.
    truth = unavailability if key == "initial" else float(unavailability > 0)
    found = consim.solve(model, measures="steady_unavailability")[0].value
    assert found == pytest.approx(truth, rel=1e-9, abs=0)


@pytest.mark.parametrize("key", ["initial", "to"])
def test_a_chance_that_is_truly_negative_is_refused(key):
    with pytest.raises(consim.InputError, match="from 0 to 1"):
        consim.load(three_ways(key, 0.7, 0.3 + 1e-12))
