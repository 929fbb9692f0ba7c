"""How much a solution may cost."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from consim.errors import InputError


class OutOfReach(InputError):  # noqa: N818
    """A method cannot answer. The place is the key that is the cause."""


@dataclass
class Budget:
    """Work is counted, in rough nanoseconds, and not timed: what is solved does not vary."""

    states: int
    work: float

    @classmethod
    def full(cls) -> "Budget":
        return cls(2_000_000, 6e10)

    @classmethod
    def cheap(cls) -> "Budget":
        return cls(50_000, 1e9)

    def spend(self, work: float, task: str) -> None:
        if work > self.work:
            raise OutOfReach(f"{task} would take too long.")
        self.work -= work

    @contextmanager
    def part(self, work: float) -> Iterator["Budget"]:
        """At most so much of the work, for an attempt that must leave the rest to another."""
        granted = min(work, self.work)
        part = Budget(self.states, granted)
        try:
            yield part
        finally:
            self.work -= granted - part.work
