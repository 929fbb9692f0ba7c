"""The jumps of the curves, which no Fourier series could place.

A curve jumps only at a time that atoms alone add up to, since one continuous duration blurs all
that follows it. The jumps are found exactly: on the atoms' own lattice if it is coarse enough, and
otherwise by listing their sums.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from consim.analysis.reachability import reachable
from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import Matrix, matrix
from consim.exact.regenerative.equations import MAX_FLOATS, TASK, Equations
from consim.exact.regenerative.fourier import Complexes, Frequencies
from consim.exact.spans import span
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats
from consim.model.races import TIE

SAME_INSTANT = 1e-12  # Times this close, relatively, are one instant, as they are in the engines.
_MAX_CELLS, _MAX_SUMS, _MAX_TRANSITIONS = 2**19, 4_000_000, 30_000
#: Jumps may be left out where they are so many that each is smaller than this.
_NEGLIGIBLE = 1e-6


class Jumps(NamedTuple):
    """What the curves would be if nothing but their jumps changed them."""

    times: Floats  #: They are in order, and start with 0.
    #: By time, these are the steps in the rates of the rewards, and then the steps in their totals.
    steps: Floats
    #: This is the size of the largest jump that was left out, since they were too many.
    left_out: float = 0.0
    span: float = 0.0  #: Those that were left out lie on a lattice with this span, unless it is 0.

    def at(self, times: Floats) -> Floats:
        """Return the rates and then the totals, by time and column."""
        last = np.searchsorted(self.times, times * (1 + SAME_INSTANT), "right") - 1
        rates, counts = np.hsplit(np.cumsum(self.steps, axis=0), 2)
        earned = np.diff(self.times, prepend=0)[:, None] * np.roll(rates, 1, axis=0)
        totals = (counts + np.cumsum(earned, axis=0))[last]
        since = np.maximum(times - self.times[last], 0)[:, None]
        return np.stack([rates[last], totals + since * rates[last]])

    def transform(self, frequencies: Frequencies, budget: Budget) -> Complexes:
        """Return the transforms of the rates, in which the step of a total is an impulse."""
        used = np.flatnonzero(self.steps[1:].any(axis=0))
        sums = np.tile(self.steps[0].astype(np.complex128), (len(frequencies.numbers), 1))
        if len(used):
            budget.spend(frequencies.work(len(self.times), len(used)), TASK)
            sums[:, used] += frequencies.transform(self.times[1:], self.steps[1:, used])
        rates, counts = np.hsplit(sums, 2)
        return np.asarray(rates / frequencies.s[:, None] + counts)


class _Atomic(NamedTuple):
    """The periods that last exactly as long as an atom. Rows are regeneration states."""

    atoms: Floats
    moves: Matrix  #: These are the chances by atom and then by the next state.
    steps: Matrix  #: These are the mean steps in the curves, by atom and then by column.
    start: Floats

    @property
    def columns(self) -> int:
        """The number of columns of the steps."""
        return int(self.steps.shape[1] // len(self.atoms))


def jumps_until(equations: Equations, earliest: float, end: float, budget: Budget) -> Jumps:
    """Return the jumps up to `end`, for values at times from `earliest` on."""
    rates = equations.graph.start @ equations.chain.rewards
    first = np.append(rates, 0 * rates)
    if (atomic := _atomic(equations, end * (1 + SAME_INSTANT), budget)) is None:
        return Jumps(np.zeros(1), first[None])
    step = span(atomic.atoms)
    size = len(atomic.start)
    cells = min(_MAX_CELLS, MAX_FLOATS // (8 * size * max(size, atomic.columns)))

    def attempts() -> Iterator[Jumps]:
        if end < cells * step:
            yield _on_lattice(atomic, step, int(end * (1 + SAME_INSTANT) / step) + 1, budget)
        for early in (cells // 64, cells):
            # The early jumps speak for the later ones only if every state has had its turn.
            if max(8, 2 * size) * atomic.atoms[-1] < early * step < earliest:
                yield _dying_out(_on_lattice(atomic, step, early, budget))
        yield _by_listing(atomic, end * (1 + SAME_INSTANT), budget)

    if (found := next((each for each in attempts() if each.left_out < _NEGLIGIBLE), None)) is None:
        raise OutOfReach("fixed times make the curves jump too often.")
    return Jumps(np.append(0, found.times), np.vstack([first, found.steps]), found.left_out, step)


def _atomic(equations: Equations, end: float, budget: Budget) -> _Atomic | None:
    """Return the periods that atoms alone lead to, or None if there are none."""
    states, rewards = equations.states, equations.chain.rewards
    own = [(timed, i, *each) for timed in equations.timed for i, each in enumerate(timed[1].atoms)]
    own = [(timed, i, at[at <= end], p[at <= end]) for timed, i, at, p in own if any(at <= end)]
    if not any(equations.graph.start[timed.period.states].any() for timed, *_ in own):
        return None
    atoms, columns = np.unique(np.hstack([at for _, _, at, _ in own])), 2 * rewards.shape[1]
    moves: list[tuple[Array, ...]] = []
    steps: list[tuple[Array, ...]] = []
    for (period, _, chain), clock, at, chances in own:
        if len(at) * len(period.starts) * len(period.states) > MAX_FLOATS / 4:
            raise OutOfReach(f"{TASK} would take too much memory.")
        starts = np.eye(len(period.states))[period.starts]
        firing = chain.apply(starts, chances[:, None] * chain.functions(at))
        firing = sparse.csr_array(np.where(firing > 1e-15, firing, 0).reshape(-1, starts.shape[1]))
        ends = period.ends[clock]
        change = sparse.hstack([ends @ rewards - rewards[period.states], period.impulses[clock]])
        sources = np.searchsorted(states, period.states[period.starts])
        for found, outcome in ((moves, ends[:, states]), (steps, change)):
            entries = (firing @ outcome).tocoo()
            atom, start = np.divmod(entries.row, len(sources))
            found.append(
                (entries.data, sources[start], np.searchsorted(atoms, at)[atom], entries.col)
            )
    (chance, source, atom, target), step = (
        [*map(np.concatenate, zip(*parts, strict=True))] for parts in (moves, steps)
    )
    edges = matrix(chance, source, target, (len(states),) * 2)
    kept = np.unique(np.hstack([reachable(edges, int(s)) for s in np.flatnonzero(equations.start)]))
    shape, number = (len(states), len(atoms) * len(kept)), np.searchsorted(kept, target)
    inside = np.isin(source, kept)
    return _Atomic(
        atoms,
        matrix(chance[inside], source[inside], (atom * len(kept) + number)[inside], shape)[kept],
        matrix(step[0], step[1], step[2] * columns + step[3], (len(states), len(atoms) * columns))[
            kept
        ],
        equations.start[kept],
    )


def _on_lattice(atomic: _Atomic, step: float, cells: int, budget: Budget) -> Jumps:
    """Solve the renewal equations on the atoms' lattice, where they are convolutions, by FFT."""
    size, length = len(atomic.start), fft.next_fast_len(4 * cells, True)
    budget.spend(length * size * (size**2 / 10 + 30 * size + 30 * atomic.columns), TASK)
    # Exponential damping keeps the circular convolution from wrapping around.
    damping, cell = 1e-13 ** (np.arange(cells) / length), np.rint(atomic.atoms / step).astype(int)
    inside = cell < cells

    def spectra(table: Matrix, state: int) -> Complexes:
        series = np.zeros((cells, table.shape[1] // len(cell)))
        np.add.at(series, cell[inside], table[[state]].toarray().reshape(len(cell), -1)[inside])
        return np.asarray(fft.rfft(series * damping[:, None], length, axis=0))

    system = np.eye(size) - np.stack([spectra(atomic.moves, s) for s in range(size)], axis=2)
    try:
        entries = np.linalg.solve(system, atomic.start[None, :, None])
    except np.linalg.LinAlgError:
        raise OutOfReach("the model can reach a loop in which no time passes.") from None
    steps = sum(entries[:, state] * spectra(atomic.steps, state) for state in range(size))
    steps = fft.irfft(steps, length, axis=0)[:cells] / damping[:, None]
    # What is left in the other cells is rounding.
    kept = np.flatnonzero(abs(steps).max(axis=1) > 1e-12 * min(abs(steps).max(), 1))
    return Jumps(floats(step * kept), steps[kept])


def _dying_out(early: Jumps) -> Jumps:
    """Take the swing of the last quarter of some jumps as a bound on those that follow."""
    if not len(early.times):
        return early
    late = early.steps[early.times > 0.75 * early.times[-1]]
    rates, counts = np.hsplit(late, 2)
    swings = np.ptp(np.cumsum(np.hstack([rates, counts - counts.mean(axis=0)]), axis=0), axis=0)
    return early._replace(left_out=max(float(swings.max()), 1e-300))


def _by_listing(atomic: _Atomic, end: float, budget: Budget) -> Jumps:
    """List the entries into the states, one period at a time, until they are too many."""
    times, entries = np.zeros(1), sparse.csr_array(atomic.start[None])
    found_times, found_steps = [np.zeros(0)], [np.zeros((0, atomic.columns))]
    left_out, listed, count = 1.0, 0, len(atomic.atoms)
    for _ in range(_MAX_TRANSITIONS):
        if entries.sum() < 1e-14:
            left_out = 0.0
            break
        work = int(np.diff(atomic.moves.indptr)[entries.indices].sum())
        if (
            work > _MAX_SUMS
            or (listed + min(work, len(times) * count)) * atomic.columns > 10 * _MAX_SUMS
        ):
            chances = entries.data * atomic.moves.max(axis=1).toarray().ravel()[entries.indices]
            left_out = float(chances.max()) if entries.max() < 300 * _NEGLIGIBLE else 1.0
            break
        budget.spend(8e5 + 100 * work, TASK)
        sums, steps = _after_atoms(times, atomic.atoms, entries @ atomic.steps, end)
        found_times.append(sums)
        found_steps.append(steps.toarray())
        listed += len(sums)
        times, entries = _after_atoms(times, atomic.atoms, entries @ atomic.moves, end)
    order = np.argsort(times := np.concatenate(found_times))
    return Jumps(times[order], np.concatenate(found_steps)[order], left_out)


def _after_atoms(times: Floats, atoms: Floats, table: Matrix, end: float) -> tuple[Floats, Matrix]:
    """Rearrange a table by time, and then by atom and column, into one by their sum and column."""
    entries, columns = table.tocoo(), table.shape[1] // len(atoms)
    atom, column = np.divmod(entries.col, columns)
    sums = times[entries.row] + atoms[atom]
    early = sums <= end
    distinct, row = np.unique(sums[early], return_inverse=True)
    is_new = np.diff(distinct, prepend=-1) > TIE * distinct
    shape = (int(is_new.sum()), columns)
    merged = matrix(entries.data[early], (np.cumsum(is_new) - 1)[row], column[early], shape)
    return floats(distinct[is_new]), merged
