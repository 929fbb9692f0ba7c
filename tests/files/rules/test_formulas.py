"""Formulas of diagrams with rules, branches, counts and named clocks, against renewal arguments."""

import math

import pytest
import sympy

import consim
from consim.files.symbols import symbolic
from tests.files.rules.cases import availability, k_out_of_n, loaded, step

a, b, c, d = sympy.symbols("a b c d", positive=True)


def assert_formula(row, expected):
    assert not row.expression.atoms(sympy.Float)
    assert sympy.cancel(row.expression - expected) == 0


def test_n_and_k_stay_numbers():
    formulas = consim.formula(consim.load(k_out_of_n()))
    assert_formula(formulas["steady_availability"], availability(3, 2, a, b))
    assert_formula(formulas["mttf"], (5 * a + b) / (6 * a**2))
    without = consim.formula(consim.load(k_out_of_n()), measures="mttf", no_repair=True)
    assert_formula(without["mttf"], 5 / (6 * a))


def test_a_written_diagram_with_chances_counts_and_an_erlang_clock():
    diagram = {
        "initial": {"up": "d", "down": "1 - d"},
        "up": "up",
        "clocks": {"work": {"time": {"law": "erlang", "shape": 2, "mean": "b"}}},
        "transitions": [
            {"from": "up", "to": {"down": "c", "up": "1 - c"}, "rate": "a", "count": "shocks"},
            {"from": "down", "to": "down", "rate": 3},
            {"from": "down", "to": "up", "clock": "work", "count": "repairs"},
        ],
    }
    parameters = {"a": 1, "b": 2, "c": 0.5, "d": 0.9}
    costs = {"count": {"repairs": "d"}}
    formulas = consim.formula(
        consim.load({"parameters": parameters, "diagram": diagram, "costs": costs})
    )
    cycle = 1 / (a * c) + b
    assert_formula(formulas["mttf"], d / (a * c))
    assert_formula(formulas["frequency:repairs"], 1 / cycle)
    assert_formula(formulas["frequency:shocks"], 1 / c / cycle)
    assert_formula(formulas["profit_rate"], -d / cycle)


def test_a_written_diagram_without_chances_has_no_floats():
    transitions = [{"from": 0, "to": 1, "rate": "a / 3"}, {"from": 1, "to": 0, "rate": 0.1}]
    diagram = {"initial": 0, "up": 0, "transitions": transitions}
    formulas = consim.formula(consim.load({"parameters": {"a": 1}, "diagram": diagram}))
    assert_formula(formulas["steady_availability"], 3 / (10 * a + 3))
    assert_formula(formulas["mttf"], 3 / a)


def test_values_that_are_equal_by_chance_keep_their_own_symbols():
    life = {"law": "erlang", "shape": 2, "mean": "if(j == 0, a, b / j)"}
    events = {
        "wear": step("j", when="j < 2", time=life),
        "renew": {"when": "j == 2", "rate": "c", "set": {"j": 0}},
    }
    parameters = {"a": 1, "b": 1, "c": 1, "d": 0}
    model = loaded({"j": 0}, events, "j < 2", parameters, rewards={"r": "d * (j == 1)"})
    formulas = consim.formula(model)
    assert_formula(formulas["mttf"], a + b)
    assert_formula(formulas["reward:r"], d * b / (a + b + 1 / c))


@pytest.mark.parametrize("resume", [True, False])
def test_an_interrupted_erlang_repair(resume):
    events = {
        "fail": {"when": "not down", "rate": "a", "set": {"down": 1}},
        "repair": {
            "when": "down and not away",
            "time": {"law": "erlang", "shape": 2, "rate": "b"},
            "resume": resume,
            "set": {"down": 0},
        },
        "leave": {"when": "down and not away", "rate": "c", "set": {"away": 1}},
        "return": {"when": "away", "rate": "d", "set": {"away": 0}},
    }
    model = loaded({"down": 0, "away": 0}, events, "not down", dict.fromkeys("abcd", 1))
    work = 2 / b if resume else (((b + c) / b) ** 2 - 1) / c
    row = consim.formula(model, measures="mean_down_time")["mean_down_time"]
    assert_formula(row, work * (1 + c / d))


def coverage(chances, repair="1 + (state == 2)", **parameters):
    """A failure leads to the state 1 or 2, by these chances."""
    outcomes = [{"probability": p, "set": {"state": n}} for n, p in enumerate(chances, 1)]
    events = {
        "fail": {"when": "state == 0", "rate": "a", "outcomes": outcomes},
        "repair": {"when": "state", "rate": repair, "set": {"state": 0}},
    }
    return loaded({"state": 0}, events, "state == 0", {"a": 1} | parameters)


@pytest.mark.parametrize("value", [0, 0.5, 1])
def test_a_chance_of_0_or_1_stays_a_symbol(value):
    written = coverage(["c", "1 - c"], c=value).source.document
    written["diagram"]["rewards"] = {"second": "state == 2"}
    formulas = consim.formula(consim.load(written))
    row = formulas["steady_availability"]
    assert formulas["reward:second"].value == pytest.approx((1 - value) / (3 + value))
    assert not formulas.warnings
    assert_formula(row, 1 / (1 + a * (c + (1 - c) / 2)))
    assert row.value == pytest.approx(2 / (3 + value))


def test_a_chance_that_cannot_move_becomes_a_number_with_a_warning():
    with pytest.warns(consim.ConsimWarning) as caught:
        row = consim.formula(coverage(["c", "d"], c=1, d=0))["steady_availability"]
    assert "formula-not-general" in [each.message.code for each in caught]
    assert_formula(row, 1 / (1 + a))


def test_the_value_is_the_models_own_where_the_formula_jumps():
    with pytest.warns(consim.ConsimWarning) as caught:
        row = consim.formula(coverage(["c", "1 - c"], "state == 1", c=1))["steady_availability"]
    assert "formula-not-general" in [each.message.code for each in caught]
    assert (row.expression, row.value) == (0, 0.5)


def test_a_formula_that_divides_by_zero_at_the_models_values_gets_a_warning():
    with pytest.warns(consim.ConsimWarning) as caught:
        formulas = consim.formula(consim.load(k_out_of_n(b=0)))
    assert "formula-not-general" in [each.message.code for each in caught]
    assert_formula(formulas["mean_down_time"], 1 / b)
    assert formulas["mean_down_time"].value == math.inf
    assert formulas["mttf"].value == pytest.approx(1 / 1.5 + 1 / 1)


def test_a_count_that_bounds_the_states_through_a_rate_stays_a_number():
    events = {"fail": step("failed", rate="(n - failed) * a")}
    with pytest.warns(consim.ConsimWarning):
        formulas = consim.formula(loaded({"failed": 0}, events, "failed < 2", {"n": 2, "a": 1}))
    assert_formula(formulas["mttf"], 3 / (2 * a))


def test_a_parameter_in_a_condition_stays_a_number_in_groups_too():
    group = {"life": {"law": "exponential", "rate": "if(b > 1, a, 1 / (b - 2))"}}
    model = consim.load({"parameters": {"a": 1, "b": 2}, "groups": {"g": group}})
    assert_formula(consim.formula(model, measures="mttf")["mttf"], 1 / a)


def test_general_laws_get_symbols_for_pictures():
    event = step("j", when="j < 3", time={"law": "weibull", "shape": 2, "scale": "j * a"})
    diagram = symbolic(loaded({"j": 1}, {"e": event}, True, {"a": 2}))[0].diagram
    assert [diagram.law_of(index).scale for index in range(2)] == [a, 2 * a]
