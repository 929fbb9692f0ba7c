"""The k-within-consecutive-r-out-of-n:F structure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from consim.model.structures.base import Flags, Permutation, State, Structure, check_count
from consim.model.structures.counters import CrowdedWindows


@dataclass(frozen=True, kw_only=True)
class WindowF(Structure):
    """Has failed while some r adjacent positions include k that are out."""

    keyword = "window:F"
    k: int
    r: int

    def check(self) -> None:
        check_count("r", self.r, self.n)
        check_count("k", self.k, self.r, "r")

    def works(self, good: Flags) -> Flags:
        out = np.concatenate([~good, ~good[: self.r - 1]]) if self.circular else ~good
        before = np.concatenate([np.zeros_like(out[:1]), out]).cumsum(axis=0)
        return np.asarray((before[self.r :] - before[: -self.r] < self.k).all(axis=0))

    @property
    def smallest_cut(self) -> int:
        return self.k

    def describe(self) -> str:
        rule = f"has failed while {self.k} of any {self.r} adjacent ones are out"
        return f"{self._units()}, and {rule}"

    def symmetries(self) -> Iterator[Permutation]:
        return self._mirrors_and_turns()

    @property
    def start(self) -> State:
        """The state holds the recent positions that are out, as negative offsets from the next.

        On a ring it also holds those among the first r - 1, and how many of these have been read.
        """
        return (), (), 0

    def step(self, state: State, phase: int, out: bool) -> State | bool:
        recent, first, read = state
        if out:
            recent = (*recent, 0)
        if len(recent) == self.k:
            return False
        if self.circular and read < self.r - 1:
            first, read = (*first, read) if out else first, read + 1
        return tuple(offset - 1 for offset in recent if offset - 1 > -self.r), first, read

    def works_at_end(self, state: State) -> bool:
        recent, first, _ = state
        return not self._is_crowded([*recent, *first])

    def _is_crowded(self, outs: Sequence[int]) -> bool:
        pairs = zip(outs, outs[self.k - 1 :], strict=False)
        return any(last - first < self.r for first, last in pairs)

    @property
    def counter(self) -> CrowdedWindows:
        return CrowdedWindows(self.k, self.r)
