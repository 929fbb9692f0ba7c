"""Closed forms against published and textbook ones."""

import math

import mpmath
import pytest
import sympy

import consim
from tests.cases import expected, exponential, fixed, reference

LAMBDA, MU, COMMON = sympy.symbols("lambda mu lambda_cc", positive=True)


def line(**group):
    group = {"n": 5, "structure": "consecutive:F", "k": 2, "life": exponential("lambda")} | group
    group = {key: value for key, value in group.items() if value is not None}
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


def standby(repair):
    units = {"n": 2, "structure": "parallel", "active": 1, "life": exponential("lambda")}
    group = units | {"repair": repair, "crew": "c"}
    return consim.load({"parameters": {"lambda": 0.5}, "groups": {"g": group}, "crews": {"c": {}}})


def test_cold_standby_with_a_general_repair():
    formulas, key = consim.formula(standby(fixed(2))), sympy.Symbol("groups.g.repair")
    g, mean = sympy.Function("lst")(key, LAMBDA), sympy.Function("mean")(key)
    assert sympy.cancel(formulas["mttf"].expression - (2 - g) / (LAMBDA * (1 - g))) == 0
    assert sympy.cancel(formulas["steady_availability"].expression - 1 / (g + LAMBDA * mean)) == 0
    assert formulas["steady_availability"].value == pytest.approx(1 / (math.exp(-1) + 1))
    assert r"g^{*}(\lambda)" in formulas["mttf"].latex


def test_curves_and_transforms():
    s, t = sympy.symbols("s t", positive=True)
    p = sympy.exp(-LAMBDA * t)
    row = consim.formula(line(n=3), measures="reliability")[0]
    assert (sympy.expand(row.expression - (p + p**2 - p**3)), row.variable) == (0, "t")
    pair = consim.formula(line(n=2, repair=exponential("mu")), transform=True)["reliability"]
    textbook = (s + 3 * LAMBDA + MU) / (s**2 + (3 * LAMBDA + MU) * s + 2 * LAMBDA**2)
    assert sympy.cancel(pair.expression - textbook) == 0


def pasted(model, formulas):
    """The verdicts on claims that are made of the formulas' own text."""
    ways = {"": lambda text: {"formula": text}, "s": lambda text: {"transform": text}}
    ways["t"] = lambda text: {"formula": text, "times": [0, 0.3, 7]}
    claims = [{"measure": row.measure, **ways[row.variable](row.formula)} for row in formulas]
    return consim.check(consim.load(model.source.document | {"claims": claims}), method="exact")


def example(name):
    return consim.load(consim.examples()[name])


MODELS = {
    "equal rates in series": line(n=3, structure="parallel", k=None, active=1),
    "rates that coincide": line(n=2, life=exponential(["lambda", "mu / 20"]), active=1),
    "two repaired units": line(n=2, repair=exponential("mu")),
    "a line of four": line(n=4, repair=exponential("mu")),
    "lognormal repair": standby({"law": "lognormal", "mean": 1, "sd": "3 * lambda"}),
    "observed repairs": standby({"law": "empirical", "values": [0, 1, 2.5]}),
    "a hazard": standby({"law": "hazard", "rate": "lambda + x"}),
    "SciPy's law": standby({"law": "scipy", "name": "invgauss", "mu": "lambda"}),
    **{
        name: example(name)
        for name in ("chopra-ram", "preeti", "kumar", "diagram", "copula-hazard")
    },
    "derivatives of the transform": reference("diagrams/n-policy"),
    "a running clock": reference("diagrams/running-clock"),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "options", [{}, {"transform": True}, {"measures": "reliability,availability,mttf"}]
)
def test_what_formula_prints_can_be_pasted_into_a_claim(name, options):
    verdicts = pasted(MODELS[name], consim.formula(MODELS[name], **options))
    assert {row.detail for row in verdicts if row.printed != "nan"} == {"reproduced"}, verdicts


def test_a_curve_says_where_it_holds():
    for name, words in (
        ("rates that coincide", "0/0"),
        ("a line of four", "only at the scenario's"),
    ):
        (warning,) = consim.formula(MODELS[name], measures="reliability").warnings[-1:]
        assert words in warning


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (standby(fixed(1)), {"measures": "reliability"}, "only the Laplace transform"),
        (line(), {"measures": "failures"}, "only a transform"),
        (line(), {"measures": "mttf_sd"}, "has no formula"),
        (example("repairer-breakdown"), {}, "diagram"),
    ],
)
def test_what_has_no_formula(model, options, words):
    with pytest.raises(consim.InputError, match=words):
        consim.formula(model, **options)


def test_a_curve_in_numbers_keeps_the_digits_of_a_tiny_unreliability():
    """The reference is the exponential of the generator, with 80 digits."""
    group = {"n": 6, "structure": "k-out-of-n:G", "k": 3, "crew": "c"}
    group |= {"life": exponential(1e-6), "repair": exponential(2)}
    model = consim.load({"groups": {"g": group}, "crews": {"c": {}}})
    curve = sympy.sympify(consim.formula(model, measures="unreliability")[0].formula)
    with mpmath.workdps(80):
        generator = mpmath.zeros(5)
        for failed in range(4):
            generator[failed, failed + 1] = (6 - failed) * mpmath.mpf("1e-6")
            if failed:
                generator[failed, failed - 1] = 2
            generator[failed, failed] = -sum(generator[failed, :])
        for time in ("0.005", "1", "100"):
            truth = mpmath.expm(generator * mpmath.mpf(time))[0, 4]
            found = curve.evalf(80, subs={"t": sympy.Rational(time)})
            assert float(found) == pytest.approx(float(truth), rel=1e-11, abs=0)
