"""Scenarios as editors save them, and with text pasted from papers."""

import math

import pytest

import consim
from consim.files.expression import parse
from tests.cases import exponential, refusal

CLEAN = """name = "Öl: 2 × 3"
[parameters]
lambda = 1.5e-3
[groups.Pumps]
n = 2
structure = "consecutive:F"
k = 2
circular = true
life = { law = "exponential", rate = "2 * lambda" }
repair = { law = "lognormal", mu = -1.2, sigma = 0.5 }
[costs.repair]
Pumps = 1
"""


def loaded(tmp_path, content):
    path = tmp_path / "s.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    model = consim.load(path)
    return model.name, model.groups, model.costs, list(model.parameters.values())


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("-", "–").replace("*", "×").encode("cp1252"),
        *(CLEAN.replace("1.5e-3", x) for x in ("1.5 × 10⁻³", '"1.5×10−3"', '"1.5·10^-3"')),
        CLEAN.replace("lambda", "λ"),
        CLEAN.replace("* lambda", "× λ"),
        CLEAN.replace("lambda =", '"µ₁" =').replace("lambda", "μ1"),
        CLEAN.replace("mu", "μ").replace("sigma", '"σ"'),
        CLEAN.replace('"exponential"', "“Exponential”").replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace("groups", "Groups").replace("k =", "K =").replace("law", "LAW"),
        CLEAN.replace("true", "TRUE").replace("consecutive:F", " Consecutive:f"),
        *(CLEAN.replace("consecutive:F", x) for x in ("Consecutive: f", "CONSECUTIVE : F")),
    ],
)
def test_an_ordinary_scenario_gives_the_clean_ones_model(tmp_path, content):
    assert loaded(tmp_path, content) == loaded(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("text", "value"),
    [("3² − 1", 8), ("2 × 10⁻¹ × 5", 1), ("6 ÷ π", 6 / math.pi), ("2*10-3", 17), ("2 × 100", 200)],
)
def test_typeset_arithmetic(text, value):
    assert parse(text).evaluate({"pi": math.pi}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1.5×10−3 × 2", "10−3", "1.5 × 103", "0·5", "2×10 − 3"])
def test_what_pasting_may_have_changed_is_refused(text):
    assert "is ambiguous" in refusal({"groups": {"g": {"life": exponential(text)}}})


def test_a_greek_name_keeps_its_spelling_and_can_be_typed_in_latin():
    document = {"parameters": {"λ": 1, "Λ": 5}, "groups": {"g": {"life": exponential("lambda/Λ")}}}
    model = consim.load(document, {"lambda": 2})
    assert model.parameters == {"λ": 2, "Λ": 5}
    study = consim.sweep(model, {"lambda": [4]}, measures="mttf")
    assert (study[0].value, study.warnings) == (pytest.approx(5 / 4), [])
    (row,) = consim.sensitivity(model, "lambda", measures="mttf")
    assert row["elasticity"] == pytest.approx(-1)


def test_two_spellings_of_one_key_are_refused():
    assert "given twice" in refusal({"groups": {"g": {"n": 1, "N": 2}}})
    assert "another form" in refusal({"parameters": {"µ": 1, "μ": 2}})
