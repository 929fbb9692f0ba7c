"""Formulas and transforms as papers print them."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import consim
from consim.studies.claims.formulas import evaluated
from tests.cases import exponential, fixed

LOGNORMAL = {"law": "lognormal", "mean": "m", "sd": 2}
G = "lst(groups.units.repair, {})"


def standby(repair, rate=0.5, **parameters):
    units = {"n": 2, "structure": "parallel", "active": 1, "life": exponential("lambda")}
    return {
        "parameters": {"lambda": rate, "m": 1, **parameters},
        "groups": {"units": units | {"repair": repair, "crew": "c"}},
        "crews": {"c": {}},
    }


def rows(document, **claim):
    return consim.check(consim.load(document | {"claims": [claim]}), method="exact")


def outcome(document, **claim):
    return rows(document, **claim)[0].claim_verdict


def value(text):
    return float(evaluated(text, consim.load(standby(exponential(2), gamma=3, n=4)), {})[0])


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("sin(pi / 6) + cos(0) + tan(pi / 4)", 2.5),
        ("cosh(m)^2 - sinh(m)^2 + tanh(0) + abs(-2) + ln(e)", 4),
        ("gamma(gamma) * factorial(n) + gamma(0.5)^2", 48 + math.pi),
        ("floor(0.3 / 0.1) + floor(-0.5) + floor(1 / 3 * 3)", 3),
        (
            "binomial(n, 2) + binomial(2, n) + binomial(-1, 2) + binomial(-1, 0) + binomial(n, -1)",
            7,
        ),
        ("sum(j, 0, n, binomial(n, j) * (-1)^j * j^n)", 24),
        ("sum(i, 1, n, sum(j, i, n / 2 + 0.5, j)) + sum(n, 1, 0, 1 / 0)", 5),
        ("e^{-2 * [m + (m - 1)]}", math.exp(-2)),
        (f"{G.format('λ')} + mean(groups.units.repair) + {G.format('2, 2')}", 0.8 + 0.5 + 1 / 16),
        ("(exp(-m) - exp(-2 * lambda)) / (2 * lambda - m)", math.exp(-1)),
    ],
)
def test_values(text, truth):
    assert value(text) == pytest.approx(truth, rel=1e-11)


def test_a_scenario_has_the_same_functions():
    text = "gamma(1 + 1 / 2) * binomial(5, 2) + floor(0.3 / 0.1) + abs(sin(-1)) + factorial(3)"
    model = consim.load(standby(fixed(text)))
    assert model.groups["units"].repair.value == pytest.approx(value(text), rel=1e-14)


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"formula": "1 / (2λ)"}, r"write 2\*λ"),
        ({"formula": "(1 + m)(2 + m)"}, r"write \)\*\("),
        ({"formula": "1 / mλ"}, r"write m\*λ"),
        ({"formula": "λ(1 + m)"}, r"write λ\*\("),
        ({"formula": "m!"}, r"factorial\(n\)"),
        ({"formula": "sum(1, 2, m)"}, r"sum\(j, low, high, term\)"),
        ({"formula": "sum(j, 1, 1e9, j)"}, "more than 1,000,000 steps"),
        ({"formula": "sum(j, 1, oo, 1 / 2^j)"}, "finite limits"),
        ({"formula": "lst(groups.unit.repair, m)"}, 'Did you mean "groups.units.repair"'),
        ({"formula": "lst(groups.units.repair)"}, "write it as in"),
        ({"transform": "1 / s"}, "has no transform"),
        ({"transform": "1 / s", "measure": "reliability", "times": 1}, "vary.s"),
        ({"transform": "1 / s", "measure": "reliability", "vary": {"s": 0}}, "above 0"),
        ({"transform": "1 / s", "measure": "state:up"}, "no such state"),
    ],
)
def test_bad_formulas(claim, words):
    with pytest.raises(consim.InputError, match=words):
        rows(standby(fixed(1)), **{"measure": "mttf"} | claim)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from(
            [
                *"(),,[}+-*/^0129mj.",
                "sum(j,",
                "lst(",
                "mean(",
                "gamma(",
                "binomial(",
                "floor(",
                "groups.units.repair",
                "1e300",
                "oo",
            ]
        ),
        max_size=12,
    )
)
def test_any_text_gives_a_value_or_a_clear_error(tokens):
    try:
        assert isinstance(value("".join(tokens)), float)
    except consim.InputError as error:
        assert error.code


def test_a_parameter_named_s_is_an_error_in_a_transform_alone():
    document = standby(exponential("s"), s=2)
    assert outcome(document, measure="mttf", formula="(2*lambda + s) / lambda^2") == "reproduced"
    with pytest.raises(consim.InputError, match="a parameter has that name"):
        rows(document, measure="reliability", transform="1 / s")


@pytest.mark.parametrize("rate", [0.5, 1e-9])
@pytest.mark.parametrize(
    "repair", [fixed("m"), LOGNORMAL, {"law": "erlang", "shape": 2, "mean": "m"}]
)
def test_the_textbook_results_for_cold_standby(repair, rate):
    """At the small rate, the unavailability cancels to 18 digits."""
    document, g = standby(repair, rate), G.format("lambda")
    shifted = G.format("s + lambda")
    from_one_down = f"lambda * (1 - {shifted}) / (s + lambda - lambda * {shifted})"
    claims = {
        "mttf": {"formula": f"(2 - {g}) / (lambda * (1 - {g}))"},
        "steady_unavailability": {"formula": f"1 - 1 / ({g} + lambda * mean(groups.units.repair))"},
        "reliability": {"transform": f"(1 - lambda / (s + lambda) * {from_one_down}) / s"},
    }
    for measure, claim in claims.items():
        found = rows(document, measure=measure, **claim)
        assert found.passed, found
        assert any("m = " in row.at for row in found)
        ((key, text),) = claim.items()
        wrong = text.replace("repair, ", "repair, lambda / 1000 + ")
        assert outcome(document, measure=measure, **{key: wrong}) == "differs"


UNIT = {
    "parameters": {"a": 1e-3, "b": 2},
    "groups": {"u": {"life": exponential("a"), "repair": exponential("b")}},
    "costs": {"revenue": 3, "downtime": 1},
}
UP = "((s + b) / (s * (s + a + b)))"


@pytest.mark.parametrize(
    ("measure", "transform"),
    [
        ("availability", UP),
        ("unreliability", "a / (s * (s + a))"),
        ("state:all good", UP),
        ("failures", f"a * {UP} / s"),
        ("profit", f"(4 * {UP} - 1 / s) / s"),
    ],
)
def test_transforms_of_one_unit(measure, transform):
    assert outcome(UNIT, measure=measure, transform=transform) == "reproduced"
    assert outcome(UNIT, measure=measure, transform=f"{transform} * 1.00001") == "differs"


def test_the_transform_of_independent_lives_and_its_derivative():
    life = {"law": "uniform", "low": 0, "high": "w"}
    document = {"parameters": {"w": 3}, "groups": {"u": {"life": life}}}
    text = "(1 - (1 - exp(-s * w)) / (s * w)) / s"
    found = rows(document, measure="reliability", transform=text, vary={"s": [1e-9, 1, 1e9]})
    assert found.passed
    assert {"s = 1e-09", "s = 1", "s = 1e+09"} <= {row.at for row in found}
    slope = {"transform": "-1 / (s + a)^2", "derivative": "a", "digits": 7}
    assert outcome(UNIT, measure="reliability", **slope) == "reproduced"


def test_a_sum_for_a_line_of_any_length():
    line = {"n": "n", "structure": "consecutive:F", "k": 2, "life": exponential("a")}
    text = "sum(j, 0, (n + 1) / 2, binomial(n - j + 1, j) * (1 - exp(-a*t))^j * exp(-a*t*(n - j)))"
    document = {"parameters": {"n": 30, "a": 0.1}, "groups": {"u": line}}
    found = rows(document, measure="reliability", times=[1, 9], formula=text)
    assert found.passed
    assert {"n = 29", "n = 31"} <= {row.at for row in found}


def test_a_parameter_that_is_defined_through_others_follows_them():
    document = standby(exponential("1 / m"), rho="lambda * m", square="rho^2")
    found = rows(document, measure="steady_availability", formula="1 - square / (1 + rho + square)")
    assert found.passed
    assert {row.at.partition(" ")[0] for row in found} == {"", "lambda", "m"}
    assert found[0].note == ""


def test_a_formula_that_leaves_a_parameter_out_says_so():
    found = rows(standby(exponential("m")), measure="mttf", formula="(2 * lambda + 1) / lambda^2")
    assert (found.passed, found[0].note) == (True, "Compared only at m = 1.")
