"""Solving the transformed equations at thousands of frequencies, by a reduced basis.

The solutions at all frequencies lie close to a subspace of few dimensions. It is grown from the
residuals at a few frequencies, as in Davidson's method, and the equations are projected onto it.
The residual is then checked at every frequency. A small process needs no projection.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from consim.exact.budget import Budget, OutOfReach
from consim.exact.regenerative.equations import MAX_FLOATS, TASK, Equations
from consim.exact.regenerative.fourier import Complexes, Frequencies
from consim.exact.regenerative.surrogate import Surrogate
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats
from consim.model.readings import DOWN_TIME, UP_TIME

MAX_UNPROJECTED = 48
_RESIDUAL, _ROUNDING = 1e-11, 3e-14  # The second is relative to the solution.
_SKETCH = 4  # So many random combinations of its entries tell the size of a residual.
_SAMPLES, _MAX_ROUNDS = 8, 100


class _Projected(NamedTuple):
    """The equations on a subspace. The first axis of each array runs over the terms."""

    matrices: Floats
    rewards: Floats
    start: Floats

    def solve(self, factors: Complexes, s: Complexes, budget: Budget) -> tuple[Array, Array]:
        """Return the solutions and the transforms of the rewards, by frequency."""
        terms, size, columns = self.rewards.shape
        work = 400 + size**2 * (15 + 0.15 * size) + terms * size * (size + columns) * 0.3
        budget.spend(len(s) * work, TASK)
        solutions, rewards = [], []
        chunk = max(2_000_000 // (size * (size + columns + terms)), 1)
        for first in range(0, len(s), chunk):
            own = factors[first : first + chunk]
            system, earned = _mixed(own, self.matrices), _mixed(own, self.rewards)
            # At late times the equations nearly cancel. Their sum says that the probabilities add
            # up to 1, and takes the place of the first in that exact form.
            system[:, :, 0] = s[first:][:chunk, None] * (
                earned[..., UP_TIME] + earned[..., DOWN_TIME]
            )
            inflow = np.append(1, self.start[1:])[None, :, None]
            solutions.append(np.linalg.solve(system.transpose(0, 2, 1), inflow)[..., 0])
            rewards.append((solutions[-1][:, None] @ earned)[:, 0])
        return np.concatenate(solutions), np.concatenate(rewards)


def _mixed(factors: Complexes, arrays: Floats) -> Complexes:
    """Return the sums of the real arrays times each row of the factors."""
    flat = np.ascontiguousarray(arrays.reshape(len(arrays), -1))
    mixed = np.empty((len(factors), flat.shape[1]), dtype=np.complex128)
    mixed.real, mixed.imag = factors.real.copy() @ flat, factors.imag.copy() @ flat
    return mixed.reshape(len(factors), *arrays.shape[1:])


class Solver:
    """Gives the transforms of the rewards. The subspace is kept from one call to the next."""

    def __init__(self, equations: Equations, surrogate: Surrogate, budget: Budget) -> None:
        self._equations, self._surrogate, self._budget = equations, surrogate, budget
        self._size, self._columns = len(equations.states), equations.chain.rewards.shape[1]
        self._basis = np.zeros((0, self._size))
        self._products = [
            np.zeros((terms.count, 0, len(terms.columns) + self._columns))
            for terms in equations.terms
        ]
        self._matrices = np.zeros((sum(terms.count for terms in equations.terms), 0, 0))
        self.is_projected = self._size > MAX_UNPROJECTED
        # The first row of the basis is constant, so the first equation is the sum of them all.
        rows = np.vstack([np.ones(self._size), equations.start])
        self._extend(np.linalg.qr(rows.T)[0].T if self.is_projected else np.eye(self._size))
        #: These are the mean number of regenerations, and the chance that rounding misplaces.
        self.regenerations = self.leak = 0.0

    def rewards(self, frequencies: Frequencies) -> Complexes:
        """Return the transforms of the rewards' rates, by frequency and column."""
        factors, s = self._equations.factors(frequencies), frequencies.s
        if frequencies.numbers.start == 0:
            self._measure_leak(factors[:1], s[:1])
        if not self.is_projected:
            return self._projected().solve(factors, s, self._budget)[1]
        first, last = frequencies.numbers[0], frequencies.numbers[-1]
        samples = np.unique(
            np.geomspace(first + 1, last + 1, _SAMPLES).round().astype(int) - first - 1
        )
        rewards = np.zeros((len(s), self._columns), dtype=np.complex128)
        open_rows = np.arange(len(s))
        while len(open_rows):
            self._grow(factors[samples], s[samples])
            rewards[open_rows], misses = self._checked(factors[open_rows], s[open_rows])
            missed = (misses > 10) & ~np.isin(open_rows, samples)
            open_rows, misses = open_rows[missed], misses[missed]
            parts = np.array_split(np.arange(len(misses)), _SAMPLES)
            samples = open_rows[[part[misses[part].argmax()] for part in parts if len(part)]]
        return rewards

    def _measure_leak(self, factors: Complexes, s: Complexes) -> None:
        """Find by how much the solution fails to balance, at the one real value of s."""
        if self.is_projected:
            self._grow(factors, s)
        solution = self._projected().solve(factors, s, self._budget)[0]
        self.regenerations = float(abs(solution @ self._basis).sum())
        self.leak = float(abs(self._residuals(factors, solution).sum()))

    def _projected(self) -> _Projected:
        rewards = np.concatenate([each[..., -self._columns :] for each in self._products])
        return _Projected(self._matrices, rewards, self._basis @ self._equations.start)

    def _checked(self, factors: Complexes, s: Complexes) -> tuple[Complexes, Floats]:
        """Return the rewards, and the size of each residual as a multiple of its tolerance."""
        sketch = np.random.default_rng(0).standard_normal((self._size, _SKETCH)) / _SKETCH**0.5
        sketch -= sketch.mean(axis=0)
        pairs = zip(self._equations.terms, self._products, strict=True)
        sketched = np.concatenate([p[..., : -self._columns] @ sketch[t.columns] for t, p in pairs])
        projected = self._projected()
        projected = projected._replace(rewards=np.concatenate([projected.rewards, sketched], 2))
        solutions, rewards = projected.solve(factors, s, self._budget)
        residuals = self._equations.start @ sketch - rewards[:, self._columns :]
        return rewards[:, : self._columns], _misses(residuals, solutions)

    def _residuals(self, factors: Complexes, solutions: Complexes) -> Complexes:
        residuals = np.tile(self._equations.start.astype(np.complex128), (len(factors), 1))
        first = 0
        for terms, products in zip(self._equations.terms, self._products, strict=True):
            weights = factors[:, first : first + terms.count, None] * solutions[:, None]
            flat = products.reshape(-1, products.shape[2])
            own = _mixed(weights.reshape(len(factors), -1), flat)
            residuals[:, terms.columns] -= own[:, : -self._columns]
            first += terms.count
        return residuals

    def _grow(self, factors: Complexes, s: Complexes) -> None:
        """Extend the basis until it solves the equations at these frequencies."""
        preconditioners = cache(self._surrogate.preconditioner)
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
        rows = rows[sizes > max(0.03 * sizes[0], 1e-10)][: self._size - len(self._basis)]
        rows -= rows @ self._basis.T @ self._basis
        return floats(np.linalg.qr(rows.T)[0].T)

    def _extend(self, rows: Floats) -> None:
        """Add orthonormal rows to the basis, and their products to the projected matrices."""
        old, self._basis = len(self._basis), np.vstack([self._basis, rows])
        size = len(self._basis)
        per_row = sum(p.shape[0] * p.shape[2] for p in self._products)
        if size * (per_row + len(self._matrices) * size) > MAX_FLOATS:
            raise OutOfReach(f"{TASK} would take too much memory.")
        self._budget.spend(size * per_row * (8 + 0.3 * len(rows)) + 2e5 * len(self._products), TASK)
        matrices, first = np.zeros((len(self._matrices), size, size)), 0
        matrices[:, :old, :old] = self._matrices
        for index, terms in enumerate(self._equations.terms):
            products = np.concatenate([self._products[index], terms.products(rows)], axis=1)
            moves, tests = products[..., : -self._columns], self._basis[:, terms.columns].T
            own = matrices[first : first + terms.count]
            own[:, old:], own[:, :old, old:] = (
                moves[:, old:] @ tests,
                moves[:, :old] @ tests[:, old:],
            )
            self._products[index] = products
            first += terms.count
        self._matrices = matrices


def _misses(residuals: Complexes, solutions: Complexes) -> Floats:
    """Return the size of each residual, as a multiple of its tolerance."""
    allowed = _RESIDUAL + _ROUNDING * np.linalg.norm(solutions, axis=1)
    return floats(np.linalg.norm(residuals, axis=1) / allowed)
