"""A row or ring of positions, and the rule that says when it works."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator, StrictBool

from consim.errors import InputError, KeyPath
from consim.model.fields import (
    LISTED,
    POSITIVE,
    Count,
    Each,
    NonNegatives,
    Numbers,
    Positive,
    Probability,
    Text,
    floats,
    one_of,
    whole,
)
from consim.model.laws import AnyLaw
from consim.model.part import Part

MAX_UNITS = 2_000_000
#: A sum of weights that falls short of k by this share reaches it, as 0.7 + 0.1 must reach 0.8.
_TIE = 1e-13
STRUCTURES = (
    "series",
    "parallel",
    "k-out-of-n:G",
    "k-out-of-n:F",
    "consecutive:G",
    "consecutive:F",
    "window:F",
    "weighted:G",
    "weighted:F",
)


def _threshold(value: Any) -> float:
    number = POSITIVE.one(value)
    nearest = round(number)
    return nearest if abs(number - nearest) < min(1e-12 * number, 1e-6) else number


class Equipment(Part):
    """Something that fails and may be repaired."""

    life: AnyLaw
    repair: AnyLaw | None = None
    crew: Text | None = None
    priority: Numbers = 0.0

    def sizes(self) -> Iterator[tuple[KeyPath, int]]:
        for key, value in self:
            if isinstance(value, Each):
                yield (key,), len(value)
            elif key in ("life", "repair") and value is not None:
                yield from (((key, *place), size) for place, size in value.sizes())


class Support(Equipment):
    """One device for each unit. A position is good only while both are."""


class Group(Equipment):
    """`n` units in a line or ring, with the `structure` that says when they are enough."""

    file_keys = ("table", "sheet", "decimal", "convert_units")
    n: Annotated[int, PlainValidator(partial(whole, most=MAX_UNITS))] = 1
    structure: Annotated[str, one_of(*STRUCTURES)] = "series"
    k: Annotated[Any, PlainValidator(_threshold)] | None = None
    r: Count | None = None
    weight: NonNegatives | None = None
    circular: StrictBool = False
    support: Support | None = None
    active: Count | None = None
    dormancy: Probability = 0.0
    switch_success: Probability = 1.0
    load: Annotated[Sequence[Positive], LISTED] | None = None
    neighbour_load: Annotated[Sequence[Positive], LISTED] | None = None

    def _check(self) -> None:
        for place, equipment in self.equipment():
            for inner, size in equipment.sizes():
                if size != self.n:
                    problem = f"has {size} entries, but n = {self.n}."
                    remedy = "Give one for each position, or a single value for all."
                    raise InputError(f"{problem} {remedy}", (*place, *inner))
        self._check_structure()
        self._check_active()

    def _check_structure(self) -> None:
        for key, owners in (
            ("k", STRUCTURES[2:]),
            ("r", ["window:F"]),
            ("weight", STRUCTURES[-2:]),
        ):
            value = getattr(self, key)
            if value is None and self.structure in owners:
                raise InputError(f"a {self.structure} group needs this key. Add it.", (key,))
            if value is not None and self.structure not in owners:
                problem = f"a {self.structure} group has no {key}. Remove it, or set structure to"
                raise InputError(f"{problem} one of: {', '.join(owners)}.", (key,), value)
        if self.r is not None and self.r > self.n:
            raise InputError(f"is more than n = {self.n}. Lower r or raise n.", ("r",), self.r)
        if self.k is None:
            return
        if self.weight is None and self.k % 1:
            raise InputError("must be a whole number, 1 or more.", ("k",), self.k)
        name, most = ("n", self.n) if self.r is None else ("r", self.r)
        if self.weight is not None:
            name, most = "the total weight", (floats(self.weight) + np.zeros(self.n)).sum()
        if self.k > most * (1 + _TIE / 2):
            raise InputError(f"is more than {name} = {most:.15g}. Lower k.", ("k",), self.k)

    def _check_active(self) -> None:
        if self.active is None:
            if self.switch_success < 1:
                problem = "without active no unit stands by. Add active, or remove this."
                raise InputError(problem, ("switch_success",), self.switch_success)
            return
        needed = 1 if self.adjacent else self.n - self.smallest_cut + 1
        if self.weight is not None:
            problem = "a number of units does not say what weight operates. Remove it."
        elif self.active > self.n:
            problem = f"is more than n = {self.n}. Lower it or raise n."
        elif self.structure == "consecutive:G" and self.active != self.k:
            problem = f"with consecutive:G, k adjacent positions operate. Set it to {self.k}."
        elif self.active < needed:
            problem = f"this {self.structure} group needs {needed} units at work. Raise it."
        else:
            return
        raise InputError(problem, ("active",), self.active)

    def equipment(self) -> list[tuple[KeyPath, Equipment]]:
        """What stands at each position, with its place in the group's table."""
        devices = [(("support",), self.support)] if self.support else []
        return [((), self), *devices]

    @property
    def consecutive(self) -> bool:
        return self.structure.startswith("consecutive")

    @cached_property
    def adjacent(self) -> bool:
        """Whether the structure depends on which positions are neighbours."""
        return self.consecutive or self.r is not None

    @cached_property
    def scales(self) -> tuple[NDArray[np.int64], int]:
        """The weights as whole numbers, whose sums are exact, and the weight out that is fatal."""
        weights, k, slack = self._whole_weights
        enough = k - slack
        fatal = enough if self.structure == "weighted:F" else weights.sum() - enough + 1
        return weights, int(fatal)

    @property
    def weight_rounding(self) -> int:
        """Sums of the whole weights that are no further apart differ only by rounding."""
        return self._whole_weights[2] // 4

    @cached_property
    def _whole_weights(self) -> tuple[NDArray[np.int64], int, int]:
        """The weights and k in a tiny unit, and by how much a sum may fall short of k."""
        k = float(self.k or 0)
        # A weight above k counts for no more than k, and would only make the unit coarser.
        shares = np.minimum(floats(self.weight) + np.zeros(self.n), k) / k
        whole_k = int(2**62 / shares.sum())
        weights = np.rint(shares * whole_k).astype(np.int64)
        return weights, whole_k, int(_TIE * whole_k) + self.n

    @cached_property
    def smallest_cut(self) -> int:
        """The fewest positions whose loss stops the group."""
        if self.weight is not None:
            weights, fatal = self.scales
            return 1 + int(np.searchsorted(np.cumsum(np.sort(weights)[::-1]), fatal))
        k: int = self.k or 1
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
        flags = good if isinstance(good, bytearray) else bytes(good)
        if self.weight is not None:
            weights, fatal = self.scales
            return bool(weights @ ~np.frombuffer(flags, dtype=np.bool_) < fatal)
        if not self.adjacent:
            return flags.count(False) < self.smallest_cut
        k = self.k or 1
        width = self.r or k
        if self.circular:
            flags = flags + flags[: width - 1]
        if self.structure == "consecutive:F":
            return flags.find(b"\0" * k) < 0
        if self.structure == "consecutive:G":
            return flags.find(b"\1" * k) >= 0
        return all(flags.count(False, i, i + width) < k for i in range(len(flags) - width + 1))
