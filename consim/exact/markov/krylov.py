"""A large, stiff Markov chain at late times, by the shift-and-invert Arnoldi method.

The method follows van den Eshof and Hochbruck, "Preconditioning Lanczos approximations to the
matrix exponential", SIAM Journal on Scientific Computing 27 (2006). Its one operation takes a
distribution forward by an exponential time. That needs only balance equations, whose cost does not
grow with the time. The distribution at a fixed time is a combination of a few dozen results of this
operation.
"""

import math

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from consim.exact.budget import Budget
from consim.exact.markov.balance import Balance
from consim.exact.markov.chain import Chain
from consim.exact.markov.iteration import NEGLIGIBLE, TOLERANCE
from consim.model.fields import Floats, floats

#: One Krylov space serves the times from the last one down to this share of it.
WINDOW = 0.02
# The last time is this many means of the exponential time, which is the unit of time here.
_STAGES = 8
_MAX_VECTORS, _MAX_ENTRIES = 90, 1.2e8
_AIM = 1e-11  # The space grows until the values change by no more than this share.
_CYCLES = 30  # An oscillation that has had at most this many cycles cannot go unnoticed.
_TASK = "following the chain to the last time"


def krylov_curves(chain: Chain, x: Floats, times: Floats, budget: Budget) -> tuple[Floats, Floats]:
    """Return the rewards at the times, and their errors, from the distribution x at time 0.

    Each array holds the rates and then the totals, by time and column.
    """
    weights, rewards = chain
    live = weights.sum(axis=1) > 0
    values = np.stack([np.ones_like(times), times])[..., None] * ((x * ~live) @ rewards)
    if x[live].sum() < 1e-300:
        return values, np.zeros_like(values)
    mean = float(times[-1]) / _STAGES
    space = _Space(chain, live, x[live], mean, budget)
    checked = np.unique(np.searchsorted(times, np.geomspace(times[0], times[-1] * 0.999, 8)))
    earlier = _share_before_many_cycles(chain)
    while space.can_grow():
        space.grow()
        found, change, noise = _checked(space, times[checked] / mean, earlier)
        if np.all(change <= np.maximum(_AIM * abs(found), noise)):
            break
    found, change, noise = _checked(space, times / mean, earlier)
    unit = floats([1, mean])[:, None, None]
    return values + unit * found, unit * (3 * change + noise)


def _share_before_many_cycles(chain: Chain) -> float:
    """Return the share of a time by which an oscillation that lasts so long has had few cycles.

    A loop of m transitions, such as the phases of an Erlang law, oscillates for about m cycles.
    """
    edges = chain.weights.copy()  # SciPy 1.13 takes only 32-bit indices here.
    edges.indices, edges.indptr = edges.indices.astype(np.int32), edges.indptr.astype(np.int32)
    steps = csgraph.dijkstra(edges, indices=0, unweighted=True)
    return _CYCLES / float(steps[np.isfinite(steps)].max(initial=_CYCLES))


def _checked(space: "_Space", times: Floats, earlier: float) -> tuple[Floats, Floats, Floats]:
    """Return `space.rewards`, with no relative change smaller than that at an earlier time.

    A space that is too small takes a lasting oscillation for one that has died out, and so seems to
    have converged. At the share `earlier` of the time, the oscillation has died out neither in the
    chain nor in the space, so the fault shows there.
    """
    found, change, noise = space.rewards(times)
    if earlier < 1 and np.isfinite(change).all():
        before, earlier_change, _ = space.rewards(earlier * times)
        earlier_change *= abs(found) / np.maximum(np.maximum(abs(before), abs(found)), 1e-300)
        change = np.maximum(change, np.nan_to_num(earlier_change, nan=math.inf))
    return found, change, noise


class _Resolvent:
    """Takes a distribution over the states that can be left forward by an exponential time.

    An added state 0 is entered when that time ends, and starts the chain from the distribution.
    """

    def __init__(self, chain: Chain, live: Floats, mean: float, budget: Budget) -> None:
        rows, self._mean = chain.weights[live], mean
        budget.spend(60 * rows.nnz, _TASK)
        ends = (rows @ floats(np.logical_not(live)) + 1 / mean)[:, None]
        starts = np.full((1, len(ends)), 1 / mean)
        blocks = [[None, sparse.csr_array(starts)], [sparse.csr_array(ends), rows[:, live]]]
        self._balance = Balance(sparse.block_array(blocks, format="csr"), budget)

    def __call__(self, x: Floats, guess: Floats, tolerance: float = TOLERANCE) -> Floats:
        mass = x.sum()
        first_row, start = np.append(0, x / mass / self._mean), np.append(mass, guess)
        shares = self._balance.solve(first_row, start, tolerance)
        return floats(shares[1:] / shares[0] * mass)


class _Space:
    """A Krylov space of the resolvent.

    Its vectors are relative to the mean distribution up to the last time, so that an unlikely
    state counts as much as a likely one.
    """

    def __init__(self, chain: Chain, live: Floats, x: Floats, mean: float, budget: Budget) -> None:
        self._budget, self._forward = budget, _Resolvent(chain, live, mean, budget)
        self._mass = x.sum()
        # The space starts one step on, where states that are left at once no longer stand out.
        first = later = self._forward(x / self._mass, x / self._mass)
        self._scale = first + 1e10 * NEGLIGIBLE * first.sum()
        for _ in range(_STAGES - 1):
            before, later = later, self._forward(later, later, tolerance=1e-2)
            self._scale += later
            if np.all(later <= 1.1 * before + NEGLIGIBLE):
                break
        self._scale_forward = self._forward(self._scale, self._scale)
        most = min(_MAX_VECTORS, int(_MAX_ENTRIES / len(x)))
        self._basis, self._hessenberg = np.zeros((most + 1, len(x))), np.zeros((most + 1, most))
        self._length = np.linalg.norm(first / self._scale)
        self._basis[0] = first / self._scale / self._length
        self._size, self._complete = 0, False
        # Keep the rewards of the live states, and of the absorbing states that they flow into.
        absorbing = np.logical_not(live)
        self._own = chain.rewards[live]
        self._passed_on = mean * (chain.weights[live][:, absorbing] @ chain.rewards[absorbing])
        self._earned: list[Floats] = []
        self._bounds: list[Floats] = []

    def can_grow(self) -> bool:
        """Return whether another basis vector is both needed and allowed."""
        return not self._complete and self._size < self._hessenberg.shape[1]

    def grow(self) -> None:
        """Add a basis vector, by one step of the Arnoldi process with reorthogonalisation."""
        basis, size = self._basis[: self._size + 1], self._size
        self._budget.spend(basis.shape[1] * (60 + 3 * size) + 4 * self._own.nnz, _TASK)
        vector, peak = basis[-1] * self._scale, abs(basis[-1]).max()
        self._earned.append(np.stack([vector @ self._own, vector @ self._passed_on]))
        bound = peak * self._scale
        self._bounds.append(np.stack([bound @ abs(self._own), bound @ abs(self._passed_on)]))
        # The balance equations need a positive vector, so a known one is added and taken off.
        guess = self._scale_forward
        moved = self._forward(self._scale + vector / (1.5 * peak), guess) - guess
        moved *= 1.5 * peak / self._scale
        for _ in range(2):  # The second pass removes what rounding has left.
            parts = basis @ moved
            moved -= parts @ basis
            self._hessenberg[: size + 1, size] += parts
        self._size += 1
        self._complete = bool(
            abs(moved).max() <= 3 * TOLERANCE * peak * (guess / self._scale).max()
        )
        if not self._complete:
            self._hessenberg[size + 1, size] = length = np.linalg.norm(moved)
            self._basis[size + 1] = moved / length

    def rewards(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the rates and totals, their change by the last two vectors, and their noise."""
        self._budget.spend(len(times) * (1e6 + 60 * self._size**3), _TASK)
        earned, bounds = np.array(self._earned), np.array(self._bounds)
        weights = self._weights(self._size, times)
        found = _combined(weights, earned)
        noise = _combined(abs(weights), bounds) * (TOLERANCE * (1 + times))[:, None]
        if self._complete:
            return found, np.zeros_like(found), noise
        if self._size < 3:
            return found, np.full_like(found, math.inf), noise
        sizes = (self._size - 1, self._size - 2)
        earlier = [_combined(self._weights(size, times), earned[:size]) for size in sizes]
        return found, abs(found - earlier).max(axis=0), noise

    def _weights(self, size: int, times: Floats) -> Floats:
        """Return the distribution and its first two integrals, by time and basis vector."""
        matrix = self._hessenberg[:size, :size]
        weights = np.stack([_evolved(matrix, time) for time in times], axis=1)
        return floats(self._mass * self._length * weights)


def _combined(weights: Floats, earned: Floats) -> Floats:
    """Return the rates and totals. An absorbing state holds the integral of its inflow."""
    return floats(weights[:2] @ earned[:, 0] + weights[1:] @ earned[:, 1])


def _evolved(resolvent: Floats, time: float) -> Floats:
    """Return exp(time A) v and its first two integrals over time.

    `resolvent` is (1 - A)^-1, and takes v to the first unit vector. An ordered Schur decomposition
    splits off the modes that have died out, since their rates are too large for the matrix
    exponential. Rounding makes some of them seem to grow, which no mode of a chain can.
    """

    def lasts(value: complex) -> bool:
        return value != 0 and -800 / time < (1 - 1 / value).real < 1

    form, vectors, count = linalg.schur(resolvent, output="complex", sort=lasts)
    slow, fast, start = form[:count, :count], form[count:, count:], vectors[0].conj()
    coupling = np.zeros((count, len(fast)), dtype=complex)
    if coupling.size:
        coupling = linalg.solve_sylvester(slow, -fast, -form[:count, count:])
    # Two more columns make the exponential yield the integrals too.
    inverse, generator = np.linalg.inv(slow), np.zeros((count + 2, count + 2), dtype=complex)
    slow_start = inverse @ (start[:count] - coupling @ start[count:])
    generator[:count, :count] = np.eye(count) - inverse
    generator[:count, count], generator[count, count + 1] = slow_start, 1
    moved = linalg.expm(time * generator)[:count]
    lasting = np.stack([moved[:, :count] @ slow_start, moved[:, count], moved[:, count + 1]])
    remainder = np.eye(len(fast)) - fast
    once = np.linalg.solve(remainder, start[count:])
    gone = np.stack([0 * once, once, time * once - fast @ np.linalg.solve(remainder, once)])
    return floats((np.hstack([lasting + gone @ coupling.T, gone]) @ vectors.T).real)
