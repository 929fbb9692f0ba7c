"""What is asked of the release when the record is written, and of today's code in the tests."""

import csv
import gc
import io
import json
import math
import shlex
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import consim
from consim.cli import main

from . import describe

HERE = Path(__file__).parent
MODELS = HERE / "models"
RECORD = HERE / "0.1.0"
_ROUNDING = 1e-7  # Some laws are drawn from tables, which may be refined.

_ASKED = "--set n=3 --set life=8 --times 5,10 --times 20:30:2"
_EFFORT = "--replications 200 --seed 1 --confidence 0.9 --engine fast"
_LIMITS = "--precision 0.5 --max-events 1e6 --workers 1"
_STUDY = f"{_ASKED} {_EFFORT} {_LIMITS} --method simulation --no-repair"
_RARE = "--rare --times 5 --replications 100 --seed 1"
_BOTH = "--json --out out.csv"

#: Between them they use every flag and choice, except for the address of a cluster.
COMMANDS = [
    f"run claims.toml --times 1 --replications 200 --seed 1 --exact {_BOTH}",
    f"run line.toml {_ASKED} {_EFFORT} {_LIMITS} --measures mttf,failures --measures profit "
    f"--no-repair --no-exact --checkpoint run.checkpoint {_BOTH}",
    f"run line.toml {_RARE} --measures unreliability {_BOTH}",
    "run line.toml --measures failures --replications 20 --engine simpy --seed 1 --out out.json",
    f"run perfect.toml --measures mttf --seed 1 {_BOTH}",
    f"solve claims.toml --times 1 --states {_BOTH}",
    f"solve preeti.toml --set mu=4 --measures mttf --lumped {_BOTH}",
    "solve claims.toml --no-repair --measures mttf --out out.md",
    "solve claims.toml --measures mttf --out out.tex",
    f"check claims.toml {_EFFORT} --precision 0.5 --workers 1 {_BOTH}",
    "check claims.toml wrong-claim.toml --replications 200 --seed 1 --json",
    f"sweep claims.toml --vary mu=1:3:3 --vary lambda=1,2 --times 1 --method exact {_BOTH}",
    f"sweep line.toml --vary n=1,3 {_STUDY} --measures mttf --checkpoint sweep.checkpoint {_BOTH}",
    f"sweep line.toml --vary n=3 {_RARE} --measures unreliability --method auto {_BOTH}",
    f"sensitivity claims.toml --parameters lambda,mu {_LIMITS} --measures mttf {_BOTH}",
    f"sensitivity line.toml --parameters life {_ASKED} {_EFFORT} --no-repair --method simulation "
    f"--measures failures {_BOTH}",
    f"sensitivity line.toml --parameters n {_RARE} --measures unreliability {_BOTH}",
    f"importance claims.toml {_BOTH}",
    f"importance line.toml {_ASKED} {_EFFORT} --method simulation --no-repair {_BOTH}",
    f"compare claims.toml matrix.toml --measures mttf {_BOTH}",
    f"compare line.toml --against life=9 --exponential {_STUDY} --measures mttf {_BOTH}",
    f"compare line.toml --against n=3 {_RARE} --measures unreliability {_BOTH}",
    f"optimize claims.toml --maximize mttf --vary mu=1:3 --subject-to mean_down_time>=0.2 {_BOTH}",
    f"optimize line.toml --maximize mttf --vary life=5,9 {_STUDY} {_BOTH}",
    f"optimize line.toml --minimize unreliability --vary n=3 {_RARE} {_BOTH}",
    f"optimize tables.toml --maximize reliability --times 5000 --no-repair --order pumps {_BOTH}",
    f"formula claims.toml --set mu=4 --measures mttf --symbols lambda {_BOTH}",
    "formula claims.toml --measures mttf --no-repair --latex",
    f"states claims.toml --set mu=4 --no-repair {_BOTH}",
    f"states diagram.toml {_BOTH}",
    f"trace streams.toml --seed 1 {_BOTH}",
    "trace line.toml --until 50 --replication 2 --max-events 99 --set n=3 --no-repair --seed 1 "
    f"--engine simpy {_BOTH}",
    f"export claims.toml --set mu=4 --no-repair {_BOTH}",
    "export claims.toml --out chain.tra",
    "export claims.toml --out chain.drn",
    "export claims.toml --out chain.dot",
    "export --schema --out schema.json --json",
    "example --json",
    "example kumar --out kumar-copy.toml --json",
    "example kumar",
    "--version",
    "--help",
    "-h",
    "run missing.toml --json",
    "run line.toml --set unknown=1 --json",
    "run line.toml --unknown",
    "solve line.toml --measures mttf --json",
    "unknown",
]


def command(arguments):
    """The exit status and stdout. A new process for each command would take too long."""
    out, threshold = io.StringIO(), gc.get_threshold()
    with (
        patch.object(sys, "argv", ["consim", *arguments]),
        redirect_stdout(out),
        redirect_stderr(io.StringIO()),
    ):
        try:
            main()
            status = 0
        except SystemExit as stop:
            status = stop.code or 0
        finally:
            gc.unfreeze()  # The command tunes the collector for a process that is about to end.
            gc.set_threshold(*threshold)
    return status, out.getvalue()


def outcome(line):
    """What the command gives in the working folder, which must be empty."""
    shutil.copytree(MODELS, ".", dirs_exist_ok=True)
    for name in ("diagram.toml", "preeti.toml"):
        shutil.copy(RECORD / "scenarios" / name, ".")
    before = set(Path().iterdir())
    status, text = command(shlex.split(line))
    found = {"status": status, "files": sorted(p.name for p in set(Path().iterdir()) - before)}
    if "out.json" in found["files"]:
        text = Path("out.json").read_text("utf-8")
    if text.startswith("{"):
        document = json.loads(text)
        found |= {"format": document["format"], "json": describe.json_fields(document)}
        if measures := {row["measure"] for row in document.get("results", ()) if "measure" in row}:
            found["measures"] = sorted(measures)
    if "out.csv" in found["files"]:
        found["csv"] = next(csv.reader(Path("out.csv").read_text("utf-8").splitlines()))
    return found


def scenarios():
    """The shipped ones, and those that have what none of these has."""
    own = ["claims", "laws", "line", "matrix", "streams", "tables"]
    paths = [*sorted((RECORD / "scenarios").glob("*.toml")), *(MODELS / f"{n}.toml" for n in own)]
    return {f"{path.parent.name}/{path.name}": path for path in paths}


def first_events(model):
    return describe.events(consim.trace(model, until=1e6, max_events=30, seed=1))[:12]


# A checkpoint knows a process by its text, so this one must stay as it is written.
def storms(site):
    while True:
        yield site.wait(site.random.exponential(5))
        site.fail("units", 1)


def model(name):
    if name == "storms":
        return model("line").replace(processes={"storms": storms})
    if name == "reliable":
        return consim.load(MODELS / "line.toml", set={"life": 1000})
    return consim.load((RECORD / "scenarios" if name == "diagram" else MODELS) / f"{name}.toml")


#: For each name, the model and the options of `trace`.
TRACES = {
    "streams": ("streams", {"seed": 1, "until": 60}),
    "streams-later": ("streams", {"seed": 123456789, "until": 10, "replication": 1000}),
    "laws": ("laws", {"seed": 1, "until": 10}),
    "storms": ("storms", {"seed": 1, "until": 20, "engine": "simpy"}),
}


def trace(name, **more):
    which, options = TRACES[name]
    return describe.events(consim.trace(model(which), **options | more))


_PLAIN = ["failures", "interval_availability", "mttf", "steady_unavailability"]
_RARELY = ["unreliability", "mttf", "steady_unavailability"]
_SPLIT = {"rare": True, "times": 30, "replications": 2_000}
_SIMPY = {"engine": "simpy", "times": 10}
_SWEPT = {"method": "simulation", "vary": {"n": [1, 3, 4]}}

#: For each checkpoint, the model and the options. Those with `vary` are sweeps.
JOBS = {
    "run": ("line", {"measures": [*_PLAIN, "busy:shop"], "replications": 20_000}),
    "precision": ("line", {"measures": ["failures", "mttf"], "precision": 0.02}),
    "simpy": ("line", {"measures": ["failures", "mttf"], "replications": 200, **_SIMPY}),
    "storms": ("storms", {"measures": ["failures"], "replications": 200, **_SIMPY}),
    "diagram": (
        "diagram",
        {"measures": [*_PLAIN, "reward:busy"], "times": 50, "replications": 10_000},
    ),
    "streams": ("streams", {"measures": _PLAIN, "replications": 5_000}),
    "laws": ("laws", {"measures": ["failures"], "replications": 5_000}),
    "rare-transient": ("reliable", {"measures": ["unreliability", "failures"], **_SPLIT}),
    "rare-long-run": ("reliable", {"measures": _RARELY[1:], **_SPLIT}),
    "sweep": ("line", {"measures": _PLAIN, "replications": 10_000, **_SWEPT}),
    "rare-sweep": ("reliable", {"measures": _RARELY[::2], **_SPLIT, **_SWEPT}),
    "finished": ("line", {"measures": _PLAIN, "replications": 500}),
    "rare-finished": ("reliable", {"measures": _RARELY, **_SPLIT}),
}


def job(name, **more):
    which, options = JOBS[name]
    if "vary" in options:
        return consim.sweep(model(which), workers=1, **options, **more)
    return consim.simulate(model(which), workers=1, exact=False, **options, **more)


def recorded(name):
    return json.loads((RECORD / f"{name}.json").read_text("utf-8"))


def differences(before, now, path=""):
    """Where `now` departs from recorded data by more than rounding or further keys."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key, entry in before.items():
            yield from differences(entry, now.get(key, "<gone>"), f"{path}.{key}")
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for index, pair in enumerate(zip(before, now, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")
    elif before != now:
        numbers = isinstance(before, float) and isinstance(now, int | float)
        if not (numbers and math.isclose(before, now, rel_tol=_ROUNDING)):
            yield f"{path} was {before!r}, and is {now!r}"
