"""The fast engine: the kernel for plain histories, and the splitter for rare failures."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from consim.engines.contract import Batch, Ending, Histories, Log
from consim.engines.kernel.engine import KernelEngine
from consim.model import Model

if TYPE_CHECKING:
    from consim.engines.splitting import Splitter


class FastEngine:
    """Several threads may run batches at once."""

    def __init__(self, model: Model, seed: int) -> None:
        self._model, self._seed = model, seed
        self._kernel = KernelEngine(model, seed)

    def run(self, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        """Run a batch, with splitting if it has thresholds."""
        if batch.thresholds is None:
            return self._kernel.run(batch, cancel)
        return self._splitter.run(batch, cancel)

    def trace(self, replication: int, until: float, max_events: int) -> tuple[Log, Ending]:
        """Return the log of one plain history."""
        return self._kernel.trace(replication, until, max_events)

    @cached_property
    def _splitter(self) -> "Splitter":
        from consim.engines.splitting import Splitter  # Most runs never need its code.

        return Splitter(self._model, self._seed)
