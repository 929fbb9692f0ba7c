"""Comparisons and logic mean the same to every evaluator of expressions."""

import math
from itertools import product

import numpy as np
import pytest

import consim
from consim.files.algebra import exact_value
from consim.files.expression import CANCELLING, parse
from consim.files.rules.scalar import function_of
from consim.studies.claims.formulas import evaluated
from tests.cases import exponential

ONE_UNIT = consim.load({"groups": {"unit": {"life": exponential(1)}}})
VALUES = {
    "1 < 2": 1,
    "2 <= 2": 1,
    "2 > 2": 0,
    "1 + 1 == 2": 1,
    "1 != 1": 0,
    "3 ≥ 4": 0,
    "3 ≤ 4": 1,
    "3 ≠ 4": 1,
    "0 < 5 < 3": 0,
    "3 > 2 > 1": 1,
    "1 < 2 <= 2 < 2": 0,
    "0.1 * 3 * 10 <= 3": 1,
    "0.1 * 3 * 10 > 3": 0,
    "1e-30 > 0": 1,
    "1e12 - 1 < 1e12": 1,
    "2 and 3": 1,
    "1 or 1 and 0": 1,
    "not 0 and 0": 0,
    "not 1 == 2": 1,
    "not not 7": 1,
    "5 * (2 > 1) + (not 3)": 5,
    "if(0, 1 / 0, 4)": 4,
    "if(-2, 4, log(-1))": 4,
    "if(1, 4, min(1, sqrt(-1)))": 4,
    "0 and 0 / 0": 0,
    "1 or 0 / 0 > 1": 1,
}


@pytest.mark.parametrize(("text", "value"), VALUES.items())
def test_every_evaluator_gives_the_value(text, value):
    assert parse(text).evaluate({}) == value
    assert exact_value(parse(text), {}) == value
    with np.errstate(all="ignore"):
        assert function_of(parse(text), [], {})(()) == value
    assert float(evaluated(text, ONE_UNIT, {})[0]) == value


@pytest.mark.parametrize(
    "text", ["0/0 < 1", "0/0 != 1", "not 0/0", "0/0 or 1", "1 and 0/0", "if(0/0, 1, 1)"]
)
def test_nan_is_neither_true_nor_false(text):
    assert math.isnan(parse(text).evaluate({}))
    with pytest.raises(consim.InputError):
        exact_value(parse(text), {})


@pytest.mark.parametrize(
    "form",
    [
        *(f"a {sign} b" for sign in "+ - * / ^ < <= == != >= > and or".split()),  # noqa: SIM905
        *("min(a, b)", "max(a, b)", "if(a, b, 2)", "not a", "-a", "log(a) + exp(b) * sqrt(a)"),
    ],
)
def test_one_state_gets_what_many_states_get(form):
    numbers = [0, 1, -2, 0.3, 0.1 * 3, -0.3, 1e308, math.inf, -math.inf, math.nan]
    pairs = list(product(numbers, repeat=2))
    many = parse(form).evaluate(dict(zip("ab", np.array(pairs).T, strict=True)), CANCELLING)
    with np.errstate(all="ignore"):
        one_by_one = list(map(function_of(parse(form), "ab", {}), pairs))
    np.testing.assert_allclose(one_by_one, many, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "value"),
    [("and + or * not - if", 13), ("not - 1", 4), ("not", 5), ("if * (if)", 16), ("not and or", 1)],
)
def test_a_parameter_named_like_an_operator_keeps_its_meaning(text, value):
    parameters = {"and": 2, "or": 3, "not": 5, "if": 4, "a": text}
    model = consim.load({"parameters": parameters, "groups": {"g": {"life": exponential("a")}}})
    assert model.parameters["a"] == value


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("a = 1", "=="),
        ("a && a", '"and"'),
        ("a || a", '"or"'),
        ("!a", '"not"'),
        ("a => 1", ">="),
        ("a <> 1", "!="),
        ("1 if a else 2", "if(condition, a, b)"),
        ("if(a, 1)", "three arguments"),
        ("2 * not a", "brackets"),
        ("a != 1 != 2", "ambiguous"),
        ("not", "needs a condition"),
        ("0<(" * 30 + "a" + ")<2" * 30, "too many chains"),
    ],
)
def test_other_notations_get_a_remedy(text, remedy):
    with pytest.raises(consim.InputError) as caught:
        parse(text).evaluate({"a": 1.0})
    assert remedy in caught.value.problem


def test_a_choice_between_times_is_no_rate():
    parameters = {"a": "2 h", "b": "3 h"}
    group = {"life": exponential("if(a < b, a, b)")}
    with pytest.raises(consim.InputError) as caught:
        consim.load({"time_unit": "h", "parameters": parameters, "groups": {"g": group}})
    assert caught.value.code == "unit-mismatch"
