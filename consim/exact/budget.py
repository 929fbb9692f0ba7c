"""How much a solution may cost."""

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
