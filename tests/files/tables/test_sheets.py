"""Sheets as people keep them: with totals, sections, notes, statuses and hidden rows."""

import logging
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.styles import Font
from typer.testing import CliRunner

import consim
from consim.analysis.lint import lint_warnings
from consim.cli import app
from tests.cases import exponential, refusal

pytestmark = pytest.mark.usefixtures("scratch")

HEADER = "Tag,MTBF,MTTR\n"
PUMPS = "P-1,8000,10\nP-2,6000,20\n"
VALVES = "V-1,9100,4\nV-2,7300,6\nV-3,5600,11\n"
NAMED = "Feed pump,8200,12\nCooler,6150,20\nFilter,9700,7\n"
LINE = {"structure": "consecutive:F", "k": 2}


def units(content, name="t.csv", **keys):
    if content is not None:
        Path(name).write_text(content, "utf-8")
    laws = {
        key: {"law": "exponential", "mean": column}
        for key, column in (("life", "mtbf"), ("repair", "mttr"))
    }
    return {"time_unit": "h", "groups": {"g": {"table": name, **laws, **keys}}}


def times(content):
    Path("t.csv").write_text(content, "utf-8")
    return {"groups": {"g": {"life": {"law": "empirical", "file": "t.csv", "column": "hours"}}}}


def message(document):
    """The error, or else all warnings."""
    try:
        return " ".join(lint_warnings(consim.load(document)))
    except consim.InputError as error:
        return str(error)


def lives(document):
    """Those of a sheet that gets no warning."""
    model = consim.load(document)
    assert not list(lint_warnings(model))
    return model.groups["g"].life.mean


@pytest.mark.parametrize("label", ["", "System", "Overall", "Plant", "Anlage", "Train A", "Both"])
@pytest.mark.parametrize("numbers", ["14000,30", "7000,15", "14000,15", "3429,15", "14000,"])
@pytest.mark.parametrize(
    "layout", ["{pumps}{total}", "{total}{pumps}", "{pumps}\n{total}", "{pumps}{total}{valves}"]
)
def test_a_summary_under_any_label_and_anywhere(label, numbers, layout):
    body = layout.format(pumps=PUMPS, valves=VALVES, total=f"{label},{numbers}\n")
    row = 2 + body.split("\n").index(f"{label},{numbers}")
    found = message(units(HEADER + body))
    assert f"row {row}" in found
    assert "summary" in found or (numbers.endswith(",") and "empty" in found)


@pytest.mark.parametrize(
    ("body", "row"),
    [
        (NAMED + "Skid,24050,39", 5),
        (NAMED + "Typical,8016.7,13", 5),
        (NAMED + "Skid,24050,39\nBoiler,5000,9", 5),
        (VALVES + "V-4,22000,21", 5),
        ("P-1,8000,10\n,14000,30\nP-2,6000,20", 3),
        (PUMPS + "Valves,,\n" + VALVES + ",22000,21", 8),
        ("P-1,8000,10\nP-2,8000,10\nSystem,8000,10", 4),
        (PUMPS + "\nPumps surveyed,2,2", 5),
        (PUMPS + "Q4,14000,30", 4),
        ("Pump,1000,1\nCooler,2000,2\nFan,3000,3\nSkid,6000,6", 5),
        ("Pump,8000,10\nSystem,8000,10", 3),
    ],
)
def test_further_summaries(body, row):
    found = message(units(HEADER + body))
    assert f"row {row}" in found
    assert "summary" in found


@pytest.mark.parametrize("last", ["11000", "2750", "2750.0"])
def test_a_summary_under_observed_times(last):
    assert "row 6 looks like a summary" in message(times(f"Hours\n1210\n3390\n2105\n4295\n{last}"))


@pytest.mark.parametrize(
    "body",
    [
        "P-1,1000,10\nP-2,2000,20\nP-3,3000,30",
        "Inlet,1000,10\nMiddle,2000,20\nOutlet,3000,30",
        "A,5000,8\nB,5000,8\nC,5000,8\nD,10000,8",
        "Pump,8000,10\nFan,8000,10\nCooler,8000,10",
        "Pump,1100,9\nValve,4000,4\nMedia filter,2700,7",
        "Pump,1100,9\nValve,4000,4\nStandard motor,2700,7",
        "Pump,1100,9\nValve,4000,4\nAll-weather fan,2700,7\nMotor,7300,12",
        "P-1,8000,10\nP-2,6000,20\nSpare,9000,12",
        "Feed pump,8000,10\nCooling system,6000,20\nControl system,9000,12",
        "P-1,1234,17\nP-2,1234,17\nP-3,1e9,1e5",
        "".join(f"P-{i},{1000 + 50 * i},{i}\n" for i in range(1, 102)),
    ],
)
def test_ordinary_rows_are_no_summaries(body):
    assert len(lives(units(HEADER + body))) == len(body.strip().split("\n"))


@pytest.mark.parametrize("numbered", [0, 0.7, 1])
@pytest.mark.long
def test_random_sheets_seldom_get_a_false_alarm(numbered):
    """At the 1 sheet in 200 or fewer that do, under 1 seed in 10,000 would exceed the limit."""
    chance, alarms = random.Random(1), 0
    kinds = ["Pump", "Cooler", "Filter", "Valve", "Motor", "Boiler", "Fan", "Mixer", "Press"]
    for _ in range(300):
        names = enumerate(chance.sample(kinds, chance.randint(3, 9)), 1)
        labels = (f"{name} {i}" if chance.random() < numbered else name for i, name in names)
        rows = (f"{x},{100 * chance.randint(10, 200)},{chance.randint(2, 48)}\n" for x in labels)
        alarms += bool(message(units(HEADER + "".join(rows))))
    assert alarms <= 8


@pytest.mark.parametrize(
    "content",
    [
        HEADER + ",h,h\nTrain A,,\n" + PUMPS + "\nSource: site records,,\n",
        HEADER + ",-,\n1. Pumps,,\nP-1,8000,10\n2. Valves,,\nV-1,6000,20\n",
        "```csv\n" + HEADER + PUMPS + "```\n",
        HEADER + "Feed\nP-1,8000,10\nDischarge side,,\nP-2,6000,20\n",
        HEADER + "Train 1,,\nP-1,8000,10\n\nTrain 2,,\n" + HEADER + "P-2,6000,20\n",
        HEADER + "P-1,8000,10\n,Note: overhauled in May,\nP-2,6000,20\n* estimated\n",
        HEADER + PUMPS + "Source: OREDA, 2015\nNotes\n1) From the vendor\n",
        HEADER + PUMPS + "These values come from the vendor, and were not checked\n",
        HEADER + PUMPS + "Source,site records\n",
        "Train,Tag,MTBF,MTTR\nNorth,,,\n,P-1,8000,10\nSouth,,,\n,P-2,6000,20\n",
        HEADER + "Pumps:,,\nFeed pump,8000,10\nCOOLING,,\nCooler,6000,20\n",
        "MTBF,MTTR\nTrain A\n8000,10\nTrain B\n6000,20\nSource: site records\n",
        HEADER + "P-1,8000,10\nTag,MTBF,MTTR,Remarks\nP-2,6000,20\n",
    ],
)
def test_sections_and_notes_are_left_out(content):
    assert lives(units(content)) == (8000, 6000)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + PUMPS + "P-3,,", 'row 4, column "MTBF": the cell is empty'),
        (HEADER + PUMPS + "HX-301A", "the cell is empty"),
        (HEADER + "Line 1,80,1\nLine 2,60,2\nLine 3,,", "the cell is empty"),
        (HEADER + PUMPS + "Spare,n/a,n/a", "is not a number"),
        (HEADER + "Spare,-,-\n" + PUMPS, "is not a number"),
        (HEADER + PUMPS + "P-3,#DIV/0!,4", "error of a formula"),
        (HEADER + PUMPS + "Spare pump,,", 'row 4 has only "Spare pump"'),
        (HEADER + PUMPS + "P-3\0,1,1", "row 4 has a NUL"),
        (HEADER + NAMED + "Boiler,,", 'row 5 has only "Boiler", and is left out as a heading'),
        ("Tag,Maker,MTBF,MTTR\nP-1,KSB,80,1.5\nSpare,KSB,,", "the cell is empty"),
        (HEADER + PUMPS + "Source: handbook, 2015, 231", "starts like a note"),
    ],
)
def test_a_unit_without_numbers_does_not_pass_for_a_heading(content, words):
    assert words in message(units(content))


@pytest.mark.parametrize(
    "column", ["Station 3 1 2", "No. 2 0 1", "Pump P-3 P-1 P-2", "km 7.5 0 3", "Spot 2 3 1"]
)
def test_a_sorted_sheet(column):
    cells = zip(column.split(), ["MTBF,MTTR", "4000,30", "8000,10", "6500,25"], strict=True)
    content = "\n".join(map(",".join, cells))
    for keys in (LINE, {"structure": "parallel", "active": 1}, {"repair": exponential("i")}):
        assert "in another order" in message(units(content, **keys))
    assert lives(units(content)) == (4000, 8000, 6500)  # In series, the order does not matter.


def test_a_count_of_the_rows_does_not_vouch_for_their_order():
    content = "No,Bay,MTBF,MTTR\n1,2,4000,30\n2,1,8000,10\n3,3,6500,25"
    assert 'column "Bay" numbers' in message(units(content, **LINE))
    assert not message(units(content.replace("No", "Station"), **LINE))


@pytest.mark.parametrize("column", ["Station 1 2 3", "Qty 1 1 1", "Rank 2 1 3", "Built 99 97 98"])
def test_other_whole_numbers_are_no_order(column):
    cells = zip(column.split(), ["MTBF,MTTR", "4000,30", "8000,10", "6500,25"], strict=True)
    assert lives(units("\n".join(map(",".join, cells)), **LINE)) == (4000, 8000, 6500)


def with_column(column):
    cells = zip(["Hours", "1200", "3400", "5000"], column.split("|"), strict=True)
    return times("\n".join(map(",".join, cells)))


@pytest.mark.parametrize(
    "column",
    [
        *("Censored|0|0|1", "Suspended?|no|no|yes", "is_censored|||x", "Right-censored|0|1|1"),
        *("Status|F|F|S", "State|failed|failed|running", "F/S|F|S|S", "status|2|2|1"),
        *("Event|1|1|0", "Failed|TRUE|TRUE|FALSE", "delta|1|0|1", "Failure (Y/N)|Y|N|Y"),
        *("Type|Failure|Failure|Suspension", "Remark|||still running", "Code|F|F|C"),
        *("Flag|1|0|1", "Failures|1|1|0", "End|failure|failure|end of test"),
    ],
)
def test_suspensions(column):
    assert "seems to mark suspensions" in message(with_column(column))


@pytest.mark.parametrize(
    "column",
    [
        *("Censored|0|0|0", "Status|F|F|F", "Failed|1|1|1", "Status|closed|closed|closed"),
        *("Failure|seal|bearing|seal", "Event|1|2|3", "Pump|A|C|F", "Shift|0|1|1", "Tag|P1|P1|P2"),
        *("n|1|2|3", "Weight (kg)|12|40|7", "Number of fitters|1|4|2"),
    ],
)
def test_other_columns_beside_observed_times(column):
    assert not message(with_column(column))


@pytest.mark.parametrize(
    "heading", ["Count", "Number of jobs", "No. of repairs", "Occurrences", "n"]
)
def test_counts_beside_observed_times(heading):
    assert "has counts" in message(with_column(f"{heading}|1|4|2"))


@pytest.mark.parametrize("heading", ["Share (%)", "Probability", "Weight"])
def test_weights_beside_observed_times(heading):
    assert "has weights" in message(with_column(f"{heading}|0.1|0.7|0.2"))


@pytest.mark.parametrize("last", ["P90", "Longest", "Worst case", "Target"])
def test_a_statistic_or_a_goal_at_the_foot(last):
    assert "may be a summary" in message(times(f"WO,Hours\nWO-1,5.5\nWO-2,12\nWO-3,41\n{last},35"))


def test_a_tag_like_a_percentile():
    assert not message(times("Tag,Hours\nP87,5.5\nP88,12\nP89,41\nP90,35"))


def test_subtotals_named_like_records():
    sheet = times("WO,Hours\nA,5.5\nB,12\nC,3\nQ1,20.5\nD,7\nE,41\nF,2\nQ2,50")
    assert 'row 5 ("Q1") looks like a summary' in message(sheet)


def test_thousands_that_spill_into_empty_remarks():
    assert '"8,200" may be one number' in message(
        times("Tag,Hours,Remarks\nA,8,200\nB,12,500\nC,950")
    )


def test_further_doubts_about_observed_times():
    assert "as of a suspension" in message(times("Hours\n1200\n5000+"))
    assert "is not a number" in message(times("Hours\n1200\nstill running\n900"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + PUMPS + "p 1,9000,12", 'rows 2 and 4 have the same tag "P-1"'),
        ("Pump,MTBF,MTTR\n" + PUMPS + "P-2,9000,12", "rows 3 and 4 have the same tag"),
        ("Equipment,MTBF,MTTR\nP-1,80,1\nP-1,80,1", "rows 2 and 3 have the same tag"),
        ("Asset,MTBF,MTTR\n1023,80,1\n1024,65,3\n1023,60,2", "rows 2 and 4 have the same tag"),
        ("Tag,MTBF,MTTR,Status\nA,80,1,in use\nB,60,2,Retired", 'row 3 has "Retired"'),
        ("Tag,MTBF,MTTR,In service\nA,80,1,yes\nB,60,2,no", 'row 3 has "no"'),
        ("Tag,MTBF,MTTR,Qty\nA,80,1,1\nB,60,2,3", 'column "Qty" has counts'),
        ("Tag,MTBF,MTTR,Installed\nA,80,1,2\nB,60,2,4", 'column "Installed" has counts'),
    ],
)
def test_rows_that_may_not_be_one_unit_each(content, words):
    assert words in message(units(content))


def test_a_tag_may_repeat_in_another_train():
    assert lives(units("Train,Tag,MTBF,MTTR\nA,P-1,80,1\nB,P-1,60,2")) == (80, 60)
    skids = "Skid,Pump,MTBF,MTTR\nSkid A,P-1,80,1\nSkid A,P-2,60,2\nSkid B,P-3,75,7"
    assert lives(units(skids)) == (80, 60, 75)


def book(*more):
    page = openpyxl.Workbook().active
    for row in (["Tag", "MTBF", "MTTR"], ["P-1", 8000, 10], ["P-2", 6000, 20], *more):
        page.append(row)
    return page


def saved(page, replace=None):
    """`replace` changes the XML to what other programs write."""
    page.parent.save("raw.xlsx")
    with zipfile.ZipFile("raw.xlsx") as source, zipfile.ZipFile("t.xlsx", "w") as target:
        for name in source.namelist():
            text = source.read(name).decode().replace("<v></v>", "<v/>").replace(" />", "/>")
            for old, new in (replace or {}).items():
                text = text.replace(old, new)
            target.writestr(name, text)
    return units(None, "t.xlsx")


CALCULATED = {' fullCalcOnLoad="1"': ""}


def test_formulas():
    page = book(["P-3", "=B3/2", 5])
    for replace in ({}, CALCULATED, {"<v/>": "<v>0</v>"}):
        assert 'row 4, column "MTBF": its formula was never' in refusal(saved(page, replace))
    assert "due for calculation" in message(saved(page, {"<v/>": "<v>3000</v>"}))
    assert lives(saved(page, CALCULATED | {"<v/>": "<v>3000</v>"})) == (8000, 6000, 3000)
    assert "never calculated" in refusal(saved(book(['=A3&"a"', "=B3*2", "=C3"])))
    page = book([None, None, None, "=B4*2"])
    page["D2"] = "=B2*2"
    assert lives(saved(page)) == (8000, 6000)
    empty_text = CALCULATED | {'<c r="B4">': '<c r="B4" t="str">'}
    assert lives(saved(book([None, '=""']), empty_text)) == (8000, 6000)


def test_formatting_is_no_content():
    page = book()
    for address in [*(f"XFD{row}" for row in range(1, 400)), "A1048576"]:
        page[address].font = Font(bold=True)
    assert lives(saved(page)) == (8000, 6000)


def test_what_a_spreadsheet_does_not_show():
    page = book()
    page.row_dimensions[3].hidden = True
    assert "row 3 is hidden, but counts" in message(saved(page))
    page.auto_filter.ref = "A1:C3"
    page.auto_filter.add_filter_column(0, ["P-1"])
    assert "row 3 is hidden by a filter" in message(saved(page))
    page.row_dimensions[3].hidden = False
    assert "has a filter" in message(saved(page))
    page = book()
    page.column_dimensions.group("A", "B", hidden=True)
    assert 'hidden column "MTBF"' in message(saved(page))
    page = book()
    page["A3"].font = Font(strike=True)
    assert "row 3 is struck out" in message(saved(page))
    page.parent.create_sheet("Cover")
    page.parent.active, page.sheet_state = 1, "hidden"
    assert 'add sheet = "Sheet"' in refusal(saved(page))


def test_hiding_what_is_not_read_does_no_harm():
    page = book([], ["Source: site records"])
    page.auto_filter.ref = "A1:C3"
    page.column_dimensions["A"].hidden = page.row_dimensions[5].hidden = True
    assert lives(saved(page)) == (8000, 6000)


def test_merged_cells():
    page = book(["P-3", None, 7], ["Standby equipment"], ["P-4", 500, 9], [])
    for cells in ("B3:B4", "A5:C5", "A6:A7", "B6:B7", "C6:C7"):
        page.merge_cells(cells)
    assert lives(saved(page)) == (8000, 6000, 6000, 500)
    page = book()
    page.insert_rows(2)
    page["B2"] = "days"
    page.merge_cells("A1:A2")
    page.merge_cells("B2:C2")
    group = consim.load(saved(page)).groups["g"]
    assert (group.life.mean, group.repair.mean) == ((192000, 144000), (240, 480))


def test_a_unit_in_a_cells_format():
    page = book()
    page["B2"].number_format = '#,##0 "days"'
    assert lives(saved(page)) == (192000, 6000)


@pytest.mark.parametrize(("heading", "hours"), [("MTBF (1000 h)", 8000), ("MTBF (days)", 192000)])
def test_a_format_that_shows_thousands(heading, hours):
    page = book()
    page["B1"] = heading
    page["B2"].number_format = "#,##0,"
    assert lives(saved(page))[0] == hours


def test_a_format_that_shows_a_percentage():
    page = book()
    page["B1"], page["B2"], page["B3"] = "Rate (%/yr)", 0.05, 2
    page["B2"].number_format = "0.0%"
    document = saved(page)
    document["groups"]["g"]["life"] = exponential("rate")
    assert consim.load(document).groups["g"].life.rate == pytest.approx((0.05 / 8760, 0.02 / 8760))


SCENARIO = """time_unit = "h"
parameters.f = 1
claims = [{ measure = "mttf", printed = "7508.6" }]
[groups.g]
table = "t.csv"
life = { law = "exponential", mean = "mtbf" }
repair = { law = "exponential", mean = "f * mttr" }
"""
NOTE = (
    'read t.csv for groups.g: 2 rows (3 to 4); columns "MTBF (years)" converted from years to h, '
    '"MTTR (h)"; left out column "Tag", row 2 ("Train A").'
)


@pytest.mark.parametrize(
    "command",
    [
        "solve s.toml --json",
        "sweep s.toml --vary f=1,2,3 --measures mttf",
        "compare s.toml again.toml --measures mttf",
        "states s.toml",
        "export s.toml --out c.tra",
    ],
)
def test_each_command_says_once_what_was_read(command):
    Path("t.csv").write_text("Tag,MTBF (years),MTTR (h)\nTrain A,,\nP-1,2,8\nP-2,1.5,4\n")
    for name in ("s.toml", "again.toml"):
        Path(name).write_text(SCENARIO)
    done = CliRunner().invoke(app, command.split())
    assert (done.exit_code, done.stderr) == (0, f"note: {NOTE}\n")
    assert "t.csv" not in done.stdout
    assert consim.load(consim.load("s.toml"), {"f": 2}).notes == [NOTE]


def test_the_note_is_one_line_of_plain_text_and_can_be_silenced(capsys, caplog):
    document = units('"T\x1b[2J\nag",MTBF,MTTR\nA,80,1')
    with caplog.at_level(logging.WARNING, "consim.notes"):
        (note,) = consim.load(document).notes
    assert note.isprintable()
    assert not capsys.readouterr().err


def test_a_group_that_the_structure_leaves_out_but_that_shares_a_crew():
    group = {"life": exponential(1), "repair": exponential(9), "crew": "shop"}
    document = {"groups": dict.fromkeys("ab", group), "crews": {"shop": {}}}
    assert "groups.b has no effect but" in message(document | {"system": {"structure": "a"}})
    assert not message(document)
