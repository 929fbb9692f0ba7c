"""Laws laid out in one array of floats, which is how the compiled samplers read them."""

import sys
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from consim.engines.sampling import copulas, samplers
from consim.engines.sampling.tables import tabulate
from consim.model import laws
from consim.model.dependence import Dependence
from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.laws.base import by_position, check_distinct
from consim.model.laws.delays import takes_isolated_values

Offsets = NDArray[np.int64]


class Packer:
    """Collects laws in one array. Equal laws, and equal tables, are stored once."""

    def __init__(self) -> None:
        self._chunks: list[Floats] = []
        self._length = 0
        self._packed: dict[tuple[Law, int], Offsets] = {}
        self._tables: dict[Law | None, int] = {}

    def array(self) -> Floats:
        """Return the array of all laws that have been added."""
        return np.concatenate([*self._chunks, np.zeros(1)])  # Samplers read two parameters ahead.

    def pack(self, law: Law, depth: int = 0) -> Offsets:
        """Add the law, and return where it starts: one offset, or one for each position.

        `depth` is the number of sums and minima that the law lies within.
        """
        if (law, depth) not in self._packed:
            with np.errstate(divide="ignore", over="ignore"):
                self._packed[law, depth] = self._pack(law.simplest(), depth)
        return self._packed[law, depth]

    def _pack(self, law: Law, depth: int) -> Offsets:
        match law:
            case laws.Exponential():
                return self._rows(samplers.EXPONENTIAL, 1 / law.rates())
            # A table is faster than a logarithm and a power, if all positions can share it.
            case laws.Weibull(shape=float(shape)) if shape >= 0.3 and self._has_room_for_table:
                table = self._table(laws.Weibull(shape=shape, scale=1))
                return self._rows(samplers.TABLE, law.scales(), table)
            case laws.Weibull():
                return self._rows(samplers.WEIBULL, law.scales(), 1 / floats(law.shape))
            case laws.Lognormal():
                mu, sigma = law.log_parameters()
                if sigma.ndim or sigma > 3 or not self._has_room_for_table:
                    return self._rows(samplers.LOGNORMAL, mu, sigma, self._table(None))
                table = self._table(laws.Lognormal(mu=0, sigma=float(sigma)))
                return self._rows(samplers.TABLE, np.exp(mu), table)
            case laws.Normal() if np.all(floats(law.mean) >= 0):
                cut = special.ndtr(-floats(law.mean) / floats(law.sd))
                return self._rows(samplers.NORMAL, law.mean, law.sd, self._table(None), cut)
            case laws.Gamma():
                shapes, which = np.unique(law.shape, return_inverse=True)
                check_distinct(len(shapes))
                tables = [self._table(laws.Gamma(shape=shape, scale=1)) for shape in shapes]
                return self._rows(samplers.TABLE, law.scales(), floats(tables)[which])
            case laws.Fixed():
                return self._rows(samplers.UNIFORM, law.value, law.value)
            case laws.Bernoulli():
                return self._rows(samplers.ATOMS, 2, law.chances()[0], 1, 0, np.inf)
            case laws.Uniform():
                return self._rows(samplers.UNIFORM, law.low, law.high)
            case laws.Triangular():
                return self._rows(samplers.TRIANGULAR, law.low, law.mode, law.high)
            case laws.Empirical():
                return self._atoms(law)
            case laws.Mixture():
                chances = np.cumsum(np.broadcast_arrays(*law.chances()), axis=0)
                parts = [self.pack(part, depth) for part in law.laws]
                return self._rows(samplers.MIXTURE, len(parts), *chances, *parts)
            case laws.Sum() | laws.Minimum():
                if depth == samplers.MAX_NESTING:
                    return self.invertible(law)
                parts = [self.pack(term, depth + 1) for term in law.terms()]
                kind = samplers.SUM if isinstance(law, laws.Sum) else samplers.MINIMUM
                return self._rows(kind, len(parts), *parts)
            case laws.GumbelHougaard():
                pair = self.invertible(law.first), self.invertible(law.second)
                choices = law.finish == "last", law.joins == "survival"
                return self._rows(samplers.COPULA, 1 / floats(law.theta), *pair, *choices)
            case _ if law.size:
                return np.hstack([self.pack(own, depth) for own in by_position(law).laws])
            case laws.Scipy() if law.has_atoms():
                return self._atoms(law)
        return self._rows(samplers.TABLE, 1, self._table(law))

    @property
    def _has_room_for_table(self) -> bool:
        """Whether to add an optional table. Many would not fit the processor's cache."""
        return len(self._tables) < 16

    def invertible(self, law: Law) -> Offsets:
        """Add the law in a form that `samplers.quantile` can read, and return where it starts.

        That function takes one random number, so a law that is made of others becomes a table.
        """
        law = law.simplest()
        combined = isinstance(law, laws.Sum | laws.Minimum)
        if not (combined or isinstance(law, laws.Mixture | laws.GumbelHougaard | laws.LawList)):
            return self.pack(law)
        if law.size:
            return np.hstack([self.invertible(own) for own in by_position(law).laws])
        if combined and takes_isolated_values(law):
            return self._atoms(law)
        return self._rows(samplers.TABLE, 1, self._table(law))

    def joined_lives(self, life: Law, dependence: Dependence, n: int) -> Offsets:
        """Add the rows that `copulas.py` reads: one for the frailty, and one for each unit."""
        theta, family = abs(dependence.theta), copulas.FAMILIES[dependence.copula]
        if dependence.is_independent:
            family = copulas.INDEPENDENT
        gamma: Offsets | int = 0
        if family == copulas.CLAYTON:
            gamma = self.pack(laws.Gamma(shape=1 + 1 / theta, scale=1))
        units = self._rows(self.invertible(life), dependence.joins_survival(n))
        return np.append(self._rows(family, theta, gamma), units)

    def _rows(self, *columns: Any) -> Offsets:
        """Append a row for each position, or one for all, and return where each starts."""
        rows = np.column_stack(np.broadcast_arrays(*map(floats, columns)))
        return self._append(rows.ravel()) + np.arange(0, rows.size, len(columns))

    def _atoms(self, law: Law) -> Offsets:
        """Append a discrete law of one position as a list of its values."""
        values = np.append(law.atoms(), np.inf) if law.never() else law.atoms()
        chances = law.cdf(np.minimum(values, sys.float_info.max))
        row = np.concatenate([[samplers.ATOMS, len(values)], chances, values])
        return np.array([self._append(row)])

    def _table(self, law: Law | None) -> int:
        """Return where the law's quantile table starts. None stands for the standard normal."""
        if law not in self._tables:
            check_distinct(len(self._tables) + 1)
            self._tables[law] = self._append(_normal_table() if law is None else _law_table(law))
        return self._tables[law]

    def _append(self, chunk: Floats) -> int:
        self._chunks.append(chunk)
        self._length += len(chunk)
        return self._length - len(chunk)


@lru_cache(maxsize=64)
def _law_table(law: Law) -> Floats:
    return tabulate(law.quantile, law.cdf, law.upper_quantile, law.sf)


@cache
def _normal_table() -> Floats:
    return tabulate(
        special.ndtri, special.ndtr, lambda q: -special.ndtri(q), lambda z: special.ndtr(-z)
    )
