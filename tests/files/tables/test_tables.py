"""Units and observed times from tables, as spreadsheets and people write them."""

import datetime
import math
import pickle
from pathlib import Path

import openpyxl
import pytest

import consim
from consim.laws import Exponential, Weibull
from tests.cases import exponential, refusal

CLEAN = "name,mean_life,lambda\nÖl,1200,0.5\nB,950.5,0.125\nC,15000,0.0015\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
LAWS = {
    "life": {"law": "weibull", "shape": 2, "mean": "mean_life"},
    "repair": exponential("lambda"),
}
BY_HAND = consim.Group(
    n=3,
    life=Weibull(shape=2, mean=[1200, 950.5, 15000]),
    repair=Exponential(rate=[0.5, 0.125, 15e-4]),
)

pytestmark = pytest.mark.usefixtures("scratch")


def written(content, name="t.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def units(content, parameters=None, **keys):
    group = {"table": written(content), **LAWS, **keys}
    return {"parameters": parameters or {}, "groups": {"g": group}}


def observed(content, **keys):
    return {"groups": {"g": {"life": {"law": "empirical", "file": written(content), **keys}}}}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save("t.xlsx")
    return Path("t.xlsx").read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t").encode("utf-16"),
        "sep=;\n" + SEMICOLONS,
        "Pumps, north line\nAs of March, 2024\n\n" + SEMICOLONS + ";;\n;;\n",
        "Pumps; all,,\nYear,2024,\n,,\n" + CLEAN,
        CLEAN.replace("\n", "\n\n").replace(",", " ,\u00a0"),
        CLEAN.replace("mean_life,lambda", "Mean Life (h),LAMBDA [1/h]"),
        CLEAN.replace("lambda", "λ"),
        *(CLEAN.replace("0.0015", x) for x in ("1.5E−03", "1.5 × 10⁻³", "1.5×10−3", "0.15%")),
        CLEAN.replace("15000", '"15,000.0"').replace("1200", '"1,200"'),
        SEMICOLONS.replace("15000", "15 000").replace("1200", "1.200,00"),
        CLEAN.replace("B,", '"B, the ""new""\none",') + "# Measured in spring\n",
        "position,mean_life,lambda\n3,15000,0.0015\n1,1200,0.5\n2,950.5,0.125\n",
    ],
)
def test_an_ordinary_file_gives_the_clean_ones_units(content):
    assert consim.load(units(content)).groups["g"] == BY_HAND


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("1200", '"1,234"'), 'row 2, column "mean_life": "1,234" is ambiguous'),
        (SEMICOLONS.replace("1200", "1.234"), "it may be 1.234 or 1234"),
        ("mean_life;lambda\n1,234;1\n", "it may be 1.234 or 1234"),
        ("item;mean_life;lambda\n1.1;1.200;1\n", "it may be 1.2 or 1200"),
        (CLEAN.replace("1200", "1,234"), "row 2 has 4 cells, and the header 3"),
        ("Title\n\n" + CLEAN.replace("950.5", ""), 'row 5, column "mean_life": the cell is empty'),
        (CLEAN.replace(",0.125", ""), 'row 3, column "lambda": the cell is empty'),
        *((CLEAN.replace("1200", x), "is not a number") for x in ("NaN", "inf", "10-20", "1×103")),
        (CLEAN.replace("1200", "1e999"), "row 2"),
        (CLEAN.replace("1200", "2024-01-05"), "is a date"),
        (CLEAN.replace("950.5", "−3"), "comes to -3 at i = 2 (row 3 of t.csv)"),
        (CLEAN + "Total,17150.5,0.6265\n", 'row 5: "total" looks like a summary'),
        (CLEAN.replace("B,", '"B,'), "row 3: a cell runs on"),
        (
            CLEAN.replace("mean_life", "mean_live"),
            'no column "mean_life". Did you mean "mean_live"',
        ),
        (CLEAN.replace("name", "mean_life"), "either of the columns"),
        ("position,mean_life,lambda\n1,1,1\n3,1,1\n", "expected position 2"),
        ("mean_life,lambda\n", "no rows below the header"),
        ("\n \n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\x81\0\xd8\xd8", "is not text"),
        (b"\xd0\xcf\x11\xe0 and so on", "is an xls workbook"),
        (b"PK\x03\x04 cut off", "is not a whole xlsx workbook"),
    ],
)
def test_a_doubt_names_the_row_and_the_cause(content, words):
    assert words in refusal(units(content))


@pytest.mark.parametrize(("decimal", "mean"), [(",", 1.234), (".", 1234)])
def test_the_scenario_can_name_the_decimal_mark(decimal, mean):
    model = consim.load(units("mean_life;lambda\n1,234;1\n", decimal=decimal))
    assert model.groups["g"].life.mean == (mean,)


def test_the_table_must_fit_the_group():
    assert "has 3 rows, but n = 4" in refusal(units(CLEAN, n=4))
    assert "another meaning" in refusal(units(CLEAN, {"lambda": 1}))
    assert "no expression" in refusal(units(CLEAN, life=exponential(1), repair=exponential(1)))
    assert 'Did you mean "table"?' in refusal({"groups": {"g": {"tabel": "t.csv"}}})
    assert "relative to the scenario" in refusal({"groups": {"g": {"table": "no.csv", **LAWS}}})


def test_workbooks():
    rows = [["Pumps"], [], [None, "Mean life", "λ"], [None, 1200, 0.5], [None, 950.5, "0,125"]]
    rows += [[None, 15000, 0.0015]]
    assert consim.load(units(workbook(Notes=[["Hello"]], Pumps=rows))).groups["g"] == BY_HAND
    twice = workbook(Old=rows[:4], New=rows)
    assert 'has the sheets "Old", "New"' in refusal(units(twice))
    assert consim.load(units(twice, sheet="new")).groups["g"] == BY_HAND
    assert 'Did you mean "New"?' in refusal(units(twice, sheet="News"))
    assert consim.load(observed(workbook(A=[["t"], [1.234]]))).groups["g"].life.values == (1.234,)
    for cell, words in [
        (datetime.time(1, 30), "time of day"),
        ("=1+1", "never calc"),
        (True, "not a"),
    ]:
        content = workbook(A=[["unit", "t"], ["a", cell]])
        assert words in refusal(observed(content, column="t"))


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("unit,Hours\na,1.5\nb,12\nc,0.25\n", "hours"),
        ("unit;Repair time (h)\na;1,5\nb;12\nc;0,25\n", "Repair time (h)"),
        ("Repairs\n\nhours\n1,5\n12\n0,25\n", "hours"),
        ("Repairs\n\nhours\n1,5\n12\n0,25\n", None),
        ("1.5\n12\n0.25", None),
    ],
)
def test_observed_times(content, column):
    law = consim.load(observed(content, **({"column": column} if column else {}))).groups["g"].life
    assert law.values == (1.5, 12, 0.25)


def test_doubts_about_observed_times():
    assert "row 3: the value = -2.0: must be a number, 0 or more" in refusal(observed("t\n1\n-2\n"))
    assert "is ambiguous" in refusal(observed("t\n1,234\n987\n"))
    assert "Add the key column" in refusal(observed("a,b\n1,2\n"))
    assert "row 1" in refusal(observed(">100\n5\n"))
    assert "row 2" in refusal(observed("t\nn/a\n5\n"))
    assert "Keep only one" in refusal(observed("1\n", values=[1]))
    result = consim.solve(consim.load(observed("t\n1\n\n3\n")), measures="mttf")
    assert result["mttf"].value == pytest.approx(2)
    assert "row 3 is empty, and is skipped" in result.warnings[0]


def test_paths_are_relative_to_the_scenario_and_files_are_read_once(scratch):
    (scratch / "a" / "data").mkdir(parents=True)
    table = scratch / "a" / "data" / "t.csv"
    table.write_text("rate\n1\n3\n")
    (scratch / "a" / "s.toml").write_text(
        "parameters.f = 1\n[groups.g]\ntable = 'data\\t.csv'\n"
        'life = { law = "exponential", rate = "f * rate" }'
    )
    model = pickle.loads(pickle.dumps(consim.load("a/s.toml")))
    table.unlink()
    study = consim.sweep(model, {"f": [1, 2]}, measures="mttf")
    assert [row.value for row in study] == pytest.approx([1 / 4, 1 / 8])
    assert consim.formula(model, measures="mttf")["mttf"].formula == "1/(4*f)"


def test_columns_serve_every_value_that_a_position_has():
    group = {"table": {"a": [2, 8], "w": [1, 3]}, "structure": "weighted:F", "k": 3, "weight": "w"}
    group["life"] = {"law": "hazard", "rate": "a * x"}
    # Only the second unit matters, and its life is Weibull with shape 2 and scale 1/2.
    mttf = consim.solve(consim.load({"groups": {"g": group}}), measures="mttf")["mttf"]
    assert mttf.value == pytest.approx(math.pi**0.5 / 4)


def lives(content):
    life = {"law": "exponential", "mean": "mtbf"}
    return {"groups": {"g": {"table": written(content), "life": life}}}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Position,MTBF\n2,10\n1,30\n,20", 'row 4, column "Position": expected a whole number'),
        ("Position,MTBF\n2,10\n1,30\n3a,20", "expected a whole number"),
        ("Tag,MTBF\nP1,10\n# P2,20\nP3,40", "row 3 starts with #"),
        ("Tag,MTBF\nP1,10\nP3,40\n# checked, 2024", "row 4 starts with #"),
        ("Tag,MTBF\nP1,10\nP3,40\n\n,25", "row 5 stands apart"),
        *(
            (f"Tag,MTBF\nP1,10\nP3,40\n{label},25", "row 4: .* looks like a summary")
            for label in ("Average MTBF", "Avg.", "Total (2 pumps)", "Min", "Std dev", "Summe")
        ),
        ('Tag,MTBF,beta\nP1,1.000,"1,4"\nP3,4.000,"1,5"', '"1.000" is ambiguous'),
        ("Tag,MTBF,Notes\nP1,1000,ok\nP3,4,000", '"4,000" may be one number'),
        ('Tag,Maker,MTBF\nP1,KSB,10\nP2,",20\nP3,",40', "row 3: a cell runs on"),
    ],
)
def test_rows_that_may_not_mean_what_they_say(content, words):
    with pytest.raises(consim.InputError, match=words):
        consim.load(lives(content))


@pytest.mark.parametrize(
    "content",
    [
        "Position,MTBF\n2.0,20\n1.0,10\n3.0,30",
        "Position,MTBF\n0,10\n12.5,20\n7,30",
        "Position,MTBF\ninlet,10\nmiddle,20\noutlet,30",
        "Tag,MTBF\n# 1,10\n# 2,20\n# 3,30",
        "Tag,MTBF\nMax 1,10\nMax 2,20\nMax 3,30",
        "Tag,MTBF\nFeed,10\nMin flow pump,20\nSump pump,30",
        "Tag,MTBF,Year\nP1,10,2019\nP2,20,2020\nP3,30,",
    ],
)
def test_rows_that_only_look_like_those(content):
    assert consim.load(lives(content)).groups["g"].life.mean == (10, 20, 30)
