"""The time and memory of whole processes. Peak memory needs Linux."""

import json
import os
import subprocess
import sys
import time
from statistics import median
from typing import NamedTuple

from benchmarks.rows import Row
from benchmarks.simulators import ROUNDS, WORKLOAD

#: MTTF and long-run unavailability of the solver's workload, from regeneration cycles.
TRUE = (5228.6066202, 6.482414137e-05)
CONSIM = ("-m", "consim")


class Finished(NamedTuple):
    output: str
    seconds: float
    megabytes: float


def against_storm():
    solve = (*CONSIM, "solve", WORKLOAD.with_name("speed-exact.toml"), "--json")
    python(*solve)  # fills the cache
    before, storm, after = (
        python(*solve),
        python("-m", "benchmarks.peers.with_storm"),
        python(*solve),
    )
    ours = [row["value"] for row in json.loads(after.output)["results"]]
    theirs = [float(word) for word in storm.output.split()[-2:]]
    errors = [max(abs(a / b - 1) for a, b in zip(x, TRUE, strict=True)) for x in (ours, theirs)]
    if errors[0] > 1e-9 or errors[1] > 0.02:
        sys.exit(f"The answers disagree: {ours} and {theirs}, where {TRUE} is true.")
    seconds = (before.seconds + after.seconds) / 2
    measured = (
        f"{storm.seconds:.0f} s and {seconds:.1f} s; "
        f"relative errors {errors[1]:.0e} and {errors[0]:.0e}"
    )
    yield Row("Time of Storm against the exact solver", measured, storm.seconds / seconds, 10)


def memory():
    run = (*CONSIM, "run", WORKLOAD, "--seed", 1)
    python(*run, "--replications", 100)  # Compiling takes memory too.
    many, few = (python(*run, "--times", 20, "--replications", n).megabytes for n in (1e8, 1e6))
    measured = f"{many:.0f} MB and {few:.0f} MB"
    yield Row("Memory of 1e8 replications against 1e6", measured, many / few, most=1.1)
    large = ("--set", "n=100000", "--set", "k=4", "--set", "crew=5000", "--replications", 8)
    used = python(*run, *large).megabytes
    yield Row("Memory at n = 100,000 against 500 MB", f"{used:.0f} MB", used / 500, most=1)


def start():
    imports = ("-c", "import numba, scipy.sparse.linalg")
    small = (*CONSIM, "run", WORKLOAD, "--replications", 100)
    for what, command, most in (("`--help`", (*CONSIM, "--help"), 0.5), ("A small run", small, 2)):
        python(*command)
        runs = [(python(*command).seconds, python(*imports).seconds) for _ in range(ROUNDS)]
        ours, theirs = (median(seconds) for seconds in zip(*runs, strict=True))
        measured, ratio = f"{ours:.2f} s and {theirs:.2f} s", median(a / b for a, b in runs)
        yield Row(f"{what} against importing Numba and SciPy", measured, ratio, most=most)


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    # An installed package has its bytecode. A checkout has to be allowed to write it.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    return Finished(output, time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6)
