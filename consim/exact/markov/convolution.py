"""Series on a grid of times, and the Markov renewal equations between them, solved by FFT."""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from consim.exact.budget import Budget, OutOfReach
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats

#: The error of a semi-Markov curve. It is absolute for probabilities, and relative to the time for
#: totals.
ERROR = 1e-6
MAX_GRID_SIZE = 2**19
TASK = f"computing the curves to {ERROR:g}"


class Grid:
    """Equally spaced times. A series has an entry for each multiple of `step`, from 0 to `size`."""

    def __init__(self, step: float, size: int) -> None:
        self.step, self.size = step, size
        self._length = fft.next_fast_len(4 * size + 4, True)
        # Exponential damping keeps the circular convolution from wrapping around.
        self._damping = 1e-12 ** (np.arange(size + 1) / self._length)

    def afford(self, states: int, columns: int, budget: Budget) -> None:
        """Charge the budget for one solution on this grid, or refuse if it is too large."""
        budget.spend(self._length * (states**3 / 2 + 30 * states**2 + 60 * states * columns), TASK)
        if self._length * states * max(columns, states) > 2e8:
            raise OutOfReach(f"{TASK} would take too much memory.")

    def spread(self, times: Floats, masses: Floats) -> Floats:
        """Return a series with each mass split between its two nearest points, keeping its mean."""
        point, part = np.divmod(np.minimum(times / self.step, self.size + 1), 1)
        below = np.bincount(point.astype(int), masses * (1 - part), self.size + 3)
        above = np.bincount(point.astype(int) + 1, masses * part, self.size + 3)
        return floats(below + above)[: self.size + 1]

    def transform(self, series: Floats) -> Array:
        """Return the damped Fourier transform of a series, or of each column of several."""
        return np.asarray(fft.rfft(series.T * self._damping, self._length).T)

    def inverse(self, spectrum: Array) -> Floats:
        """Undo `transform`. The argument and the result have a column for each series."""
        series = fft.irfft(spectrum, self._length, axis=0)[: self.size + 1]
        return floats(series / self._damping[:, None])

    def visits(
        self, states: int, transitions: Iterable[tuple[int, int, Array]], most: int | None = None
    ) -> Array:
        """Return the transform of the entries into each state, for a start in state 0.

        This solves the Markov renewal equations, one frequency at a time. Each transition is given
        as its source, its target and the transform of its duration. With `most`, only paths of
        fewer than that many transitions count.
        """
        system = np.zeros((self._length // 2 + 1, states, states), dtype=complex)
        for source, target, spectrum in transitions:
            system[:, target, source] += spectrum
        start = np.eye(states)[:, :1]
        if most is None:
            return np.linalg.solve(np.subtract(np.eye(states), system, out=system), start[None])
        visits = np.zeros((len(system), states, 1), dtype=complex)
        for _ in range(most):
            visits = start + system @ visits
        return visits
