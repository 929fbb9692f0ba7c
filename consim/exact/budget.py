"""The limit on the work of an exact solution, and the errors by which a method refuses."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from consim.errors import ErrorCode, InputError, KeyPath

T = TypeVar("T")


class OutOfReach(InputError):  # noqa: N818
    """A method cannot answer. The error's place is the key that prevents it."""

    code: ErrorCode = "no-exact-answer"


class NotApplicable(OutOfReach):
    """A method is not meant for such a model. This is reported only if no other method applies."""


class NoSurvivors(OutOfReach):
    """A measure is about the systems that have not failed yet, and there are as good as none."""


class TooSlow(OutOfReach):
    """A method would need more work than is left."""


@contextmanager
def blaming(place: KeyPath) -> Iterator[None]:
    """Turn an input error into a refusal, at this place unless the error has its own."""
    try:
        yield
    except InputError as error:
        raise OutOfReach(error.problem, error.place or place) from None


def first_answer(*methods: Callable[[], T]) -> T:
    """Try the methods in turn, and return the first answer.

    If all refuse, raise `OutOfReach` with the reason of each one that applied to the model.
    """
    refusals = []
    for method in methods:
        try:
            return method()
        except OutOfReach as refusal:
            refusals.append(refusal)
    first, *others = [r for r in refusals if not isinstance(r, NotApplicable)] or refusals[-1:]
    if isinstance(first, NoSurvivors):
        raise first
    news = (r for r in others if r.problem != first.problem and r.code != "unsupported-feature")
    also = "".join(f" The next method cannot take over: {other}" for other in news)
    raise OutOfReach(first.problem + also, first.place, first.value, code=first.code)


@dataclass
class Budget:
    """The most states that may be listed, and the work that is left.

    Work is estimated, in rough nanoseconds, and never timed. So whether a model is solved does not
    depend on the machine or its load.
    """

    states: int
    work: float

    @classmethod
    def full(cls) -> "Budget":
        """Return the budget for a solution that the user asked for, which is about a minute."""
        return cls(2_000_000, 6e10)

    @classmethod
    def cheap(cls) -> "Budget":
        """Return the budget for exact values beside a simulation, which is about a second."""
        return cls(50_000, 1e9)

    def spend(self, work: float, task: str) -> None:
        """Deduct the work, or raise `TooSlow` with the task's name if too little is left."""
        if work > self.work:
            raise TooSlow(f"{task} would take too long.")
        self.work -= work

    @contextmanager
    def keeping(self, work: float) -> Iterator[None]:
        """Set this much work aside for what comes after the block."""
        self.work -= work
        try:
            yield
        finally:
            self.work += work

    @contextmanager
    def part(self, work: float) -> Iterator["Budget"]:
        """Lend at most this much work to an attempt that must leave the rest to another method."""
        granted = min(work, self.work)
        part = Budget(self.states, granted)
        try:
            yield part
        finally:
            self.work -= granted - part.work
