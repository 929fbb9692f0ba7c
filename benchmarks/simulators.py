"""Benchmarks of events a second, against other simulators and as the job changes.

An event is a unit's failure or a finished repair.
"""

import math
import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from statistics import median

from benchmarks.peers import HORIZON, Line, Measured
from benchmarks.rows import Row

WORKLOAD = Path(__file__).parents[1] / "tests" / "reference" / "speed-simulation.toml"
SMALL, MEDIUM, LARGE = Line(10, 2, 1), Line(100, 3, 5), Line(10_000, 4, 500)
ROUNDS = 21


def against_cimba():
    """Compare the fast engine with a model written by hand for cimba."""
    for line, replications in ((SMALL, 5_000), (MEDIUM, 500)):
        pair = race(ours(line, replications), peer("with_cimba", line, replications // 4))
        yield pair.agreed().row(f"Fast engine against cimba, n = {line.n}", least=3)


def against_repyability():
    """Compare the fast engine with RePyability, which does not finish the larger lines."""
    pair = race(ours(SMALL, 10_000), peer("with_repyability", SMALL, 1_000))
    yield pair.agreed().row("Fast engine against RePyability, n = 10")


def against_plain_simpy():
    """Report the SimPy engine's speed. It has no aim, because it is written to be read."""
    for line, replications in ((SMALL, 15), (MEDIUM, 4)):
        slow = ours(line, replications, engine="simpy")
        pair = race(slow, peer("plain_simpy", line, 4 * replications))
        yield pair.agreed().row(f"SimPy engine against a plain script, n = {line.n}")
    pair = race(ours(SMALL, 10_000), ours(SMALL, 15, engine="simpy"))
    yield pair.agreed().row("Fast engine against the SimPy engine, n = 10")


def sizes():
    """Find how the speed changes with the number of units and with the horizon."""
    for mode in ("continue", "suspend"):
        pair = race(ours(LARGE, 8, while_down=mode), ours(MEDIUM, 1_000, while_down=mode))
        yield pair.row(f"n = 10,000 against n = 100, `{mode}`", least=0.5)
    pair = race(ours(SMALL, 1_000_000, times=100), ours(SMALL, 10_000))
    yield pair.row("Horizon 100 against 10,000, n = 10", least=1 / 3)


def workers():
    """Find what a second worker gains, as a thread and through Dask."""
    pair = race(ours(SMALL, 30_000, workers=2), ours(SMALL, 30_000))
    yield pair.identical().row("Two workers against one, n = 10", least=1.8)
    pair = race(ours(SMALL, 30_000, cluster=True), ours(SMALL, 30_000))
    yield pair.identical().row("Two Dask workers on loopback against one thread, n = 10")


def ours(line, replications, **options):
    """Return a contestant that simulates the line with consim."""
    return partial(_simulate, line, replications, **options)


def peer(module, line, replications):
    """Return a contestant that simulates the line with a module of `benchmarks.peers`."""
    return partial(_simulate_in, module, line, replications)


def race(*contestants):
    """Time two contestants in turns, so that a change in the machine's load affects both.

    Each has its own process, in which a first run compiles what it needs.
    """
    with ExitStack() as stack:
        context = multiprocessing.get_context("spawn")
        pools = [stack.enter_context(ProcessPoolExecutor(1, context)) for _ in contestants]
        turns = list(zip(pools, contestants, strict=True))
        runs = [[p.submit(_timed, c).result() for p, c in turns] for _ in range(ROUNDS + 1)]
    return Pair(runs[1:])


class Pair:
    """The answers of two contestants, and their events a second in each turn."""

    def __init__(self, runs):
        self.answers = [measured for measured, _ in runs[0]]
        self.rates = [[measured.events / seconds for measured, seconds in run] for run in runs]

    def agreed(self):
        """Stop the benchmark unless the answers agree within five standard errors."""
        first, second = self.answers
        error = math.hypot(first.std_error, second.std_error)
        if abs(first.availability - second.availability) > 5 * error:
            sys.exit(f"The answers disagree: {first} and {second}.")
        return self

    def identical(self):
        """Stop the benchmark unless the answers agree in every digit."""
        if self.answers[0] != self.answers[1]:
            sys.exit(f"The digits differ: {self.answers}.")
        return self

    def row(self, what, least=0):
        """Return the median speeds and their ratio, with the least ratio that is aimed at."""
        first, second = (median(rates) / 1e6 for rates in zip(*self.rates, strict=True))
        ratio = median(one / other for one, other in self.rates)
        return Row(what, f"{first:.3g} and {second:.3g} million events a second", ratio, least)


def _timed(contestant):
    started = time.perf_counter()
    return contestant(), time.perf_counter() - started


def _simulate(line, replications, while_down="continue", times=HORIZON, cluster=False, **options):
    import consim  # Not in a peer's process: cimba fails once Numba has compiled other code.

    model = consim.load(WORKLOAD, line._asdict())
    model = model.replace(system=consim.System(while_down=while_down))
    options = ({"cluster": _cluster()} if cluster else {"workers": 1}) | options
    with warnings.catch_warnings(action="ignore", category=consim.ConsimWarning):
        result = consim.simulate(
            model, times=times, replications=replications, seed=1, exact=False, **options
        )
    (row,) = result
    return Measured(result.run["events"], row.value, row.std_error)


def _simulate_in(module, line, replications):
    measured = import_module(f"benchmarks.peers.{module}").simulate(line, replications)
    if measured.events is None:  # A tool that does not count them gets our mean number.
        return measured._replace(events=_events(line) * replications)
    return measured


@cache
def _events(line):
    return _simulate(line, 1_000).events / 1_000


@cache
def _cluster():
    from distributed import Client

    return Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
