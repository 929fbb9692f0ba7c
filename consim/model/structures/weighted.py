"""The weighted k-out-of-n structures."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from consim.errors import InputError
from consim.model.fields import Each, PerUnit, floats
from consim.model.structures.automaton import automaton
from consim.model.structures.base import Flags, Permutation, State, Structure
from consim.model.structures.counters import Integers, OutWeight

#: A sum of weights that falls short of k by this share reaches it, as 0.7 + 0.1 must reach 0.8.
_TIE = 1e-13
_FEW_STATES = 2_000
_COARSE_LIMIT = 256  # The fatal weight of a coarsened structure is so many of its units.


@dataclass(frozen=True, kw_only=True)
class _Weighted(Structure):
    """Has failed while the positions that are out have a fatal weight."""

    adjacent = False
    excludes: ClassVar = {"active": "a number of units does not say what weight operates."}
    k: float
    weight: PerUnit

    @abstractmethod
    def _fatal(self, total: int, enough: int) -> int:
        """Return the least weight out that stops the group, given the weight that reaches k."""

    def check(self) -> None:
        total = (floats(self.weight) + np.zeros(self.n)).sum()
        if self.k > total * (1 + _TIE / 2):
            problem = f"is more than the total weight = {total:.15g}. Lower k."
            raise InputError(problem, ("k",), self.k, code="conflicting-keys")

    def works(self, good: Flags) -> Flags:
        return np.asarray(self.counter.weights @ ~good < self.counter.limit)

    @cached_property
    def smallest_cut(self) -> int:
        heaviest_first = np.sort(self.counter.weights)[::-1]
        return 1 + int(np.searchsorted(np.cumsum(heaviest_first), self.counter.limit))

    def symmetries(self) -> Iterator[Permutation]:
        """A unit takes its weight along."""
        return self._mirrors_and_turns()

    @property
    def period(self) -> int:
        return self.n

    @property
    def start(self) -> State:
        """The state is the weight that is out so far."""
        return (0,)

    def step(self, state: State, phase: int, out: bool) -> State | bool:
        weights, limit, _ = self.counter
        lost = state[0] + int(weights[phase]) if out else state[0]
        return (lost,) if lost < limit <= lost + self._weight_after[phase] else lost < limit

    @cached_property
    def _weight_after(self) -> Integers:
        return np.asarray(self.counter.weights.sum() - self.counter.weights.cumsum())

    @cached_property
    def counter(self) -> OutWeight:
        """The weights become whole numbers of a tiny unit, so that their sums are exact."""
        # A weight above k counts for no more than k, and would only make the unit coarser.
        shares = np.minimum(floats(self.weight) + np.zeros(self.n), self.k) / self.k
        whole_k = int(2**62 / shares.sum())
        weights = np.rint(shares * whole_k).astype(np.int64)
        slack = int(_TIE * whole_k) + self.n
        return OutWeight(weights, self._fatal(int(weights.sum()), whole_k - slack), slack // 4)

    def coarsened(self) -> Structure:
        # Rounding up would make a loss fatal that just leaves enough, so it is a last resort.
        if automaton(self, _FEW_STATES) is not None:
            return self
        weights, limit, _ = self.counter
        rounded = np.ceil(weights / limit * _COARSE_LIMIT)
        return _Coarse(n=self.n, k=_COARSE_LIMIT, weight=Each(rounded.tolist()))

    def _weights_in_words(self) -> str:
        if not isinstance(self.weight, Each):
            return f"with a weight of {self.weight:g} each"
        shown = [f"{weight:g}" for weight in self.weight]
        if len(shown) > 8:
            shown = [*shown[:3], "...", shown[-1]]
        return f"with weights [{', '.join(shown)}]"


class WeightedG(_Weighted):
    """Works while the good positions weigh k or more."""

    keyword = "weighted:G"

    def _fatal(self, total: int, enough: int) -> int:
        return total - enough + 1

    def describe(self) -> str:
        rule = f"works while the good ones weigh {self.k}"
        return f"{self._units()}, and {rule}, {self._weights_in_words()}"


class WeightedF(_Weighted):
    """Has failed while the positions that are out weigh k or more."""

    keyword = "weighted:F"

    def _fatal(self, total: int, enough: int) -> int:
        return enough

    def describe(self) -> str:
        rule = f"has failed while those out weigh {self.k}"
        return f"{self._units()}, and {rule}, {self._weights_in_words()}"


class _Coarse(WeightedF):
    """Has weights that are small whole numbers already, and so have few different sums."""

    @cached_property
    def counter(self) -> OutWeight:
        return OutWeight(np.minimum(floats(self.weight), self.k).astype(np.int64), int(self.k), 0)
