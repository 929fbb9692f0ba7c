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
