"""Series on a grid of times, and the renewal equations between them, by the Fourier transform."""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from consim.exact.budget import Budget, OutOfReach
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats

#: Absolute for probabilities, and relative to the time for what adds up.
ERROR = 1e-6
MOST_CELLS = 2**19
TASK = f"computing the curves to {ERROR:g}"


class Grid:
    """A series has an entry for each multiple of `step`, from 0 to `cells`."""

    def __init__(self, step: float, cells: int) -> None:
        self.step, self.cells = step, cells
        self._length = fft.next_fast_len(4 * cells + 4, True)
        # Damping keeps the transform from wrapping around.
        self._damping = 1e-12 ** (np.arange(cells + 1) / self._length)

    def afford(self, states: int, columns: int, budget: Budget) -> None:
        budget.spend(self._length * (states**3 / 2 + 30 * states**2 + 60 * states * columns), TASK)
        if self._length * states * max(columns, states) > 2e8:
            raise OutOfReach(f"{TASK} would take too much memory.")

    def spread(self, times: Floats, masses: Floats) -> Floats:
        """Each mass is split between its two nearest grid points, so that its time is the mean."""
        cell, part = np.divmod(np.minimum(times / self.step, self.cells + 1), 1)
        below = np.bincount(cell.astype(int), masses * (1 - part), self.cells + 3)
        above = np.bincount(cell.astype(int) + 1, masses * part, self.cells + 3)
        return floats(below + above)[: self.cells + 1]

    def transform(self, series: Floats) -> Array:
        return np.asarray(fft.rfft(series.T * self._damping, self._length).T)

    def inverse(self, spectrum: Array) -> Floats:
        """It takes and gives a column for each series."""
        series = fft.irfft(spectrum, self._length, axis=0)[: self.cells + 1]
        return floats(series / self._damping[:, None])

    def visits(
        self, states: int, moves: Iterable[tuple[int, int, Array]], most: int | None = None
    ) -> Array:
        """The transforms of the entries into each state, from state 0, in fewer than `most` moves.

        A move is its source, its target and the transform of its duration.
        """
        system = np.zeros((self._length // 2 + 1, states, states), dtype=complex)
        for source, target, spectrum in moves:
            system[:, target, source] += spectrum
        start = np.eye(states)[:, :1]
        if most is None:
            return np.linalg.solve(np.subtract(np.eye(states), system, out=system), start[None])
        visits = np.zeros((len(system), states, 1), dtype=complex)
        for _ in range(most):
            visits = start + system @ visits
        return visits
