"""The consecutive-k-out-of-n:F structure, with its m-consecutive, sparse and (n, f, k) forms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from consim.errors import InputError
from consim.model.structures.base import (
    Flags,
    Permutation,
    State,
    Structure,
    check_count,
    full_windows,
)
from consim.model.structures.counters import FailedRuns


class _Read(NamedTuple):
    """The state of the recursion. A cluster is a longest chain of adjacent positions out."""

    total: int = 0  #: positions out, counted only with f
    runs: int = 0  #: completed runs of k
    length: int = 0  #: positions of the present cluster that belong to no completed run
    good_since: int = 0  #: good positions since that cluster's last, or since the start
    #: On a ring, the last cluster may join the first. This is the number of good positions before
    #: the first cluster, and None until that has begun.
    good_before: int | None = None
    #: The `length` with which the first cluster ended. It is None until then, and 0 on a line.
    first_length: int | None = None


@dataclass(frozen=True, kw_only=True)
class ConsecutiveF(Structure):
    """Has failed while m runs of k adjacent positions are out, or f positions in all.

    The runs do not overlap. Two positions that are out count as adjacent if at most `gap` good
    ones lie between them.
    """

    keyword = "consecutive:F"
    k: int
    m: int = 1
    gap: int = 0
    f: int | None = None

    def check(self) -> None:
        check_count("k", self.k, self.n)
        if self.m * self.k > self.n:
            problem = f"{self.m} runs of k = {self.k} do not fit in n = {self.n}. Lower m or k."
            raise InputError(problem, ("m",), self.m, code="conflicting-keys")
        check_count("gap", self.gap, self.n)
        if self.f is not None:
            check_count("f", self.f, self.n)

    def keys_without_effect(self) -> dict[str, str]:
        if self.f is not None and self.f <= self.m * self.k:
            return {"k": f"f = {self.f} positions are out by the time that the runs are complete"}
        return {}

    def works(self, good: Flags) -> Flags:
        out = ~good
        if self._is_plain:
            return np.asarray(~full_windows(out, self.k, self.circular).any(axis=0))
        total = out.sum(axis=0)
        # A ring that is one unbroken cluster has no first position, and so needs this bound.
        runs = np.minimum(self._runs(out), total // self.k)
        return np.asarray((runs < self.m) & (total < (self.f or self.n + 1)))

    def _runs(self, out: Flags) -> Flags:
        """Count the positions that are the k-th, 2k-th, ... of their cluster."""
        if self.circular:  # The first lap tells how long a cluster already is at position 0.
            out = np.concatenate([out, out])
        index = np.arange(len(out)).reshape(-1, *[1] * (out.ndim - 1))
        latest_out = np.maximum.accumulate(np.where(out, index, -1), axis=0)
        begins = out.copy()
        begins[1:] &= index[1:] - latest_out[:-1] > self.gap + 1
        count = out.cumsum(axis=0)
        rank = count - np.maximum.accumulate(np.where(begins, count - 1, 0), axis=0)
        return np.asarray((out & (rank % self.k == 0))[-self.n :].sum(axis=0))

    @property
    def smallest_cut(self) -> int:
        return min(self.m * self.k, self.f or self.n)

    def describe(self) -> str:
        runs = f"{self.m} separate runs of {self.k}" if self.m > 1 else str(self.k)
        words = f"{self._units()}, and has failed while {runs} adjacent ones are out"
        if self.gap:
            words += f" (with at most {self.gap} good between neighbours in a run)"
        if self.f:
            words += f", or {self.f} in all"
        return words

    def symmetries(self) -> Iterator[Permutation]:
        return self._mirrors_and_turns()

    @property
    def start(self) -> State:
        return _Read() if self.circular else _Read(good_before=0, first_length=0)

    def step(self, state: State, phase: int, out: bool) -> State | bool:
        total, runs, length, good_since, good_before, first_length = state
        if out:
            total += self.f is not None
            runs, length = divmod(runs * self.k + length + 1, self.k)
            if runs == self.m or total == self.f:
                return False
            if good_before is None:
                good_before = good_since
            good_since = 0
        elif good_since == self.gap:  # One more good position ends the cluster.
            if first_length is None:
                first_length = length
            length = good_since = 0
        elif length or first_length is None:
            good_since += 1
        if first_length == 0:  # Nothing is left of the first cluster for the last one to join.
            good_before = 0
        return _Read(total, runs, length, good_since, good_before, first_length)

    def works_at_end(self, state: State) -> bool:
        _, runs, length, good_since, good_before, first_length = state
        if first_length and good_since + good_before <= self.gap:
            runs += (length + first_length) // self.k
        return bool(runs < self.m)

    @property
    def counter(self) -> FailedRuns | None:
        return FailedRuns(self.k) if self._is_plain else None

    def without_total(self) -> tuple[Structure, int]:
        return replace(self, f=None), self.f or self.n + 1

    @property
    def _is_plain(self) -> bool:
        return (self.m, self.gap, self.f) == (1, 0, None)
