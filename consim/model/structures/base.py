"""What every structure knows about itself. The engines and the solver need nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from consim.errors import InputError
from consim.model.structures.counters import Counter

#: Flags by position on the first axis. Any further axis runs over configurations.
Flags = NDArray[np.bool_]
#: What a recursion remembers about the positions that it has read.
State = tuple[Any, ...]
#: For each position, the position whose unit moves there.
Permutation = Sequence[int]


@dataclass(frozen=True, kw_only=True)
class Structure(ABC):
    """A coherent structure function of `n` positions, which are numbered from 0.

    The fields are keys of the group's table, and one without a default is required there.

    The recursion is an automaton that reads the positions once, in `order`. It begins in `start`,
    goes on by `step`, and is asked `works_at_end` if no step has settled the matter.
    """

    keyword: ClassVar[str]
    #: Whether only the number of positions that are out matters, and not which they are.
    exchangeable: ClassVar[bool] = False
    #: Whether it matters which positions are neighbours.
    adjacent: ClassVar[bool] = True
    #: Whether standby keeps k adjacent positions in operation, and not just any k.
    operates_as_window: ClassVar[bool] = False
    #: Keys of a group that have no meaning with this structure, each with the reason.
    excludes: ClassVar[dict[str, str]] = {}

    n: int
    circular: bool = False

    @classmethod
    def own_keys(cls) -> dict[str, bool]:
        """Return the keys that this structure adds to a group, and whether each is required."""
        common = {field.name for field in fields(Structure)}
        return {f.name: f.default is MISSING for f in fields(cls) if f.name not in common}

    def check(self) -> None:  # noqa: B027
        """Raise `InputError` if the keys do not fit together."""

    def check_active(self, active: int) -> None:  # noqa: B027
        """Raise `InputError` if the group cannot be run with so many positions in operation."""

    def keys_without_effect(self) -> dict[str, str]:
        """Return the keys that cannot matter beside the others, each with the reason."""
        return {}

    @abstractmethod
    def works(self, good: Flags) -> Flags:
        """Tell for each configuration whether the group works. This defines the structure."""

    @property
    @abstractmethod
    def smallest_cut(self) -> int:
        """The fewest positions whose loss stops the group."""

    @abstractmethod
    def describe(self) -> str:
        """Complete the sentence "The group has ..." for the report."""

    def symmetries(self) -> Iterator[Permutation]:
        """Yield the rearrangements of the units that cannot change whether the group works."""
        yield range(self.n)

    @property
    def order(self) -> Sequence[int]:
        """The positions, in the order that the recursion reads them."""
        return range(self.n)

    @property
    def period(self) -> int:
        """The number of steps after which the recursion's rule repeats."""
        return 1

    @property
    @abstractmethod
    def start(self) -> State:
        """The state of the recursion before it has read anything."""

    @abstractmethod
    def step(self, state: State, phase: int, out: bool) -> State | bool:
        """Read one position, and return the next state or, once known, whether the group works.

        `phase` is the number of positions read so far, modulo `period`.
        """

    def works_at_end(self, state: State) -> bool:
        """Tell whether the group works, if the recursion ends in this state."""
        return True

    @property
    def counter(self) -> Counter | None:
        """A fast path, if there is one. Without it, every method uses the recursion."""
        return None

    def without_total(self) -> tuple["Structure", int]:
        """Return a structure, and a number out at which this one fails whatever that one does.

        The kernel counts that number itself. A recursion that carries no total soon forgets a
        change, so that only a few of its steps have to be repeated after each event.
        """
        return self, self.n + 1

    def coarsened(self) -> "Structure":
        """Return a similar structure with fewer states, for uses that need only a rough guide."""
        return self

    def _units(self) -> str:
        """Describe the number of units and their arrangement."""
        if self.circular:
            return f"{self.n} units on a ring"
        return f"{self.n} units in a line" if self.adjacent else f"{self.n} units"

    def _mirrors_and_turns(self) -> Iterator[Permutation]:
        return mirrors_and_turns(self.n, self.circular)


def mirrors_and_turns(n: int, circular: bool) -> Iterator[Permutation]:
    """Yield the symmetries of a line or a ring."""
    for row in (list(range(n)), list(range(n))[::-1]):
        yield row
        if circular:
            yield from (row[turn:] + row[:turn] for turn in range(1, n))


def full_windows(marked: Flags, k: int, circular: bool) -> Flags:
    """Tell for each window of k, by its first position, whether all its positions are marked."""
    windows = np.concatenate([marked, marked[: k - 1]]) if circular else marked
    length = 1
    while length < k:  # Each pass joins two overlapping windows into a longer one.
        shift = min(length, k - length)
        windows, length = windows[:-shift] & windows[shift:], length + shift
    return windows


def check_count(key: str, value: float, most: int, limit: str = "n") -> None:
    """Raise `InputError` unless the value is whole and no more than `most`, named `limit`."""
    if value % 1:
        raise InputError("must be a whole number, 1 or more.", (key,), value)
    if value > most:
        problem = f"is more than {limit} = {most}. Lower {key}."
        raise InputError(problem, (key,), value, code="conflicting-keys")
