"""The SimPy processes behind the interface that both engines share."""

import math

import numpy as np
from numpy.typing import NDArray

from consim.analysis import features
from consim.analysis.reachability import classify_states
from consim.engines.contract import ENTRY, Batch, Ending, Histories, Log, Start, Ties
from consim.engines.processes.history import History
from consim.engines.processes.walk import Walk
from consim.engines.processes.world import World
from consim.engines.sampling import Catalog
from consim.model import Model
from consim.model.readings import columns

SIMPY = features.Method(
    "the SimPy engine", features.CORE | features.STATE_DIAGRAM | features.PROCESSES
)


class SimpyEngine:
    def __init__(self, model: Model, seed: int) -> None:
        SIMPY.require(model)
        self._model, self._gate = model, model.block_diagram
        self._catalog, self._ties = Catalog(model, seed), Ties.of(model)
        self._passing = classify_states(model.diagram).transient if model.diagram else set()

    def _begin(self, world: World, start: Start, row: int = 0) -> History | Walk:
        if self._model.diagram:
            return Walk(world, self._model.diagram, self._passing, start.state)
        delays = start.delays[row % len(start.delays)].tolist()
        return History(world, self._model, self._gate, delays)

    def run(self, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        out = Histories.blank(batch, columns(self._model))
        for row in range(batch.count):
            world = World(self._model, self._catalog, self._ties, batch.first + row)
            history = self._begin(world, batch.start, row)
            for column, time in enumerate(batch.times[row % len(batch.times)].tolist()):
                ending = _run_until(history, time, batch.max_events, batch.until_failure, cancel)
                stopped = ending == Ending.ABANDONED or (batch.until_failure and history.failures)
                now = world.time.now
                out.readings[row, column] = history.reading(now if stopped else max(time, now))
            out.events[row], out.work[row] = world.events, world.events + world.upkeep
            out.endings[row] = ending
            if ending == Ending.ABANDONED:
                break
        return out

    def trace(self, replication: int, until: float, max_events: int) -> tuple[Log, Ending]:
        world = World(self._model, self._catalog, self._ties, replication)
        world.log = []
        history = self._begin(world, Start())
        ending = _run_until(history, until, max_events, False, np.zeros(1, dtype=np.bool_))
        return np.array(world.log, ENTRY), ending


def _run_until(
    history: History | Walk,
    time: float,
    max_events: int,
    until_failure: bool,
    cancel: NDArray[np.bool_],
) -> Ending:
    world = history.world
    close, cancelled = world.time.close_of(time), cancel.data  # faster to read than the array
    while not (until_failure and history.failures):
        instant = world.time.peek()
        if instant == math.inf:
            return Ending.AT_REST
        if instant > close:
            break
        if world.events + world.upkeep > max_events or cancelled[0]:
            return Ending.ABANDONED
        history.advance(instant)
    return Ending.DONE
