"""The connected-(r, k)-out-of-(rows, columns):F lattice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np

from consim.errors import InputError
from consim.model.structures.base import (
    Flags,
    Permutation,
    State,
    Structure,
    check_count,
    full_windows,
    mirrors_and_turns,
)
from consim.model.structures.counters import CutSets, Integers

MAX_BLOCK_POSITIONS = 50_000_000


class _Sweep(NamedTuple):
    """How the recursion crosses the lattice: line by line, where a line is a column or a row."""

    by_columns: bool
    width: int  #: the positions in a line
    across: int  #: the positions that a block has in one line, which make up a window
    along: int  #: the lines that a block spans
    windows: int  #: the windows in a line
    closed_across: bool  #: whether each line is a ring
    closed_along: bool  #: whether the last line is next to the first


@dataclass(frozen=True, kw_only=True)
class LatticeF(Structure):
    """Has failed while some block of r rows by k columns is all out.

    The positions are numbered row by row. `circular` joins the last column to the first.
    """

    keyword = "lattice:F"
    excludes: ClassVar = {"neighbour_load": "in a lattice, no one position comes before another."}
    rows: int
    r: int
    k: int

    @property
    def columns(self) -> int:
        """The number of positions in each row."""
        return self.n // self.rows

    def check(self) -> None:
        if self.n % self.rows:
            problem = f"does not divide n = {self.n}, which is rows times columns. Change either."
            raise InputError(problem, ("rows",), self.rows, code="conflicting-keys")
        check_count("r", self.r, self.rows, "rows")
        check_count("k", self.k, self.columns, "the number of columns, n / rows")
        starts = self.columns if self.circular else self.columns - self.k + 1
        if (self.rows - self.r + 1) * starts * self.r * self.k > MAX_BLOCK_POSITIONS:
            problem = f"its blocks hold more than {MAX_BLOCK_POSITIONS:,} positions between them."
            raise InputError(f"{problem} Lower n, r or k.", ("n",), self.n, code="too-large")

    def works(self, good: Flags) -> Flags:
        out = ~good.reshape(self.rows, self.columns, *good.shape[1:])
        strips = full_windows(out, self.r, circular=False).swapaxes(0, 1)
        return np.asarray(~full_windows(strips, self.k, self.circular).any(axis=(0, 1)))

    @property
    def smallest_cut(self) -> int:
        return self.r * self.k

    def describe(self) -> str:
        shape = f"{self.rows} rows of {self.columns} units"
        if self.circular:
            shape += ", with the last column next to the first"
        rule = f"has failed while a block of {self.r} rows by {self.k} columns is all out"
        return f"{shape}, and {rule}"

    def symmetries(self) -> Iterator[Permutation]:
        grids = [self._grid]
        if self.rows == self.columns and self.r == self.k and not self.circular:
            grids.append(self._grid.T)
        row_orders = mirrors_and_turns(self.rows, circular=False)
        column_orders = mirrors_and_turns(self.columns, self.circular)
        for grid, rows, columns in product(grids, row_orders, column_orders):
            yield grid[np.ix_(rows, columns)].ravel().tolist()

    @property
    def order(self) -> Sequence[int]:
        return list((self._grid.T if self._sweep.by_columns else self._grid).ravel().tolist())

    @property
    def period(self) -> int:
        return self._sweep.width

    @property
    def start(self) -> State:
        """The state holds a record for each window, and two runs of positions out in this line.

        The records form a queue, which is packed into the digits of one number. The runs are the
        one that the line starts with, and the one that ends at the latest position.
        """
        return 0, 0, 0

    def step(self, state: State, phase: int, out: bool) -> State | bool:
        queue, first_run, run = state
        _, width, across, _, _, closed_across, _ = self._sweep
        run = run + 1 if out else 0
        if closed_across and out and first_run == phase:
            first_run = min(phase + 1, across - 1)
        # These are the windows that this position completes, and whether each is all out.
        completed = [run >= across] if phase >= across - 1 else []
        if phase == width - 1:
            if closed_across:
                completed += [first_run >= j and run >= across - j for j in range(1, across)]
            first_run = run = 0
        for all_out in completed:
            queue, record = divmod(queue, self._base)
            if (record := self._updated(record, all_out)) is None:
                return False
            queue += record * self._last_digit
        return queue, first_run, min(run, across - 1)

    def _updated(self, record: int, all_out: bool) -> int | None:
        """Return a window's record after one more line, or None if that completes a block.

        The record has two digits. `depth` is the number of latest lines in which the window is all
        out. `head` is 1 more than that number for the first lines, which a closed sweep needs at
        its end, and 0 until the window has had a good position.
        """
        along = self._sweep.along
        head, depth = divmod(record, along)
        if all_out:
            return record + 1 if depth + 1 < along else None
        if self._sweep.closed_along and not head:
            head = depth + 1
        return head * along

    def works_at_end(self, state: State) -> bool:
        queue, along = state[0], self._sweep.along
        while queue:
            queue, record = divmod(queue, self._base)
            head, depth = divmod(record, along)
            if head - 1 + depth >= along:
                return False
        return True

    @cached_property
    def counter(self) -> CutSets:
        grid = self._grid
        if self.circular:
            grid = np.hstack([grid, grid[:, : self.k - 1]])
        blocks = np.lib.stride_tricks.sliding_window_view(grid, (self.r, self.k))
        return CutSets(blocks.reshape(-1, self.r * self.k))

    @property
    def _grid(self) -> Integers:
        return np.arange(self.n).reshape(self.rows, self.columns)

    @cached_property
    def _sweep(self) -> _Sweep:
        """Go along the longer side. A closed sweep remembers two lines, so rows count twice."""
        rows, columns, circular = self.rows, self.columns, self.circular
        if columns >= (2 * rows if circular else rows):
            return _Sweep(True, rows, self.r, self.k, rows - self.r + 1, False, circular)
        windows = columns if circular else columns - self.k + 1
        return _Sweep(False, columns, self.k, self.r, windows, circular, False)

    @cached_property
    def _base(self) -> int:
        """The number of values that a window's record can have."""
        return self._sweep.along * (self._sweep.along + 1)

    @cached_property
    def _last_digit(self) -> int:
        return int(self._base ** (self._sweep.windows - 1))
