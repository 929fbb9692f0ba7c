"""Use every part of consim once, as a user would. `python dev.py floors` runs this.

It needs no pytest, so the environment holds only what a user installs. Each step is a process
with a time limit, since a library that is too old may hang instead of failing.
"""

import contextlib
import json
import math
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import openpyxl

from consim.cli import app

ROOT = Path(__file__).parents[1]
LIMIT = 300  # seconds, which leaves room for compiling
#: Two units in parallel, each with a mean life of 9 and a repairer who takes 1 on average.
PAIR = """
[groups.units]
table = "units.xlsx"
structure = "parallel"
life = { law = "weibull", shape = 1, mean = "life" }
repair = { law = "gamma", shape = 2, mean = 1 }

[system]
while_down = "continue"
"""
UNAVAILABILITY = (1 / (9 + 1)) ** 2
ASK = "pair.toml --measures steady_unavailability --json"
#: Each gives the unavailability. A simulation is 5 standard errors off with a chance of 5e-6.
ESTIMATES = [
    f"solve {ASK}",
    f"run {ASK} --seed 1 --precision 0.05",
    f"run {ASK} --seed 1 --replications 500 --engine simpy --workers 2",
    f"run {ASK} --seed 1 --precision 0.1 --rare",
]
OTHERS = [
    "--help",
    "example",
    "run scenarios/preeti.toml --times 0:5:6 --replications 500 --out run.html",
    "run scenarios/oil-pipeline.toml --replications 200 --checkpoint run.checkpoint --out run.csv",
    "run scenarios/diagram.toml --replications 200 --out run.tex",
    "solve scenarios/diagram.toml --states",
    "solve scenarios/vacations.toml",
    "solve scenarios/network.toml",
    "solve scenarios/ozbey-gokdere.toml",
    "formula scenarios/chopra-ram.toml --no-repair --measures mttf --latex",
    "formula scenarios/preeti.toml --transform",
    "formula scenarios/kumar.toml --no-repair --measures reliability",
    "signature scenarios/kumar.toml --out signature.png",
    "solve scenarios/dependent-lives.toml",
    "check validation/papers/kumar/claims.toml --out verdicts.md",
    "example chopra-ram-claims",
    "check chopra-ram-claims/claims.toml --method exact --out verdicts.png",
    "sweep scenarios/kumar.toml --vary alpha1=0.1:0.5:3 --measures mttf --out sweep.png",
    "sensitivity scenarios/kumar.toml --times 5",
    "importance scenarios/preeti.toml",
    "compare scenarios/kumar.toml --against alpha1=0.2 --measures mttf",
    "optimize scenarios/yusuf.toml --maximize profit_rate --vary alpha1=0.3:1.2",
    "states scenarios/preeti.toml --out states.pdf",
    "trace scenarios/vacations.toml --until 30 --seed 1 --out history.svg",
    "export scenarios/preeti.toml --out preeti.dot",
    "export --schema --out schema.json",
]
IN_PYTHON = """
import consim
from distributed import LocalCluster

model = consim.load("pair.toml")
options = {"measures": "mttf", "replications": 1000, "seed": 1}
with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
    remote = consim.simulate(model, cluster=cluster, **options).to_frame()
assert remote.equals(consim.simulate(model, progress=True, **options).to_frame())
"""


def run(title: str, *arguments: str) -> str:
    print(title, flush=True)
    try:
        done = subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, timeout=LIMIT
        )
    except subprocess.TimeoutExpired:
        sys.exit(f"It gave no answer in {LIMIT} seconds.")
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}It ended with status {done.returncode}.")
    return done.stdout


def consim(command: str) -> str:
    return run(f"consim {command}", "-m", "consim", *shlex.split(command))


def write_inputs() -> None:
    for folder in ("scenarios", "validation/papers"):
        shutil.copytree(ROOT / folder, folder)
    Path("pair.toml").write_text(PAIR)
    workbook = openpyxl.Workbook()
    for row in (["tag", "life"], ["A", 9], ["B", 9]):
        workbook.active.append(row)
    workbook.save("units.xlsx")


def try_everything() -> None:
    for command in app.registered_commands:
        consim(f"{command.name or command.callback.__name__} --help")
    for command in ESTIMATES:
        [row] = json.loads(consim(command))["results"]
        if not math.isclose(row["value"], UNAVAILABILITY, abs_tol=5 * (row["std_error"] or 0)):
            sys.exit(f"It gave {row['value']}, and not {UNAVAILABILITY}.")
    for command in OTHERS:
        consim(command)
        if "--out" in command and not Path(command.split()[-1]).stat().st_size:
            sys.exit("It wrote an empty file.")
    run("a cluster on loopback, and a data frame", "-c", IN_PYTHON)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        try_everything()
    print("Everything ran.")


if __name__ == "__main__":
    main()
