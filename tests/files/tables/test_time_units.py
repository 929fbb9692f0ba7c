"""Units of time in tables. A year has 8760 h, and a FIT is one failure in 1e9 h."""

from pathlib import Path

import pytest

import consim
from consim.analysis.lint import lint_warnings
from consim.files.tables.headings import unit_in
from consim.model.time_units import known_time_unit, read_quantity, read_unit
from tests.cases import exponential, refusal

pytestmark = pytest.mark.usefixtures("scratch")
HOUR = known_time_unit("h")


def mean(expression):
    return {"law": "exponential", "mean": expression}


def scenario(content, time_unit="h", **keys):
    Path("t.csv").write_text(content, "utf-8")
    group = {"table": "t.csv", "life": mean("mtbf"), **keys}
    return {"time_unit": time_unit, "groups": {"g": group}}


def loaded(document):
    """The group, and the warnings as one text."""
    model = consim.load(document)
    return model.groups["g"], " ".join(lint_warnings(model))


@pytest.mark.parametrize(
    ("spellings", "hours"),
    [
        ("s sec Seconds", 1 / 3600),
        ("min mins minutes", 1 / 60),
        ("h H hr hrs. Hours hour(s)", 1),
        ("d day Days", 24),
        ("wk week weeks", 168),
        ("mo month months", 730),
        ("y yr yrs year YEARS", 8760),
    ],
)
def test_spellings_of_the_time_unit(spellings, hours):
    for text in spellings.split():
        assert float(known_time_unit(text).hours) == hours


@pytest.mark.parametrize("text", ["", "m", "cycles", "1000 h", "per h", "working days"])
def test_any_other_time_unit_is_a_label(text):
    assert known_time_unit(text) is None


@pytest.mark.parametrize(
    ("heading", "kind", "factor"),
    [
        *(
            (heading, "time", 8760)
            for heading in (
                *("MTBF (years)", "MTBF [yr]", "MTBF(y)", "MTBF in years", "mtbf_years", "mtbf_y"),
                *("MTBF, yrs", "MTBF / year", "Years", "Year(s)", "Years to failure"),
                *(
                    "MTBF (in years)",
                    "MTBF (mean, years)",
                    "MTBF (years) [1]",
                    "MTBF\uff08年\uff09",
                    "MTBF\n(years)*",
                ),
            )
        ),
        *((f"Life ({x})", "time", 1000) for x in ("1000 h", "×1,000 h", "10³ h", "kh", "1e3 hrs")),
        ("Time(s)", "time", 1 / 3600),
        ("MTTR (min)", "time", 1 / 60),
        ("MTBF (operating hours)", "time", 1),
        *(
            (f"Rate ({unit})", "rate", 1e-6)
            for unit in (
                *("per 10^6 h", "per 10⁶ hours", "failures per million hours", "FPMH", "1/10^6 h"),
                *("f/1e6 h", "10⁻⁶/h", "×10^-6 h^-1", "1E-06/hr", "1/(10^6 h)", "per 1,000,000 h"),
            )
        ),
        *((heading, "rate", 1e-9) for heading in ("λ (FIT)", "FIT", "rate_fit", "λ [FITs]")),
        *(
            (heading, "rate", 1 / 8760)
            for heading in (
                *("λ (1/yr)", "λ [/ yr]", "λ (yr⁻¹)", "λ (1/a)", "Rate per year", "Failures/year"),
                *("rate_per_yr", "rate_yr", "Rate (p.a.)"),
            )
        ),
        ("Rate (% per 1000 h)", "rate", 1e-5),
        ("Rate (per 100 years)", "rate", 1 / 876000),
    ],
)
def test_the_unit_in_a_heading(heading, kind, factor):
    unit = unit_in(heading)
    assert (unit.kind, float(unit.factor(HOUR))) == (kind, pytest.approx(factor))


@pytest.mark.parametrize(
    "heading",
    [
        *("MTBF", "lambda_d", "lambda_s", "lambda_h", "Year", "MTBF (fit)", "Flow (t/h)", "t_min"),
        *("Hours per year", "Rate (per 106 h)", "Rate (per 10E6 h)", "λ × 10⁶ (1/h)", "Life (m)"),
    ],
)
def test_headings_that_state_no_sure_unit(heading):
    assert unit_in(heading) is None


@pytest.mark.parametrize(
    ("text", "number", "unit"),
    [
        ("2 yr", "2", "yr"),
        ("15min", "15", "min"),
        ("0,3 / yr", "0,3", "/ yr"),
        ("1 200 FIT", "1 200", "FIT"),
        ("1.5e-6/h", "1.5e-6", "/h"),
        ("1.5 × 10⁻⁶ h⁻¹", "1.5 * 10^(-6)", "h^(-1)"),
        ("12 per 10^6 h", "12", "per 10^6 h"),
    ],
)
def test_a_quantity(text, number, unit):
    assert read_quantity(text) == (number, read_unit(unit))


@pytest.mark.parametrize(
    "content",
    [
        "Tag,MTBF (years),MTTR (h)\nP-1,2,8",
        "Tag,MTBF,MTTR\n,years,min\nP-1,2,480",
        "Tag,MTBF,MTTR\nUnit,[months],[h]\nP-1,24,8",
        "Tag,MTBF,MTTR\n,1000 h,-\nP-1,17.52,8 h",
        "MTBF;MTTR\nweeks;h\n730 d;8",
        "Tag,MTBF,MTTR\nP-1,2 yr,8h",
        "Tag;MTBF (days);MTTR (days)\nP-1;2,0 years;8 h",
    ],
)
@pytest.mark.parametrize(("time_unit", "hours"), [("h", 1), ("Days", 24), ("year", 8760)])
def test_mixed_units_give_the_true_availability(content, time_unit, hours):
    model = consim.load(scenario(content, time_unit, repair=mean("mttr")))
    result = consim.solve(model, measures=["steady_availability", "mttf"])
    assert result["steady_availability"].value == pytest.approx(17520 / 17528, rel=1e-12)
    assert result["mttf"].value == pytest.approx(17520 / hours, rel=1e-12)
    assert not result.warnings


@pytest.mark.parametrize(
    "content",
    [
        "Tag,Rate (per 10^6 h)\nA,20\nB,0.5",
        "Tag,Rate\n,FIT\nA,20000\nB,500",
        "Tag,Rate\n,1e-6/h\nA,20\nB,0.5",
        "Rate\n1/h\n2e-5\n5e-7",
        "Tag,Rate\nA,0.1752 / yr\nB,500 FIT",
        "Tag,Rate (%/yr)\nA,17.52%\nB,0.438",
        "Tag,Rate (per 1000 h)\nA,2%\nB,0.05%",
        "Tag,Rate (FIT)\nA,20000\n\nTag,Rate (1/h)\nB,5e-7",
        "Tag,Rate\nPumps,FIT\nA,20000\nValves,per 10^6 h\nB,0.5",
    ],
)
def test_rates(content):
    group, warnings = loaded(scenario(content, life=exponential("rate")))
    assert (group.life.rate, warnings) == (pytest.approx((2e-5, 5e-7)), "")


def test_a_column_that_stands_alone_is_converted_in_all_its_uses():
    life = {"law": "lognormal", "mean": "mtbf", "sd": "0.5 * MTBF"}
    model = consim.load(scenario("MTBF (days)\n2", life=life))
    assert (model.groups["g"].life.mean, model.groups["g"].life.sd) == ((48,), (24,))
    assert "converted from days to h" in model.notes[0]
    assert not list(lint_warnings(model))


@pytest.mark.parametrize(
    ("life", "wish", "expected", "warned"),
    [
        ("mtbf * 24", None, 48, True),
        ("mtbf * 24", False, 48, False),
        ("mtbf * 3", True, 144, False),
        ("mtbf", False, 2, False),
    ],
)
def test_arithmetic_and_convert_units(life, wish, expected, warned):
    keys = {} if wish is None else {"convert_units": wish}
    group, warnings = loaded(scenario("MTBF (days)\n2", life=mean(life), **keys))
    assert group.life.mean == (expected,)
    assert ("convert_units" in warnings) == warned


@pytest.mark.parametrize(
    ("heading", "time_unit"),
    [("MTBF (95%)", "h"), ("MTBF (OREDA)", "h"), ("MTBF (θ)", "h"), ("MTBF (h)", "hours in use")],
)
def test_headings_that_need_no_remark(heading, time_unit):
    group, warnings = loaded(scenario(f"{heading}\n2", time_unit))
    assert (group.life.mean, warnings) == ((2,), "")


def test_columns_that_need_no_conversion_get_no_warning():
    content = "MTBF (h),Repair (min),Repair (max),Output (per day),Shape (-)\n100,1,3,7,2"
    repair = {"law": "uniform", "low": "repair_min", "high": "repair_max"}
    life = {"law": "weibull", "mean": "2 * mtbf", "shape": "shape"}
    keys = {"structure": "weighted:G", "k": 7, "weight": "output"}
    group, warnings = loaded(scenario(content, life=life, repair=repair, **keys))
    assert (group.life.mean, group.repair.low, group.weight, warnings) == ((200,), (1,), (7,), "")


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("MTBF (per year)\n2", {}, "unit of a rate, but a time belongs here"),
        ("MTBF\n2\n120 FIT", {}, 'row 3, column "MTBF": "FIT" is the unit of a rate'),
        ("MTBF (years)\n2", {"life": exponential("mtbf")}, "a rate belongs here"),
        ("Tag,MTBF (years)\n,h\nA,2", {}, "contradicts the heading"),
        ("MTBF\n1000 h\n2\n3", {}, "may be the column's unit or its first value"),
        ("MTBF\n2 yr", {"time_unit": ""}, "Give the scenario a time_unit"),
        ("MTBF\n2", {"time_unit": "", "convert_units": True}, "Give the scenario a time_unit"),
        ("MTBF\n2", {"convert_units": "yes"}, "must be true or false"),
    ],
)
def test_refusals(content, keys, words):
    assert words in refusal(scenario(content, **keys))


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("MTBF (yr),MTTR (h)\n2,8", {"time_unit": "", "repair": mean("2*mttr")}, "neither is"),
        ("MTBF (yr),MTTR (h)\n2,8", {"time_unit": "", "repair": mean("mttr")}, '"yr", but column'),
        *((f"MTBF ({x})\n2", {}, "does not know") for x in ("fortnights", "quarters", "лет")),
        ("MTBF (yr)\n2", {"time_unit": "cycles"}, "only a label"),
        ("MTBF (1000 h)\n2", {"time_unit": ""}, "in units of 1000 h"),
        *((f"MTBF ({x})\n2", {}, "does not know") for x in ("m", "working days", "×10³", "cycles")),
        *((f"MTBF ({x})\n2", {}, "does not know") for x in ("'000 hrs", "000 h", "hh.mm", "ppm/h")),
        ("MTBF (h),Remarks\n2,value in years", {}, 'row 2 names the unit "years"'),
        ("Tag,MTBF\n,cycles\nA,2", {}, "does not know"),
        ("All times in years\n\nTag,MTBF\nA,2", {}, 'row 1 names the unit "in years"'),
        ("Tag,MTBF\nA,2\nNote: times are in days.", {}, 'row 3 names the unit "in days"'),
        ("Tag,MTBF,Unit\nA,2,years", {}, 'column "Unit" holds units'),
    ],
)
def test_a_unit_that_is_not_applied_gets_a_warning(content, keys, words):
    group, warnings = loaded(scenario(content, **keys))
    assert group.life.mean == (2,)
    assert words in warnings


def test_units_are_compared_across_files():
    Path("r.csv").write_text("Repair (min)\n30\n90\n")
    repair = {"law": "empirical", "file": "r.csv"}
    assert "of t.csv has" in loaded(scenario("MTBF (h)\n100", "", repair=repair))[1]
    assert loaded(scenario("MTBF (h)\n100", repair=repair))[0].repair.values == (0.5, 1.5)


@pytest.mark.parametrize(
    "content",
    ["Days\n0.5\n2", "Life\ndays\n0.5\n2", "12 h\n2 d", "Life (d)\n0,5\n2", "Life (min)\n720\n2 d"],
)
def test_observed_times(content):
    Path("t.csv").write_text(content)
    life = {"law": "empirical", "file": "t.csv"}
    assert loaded({"time_unit": "h", "groups": {"g": {"life": life}}})[0].life.values == (12, 48)


def chain(content, **parameters):
    Path("t.csv").write_text(content, "utf-8")
    diagram = {"file": "t.csv", "initial": "up", "up": "up"}
    return {"time_unit": "h", "parameters": parameters, "diagram": diagram}


@pytest.mark.parametrize(
    "content",
    [
        "from,to,rate (per day)\nup,down,0.24\ndown,up,12",
        "from,to,rate\n,,1/day\nup,down,0.24\ndown,up,12",
        "from;to;rate\nup;down;87,6 / yr\ndown;up;0,5",
        "from\\to (per day),up,down\nup,0,0.24\ndown,12,0",
        "Transition rates per day\n,up,down\nup,-0.24,0.24\ndown,12,-12",
        ",up,down\nup,-0.01,87.6/yr\ndown,12 per day,-0.5",
    ],
)
def test_chains(content):
    result = consim.solve(consim.load(chain(content)), measures=["mttf", "mean_down_time"])
    assert [row.value for row in result] == pytest.approx([100, 2])
    assert not result.warnings


def test_expressions_in_a_chain():
    model = consim.load(chain("from,to,rate (per day)\nup,down,2*f\ndown,up,12", f=0.12))
    assert consim.formula(model, measures="mttf")["mttf"].formula == "12/f"
    assert '"2*f" is taken to be per day too' in next(lint_warnings(model))
    named = consim.load(chain("from,to,rate\nup,down,3 / yr", yr=6))
    assert named.diagram.transitions[0].rate == 0.5
    assert "a rate belongs here" in refusal(chain("from,to,rate\nup,down,3 yr"))
