"""Past a limit, or where time would stand still, consim refuses at once and loses nothing."""

import math
import os

import pytest
from typer.testing import CliRunner

import consim
from consim.cli import app
from consim.files.writing import write_together
from tests.cases import ROOT, exponential, fixed, refusal

UNIT = {"life": exponential(0.1), "repair": exponential(1)}


def group(parameters=None, **keys):
    return {"parameters": parameters or {}, "groups": {"a": UNIT | keys}}


def life(rate, parameters=None, **keys):
    return group(parameters, life=exponential(rate), **keys)


def chain(length, step):
    return {"p0": 1} | {f"p{i + 1}": step.replace("#", f"p{i}") for i in range(length)}


def loop(time):
    transitions = [{"from": a, "to": b, "time": fixed(time)} for a, b in ("ab", "ba")]
    return {"diagram": {"initial": "a", "up": ["a"], "transitions": transitions}}


SIZE = "of a size from 1e-100 to 1e100"
STILL = "time would never advance"
SHOCKS = {f"s{i}": {"rate": 1} for i in range(11)}
REFUSED = {
    "not a number": (life(math.nan), "life.rate = nan: must be a number, 0 or more and finite"),
    "infinite": (life(math.inf), "and finite"),
    "negative": (life(-1), "must be a number, 0 or more"),
    "a tower of powers": (life("9^9^9^9"), "comes to inf"),
    "huge": (life(1e308), SIZE),
    "tiny": (group(life={"law": "exponential", "mean": 1e-320}), SIZE),
    "tiny at one position": (life("0.1^i", n=200), "at i = 101"),
    "a huge cost": (group() | {"costs": {"revenue": 1e308}}, SIZE),
    "a huge time": (group() | {"run": {"horizon": 1e308}}, SIZE),
    "too long to print": (group(n=16**20_000), "must be at most 2,000,000"),
    "units": (group(n=2_000_001), "must be at most 2,000,000"),
    "groups": ({"groups": {f"g{i}": UNIT for i in range(10_001)}}, "more than 10,000"),
    "crews": (group() | {"crews": {f"c{i}": {} for i in range(10_001)}}, "more than 10,000"),
    "victims": (group(n=10**6) | {"shocks": SHOCKS}, "strike more than 10,000,000"),
    "parameters": (group(chain(10_000, "#")), "more than 10,000 names"),
    "a circle": (life("a", {"a": "b", "b": "2 * a"}), "refers to itself: a -> b -> a"),
    "length": (life("1" + "+1" * 5_000), "longer than 10,000 characters"),
    "nesting": (life("(" * 101 + "1" + ")" * 101), "nested more than 100 deep"),
    "operations": (life("i" + "+i" * 500, n=10**6), "too long for 1,000,000 positions"),
    "gates": (group() | {"system": {"structure": "series(" * 60 + "a" + ")" * 60}}, "50"),
    "times": (group() | {"run": {"times": list(range(10_001))}}, "more than 10,000 entries"),
    "replications": (group() | {"run": {"replications": 1e18}}, "must be at most"),
    "hazards": (group(n=2_001, repair={"law": "hazard", "rate": "i * x"}), "2,000 distinct"),
    "copula rates": (
        group(n=2_001, repair={"law": "copula-rate", "theta": "i", "phi": 2}),
        "2,000 distinct",
    ),
    "a negative hazard": (group(repair={"law": "hazard", "rate": "1 - x"}), "is negative from"),
    "an endless repair": (group(repair={"law": "hazard", "rate": "exp(-x)"}), "never ends"),
    "a unit's loop": (group(life=fixed(0), repair=fixed(0)), STILL),
    "a switch's loop": (
        group(n=2, structure="parallel", active=1, switch_success=0, repair=fixed(0)),
        STILL,
    ),
    "a shock's loop": (group() | {"shocks": {"s": {"interval": fixed(0)}}}, STILL),
    "a vacation's loop": (group(crew="c") | {"crews": {"c": {"vacation": fixed(0)}}}, STILL),
    "a diagram's loop": (loop(0), "diagram.transitions: the loop a -> b -> a takes no time"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_scenarios(name):
    document, words = REFUSED[name]
    assert words in refusal(document)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * (16 * 2**20 + 1), "larger than 16 MB"),
        ("a" + ".a" * 100_000 + " = 1", "more than 40 parts"),
        ("a = " + "[" * 100_000, "nested too deep"),
        ("a = = \n" + '\\"""x' * 100_000, "not valid TOML"),
        ("a = = \n" + "„x" * 300_000, "not valid TOML"),
    ],
    ids=["size", "key", "nesting", "open strings", "open quotes"],
)
def test_files(text, words, tmp_path):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    assert words in refusal(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("rate", "parameters", "words"),
    [
        ("min(1, 9^9^9^9)", {}, "power is too large"),
        ("min(1, exp(exp(exp(9))))", {}, "power is too large"),
        ("min(1, 1 / 0)", {}, "divides by 0"),
        ("((a^999)^999)^999", {"a": 1}, "too large|too many terms"),
        ("(a + b + c + d)^500", dict.fromkeys("abcd", 0.25), "too many terms"),
        ("p60", chain(60, "(# + # * #) / 2"), "written out"),
        ("p240", chain(240, "1 / (1 + #)"), "nested too deep"),
    ],
)
def test_formulas(rate, parameters, words):
    with pytest.raises(consim.InputError, match=words):
        consim.formula(consim.load(life(rate, parameters)), measures="mttf")


@pytest.mark.parametrize("rate", [1e-100, 1e100])
def test_the_ends_of_the_range_are_solved_and_simulated(rate):
    model = consim.load(life(rate, repair=exponential(rate)))
    options = {"measures": ["mttf", "steady_availability"]}
    simulated = consim.simulate(model, seed=1, replications=1000, confidence=1 - 1e-5, **options)
    for result in (consim.solve(model, **options), simulated):
        for row, truth in zip(result, (1 / rate, 0.5), strict=True):
            assert row.low <= truth <= row.high


def test_a_horizon_out_of_reach_ends_within_the_budget():
    model = consim.load(life(1e50, repair=exponential(1e50)))
    result = consim.simulate(model, times=10, replications=100, max_events=10**6, seed=1)
    assert result["availability"].value is None
    assert result["steady_availability"].value == pytest.approx(0.5, abs=0.1)  # 14 errors
    assert result.run["events"] < 10**6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run --times " + ",".join(["0:1:100000"] * 1000), "more than 100,000 values"),
        ("run --workers 1025", "at most 1,024"),
        ("sweep --vary lambda=1:2:1000 --vary k=1:2:101", "more than 100,000 points"),
        ("sweep --vary lambda=1:2:1000 --times 0:1:10000", "more than 2,000,000 rows"),
        ("states --set n=40", "no list of states"),
    ],
    ids=lambda text: text[:20],
)
def test_options(arguments, words):
    command, *options = arguments.split()
    done = CliRunner().invoke(app, [command, str(ROOT / "scenarios/chopra-ram.toml"), *options])
    assert done.exit_code == 2
    assert words in " ".join(done.stderr.split())


@pytest.mark.parametrize("command", ["run", "solve", "sweep", "export"])
@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("missing/out.csv", "cannot be written"),
        ("folder.csv", "is a folder"),
        ("out.docx", "the extension names the format"),
        ("units.csv", "is a file that the scenario reads"),
    ],
)
def test_an_output_path_is_judged_before_the_work(command, out, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "units.csv").write_text("r\n1\n2\n")
    (tmp_path / "s.toml").write_text(
        'parameters.c = 1\n[groups.a]\ntable = "units.csv"\n'
        'life = { law = "exponential", rate = "c * r" }'
    )
    more = ["--vary", "c=1,2"] * (command == "sweep")
    done = CliRunner().invoke(app, [command, "s.toml", "--out", out, *more])
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
    assert (tmp_path / "units.csv").read_text() == "r\n1\n2\n"


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), consim.InputError)],
)
def test_an_interrupted_write_leaves_the_old_files_whole(fault, raised, tmp_path):
    def cut_short():
        yield b"half"
        raise fault

    first, second = tmp_path / "chain.tra", tmp_path / "chain.lab"
    for path in (first, second):
        path.write_bytes(b"old")
    with pytest.raises(raised):
        write_together({first: [b"new"], second: cut_short()})
    assert first.read_bytes() == second.read_bytes() == b"old"
    assert sorted(os.listdir(tmp_path)) == ["chain.lab", "chain.tra"]  # noqa: PTH208


def test_a_matrix_is_not_read_beyond_the_limit_of_transitions(tmp_path, monkeypatch):
    monkeypatch.setattr("consim.files.tables.diagram_file.MAX_TRANSITIONS", 3)
    (tmp_path / "rates.csv").write_text("from\\to,A,B,C\nA,0,1,1\nB,1,0,1\nC,-1,1,0\n")
    scenario = tmp_path / "chain.toml"
    scenario.write_text('[diagram]\ninitial = "A"\nup = ["A"]\nfile = "rates.csv"\n')
    with pytest.raises(consim.InputError, match="more than 3 transitions"):
        consim.load(scenario)
