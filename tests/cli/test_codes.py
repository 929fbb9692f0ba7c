"""Every warning and error has a code, and the manual lists all codes."""

import ast
import re
from typing import get_args

import pytest

import consim
from consim.errors import ErrorCode
from consim.report import remedies
from consim.rows import UNCLASSIFIED
from tests.cases import ROOT, exponential
from tests.cli.test_cli import PIPELINE, PREETI, invoke, strict

KEBAB_CASE = re.compile(r"[a-z]+(-[a-z]+)+")
#: These have the form of a code and stand in modules that make warnings, but are something else.
NOT_CODES = {"semi-markov", "copula-rate", "gumbel-hougaard", *get_args(ErrorCode)}

SCENARIO = """
time_unit = "h"
[parameters]
rate = 1e-3
n = 2
T = 1
[groups.units]
n = "n"
structure = "parallel"
dormancy = 0.5
life = { law = "exponential", rate = "rate" }
repair = { law = "exponential", rate = 1 }
[run]
horizon = "T"
[[claims]]
measure = "unreliability"
times = 1
sign = "positive"
"""
SHORT = "--replications 100 --seed 1 --workers 1"
SIMULATED = f"--method simulation {SHORT}"


def documented(heading):
    page = (ROOT / "docs" / "interface.md").read_text("utf-8")
    section = page.partition(f"\n### {heading}\n")[2].partition("\n#")[0]
    return set(re.findall(r"^\| `([a-z-]+)` \|", section, re.MULTILINE))


def codes_in_source():
    """A code may reach `Message` through a variable, so all that looks like one counts too."""
    codes = {UNCLASSIFIED}
    for path in (ROOT / "consim").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        calls = [n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "Message"]
        codes |= {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
        imports_message = any(isinstance(n, ast.alias) and n.name == "Message" for n in nodes)
        if imports_message and path.name != "remedies.py":  # That one only refers to codes.
            texts = {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
            codes |= set(filter(KEBAB_CASE.fullmatch, texts)) - NOT_CODES
    return codes


def test_the_manual_lists_the_codes_that_there_are():
    assert documented("Errors") == set(get_args(ErrorCode))
    assert documented("Warnings") == codes_in_source()
    assert documented("Warnings") >= remedies._CODES_THAT_NAME_OPTIONS


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (f"run --measures unreliability {SHORT}", "no-failures"),
        (f"run --measures mttf --set n=9 --max-events 1000 {SHORT}", "mttf-lower-bound"),
        ("solve", "no-effect"),
        ("formula", "no-effect"),
        ("states", "no-effect"),
        ("trace --until 1e9 --max-events 5", "trace-truncated"),
        (f"check {SHORT}", "no-failures"),
        ("sweep --vary n=0,2", "point-failed"),
        (f"sweep --vary n=2,3 --measures unreliability {SIMULATED}", "no-failures"),
        ("sensitivity --parameters T --measures reliability", "times-held-fixed"),
        (f"importance --set rate=1 {SIMULATED}", "ranks-uncertain"),
        ("compare days.toml --measures mttf", "time-units-differ"),
        (f"compare --against n=3 --measures unreliability {SIMULATED}", "no-failures"),
        ("optimize --maximize mttf --vary n=1:3", "best-at-range-end"),
        (
            f"optimize --minimize failures --vary n=2,3 --subject-to failures<=1e-9 {SIMULATED}",
            "limit-not-confirmed",
        ),
    ],
)
def test_every_warning_of_a_command_has_a_code(command, code, scratch):
    """False alarms: below 1e-3, which is the chance that a short run sees a system failure."""
    (scratch / "hours.toml").write_text(SCENARIO)
    (scratch / "days.toml").write_text(SCENARIO.replace('"h"', '"day"'))
    name, *options = command.split()
    document = strict(invoke(name, "hours.toml", *options, "--json").stdout)
    codes = document["warning_codes"]
    assert len(codes) == len(document["warnings"])
    assert {code, "no-effect"} <= set(codes) <= documented("Warnings") - {UNCLASSIFIED}


def test_a_missing_row_is_explained_by_the_warning_with_its_code():
    repair = {"law": "scipy", "name": "pareto", "b": 1}
    model = consim.load({"groups": {"g": {"life": exponential(1), "repair": repair}}})
    result = consim.solve(model, measures=["mttf", "steady_unavailability"])
    assert result.warning_codes == ["no-exact-value"]
    with pytest.raises(KeyError, match=r"groups\.g\.repair"):
        result["steady_unavailability"]


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (["run", PREETI, "--set", "k"], "syntax"),
        (["run", PREETI, "--times", "-1"], "invalid-value"),
        (["solve", PIPELINE], "no-exact-answer"),
        (["sweep", PREETI], "missing-key"),
        (["sweep", PIPELINE, "--vary", "k=5", "--method", "exact"], "no-exact-answer"),
        (["optimize", PREETI, "--maximize", "mttf", "--minimize", "mttf"], "conflicting-keys"),
        (["check", PREETI], "missing-key"),
        (["export"], "missing-key"),
        (["example", "nothing"], "unknown-name"),
    ],
)
def test_an_error_is_printed_as_json_too(command, code):
    done = invoke(*command, "--json")
    words, line = done.stderr.splitlines()
    error = strict(line)["error"]
    assert (done.exit_code, done.stdout, error["code"]) == (2, "", code)
    assert words == f"error: {error['message']}"
