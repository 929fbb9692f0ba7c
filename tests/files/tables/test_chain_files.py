"""Diagrams from edge lists, matrices and PRISM's files; and chains exported to them."""

import json
import tomllib
from pathlib import Path

import jsonschema
import openpyxl
import pytest
from typer.testing import CliRunner

import consim
from consim.cli import app
from tests.cases import REFERENCE, ROOT, exponential, refusal

pytestmark = pytest.mark.usefixtures("scratch")

# With these rates the balance equations give chances in the ratio 10 : 5 : 1.
EDGES = "from,to,rate\nA,B,1.25\nB,A,2\nB,F,0.5\nF,A,2.5\n"
MATRIX = ",A,B,F\nA,-1.25,1.25,0\nB,2,-2.5,0.5\nF,2.5,0,-2.5\n"
TURNED = ",A,B,F\nA,-1.25,2,2.5\nB,1.25,-2.5,0\nF,0,0.5,-2.5\n"
HOLLOW = ",A,B,F\nA,,1.25,0\nB,2,-,0.5\nF,2.5,0,0\n"
BARE = "-1.25,1.25,0\n2,-2.5,0.5\n2.5,0,-2.5\n"
TRA = "# Transitions (CTMC)\n3 5\n2 0 1.25\n0 2 2 fix\n0 1 1/2 fail\n0 0 7\n1 2 2.5e0\n"
LAB = '# Labels\n0="init" 1="deadlock" 2="good" 3="bad"\n0: 2\n1: 3\n2: 0 2\n'


def diagram(content, name="d.csv", **keys):
    Path(name).write_text(content, "utf-8")
    keys = {"file": name, "initial": "A", "up": ["A", "B"]} | keys
    return {"parameters": {"mu": 2}, "diagram": {k: v for k, v in keys.items() if v is not None}}


def prism(tra=TRA, lab=LAB, **keys):
    Path("d.lab").write_text(lab)
    return diagram(tra, "d.tra", **{"initial": None, "up": "good"} | keys)


def solved(document):
    """The remarks about the file, once the chain is seen to be the right one."""
    result = consim.solve(consim.load(document))
    assert result["steady_unavailability"].value == pytest.approx(1 / 16, rel=1e-12)
    assert result["mttf"].value == pytest.approx(6, rel=1e-12)  # from the first-step equations
    return [warning for warning in result.warnings if "diagram.file" in warning]


@pytest.mark.parametrize(
    "content",
    [
        EDGES,
        "Chain\n\n" + EDGES.upper().replace(",", " ; ").replace(".", ","),
        EDGES.replace("from,to", "source,target").replace("2\n", "μ\n"),
        "rate;to;from\n0,625 × mu;B;A\nmu;A;B\n0,125;F;B\n0,375;F;B\n2,5;A;F\n",
        MATRIX,
        "Rates per hour\n" + MATRIX.replace(",", "\t").replace(".", ",").replace("-", "−"),
        MATRIX.replace(",A,B,F", "state,a,b,f").replace("B,2,-2.5", "B,mu,-mu - 0.5"),
        MATRIX[1:],
        ",F,A,B\nA,0,-1.25,1.25\nB,0.5,2,-2.5\nF,-2.5,2.5,0\n",
        "A,B,F\n" + BARE,
        "to\\from" + TURNED,
        "from / to" + HOLLOW,
        EDGES.replace("A,B,", "Wear,,\nA,B,").replace("F,A", "from,to,rate\nF,A") + "Source: p. 4",
        ",A,B,F,Remarks\nA,-1.25,1.25,0,as new\nB,2,-2.5,0.5\nF,2.5,0,-2.5,2019\n",
        ",Meaning,A,B,F\nA,new,-1.25,1.25,0\nB,worn,2,-2.5,0.5\nF,failed,2.5,0,-2.5,see text\n",
        ",A,B,F,Sum\nUp states\nA,-1.25,1.25,0,0\nB,2,-2.5,0.5,0\nF,2.5,0,-2.5,0\nSource: x, 2020",
        "A,B,F,Why\n" + BARE.replace("\n", ",some text\n", 1) + "\nFrom the paper\n",
        "Rate" + MATRIX,
    ],
)
def test_lists_and_matrices(content):
    assert not solved(diagram(content))


def test_an_accent_may_be_stored_apart_from_its_letter():
    edges = EDGES.replace(",B,", ",e\u0301,").replace("\nB,", "\n\u00e9,")
    assert not solved(diagram(edges, up=["A", "\u00e9"]))


def test_the_sheet_with_the_matrix_is_found():
    document, book = diagram("", "d.xlsx"), openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("Rates")
    for line in MATRIX.splitlines():
        page.append(line.split(","))
    book.save("d.xlsx")
    assert not solved(document)


def test_numbered_states():
    assert not solved(diagram(BARE, initial=0, up=[0, 1]))
    labelled = MATRIX.replace("A", "1").replace("B", "2").replace("F", "3")
    assert not solved(diagram(labelled, initial=1, up=[1, 2]))
    remarks = labelled.replace("3\n", "3,Why\n", 1).replace("0.5\n", "0.5,worn\n") + "From p. 4"
    assert not solved(diagram(remarks, initial=1, up=[1, 2]))
    assert "from 0 or from 1" in refusal(diagram(BARE, initial=1, up=[1, 2]))
    assert "row 4" in refusal(diagram(labelled.replace("\n3", "\n4"), initial=1, up=[1, 2]))


def test_a_matrix_without_a_diagonal_is_read_by_rows_with_a_warning():
    assert "transposed" in solved(diagram(HOLLOW))[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TURNED, "row 2 adds up to 3.25, and not to 0. The columns add up to 0"),
        ("to\\from" + MATRIX, "may be transposed"),
        (MATRIX.replace("0.5\n", "5\n"), "row 3 adds up to 4.5"),
        (MATRIX.replace(",0,", ",,"), 'row 4, column "B": the cell is empty'),
        (MATRIX.replace("\nF", "\nG"), 'row 4: "G" is repeated, or heads no column'),
        (MATRIX.rpartition("F,")[0], 'column "F": is repeated, or heads no row'),
        (",A,B\nA,0.9,0.1\nB,0.5,0.5\n", "matrix of probabilities"),
        (HOLLOW.replace("B,2", "B,-2"), 'row 3, column "A": the rate is -2'),
        (BARE + "1,2,3\n4,5,6\n", "square matrix"),
        (EDGES.replace("0.5", "-0.5"), "row 4: rate = -0.5: must be a number, 0 or more"),
        (EDGES.replace("0.5", "2*my"), 'row 4: rate = "2*my": "my" is not defined'),
        (EDGES.replace("0.5", "2024-01-02"), "is a date"),
        (EDGES.replace("0.5", "1×10−3 mu"), "is ambiguous"),
        (EDGES.replace("0.5", "1×103"), "is ambiguous"),
        (EDGES.replace("\nF", "\nf"), "may be one state or two"),
        (EDGES.replace("\nF", "\n"), 'row 5, column "from": the cell is empty'),
        (EDGES + "Total,,6.25", "looks like a summary"),
        (EDGES.replace("0.5", "#REF!"), "error of a formula"),
        (EDGES + "F,,", "the cell is empty"),
        (EDGES.replace("rate", "rates"), 'Did you mean "rates"?'),
    ],
)
def test_doubts(content, words):
    assert words in refusal(diagram(content))


def test_a_list_can_mark_its_repairs():
    content = "from,to,rate,repair\nA,B,1,no\nB,A,9,YES\nB,F,0.5,false\n"
    result = consim.solve(consim.load(diagram(content)), no_repair=True)
    assert result["mttf"].value == pytest.approx(1 + 2)


@pytest.mark.parametrize("up", ["good", "!bad", [0, 2]])
def test_prism(up):
    assert not solved(prism(up=up))
    estimate = consim.simulate(
        consim.load(prism(up=up)), measures="mttf", seed=1, confidence=0.99999
    )
    assert estimate["mttf"].low < 6 < estimate["mttf"].high


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"up": "god"}, 'Did you mean "good"?'),
        ({"up": None}, "Name a label"),
        ({"up": "deadlock"}, "holds no state"),
        ({"tra": TRA.replace("CTMC", "DTMC")}, "holds a DTMC"),
        ({"tra": "3 4 5\n0 0 1 1\n"}, "row 1: expected"),
        ({"tra": TRA.replace("3 5", "3 6")}, "promises 6 transitions, but has 5"),
        ({"tra": TRA.replace("1 2 2.5", "1 3 2.5")}, "row 7: there is no state 3"),
        ({"tra": TRA.replace("1.25", "-1")}, "row 3: expected two states and a rate"),
        ({"tra": TRA.replace("1.25", "1e999")}, "row 3"),
        ({"lab": LAB.replace("1: 3", "1: 0")}, "there are 2 initial states"),
        ({"lab": LAB.replace("1: 3", "1: 9")}, "d.lab: row 4"),
    ],
)
def test_doubts_about_prism(changes, words):
    assert words in refusal(prism(**changes))


def test_prism_may_name_the_initial_state_among_the_transitions():
    tra = TRA.replace("3 5\n", "3 5\n- 2 -\n")
    assert not solved(prism(tra))
    assert not solved(prism(tra, LAB.replace("2: 0 2", "2: 2")))
    assert "init in d.lab differs" in refusal(prism(tra.replace("- 2", "- 1")))
    document = prism(tra, up=[0, 2])
    Path("d.lab").unlink()
    assert not solved(document)


def test_what_may_be_a_discrete_chain_is_pointed_out():
    model = consim.load(prism("3 4\n0 1 0.5\n0 2 0.5\n1 2 1\n2 0 1\n"))
    assert any("DTMC" in warning for warning in consim.solve(model).warnings)


def test_the_exported_files_are_those_of_the_textbook_chain():
    pair = {"n": 2, "structure": "parallel", "life": exponential(0.5), "repair": exponential(3)}
    model = consim.load({"groups": {"g": pair}})
    assert consim.export(model, "c.tra") == [Path("c.tra"), Path("c.lab")]
    assert (
        Path("c.tra").read_text()
        == "# Transitions (CTMC)\n3 4\n0 1 1.0\n1 0 3.0\n1 2 0.5\n2 1 6.0\n"
    )
    labels = '0="init" 1="deadlock" 2="up" 3="down"\n0: 0 2\n1: 2\n2: 3\n'
    assert Path("c.lab").read_text() == labels
    consim.export(model, "c.drn")
    assert "state 1 !3.5 up\n\taction 0\n\t\t0 : 3.0\n\t\t2 : 0.5\n" in Path("c.drn").read_text()


@pytest.mark.parametrize("no_repair", [False, True])
@pytest.mark.parametrize("out", ["c.tra", "c.csv"])
@pytest.mark.parametrize("name", ["preeti", "kumar", "yusuf"])
def test_an_export_reads_back_as_the_same_system(name, out, no_repair):
    model = consim.load(consim.examples()[name])
    consim.export(model, out, no_repair=no_repair)
    start = {"initial": "all good"} if out == "c.csv" else {}
    again = consim.load({"diagram": {"file": out, **start}})
    asked = {"measures": ["mttf", "availability", "failures"], "times": 2}
    rows = consim.solve(model, no_repair=no_repair, **asked)
    assert [*map(float, consim.solve(again, **asked))] == pytest.approx([*map(float, rows)], 1e-9)


def test_names_stay_text():
    names = ["=1+1", 'a "b" \\N &lt;']
    edges = [{"from": a, "to": b, "rate": 1} for a, b in (names, names[::-1])]
    model = consim.load({"diagram": {"initial": names[0], "up": names[0], "transitions": edges}})
    consim.export(model, "c.csv")
    consim.export(model, "c.dot")
    assert "\n'=1+1," in Path("c.csv").read_text()
    assert consim.load({"diagram": {"file": "c.csv", "initial": names[0]}}) == model
    assert r'1 [label="a \"b\" \\N &amp;lt;", shape=box' in Path("c.dot").read_text()


def test_the_command():
    def run(*arguments):
        return CliRunner().invoke(app, ["export", *map(str, arguments)])

    general = consim.examples()["diagram"]
    done = run(general, "--out", "c.tra")
    assert done.exit_code == 2
    assert "transitions[4].time: has no rate" in done.stderr
    assert not list(Path().iterdir())
    assert json.loads(run(general, "--out", "c.dot", "--json").stdout)["files"] == ["c.dot"]
    assert json.loads(run("--schema").stdout) == consim.schema()
    assert run(general).exit_code == run(general, "--out", "c.doc").exit_code == 2


def test_the_schema_takes_every_shipped_scenario_and_finds_slips():
    jsonschema.Draft7Validator.check_schema(consim.schema())
    checker = jsonschema.Draft7Validator(consim.schema())
    folders = (ROOT / "scenarios", REFERENCE, ROOT / "validation")
    for path in (path for folder in folders for path in folder.rglob("*.toml")):
        checker.validate(tomllib.loads(path.read_text("utf-8")))
    checker.validate(prism())
    checker.validate(
        {"groups": {"g": {"table": "t.csv", "life": {"law": "empirical", "file": "f"}}}}
    )
    for slip in (
        {"lif": exponential(1)},
        {"structure": "serial"},
        {"circular": "yes"},
        {"repair": {"law": "weibul"}},
        {"repair": {"law": "weibull", "scale": 1}},
        {"repair": [exponential(1) | {"shape": 2}]},
    ):
        assert not checker.is_valid({"groups": {"g": {"life": exponential(1)} | slip}}), slip


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("new,worn,2\nwron,failed,1\nfailed,new,1", 'no way leads from "new" to "wron" or to 1'),
        ("new,worn,2\nworn,failed,1\nfailed,nwe,1", 'leaves "nwe". Did you mean "new"?'),
        ("new,worn,2\nworn,failed,1\nnew,worn,2", "row 4 repeats row 2"),
    ],
)
def test_slips_in_a_list_of_edges_get_a_warning(rows, words):
    document = diagram(f"from,to,rate\n{rows}", initial="new", up=["new", "worn"])
    assert any(words in warning for warning in consim.solve(consim.load(document)).warnings)


def test_a_numbered_state_that_became_a_float():
    assert "one state or two" in refusal(diagram("from,to,rate\n0,1.0,2\n1,0.0,1", initial=0, up=0))


@pytest.mark.parametrize("corner", ["From (columns) / To (rows)", "From → / To ↓"])
def test_a_corner_with_more_to_say_is_not_taken_at_its_first_word(corner):
    assert "may be transposed" in refusal(diagram(corner + TURNED))
    assert "not transposed" in solved(diagram(corner + HOLLOW))[0]
