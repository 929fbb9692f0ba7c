"""Times and rates with units, in a scenario and in options. A year has 8760 h."""

import json
import math
import pickle
from pathlib import Path

import pytest
from typer.testing import CliRunner

import consim
from consim.analysis.lint import lint_warnings
from consim.cli import app
from tests.cases import exponential, refusal

pytestmark = pytest.mark.usefixtures("scratch")


def mean(value):
    return {"law": "exponential", "mean": value}


def unit(life, /, time_unit="h", **parameters):
    return {"time_unit": time_unit, "parameters": parameters, "groups": {"g": {"life": life}}}


def mttf(document, **changes):
    return consim.solve(consim.load(document, changes), measures="mttf")["mttf"].value


@pytest.mark.parametrize(
    ("life", "hours"),
    [
        (mean("2 yr"), 17520),
        (mean("15min"), 0.25),
        (mean("1.5 × 10³ Days"), 36000),
        (mean("10^3 weeks"), 168000),
        (exponential("0.3 / yr"), 29200),
        (exponential("125 FIT"), 8e6),
        (exponential("4 per 10^6 h"), 250000),
        ({"law": "hazard", "rate": "2/day"}, 12),
        ({"law": "uniform", "low": "30 min", "high": "1 month"}, 365.25),
        ({"law": "empirical", "values": ["1 d", "2 d", 72]}, 48),
        ({"law": "erlang", "shape": 3, "rate": "1 / wk"}, 504),
        ({"law": "scipy", "name": "expon", "loc": "1 h", "scale": "1 day"}, 25),
        ({"law": "mixture", "weights": [0.5, 0.5], "laws": [mean("1 d"), mean("3 d")]}, 48),
    ],
)
@pytest.mark.parametrize(("time_unit", "length"), [("h", 1), ("Years", 8760)])
def test_a_law_with_units(life, hours, time_unit, length):
    if life["law"] == "empirical":  # Its plain number is in the scenario's unit.
        life = life | {"values": ["1 d", "2 d", 72 / length]}
    assert mttf(unit(life, time_unit)) == pytest.approx(hours / length, rel=1e-8)


def test_all_other_times_and_rates():
    document = unit(mean("column")) | {
        "name": "2 yr",
        "shocks": {"flood": {"rate": "1 / yr", "restore": mean("2 d")}},
        "costs": {"downtime": "240 / day"},
        "run": {"horizon": "1 yr", "times": ["1 d", 48]},
        "claims": [{"measure": "reliability", "times": "1 wk", "printed": "0.9"}],
    }
    document["groups"]["g"]["table"] = {"column": ["1 month", 5]}
    model = consim.load(document)
    assert (model.name, model.groups["g"].life.mean) == ("2 yr", (730, 5))
    assert (model.shocks["flood"].rate, model.costs.downtime) == (1 / 8760, 10)
    assert (model.run.horizon, model.run.times, model.claims[0].times) == (8760, (24, 48), (168,))


def test_a_state_may_be_named_like_a_time():
    edges = [{"from": "1 day", "to": "2 days", "rate": "1 / day"}]
    diagram = {"initial": "1 day", "up": "1 day", "transitions": edges}
    assert mttf({"time_unit": "h", "diagram": diagram}) == pytest.approx(24)


def test_parameters_with_units():
    document = unit(exponential("2 / life"), life="2 yr")
    model = pickle.loads(pickle.dumps(consim.load(document)))
    assert model.parameters == {"life": 17520}
    assert consim.load(model, {"life": "1 d"}).parameters == {"life": 24}
    assert mttf(document, life=10) == pytest.approx(5)
    assert document["parameters"] == {"life": "2 yr"}
    exact = consim.load(unit(exponential("0.7 / yr")))
    assert consim.formula(exact, measures="mttf")["mttf"].formula == "87600/7"


def test_a_name_that_is_a_units_too_keeps_its_meaning():
    assert mttf(unit(exponential("3 / yr"), yr=6)) == pytest.approx(2)
    assert mttf(unit(exponential("r"), r="1 / d", d=7)) == pytest.approx(7)
    assert "also a name" in refusal(unit(mean("2 h"), h=3))
    Path("t.csv").write_text("Hours,Year,MTTR\n50,2019,1")
    for rate, expected, warned in [
        ("1 / hours", 1 / 50, False),
        ("1 / yr", 1 / 8760, False),
        ("1 / year", 1 / 2019, True),
        ("1 per year", 1 / 8760, False),
    ]:
        document = unit(exponential(rate))
        document["groups"]["g"] |= {"table": "t.csv", "repair": mean("mttr")}
        model = consim.load(document)
        assert model.groups["g"].life.rate in (expected, (expected,))
        assert bool(list(lint_warnings(model))) == warned


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (unit(mean("120 FIT")), 'life.mean = "120 FIT": is a rate by its unit, but a time belongs'),
        (unit(exponential("2 yr")), "is a time by its unit, but a rate belongs"),
        (unit(mean("2 * b"), b="a", a="0.3 / yr"), 'mean = "2 * b": is a rate'),
        (unit(mean("1 / a"), a="2 yr"), "is a rate"),
        (unit(mean("2 yr"), ""), "Give the scenario a time_unit"),
        (unit(mean("a"), "cycles", a="2 yr"), 'parameters.a = "2 yr": has a unit'),
        (unit(mean("1,200 h")), "like 1200"),
        (unit(mean("-2 yr")), 'mean = "-2 yr": must be a number above 0'),
        (unit(mean("1e999 yr")), "finite"),
        (unit({"law": "weibull", "shape": "2 h", "scale": 1}), "life.shape"),
        (unit(mean(1)) | {"groups": {"g": {"life": mean("c"), "table": {"c": ["1/h"]}}}}, "a rate"),
    ],
)
def test_refusals(document, words):
    assert words in refusal(document)


SCENARIO = """time_unit = "h"
parameters.life = 8760
groups.g.life = { law = "exponential", mean = "life" }
"""


def command(line):
    Path("s.toml").write_text(SCENARIO)
    name, *options = line.split()
    return CliRunner().invoke(app, [name, "s.toml", *options, "--json"])


@pytest.mark.parametrize(
    ("line", "years"),
    [
        ("solve --times 1yr,6mo", [0.5, 1]),
        ("solve --times 6mo:1yr:3", [0.5, 0.75, 1]),
        ("solve --times 0:2yr:3", [0, 1, 2]),
        ("solve --set life=2yr --times 8760", [0.5]),
        ("sweep --vary life=1yr,730d --times 1yr", [1, 0.5]),
    ],
)
def test_units_on_the_command_line(line, years):
    done = command(f"{line} --measures reliability")
    values = [row["value"] for row in json.loads(done.stdout)["results"]]
    assert values == pytest.approx([math.exp(-each) for each in years])


@pytest.mark.parametrize(
    "line",
    [
        "solve --times 1/yr",
        "run --times 1/yr",
        "trace --until 3FIT",
        "solve --set life=120FIT",
        "sweep --vary life=1/yr",
    ],
)
def test_a_rate_on_the_command_line_where_a_time_belongs(line):
    done = command(line)
    assert done.exit_code == 2
    assert "a time belongs here" in " ".join(done.stderr.split())


def test_ranges_with_units():
    done = command("optimize --vary life=1day:2yr --maximize mttf")
    assert json.loads(done.stdout)["results"][0]["value"] == pytest.approx(17520)
    for times in ("5:1yr:3", "1/h:1yr:3", "0:end:3"):
        assert "two times or two rates" in command(f"solve --times {times}").stderr
