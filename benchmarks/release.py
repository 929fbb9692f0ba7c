"""Today's code against the last release, which is taken from the repository's history."""

import io
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.peers import Measured
from benchmarks.rows import Row
from benchmarks.simulators import LARGE, MEDIUM, SMALL, WORKLOAD, ours, race

RELEASE = "3d28e62"
ROOT = Path(__file__).parents[1]
_AIM = 0.95


def against_release():
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        for line, replications in ((SMALL, 10_000), (MEDIUM, 1_000), (LARGE, 8)):
            run = ours(line, replications)
            pair = race(run, partial(_released, folder, run))
            yield pair.agreed().row(f"Fast engine against the release, n = {line.n:,}", least=_AIM)
        for name, solve in (("630,484 states", _states), ("independent units", _independent)):
            rates = race(solve, partial(_released, folder, solve)).agreed().rates
            today, before = (median(1 / rate for rate in side) for side in zip(*rates, strict=True))
            measured, ratio = f"{today:.2f} s and {before:.2f} s", median(a / b for a, b in rates)
            yield Row(f"Solver's speed against the release, {name}", measured, ratio, _AIM)


def _released(folder, contestant):
    """Each contestant has a process of its own, which has not imported consim before."""
    if folder not in sys.path:
        sys.path.insert(0, folder)
    import consim

    assert Path(consim.__file__).is_relative_to(folder)
    return contestant()


def _states():
    return _solved(WORKLOAD.with_name("speed-exact.toml"))


def _independent():
    life = {"law": "weibull", "shape": 2, "mean": "100 + i / 1000"}
    line = {"n": 20_000, "structure": "consecutive:F", "k": 4, "life": life}
    return _solved({"groups": {"line": line}, "run": {"measures": "mttf"}})


def _solved(scenario):
    import consim

    return Measured(1, consim.solve(consim.load(scenario))[0].value, 1e-7)
