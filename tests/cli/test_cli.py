"""The command line, as a user meets it."""

import csv
import json
import os
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import consim
from consim.cli import app

PIPELINE = str(consim.examples()["oil-pipeline"])
PREETI = str(consim.examples()["preeti"])


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("name", consim.examples())
def test_every_example_is_copied_and_runs_within_80_columns(name, tmp_path):
    assert name in invoke("example").stdout
    assert invoke("example", name, "--out", tmp_path).exit_code == 0
    done = invoke("run", tmp_path / f"{name}.toml", "--replications", 1000, "--seed", 1)
    assert done.exit_code == 0
    assert "mttf" in done.stdout
    assert "no effect" not in done.stderr
    assert max(map(len, done.output.splitlines())) <= 80


def test_an_example_does_not_replace_a_file(tmp_path):
    (tmp_path / "kumar.toml").write_text("mine")
    assert invoke("example", "kumar", "--out", tmp_path).exit_code == 2
    assert (tmp_path / "kumar.toml").read_text() == "mine"


def test_json_and_csv_hold_what_python_gives(tmp_path):
    options = "--seed 3 --replications 1e3 --set mu=2*lambda --times 0:2:3 --confidence 0.9"
    done = invoke("run", PREETI, *options.split(), "--json", "--out", tmp_path / "out.csv")
    model = consim.load(PREETI, {"mu": 1})
    result = consim.simulate(model, seed=3, replications=1000, times=[0, 1, 2], confidence=0.9)
    document = strict(done.stdout)
    assert (document["format"], document["results"]) == (1, result.records())
    assert document["run"].items() >= {"seed": 3, "engine": "fast", "replications": 1000}.items()
    with (tmp_path / "out.csv").open() as file:
        assert [float(row["high"]) for row in csv.DictReader(file)] == [row.high for row in result]


def test_solve_and_formula():
    rows = strict(invoke("solve", PREETI, "--json", "--measures", "mttf").stdout)["results"]
    assert (rows[0]["method"], rows[0]["value"]) == ("markov", pytest.approx(2.4578803220))
    assert "2.457880322" in invoke("solve", PREETI).stdout
    assert "mean_down_time = 1/mu_b" in invoke("formula", PREETI).stdout
    assert r"\frac{1}{\mu_{b}}" in invoke("formula", PREETI, "--latex").stdout
    refused = invoke("solve", PIPELINE)
    assert (refused.exit_code, "consim run" in refused.stderr) == (2, True)


def test_a_trace_is_the_runs_history():
    fast, slow = (
        strict(invoke("trace", PREETI, "--seed", 1, "--until", 50, "--json", "--engine", e).stdout)
        for e in ("fast", "simpy")
    )
    assert fast["events"] == slow["events"]
    model = consim.load(PREETI)
    failures = [
        next(
            e.time for e in consim.trace(model, seed=1, until=99, replication=r) if not e.system_up
        )
        for r in (1, 2)
    ]
    mttf = consim.simulate(model, seed=1, replications=2)["mttf"].value
    assert mttf == pytest.approx(sum(failures) / 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--set lamda=1", '--set lamda = "1": the scenario has no such parameter. Did you mean'),
        ("--set k", "NAME=VALUE"),
        ("--set k=99", 'oil-pipeline.toml: groups.pumps.k = "k": is more than n = 20'),
        ("--measures mtff --measures mttf", '--measures = "mtff": not known'),
        ("--measures profit", "Add a [costs] table"),
        ("--times 1,-2", "--times[2] = -2"),
        ("--times 1:2", "low:high:count"),
        ("--replications many", '--replications = "many"'),
        ("--precision 5", "divided by 100"),
        ("--engine quick", '--engine = "quick"'),
        ("--workers 0", "--workers = 0"),
        ("--out results.xyz", ".csv, .json"),
        ("--out no/such/folder/out.csv", "cannot be written"),
    ],
)
def test_bad_options(options, words):
    done = invoke("run", PIPELINE, *options.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot be read"),
        (b"n = 0,5", "line 1"),
        (b"\x89PNG\r\n\x81\x8d", "UTF-8"),
        (b"", "no group"),
    ],
)
def test_bad_files(tmp_path, content, words):
    path = tmp_path / "bad.toml"
    if content is not None:
        path.write_bytes(content)
    done = invoke("run", path)
    assert done.exit_code == 2
    assert f"{path}: " in done.stderr
    assert words in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_long_run_shows_a_bar_and_ctrl_c_prints_the_estimates_so_far():
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "consim", "run", PREETI, "--replications", "1e12", "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Working" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        document = strict(process.communicate(timeout=60)[0])
    os.close(screen)
    assert process.returncode == 130
    assert "interrupted" in document["warnings"][0]
    assert document["results"][0]["low"] < document["results"][0]["high"]


def test_help_needs_no_heavy_import():
    code = "import sys, consim.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
