"""Verdicts on claims about models whose true values are known."""

import csv

import pytest

import consim
from tests.cases import exponential
from tests.cli.test_cli import invoke, strict

UNIT = {"life": exponential("lambda"), "repair": exponential("mu")}
#: No exact method applies, but a group that cannot matter leaves the answers the same.
OPAQUE = {
    "n": 2,
    "structure": "parallel",
    "life": {"law": "weibull", "shape": 2, "mean": 1e9},
    "repair": exponential(1),
}


def verdict(simulated=False, options=None, **claim):
    groups = {"unit": UNIT} | ({"other": OPAQUE} if simulated else {})
    claim = {"measure": "steady_availability"} | claim
    model = consim.load({"parameters": {"lambda": 1, "mu": 2}, "groups": groups, "claims": [claim]})
    return consim.check(model, seed=1, confidence=1 - 1e-5, **options or {}).rows[0]


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        ({"printed": "0.6667"}, "reproduced"),
        ({"printed": "0.6666"}, "reproduced"),
        ({"printed": "6.67 × 10^−1"}, "reproduced"),
        ({"printed": "0.6668"}, "differs"),
        ({"printed": "0.6665"}, "differs"),
        ({"printed": "0.66670"}, "differs"),
        ({"formula": "mu / (lambda + mu)"}, "reproduced"),
        ({"formula": "mu / (lambda^2 + mu)"}, "differs"),
        ({"formula": "0.6667", "digits": 4}, "reproduced"),
        ({"formula": "exp(-lambda * t)", "measure": "reliability", "times": [1, 2]}, "reproduced"),
        ({"derivative": "lambda", "printed": "-0.2222222222"}, "reproduced"),
        ({"derivative": "lambda", "printed": "-0.222222224"}, "differs"),
        ({"derivative": "lambda", "set": {"lambda": 0}, "printed": "-0.500000"}, "reproduced"),
        ({"vary": {"lambda": [1, 2, 3]}, "trend": "falls"}, "reproduced"),
        ({"vary": {"lambda": [1, 3, 2]}, "trend": "falls"}, "differs"),
        ({"measure": "availability", "times": [0, 1], "trend": "rises"}, "differs"),
        ({"less": {"set": {"mu": 1}}, "printed": "0.1667"}, "reproduced"),
    ],
)
def test_exact_verdicts(claim, expected):
    assert verdict(**claim).claim_verdict == expected


@pytest.mark.parametrize(
    ("claim", "options", "expected"),
    [
        ({"printed": "0.6667"}, {}, "reproduced"),
        ({"printed": "0.68"}, {}, "differs"),
        (
            {"printed": "0.3679", "measure": "reliability", "times": 1},
            {"replications": 50},
            "inconclusive",
        ),
        ({"vary": {"mu": [1, 2]}, "trend": "rises"}, {}, "reproduced"),
        ({"vary": {"mu": [2, 2.0001]}, "trend": "rises"}, {}, "inconclusive"),
    ],
)
def test_statistical_verdicts(claim, options, expected):
    """False alarms: 1e-5 each."""
    claim = {"measure": "availability", "times": 9} | claim
    row = verdict(simulated=True, options=options, **claim)
    assert (row.claim_verdict, row.method, row.exact) == (expected, "simulation", None)


@pytest.mark.parametrize(
    ("name", "claim", "cause"),
    [
        ("chopra-ram", {"measure": "mttf", "printed": "0.7020872865"}, "repair switched off"),
        ("ozbey-gokdere", {"measure": "mttf", "printed": "0.2712"}, "the lumped approximation"),
        (
            "chopra-ram",
            {"measure": "steady_availability", "printed": "0.5422"},
            "the other reading of copula repair",
        ),
        ("chopra-ram", {"measure": "mttf", "printed": "0.9"}, ""),
    ],
)
def test_usual_causes(name, claim, cause):
    model = consim.load(consim.load(consim.examples()[name]).source.document | {"claims": [claim]})
    assert consim.check(model).rows[0].cause == cause


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"printed": 0.5}, "must be in quotes"),
        ({"printed": "0,5"}, "as printed"),
        ({"printed": ["1", "2"]}, "has 2 entries"),
        ({}, "exactly one"),
        ({"printed": "1", "measure": "mtf"}, 'claims.1..measure = "mtf"'),
        ({"printed": "1", "measure": "reliability"}, "needs times"),
        ({"printed": "1", "set": {"nu": 1}}, "claims.1..set.nu"),
        ({"printed": "1", "derivative": "nu"}, "claims.1..derivative"),
        ({"formula": "nu"}, "claims.1..formula"),
        ({"printed": "1", "model": "absent.toml"}, "absent.toml: cannot be read"),
    ],
)
def test_bad_claims(claim, words):
    with pytest.raises(consim.InputError, match=words):
        verdict(**claim)


def test_the_command_and_its_files(tmp_path):
    file = tmp_path / "claims.toml"
    model = consim.examples()["preeti"]
    claim = f"[[claims]]\nsource = '=a_b|<i>%'\nmodel = '{model}'\nmeasure = 'mttf'\n"
    file.write_text(f"{claim}printed = '2.458'\n")
    assert strict(invoke("check", file, "--json").stdout)["results"][0]["verdict"] == "reproduced"
    file.write_text(f"{claim}printed = '-2.5'\n")
    for kind in ("md", "tex", "csv"):
        assert invoke("check", file, file, "--out", tmp_path / f"out.{kind}").exit_code == 1
    assert r"=a\_b\|\<i\>%" in (tmp_path / "out.md").read_text()
    assert r"=a\_b\textbar{}\textless{}i\textgreater{}\%" in (tmp_path / "out.tex").read_text()
    with (tmp_path / "out.csv").open() as table:
        row = next(csv.DictReader(table))
    assert (row["source"], row["printed"]) == ("'=a_b|<i>%", "-2.5")
