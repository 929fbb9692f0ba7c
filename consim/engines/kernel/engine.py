"""The kernel, behind the interface that all engines share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.analysis import features
from consim.engines.contract import ENTRY, Batch, Ending, Histories, Log
from consim.engines.kernel import diagram_arrays
from consim.engines.kernel.arrays import FIXED, NONE
from consim.engines.kernel.building import build
from consim.engines.kernel.histories import run_histories
from consim.engines.kernel.walks import run_walks
from consim.engines.sampling import Catalog
from consim.model import Model
from consim.model.readings import columns

KERNEL = features.Method(
    "the fast engine", features.CORE | features.ANY_DIAGRAM | features.DEPENDENT_LIVES
)
_READ_ONLY = (*FIXED, *diagram_arrays.FIXED)


class KernelEngine:
    """An engine that runs plain histories in the kernel. Threads may run batches at once."""

    def __init__(self, model: Model, seed: int) -> None:
        KERNEL.require(model)
        self._model = model
        lay_out = diagram_arrays.build_diagram if model.diagram else build
        self._template: Any = lay_out(model, Catalog(model, seed))
        self._kernel: Any = run_walks if model.diagram else run_histories

    def run(self, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        """Simulate a batch. Stop at an abandoned history, and soon after `cancel[0]` is set."""
        return self._run(self._arrays(), batch, cancel)

    def trace(self, replication: int, until: float, max_events: int) -> tuple[Log, Ending]:
        """Return the event log of one history, and the reason why it ended."""
        batch = Batch(replication, 1, np.array([[until]], dtype=np.float64), max_events)
        entries = 0
        for _ in range(2):  # The first pass only counts the entries, so that the second has room.
            arrays = self._arrays()._replace(log=np.zeros(entries, ENTRY))
            arrays.system["logging"] = True
            ending = self._run(arrays, batch, np.zeros(1, dtype=np.bool_)).endings[0]
            entries = arrays.system["log"][0]
        return arrays.log, Ending(ending)

    def _arrays(self) -> Any:
        """Return fresh arrays, which share with the template only those that never change."""
        arrays = self._template._asdict().items()
        return self._template._make(a if name in _READ_ONLY else a.copy() for name, a in arrays)

    def _run(self, arrays: Any, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        out = Histories.blank(batch, columns(self._model))
        stops = batch.max_events, batch.until_failure, cancel
        state = NONE if batch.start.state is None else batch.start.state
        start = state if self._model.diagram else batch.start.delays
        self._kernel(arrays, batch.first, start, batch.times, *stops, out)
        return out
