"""How much a solution may cost, and how a method says that it cannot answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from consim.errors import InputError

T = TypeVar("T")


class OutOfReach(InputError):  # noqa: N818
    """A method cannot answer. The place is the key that is the cause."""

    code = "no-exact-answer"


class NotApplicable(OutOfReach):
    """A method is not meant for such a model, which is no reason to report if another is."""


class TooSlow(OutOfReach):
    """A method would need more work than is left."""


def first_answer(*methods: Callable[[], T]) -> T:
    """The methods are tried in turn. A refusal gives the reason of each that applied."""
    refusals = []
    for method in methods:
        try:
            return method()
        except OutOfReach as refusal:
            refusals.append(refusal)
    first, *others = [r for r in refusals if not isinstance(r, NotApplicable)] or refusals[-1:]
    also = "".join(f" The next method cannot take over: {other}" for other in others)
    raise OutOfReach(first.problem + also, first.place, first.value, code=first.code)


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
            raise TooSlow(f"{task} would take too long.")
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
