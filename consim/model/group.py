"""A row or ring of positions, and the rule that says when it works."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator, StrictBool

from consim.errors import InputError, Place
from consim.model.fields import Count, Each, Numbers, Part, Probability, Text, one_of, whole
from consim.model.laws import AnyLaw

MAX_UNITS = 2_000_000
STRUCTURES = (
    "series",
    "parallel",
    "k-out-of-n:G",
    "k-out-of-n:F",
    "consecutive:G",
    "consecutive:F",
)


class Equipment(Part):
    """Something that fails and may be repaired."""

    life: AnyLaw
    repair: AnyLaw | None = None
    crew: Text | None = None
    priority: Numbers = 0.0

    def sizes(self) -> Iterator[tuple[Place, int]]:
        for key, law in (("life", self.life), ("repair", self.repair)):
            if law is not None:
                yield from (((key, *place), size) for place, size in law.sizes())
        if isinstance(self.priority, Each):
            yield ("priority",), len(self.priority)


class Support(Equipment):
    """One device for each unit. A position is good only while both are."""


class Group(Equipment):
    """`n` units in a line or ring, with the `structure` that says when they are enough."""

    n: Annotated[int, PlainValidator(partial(whole, most=MAX_UNITS))] = 1
    structure: Annotated[str, one_of(*STRUCTURES)] = "series"
    k: Count | None = None
    circular: StrictBool = False
    support: Support | None = None
    active: Count | None = None
    dormancy: Probability = 0.0

    def _check(self) -> None:
        self._check_k()
        self._check_active()
        for place, equipment in self.equipment():
            for inner, size in equipment.sizes():
                if size != self.n:
                    problem = f"has {size} entries, but n = {self.n}."
                    remedy = "Give one for each position, or a single value for all."
                    raise InputError(f"{problem} {remedy}", (*place, *inner))

    def _check_k(self) -> None:
        if self.structure in ("series", "parallel"):
            if self.k is not None:
                problem = f"a {self.structure} group has no k. Remove it, or set structure to"
                raise InputError(f"{problem} one of: {', '.join(STRUCTURES[2:])}.", ("k",), self.k)
        elif self.k is None:
            raise InputError(f"a {self.structure} group needs this key. Add it.", ("k",))
        elif self.k > self.n:
            raise InputError(f"is more than n = {self.n}. Lower k or raise n.", ("k",), self.k)

    def _check_active(self) -> None:
        if self.active is None:
            return
        needed = 1 if self.consecutive else self.n - self.smallest_cut + 1
        if self.active > self.n:
            problem = f"is more than n = {self.n}. Lower it or raise n."
        elif self.structure == "consecutive:G" and self.active != self.k:
            problem = f"with consecutive:G, k adjacent positions operate. Set it to {self.k}."
        elif self.active < needed:
            problem = f"this {self.structure} group needs {needed} units at work. Raise it."
        else:
            return
        raise InputError(problem, ("active",), self.active)

    def equipment(self) -> list[tuple[Place, Equipment]]:
        """What stands at each position, with its place in the group's table."""
        devices = [(("support",), self.support)] if self.support else []
        return [((), self), *devices]

    @property
    def consecutive(self) -> bool:
        return self.structure.startswith("consecutive")

    @property
    def smallest_cut(self) -> int:
        """The fewest positions whose loss stops the group."""
        k = self.k or 1
        match self.structure:
            case "parallel":
                return self.n
            case "k-out-of-n:G":
                return self.n - k + 1
            case "consecutive:G":
                return -(-self.n // k) if self.circular else self.n // k
        return k

    def works(self, good: Sequence[int] | NDArray[np.bool_]) -> bool:
        """The definition of the structures."""
        flags = bytes(good)
        if not self.consecutive:
            return flags.count(False) < self.smallest_cut
        k = self.k or 1
        if self.circular:
            flags += flags[: k - 1]
        if self.structure == "consecutive:G":
            return bytes([True]) * k in flags
        return bytes([False]) * k not in flags
