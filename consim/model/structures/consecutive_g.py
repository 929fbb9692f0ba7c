"""The consecutive-k-out-of-n:G structure."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from consim.errors import InputError
from consim.model.structures.base import Flags, Permutation, State, Structure
from consim.model.structures.consecutive_f import ConsecutiveF
from consim.model.structures.counters import GoodRuns


@dataclass(frozen=True, kw_only=True)
class ConsecutiveG(Structure):
    """Works while k adjacent positions are good. It is the dual of consecutive:F."""

    keyword = "consecutive:G"
    operates_as_window = True
    k: int

    def check(self) -> None:
        self._dual.check()

    def check_active(self, active: int) -> None:
        if active != self.k:
            problem = f"with consecutive:G, k adjacent positions operate. Set it to {self.k}."
            raise InputError(problem, ("active",), active, code="conflicting-keys")

    def works(self, good: Flags) -> Flags:
        return ~self._dual.works(~good)

    @property
    def smallest_cut(self) -> int:
        return -(-self.n // self.k) if self.circular else self.n // self.k

    def describe(self) -> str:
        return f"{self._units()}, and works while {self.k} adjacent ones are good"

    def symmetries(self) -> Iterator[Permutation]:
        return self._mirrors_and_turns()

    @property
    def start(self) -> State:
        return self._dual.start

    def step(self, state: State, phase: int, out: bool) -> State | bool:
        after = self._dual.step(state, phase, not out)
        return not after if isinstance(after, bool) else after

    def works_at_end(self, state: State) -> bool:
        return not self._dual.works_at_end(state)

    @property
    def counter(self) -> GoodRuns:
        return GoodRuns(self.k)

    @cached_property
    def _dual(self) -> ConsecutiveF:
        return ConsecutiveF(n=self.n, circular=self.circular, k=self.k)
