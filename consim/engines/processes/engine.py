"""The SimPy processes behind the interface that both engines share."""

import numpy as np
from numpy.typing import NDArray

from consim.analysis import features
from consim.engines.contract import ENTRY, Batch, Ending, Histories, Log, Start, Ties
from consim.engines.processes.history import History, Limits
from consim.engines.processes.site import Site
from consim.engines.processes.system import System
from consim.engines.processes.walk import Walk
from consim.engines.processes.world import World
from consim.engines.sampling import Catalog
from consim.model import Model
from consim.model.readings import columns

SIMPY = features.Method(
    "the SimPy engine",
    features.CORE | features.ANY_DIAGRAM | features.PROCESSES | features.DEPENDENT_LIVES,
)


class SimpyEngine:
    """Simulates a model with SimPy, in a new environment for each history."""

    def __init__(self, model: Model, seed: int) -> None:
        SIMPY.require(model)
        self._model, self._blocks = model, model.block_diagram
        self._catalog, self._ties = Catalog(model, seed), Ties.of(model)
        self._walk = Walk(model.diagram) if model.diagram else None

    def run(self, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        """Run the histories of a batch, and stop after the first that has to be abandoned."""
        out = Histories.blank(batch, columns(self._model))
        limits = Limits(batch.max_events, batch.until_failure, cancel)
        for row in range(batch.count):
            world = World(self._model, self._catalog, self._ties, batch.first + row)
            system = self._start_processes(world, batch.start, row)
            times = batch.times[row % len(batch.times)].tolist()
            outcome = History(world, system, limits).run(times)
            out.readings[row], out.endings[row] = outcome.readings, outcome.ending
            out.events[row], out.work[row] = outcome.events, outcome.work
            if outcome.ending == Ending.ABANDONED:
                break
        return out

    def trace(self, replication: int, until: float, max_events: int) -> tuple[Log, Ending]:
        """Return the log of one history, and how the history ended."""
        world = World(self._model, self._catalog, self._ties, replication)
        world.log = []
        system = self._start_processes(world, Start(), row=0)
        limits = Limits(max_events, until_failure=False, cancel=np.zeros(1, dtype=np.bool_))
        outcome = History(world, system, limits).run([until])
        return np.array(outcome.log, ENTRY), outcome.ending

    def _start_processes(self, world: World, start: Start, row: int) -> System | None:
        """Start the processes of one history, and return its system unless it is a diagram's."""
        if self._walk is not None:
            world.env.process(self._walk.walk(world, start.state))
            return None
        delays = start.delays[row % len(start.delays)].tolist()
        system = System(world, self._model, self._blocks, delays)
        for name, behaviour in self._model.processes.items():
            Site(system, name, behaviour)
        return system
