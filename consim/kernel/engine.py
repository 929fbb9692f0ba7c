"""The kernel behind the interface that both engines share."""

import numpy as np
from numpy.typing import NDArray

from consim.kernel import layout
from consim.kernel.building import build
from consim.kernel.histories import run_histories
from consim.kernel.layout import Plant
from consim.model import Model
from consim.model.history import Batch, Ending, Entry, Happening, Histories
from consim.sampling import Catalog

_READ_ONLY = ("laws", "wires", "victims")


class FastEngine:
    """Several threads may run batches at once."""

    def __init__(self, model: Model, seed: int) -> None:
        self._model = model
        self._template = build(model, Catalog(model, seed))

    def run(self, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        return self._run(self._plant(), batch, cancel)

    def trace(self, replication: int, until: float, max_events: int) -> tuple[list[Entry], Ending]:
        batch = Batch(replication, 1, np.array([[until]], dtype=np.float64), max_events)
        plant = self._plant()
        plant.system["logging"] = True
        for _ in range(2):  # The first pass counts the entries.
            plant = plant._replace(log=np.zeros(plant.system["log"][0], layout.ENTRY))
            ending = self._run(plant, batch, np.zeros(1, dtype=np.bool_)).endings[0]
        log = [Entry(step, Happening(kind), *rest) for step, kind, *rest in plant.log.tolist()]
        return log, Ending(ending)

    def _plant(self) -> Plant:
        arrays = self._template._asdict().items()
        return Plant(*(array if name in _READ_ONLY else array.copy() for name, array in arrays))

    def _run(self, plant: Plant, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        out = Histories.blank(self._model, batch)
        stops = batch.max_events, batch.until_failure, cancel
        run_histories(plant, batch.first, batch.times, *stops, out)
        return out
