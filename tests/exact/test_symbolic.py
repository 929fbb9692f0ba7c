"""Closed forms against published and textbook ones."""

import pytest
import sympy

import consim
from tests.cases import expected, exponential, reference

LAMBDA, MU, COMMON = sympy.symbols("lambda mu lambda_cc", positive=True)


def line(**group):
    group = {"n": 5, "structure": "consecutive:F", "k": 2, "life": exponential("lambda")} | group
    return consim.load({"parameters": {"lambda": 0.1, "mu": 2}, "groups": {"g": group}})


def test_consecutive_two_out_of_five_without_repair():
    row = consim.formula(line())["mttf"]
    assert (row.formula, row.latex) == ("7/(10*lambda)", r"\frac{7}{10 \lambda}")
    assert row.value == pytest.approx(7)


def test_chopra_and_rams_equation_19():
    found = consim.formula(consim.load(consim.examples()["chopra-ram"]), no_repair=True)["mttf"]
    printed = (11 * LAMBDA + COMMON) / ((10 * LAMBDA + COMMON) * (9 * LAMBDA + COMMON))
    assert sympy.cancel(found.expression - printed) == 0


def test_a_repaired_pair():
    formulas = consim.formula(line(n=2, repair=exponential("mu")))
    assert sympy.cancel(formulas["mttf"].expression - (3 * LAMBDA + MU) / (2 * LAMBDA**2)) == 0
    assert (
        sympy.cancel(formulas["steady_unavailability"].expression - (LAMBDA / (LAMBDA + MU)) ** 2)
        == 0
    )
    assert consim.formula(line(n=2, repair=exponential("mu")), symbols=["mu"])[
        "mttf"
    ].expression.free_symbols == {MU}


@pytest.mark.parametrize("name", ["shock-restore", "nested-shock", "unequal-fifo"])
def test_values_of_formulas(name):
    formulas = consim.formula(reference(name))
    for measure, time, truth, _ in expected(name):
        assert time or formulas[measure].value == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (line(n=14, repair=exponential("mu")), "more than 200 states"),
        (line(life={"law": "weibull", "shape": 2, "mean": "mu"}), "groups.g.life"),
        (consim.load(consim.examples()["ozbey-gokdere"]), "more than 600 terms"),
    ],
)
def test_limits(model, words):
    with pytest.raises(consim.InputError, match=words):
        consim.formula(model)


def test_a_formula_holds_at_other_values_of_every_parameter():
    """A key that stayed a number would pass at the scenario's own values."""

    def law(name):
        return {"law": "exponential", "rate": name}

    mixed = {"law": "mixture", "weights": ["p", "1 - p"], "laws": [law("a"), law("b")]}
    unit = {"life": law("a"), "repair": law("b")}
    pair = unit | {"n": 2, "structure": "parallel"}
    for tables in (
        {"groups": {"g": unit | {"crew": "c"}}, "crews": {"c": {"vacation": law("p")}}},
        {"groups": {"g": pair | {"active": 1, "dormancy": "p", "switch_success": "p"}}},
        {"groups": {"g": pair | {"load": [1, "1 + p"], "neighbour_load": [1, "b"]}}},
        {"groups": {"g": unit | {"support": {"life": law("p"), "repair": law("a")}}}},
        {"groups": {"g": unit | {"repair": mixed}}},
        {"groups": {"g": pair}, "shocks": {"s": {"rate": "b", "probability": "p"}}},
        {"groups": {"g": unit}, "shocks": {"s": {"interval": law("p"), "restore": law("a")}}},
        {"groups": {"g": pair}, "system": {"restore": law("p * failed")}},
    ):
        costs = {"revenue": "a", "downtime": "b", "repair": {"g": "p"}}
        model = consim.load({"parameters": {"a": 1, "b": 3, "p": 0.5}, "costs": costs, **tables})
        other = {"a": 0.7, "b": 10, "p": 0.2}
        truths = consim.solve(consim.load(model, other))
        for row in consim.formula(model):
            at = {symbol: other[symbol.name] for symbol in row.expression.free_symbols}
            assert float(row.expression.subs(at)) == pytest.approx(truths[row.measure].value)
