"""python dev.py benchmark [NAME...]

Runs the named benchmarks, or all, and prints a table. Keep the machine idle meanwhile.
The exit status is 1 if two tools disagree on an answer.
"""

import os
import platform
import sys
from importlib.metadata import version

from benchmarks import commands, diagrams, rare, release, simulators, structures

BENCHMARKS = {
    "cimba": simulators.against_cimba,
    "repyability": simulators.against_repyability,
    "simpy": simulators.against_plain_simpy,
    "sizes": simulators.sizes,
    "workers": simulators.workers,
    "rare": rare.references,
    "pipelines": rare.pipelines,
    "release": release.against_release,
    "structures": structures.large,
    "rules": diagrams.loading,
    "curves": diagrams.curves,
    "storm": commands.against_storm,
    "memory": commands.memory,
    "start": commands.start,
}


def main():
    names = sys.argv[1:] or list(BENCHMARKS)
    if not set(names) <= set(BENCHMARKS):
        sys.exit(f"{__doc__}\nNames: {', '.join(BENCHMARKS)}.")
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, Numba {version('numba')}\n")
    print("| what | measured | ratio | aim |\n|---|---|---|---|")
    for name in names:
        for row in BENCHMARKS[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
