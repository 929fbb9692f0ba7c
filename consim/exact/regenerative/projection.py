"""Solving the transformed equations at thousands of frequencies, by a reduced basis.

The solutions at all frequencies lie close to a subspace of few dimensions. It is grown from the
residuals at a few frequencies, as in Davidson's method, and the equations are projected onto it.
The residual is then checked at every frequency. A small process needs no projection.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from consim.exact.budget import Budget, OutOfReach
from consim.exact.regenerative.equations import MAX_FLOATS, TASK, Equations
from consim.exact.regenerative.fourier import Complexes, Frequencies
from consim.exact.regenerative.surrogate import Surrogate
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats
from consim.model.readings import DOWN_TIME, UP_TIME

MAX_UNPROJECTED = 48
_RESIDUAL, _ROUNDING = 2e-10, 3e-14  # The second is relative to the solution.
_SKETCH = 4  # So many random combinations of its entries tell the size of a residual.
_SAMPLES, _SNAPSHOTS, _MAX_ROUNDS = 6, 24, 100


class _Projected(NamedTuple):
    """The equations on a subspace. Each is a row of the matrices, and each unknown a column."""

    moving: Array  #: This marks the terms that have a matrix. The others only earn rewards.
    matrices: Floats  #: The first axis runs over those terms.
    rewards: Floats  #: The axes are the term, the unknown and the column of the rewards.
    start: Floats

    def within(self, rows: Floats, budget: Budget) -> "_Projected":
        """Return the equations on the subspace of these orthonormal rows."""
        budget.spend(0.2 * self.matrices.size * len(rows), TASK)
        return _Projected(
            self.moving, rows @ self.matrices @ rows.T, rows @ self.rewards, rows @ self.start
        )

    def solve(self, factors: Complexes, s: Complexes, budget: Budget) -> tuple[Array, Array]:
        """Return the solutions and the transforms of the rewards, by frequency."""
        terms, size, columns = self.rewards.shape
        mixing = 0.15 * (self.matrices.size + self.rewards.size)
        budget.spend(
            len(s) * (400 + size**2 * (12 + 0.06 * size) + mixing) + self.matrices.size, TASK
        )
        solutions, rewards = [], []
        chunk = max(500_000 // (size * (size + columns) + terms), 16)
        for first in range(0, len(s), chunk):
            own = factors[first : first + chunk]
            system, earned = _mixed(own[:, self.moving], self.matrices), _mixed(own, self.rewards)
            # At late times the equations nearly cancel. Their sum says that the probabilities add
            # up to 1, and takes the place of the first in that exact form.
            system[:, 0] = s[first:][:chunk, None] * (earned[..., UP_TIME] + earned[..., DOWN_TIME])
            inflow = np.append(1, self.start[1:])[None, :, None]
            solutions.append(np.linalg.solve(system, inflow)[..., 0])
            rewards.append((solutions[-1][:, None] @ earned)[:, 0])
        return np.concatenate(solutions), np.concatenate(rewards)


def _mixed(factors: Complexes, arrays: Floats) -> Complexes:
    """Return the sums of the real arrays times each row of the factors."""
    parts = np.vstack([factors.real, factors.imag]) @ arrays.reshape(len(arrays), -1)
    mixed = np.empty((len(factors), parts.shape[1]), dtype=np.complex128)
    mixed.real, mixed.imag = np.vsplit(parts, 2)
    return mixed.reshape(len(factors), *arrays.shape[1:])


class Solver:
    """Gives the transforms of the rewards. The subspace is kept from one call to the next."""

    def __init__(self, equations: Equations, budget: Budget) -> None:
        self.equations, self._budget = equations, budget
        self.surrogate = Surrogate(equations, budget)
        self._size, self._columns = len(equations.states), equations.chain.rewards.shape[1]
        self._basis = np.zeros((0, self._size))
        # Memory that is never written costs nothing, so there is room for the largest basis.
        shapes = [(terms, len(own) + self._columns) for terms, own in equations.sets]
        self._per_row = sum(terms * width for terms, width in shapes)
        self._most = min(self._size, MAX_FLOATS // self._per_row)
        self._room = [np.zeros((terms, self._most, width)) for terms, width in shapes]
        self._moving = np.concatenate([np.full(n, len(own) > 0) for n, own in equations.sets])
        self._matrices = np.zeros((self._moving.sum(), 0, 0))
        self._random = np.random.default_rng(0)
        sketch = self._random.standard_normal((self._size, _SKETCH)) / _SKETCH**0.5
        self._sketch = sketch - sketch.mean(axis=0)
        self.is_projected = self._size > MAX_UNPROJECTED
        # The first row of the basis is constant, so the first equation is the sum of them all.
        rows = np.vstack([np.ones(self._size), equations.start])
        self._extend(np.linalg.qr(rows.T)[0].T if self.is_projected else np.eye(self._size))
        #: These are the mean number of regenerations, and the chance that rounding misplaces.
        self.regenerations = self.leak = 0.0

    def rewards(self, frequencies: Frequencies) -> Complexes:
        """Return the transforms of the rewards' rates, by frequency and column."""
        factors, s = self.equations.factors(frequencies), frequencies.s
        if frequencies.numbers.start == 0:
            self._measure_leak(factors[:1], s[:1])
        if not self.is_projected:
            return self._projected().solve(factors, s, self._budget)[1]
        # The solutions within a band of frequencies need far fewer dimensions than all together.
        edges = 32 * 4 ** np.arange(10) - frequencies.numbers.start
        bands = np.split(np.arange(len(s)), edges[(edges > 0) & (edges < 0.7 * len(s))])
        return np.concatenate([self._of_band(factors[band], s[band]) for band in bands])

    def _of_band(self, factors: Complexes, s: Complexes) -> Complexes:
        """Return the rewards at these frequencies, on a subspace that a few solutions span."""
        rewards = np.zeros((len(s), self._columns), dtype=np.complex128)
        snapshots = np.zeros((0, len(self._basis)))
        open_rows, misses = np.arange(len(s)), np.zeros(len(s))
        while len(open_rows):
            samples = open_rows[_worst(misses, _SAMPLES)]
            self._grow(factors[samples], s[samples])
            projected = self._sketched()
            # The worst ones are often alike, and evenly spaced ones may keep step with a rhythm.
            tried = np.union1d(samples, self._random.permutation(open_rows)[:_SNAPSHOTS])
            solutions, rewards[tried], misses = self._checked(projected, factors[tried], s[tried])
            missed = tried[(misses > 10) & ~np.isin(tried, samples)]
            snapshots = np.pad(snapshots, [(0, 0), (0, len(self._basis) - snapshots.shape[1])])
            snapshots = np.vstack([snapshots, solutions.real, solutions.imag])
            open_rows = np.union1d(missed, np.setdiff1d(open_rows, tried))
            if len(missed) or not len(open_rows):
                misses = floats(np.isin(open_rows, missed))
                continue
            _, sizes, rows = np.linalg.svd(snapshots[:, 1:], full_matrices=False)
            smaller = projected.within(block_diag(1, rows[sizes > _RESIDUAL / 10]), self._budget)
            _, rewards[open_rows], misses = self._checked(smaller, factors[open_rows], s[open_rows])
            open_rows, misses = open_rows[misses > 10], misses[misses > 10]
        return rewards

    def _measure_leak(self, factors: Complexes, s: Complexes) -> None:
        """Find by how much the solution fails to balance, at the one real value of s."""
        if self.is_projected:
            self._grow(factors, s)
        solution = self._projected().solve(factors, s, self._budget)[0]
        self.regenerations = float(abs(solution @ self._basis).sum())
        self.leak = float(abs(self._residuals(factors, solution).sum()))

    @property
    def _products(self) -> list[Floats]:
        """The products of the basis with each set of terms."""
        return [each[:, : len(self._basis)] for each in self._room]

    def _projected(self) -> _Projected:
        rewards = np.concatenate([each[..., -self._columns :] for each in self._products])
        return _Projected(self._moving, self._matrices, rewards, self._basis @ self.equations.start)

    def _sketched(self) -> _Projected:
        """Return the equations with further rewards, which are a sketch of their left side."""
        pairs = zip(self.equations.sets, self._products, strict=True)
        sides = [each[..., : -self._columns] @ self._sketch[own] for (_, own), each in pairs]
        projected = self._projected()
        return projected._replace(rewards=np.dstack([projected.rewards, np.concatenate(sides)]))

    def _checked(
        self, sketched: _Projected, factors: Complexes, s: Complexes
    ) -> tuple[Complexes, Complexes, Floats]:
        """Return the solutions, the rewards, and each residual as a multiple of its tolerance."""
        solutions, rewards = sketched.solve(factors, s, self._budget)
        residuals = self.equations.start @ self._sketch - rewards[:, self._columns :]
        return solutions, rewards[:, : self._columns], _misses(residuals, solutions)

    def _residuals(self, factors: Complexes, solutions: Complexes) -> Complexes:
        residuals = np.tile(self.equations.start.astype(np.complex128), (len(factors), 1))
        parts, first = np.vstack([solutions.real, solutions.imag]), 0
        for (terms, columns), products in zip(self.equations.sets, self._products, strict=True):
            own, first = factors[:, first : first + terms], first + terms
            if not len(columns):
                continue
            real, imaginary = np.hsplit(parts @ products[..., : -self._columns], 2)
            residuals[:, columns] -= np.einsum("ft,tfc->fc", own, real + 1j * imaginary)
        return residuals

    def _grow(self, factors: Complexes, s: Complexes) -> None:
        """Extend the basis until it solves the equations at these frequencies."""
        preconditioners = cache(self.surrogate.preconditioner)
        for _ in range(_MAX_ROUNDS):
            solutions = self._projected().solve(factors, s, self._budget)[0]
            residuals = self._residuals(factors, solutions)
            residuals -= residuals.mean(axis=1, keepdims=True)
            missed = _misses(residuals, solutions) > 1
            if not missed.any() or len(self._basis) == self._size:
                return
            factors, s, residuals = factors[missed], s[missed], residuals[missed]
            corrections = np.array(
                [preconditioners(z)(r) for z, r in zip(s, residuals, strict=True)]
            )
            rows = self._new_directions(corrections)
            self._extend(rows if len(rows) else self._new_directions(residuals))
        raise OutOfReach(f"{TASK} did not converge.")

    def _new_directions(self, vectors: Complexes) -> Floats:
        """Return orthonormal rows for the main parts of the vectors that lie outside the basis."""
        rows = np.vstack([vectors.real, vectors.imag])
        rows /= np.tile(np.linalg.norm(vectors, axis=1), 2)[:, None]
        rows -= rows @ self._basis.T @ self._basis
        _, sizes, rows = np.linalg.svd(rows, full_matrices=False)
        rows = rows[sizes > max(0.01 * sizes[0], 1e-10)][: self._size - len(self._basis)]
        rows -= rows @ self._basis.T @ self._basis
        return floats(np.linalg.qr(rows.T)[0].T)

    def _extend(self, rows: Floats) -> None:
        """Add orthonormal rows to the basis, and their products to the projected matrices."""
        old, basis = len(self._basis), np.vstack([self._basis, rows])
        size = len(basis)
        if size > self._most or len(self._matrices) * size**2 > MAX_FLOATS / 2:
            raise OutOfReach(f"{TASK} would take too much memory.")
        work = size * self._per_row * (4 + 0.2 * len(rows)) + 5e4 * len(self._room)
        self._budget.spend(work, TASK)
        matrices, first = np.zeros((len(self._matrices), size, size)), 0
        matrices[:, :old, :old] = self._matrices
        for index, new in enumerate(self.equations.products(rows)):
            terms, columns = self.equations.sets[index]
            self._room[index][:, old:size] = new
            if len(columns):
                moves, tests = self._room[index][:, :size, : -self._columns], basis[:, columns].T
                own = matrices[first : first + terms].transpose(0, 2, 1)
                own[:, old:] = moves[:, old:] @ tests
                own[:, :old, old:] = moves[:, :old] @ tests[:, old:]
                first += terms
        self._basis, self._matrices = basis, matrices


def _worst(misses: Floats, count: int) -> list[int]:
    """Return the index of the largest value in each of so many equal stretches."""
    parts = np.array_split(np.arange(len(misses)), count)
    return [int(part[misses[part].argmax()]) for part in parts if len(part)]


def _misses(residuals: Complexes, solutions: Complexes) -> Floats:
    """Return the size of each residual, as a multiple of its tolerance."""
    allowed = _RESIDUAL + _ROUNDING * np.linalg.norm(solutions, axis=1)
    return floats(np.linalg.norm(residuals, axis=1) / allowed)
