"""Structures that depend only on how many positions are out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from consim.errors import InputError
from consim.model.structures.base import Flags, Permutation, State, Structure, check_count
from consim.model.structures.counters import OutCount


class _ByNumberOut(Structure):
    """Has failed while `smallest_cut` or more positions are out."""

    exchangeable = True
    adjacent = False

    def check_active(self, active: int) -> None:
        if active < self._fewest_good:
            problem = f"this {self.keyword} group needs {self._fewest_good} units at work."
            raise InputError(f"{problem} Raise it.", ("active",), active, code="conflicting-keys")

    def works(self, good: Flags) -> Flags:
        return np.asarray(good.sum(axis=0) >= self._fewest_good)

    def symmetries(self) -> Iterator[Permutation]:
        return self._mirrors_and_turns()

    @property
    def start(self) -> State:
        """The recursion counts the positions that are out or the good ones, if fewer decide."""
        return (0,)

    def step(self, state: State, phase: int, out: bool) -> State | bool:
        if out != self._counts_out:
            return state
        if state[0] + 1 == min(self.smallest_cut, self._fewest_good):
            return not out
        return (state[0] + 1,)

    def works_at_end(self, state: State) -> bool:
        return self._counts_out

    @property
    def counter(self) -> OutCount:
        return OutCount(self.smallest_cut)

    @property
    def _fewest_good(self) -> int:
        return self.n - self.smallest_cut + 1

    @property
    def _counts_out(self) -> bool:
        return self.smallest_cut <= self._fewest_good


class Series(_ByNumberOut):
    """Works while all positions are good."""

    keyword = "series"

    @property
    def smallest_cut(self) -> int:
        return 1

    def describe(self) -> str:
        return f"{self._units()}, and works while all are good"


class Parallel(_ByNumberOut):
    """Works while any position is good."""

    keyword = "parallel"

    @property
    def smallest_cut(self) -> int:
        return self.n

    def describe(self) -> str:
        return f"{self._units()}, and works while any is good"


@dataclass(frozen=True, kw_only=True)
class KOutOfNG(_ByNumberOut):
    """Works while k positions are good."""

    keyword = "k-out-of-n:G"
    k: int

    def check(self) -> None:
        check_count("k", self.k, self.n)

    @property
    def smallest_cut(self) -> int:
        return self.n - self.k + 1

    def describe(self) -> str:
        return f"{self._units()}, and works while {self.k} are good"


@dataclass(frozen=True, kw_only=True)
class KOutOfNF(_ByNumberOut):
    """Has failed while k positions are out."""

    keyword = "k-out-of-n:F"
    k: int

    def check(self) -> None:
        check_count("k", self.k, self.n)

    @property
    def smallest_cut(self) -> int:
        return self.k

    def describe(self) -> str:
        return f"{self._units()}, and has failed while {self.k} are out"
