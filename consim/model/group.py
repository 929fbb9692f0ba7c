"""A group of units, and the support devices that they may need."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator, StrictBool

from consim.errors import InputError, KeyPath
from consim.model.dependence import Dependence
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
    one_of,
    whole,
)
from consim.model.laws import AnyLaw, Law
from consim.model.marks import PER_POSITION, Mark, Role
from consim.model.part import Part
from consim.model.structures import STRUCTURES, Structure

MAX_UNITS = 2_000_000
#: The keys of a group that only some structures have.
STRUCTURE_KEYS = tuple(dict.fromkeys(key for s in STRUCTURES.values() for key in s.own_keys()))


def _threshold(value: Any) -> float:
    """Validate k, which is a whole number unless it is a weight."""
    number = POSITIVE.one(value)
    nearest = round(number)
    return nearest if abs(number - nearest) < min(1e-12 * number, 1e-6) else number


class Equipment(Part):
    """Something that fails and may be repaired."""

    life: Annotated[AnyLaw, Role.LIFE, Mark.OF_UNIT]
    repair: Annotated[AnyLaw | None, Role.REPAIR, Mark.OF_UNIT] = None
    crew: Text | None = None
    priority: Annotated[Numbers, Mark.OF_POSITION, Mark.SHAPES_STATES] = 0.0

    def sizes(self) -> Iterator[tuple[KeyPath, int]]:
        """Yield the place and the length of each list that has an entry for each position."""
        for key in self.keys_marked(*PER_POSITION):
            if isinstance(value := getattr(self, key), Each):
                yield (key,), len(value)
            elif isinstance(value, Law):
                yield from (((key, *place), size) for place, size in value.sizes())


class Support(Equipment):
    """One support device for each unit of a group. A position is good only while both are.

    While either has failed, the other is idle and does not age.

    Parameters
    ----------
    life : Law or list of Law
        The law of a device's life, or one law for each position.
    repair : Law or list of Law, optional
        The law of a repair. Without it, devices stay failed.
    crew : str, optional
        The name of the crew that repairs. Without one, every repair starts at once.
    priority : float or list of float, default 0
        The rank of the repair in a crew with the "priority" discipline. Lower goes first.

    Examples
    --------
    >>> import consim
    >>> from consim.laws import Exponential
    >>> cooler = consim.Support(life=Exponential(rate=3))
    >>> pump = consim.Group(life=Exponential(rate=1), support=cooler)
    >>> round(consim.solve(consim.Model(groups={"pump": pump}), measures="mttf")[0].value, 6)
    0.25
    """


class Group(Equipment):
    """`n` units in a line, ring or lattice, with the `structure` that says when they are enough.

    Parameters
    ----------
    life : Law or list of Law
        The law of a unit's life, or one law for each position. A law's parameter may also be a
        list with an entry for each position.
    repair : Law or list of Law, optional
        The law of a repair, after which the unit is as new. Without it, units stay failed.
    crew : str, optional
        The name of the crew that repairs. Without one, every repair starts at once.
    priority : float or list of float, default 0
        The rank of the repair in a crew with the "priority" discipline. Lower goes first.
    n : int, default 1
        The number of positions.
    structure : str, default "series"
        When the group works:

        - "series": while all positions are good.
        - "parallel": while any is good.
        - "k-out-of-n:G": while k are good.
        - "k-out-of-n:F": until k are out.
        - "consecutive:G": while k adjacent ones are good.
        - "consecutive:F": until k adjacent ones are out. See also `m`, `gap` and `f`.
        - "window:F": until some r adjacent ones include k that are out.
        - "weighted:G": while the good ones weigh k or more.
        - "weighted:F": until those that are out weigh k or more.
        - "lattice:F": until some block of r rows by k columns is all out.
    k : int or float, optional
        The number, or the weight, that the structure speaks of.
    r : int, optional
        The width of a window, or the rows of a lattice's block.
    weight : float or list of float, optional
        Each unit's weight in a weighted structure.
    m : int, optional
        With "consecutive:F", it takes m runs of k that do not overlap. The default is 1.
    gap : int, optional
        With "consecutive:F", two positions that are out count as adjacent if at most so many good
        ones lie between. The default is 0.
    f : int, optional
        With "consecutive:F", the group has also failed while f or more are out in all.
    rows : int, optional
        The rows of a lattice. Its n positions are numbered row by row.
    circular : bool, default False
        Whether position n is next to position 1, or a lattice's last column next to its first.
    support : Support, optional
        A support device for each unit.
    active : int, optional
        How many positions operate. The other good ones stand by. By default all operate.
    dormancy : float, default 0
        The ageing speed on standby, from 0 (cold) to 1 (hot).
    switch_success : float, default 1
        The chance that a standby starts when it is called. One that does not has failed.
    load : list of float, optional
        The ageing speed of operating positions while 0, 1, 2, ... of the group's are out. The last
        entry holds for any larger number.
    neighbour_load : list of float, optional
        The same, by how many positions in a row are out just before this one.
    dependence : Dependence, optional
        A copula between the lives of the units. By default they are independent.

    Examples
    --------
    A line of three units fails when two neighbours are out, so its mean life is 1 + 1/2 - 1/3.

    >>> import consim
    >>> life = consim.laws.Exponential(rate=1)
    >>> line = consim.Group(n=3, structure="consecutive:F", k=2, life=life)
    >>> line.works([False, True, False]), line.works([False, False, True])
    (True, False)
    >>> round(consim.solve(consim.Model(groups={"line": line}), measures="mttf")[0].value, 6)
    1.166667
    """

    file_keys = ("table", "sheet", "decimal", "convert_units")

    n: Annotated[int, PlainValidator(partial(whole, most=MAX_UNITS)), Mark.SHAPES_STATES] = 1
    structure: Annotated[str, one_of(*STRUCTURES)] = "series"
    k: Annotated[Any, PlainValidator(_threshold)] | None = None
    r: Count | None = None
    weight: Annotated[NonNegatives | None, Mark.OF_UNIT] = None
    m: Count | None = None
    gap: Annotated[int, PlainValidator(partial(whole, least=0))] | None = None
    f: Count | None = None
    rows: Count | None = None
    circular: StrictBool = False
    support: Annotated[Support | None, Mark.OF_UNIT] = None
    active: Annotated[Count | None, Mark.SHAPES_STATES] = None
    dormancy: Probability = 0.0
    switch_success: Annotated[Probability, Mark.CHANCE] = 1.0
    load: Annotated[Sequence[Positive], LISTED] | None = None
    neighbour_load: Annotated[Sequence[Positive], LISTED] | None = None
    dependence: Dependence | None = None

    def _check(self) -> None:
        for place, equipment in self.equipment():
            for inner, size in equipment.sizes():
                if size != self.n:
                    problem = f"has {size} entries, but n = {self.n}."
                    remedy = "Give one for each position, or a single value for all."
                    raise _conflict(f"{problem} {remedy}", (*place, *inner))
        self._check_structure()
        self._check_active()
        if self.dependence:
            self.dependence.check_units(self.n)

    def _check_structure(self) -> None:
        kind = STRUCTURES[self.structure]
        own = kind.own_keys()
        for key in STRUCTURE_KEYS:
            value = getattr(self, key)
            if value is None and own.get(key):
                problem = f"a {self.structure} group needs this key. Add it."
                raise InputError(problem, (key,), code="missing-key")
            if value is not None and key not in own:
                owners = [name for name, other in STRUCTURES.items() if key in other.own_keys()]
                problem = f"a {self.structure} group has no {key}. Remove it, or set structure to"
                raise _conflict(f"{problem} one of: {', '.join(owners)}.", (key,), value)
        self.structure_function.check()
        for key, reason in kind.excludes.items():
            if (value := getattr(self, key)) is not None:
                raise _conflict(f"{reason} Remove it.", (key,), value)

    def _check_active(self) -> None:
        if self.active is None:
            if self.switch_success < 1:
                problem = "without active no unit stands by. Add active, or remove this."
                raise _conflict(problem, ("switch_success",), self.switch_success)
        elif self.active > self.n:
            problem = f"is more than n = {self.n}. Lower it or raise n."
            raise _conflict(problem, ("active",), self.active)
        else:
            self.structure_function.check_active(self.active)

    def equipment(self) -> list[tuple[KeyPath, Equipment]]:
        """List what stands at each position, with its place in the group's table."""
        devices = [(("support",), self.support)] if self.support else []
        return [((), self), *devices]

    @cached_property
    def structure_function(self) -> Structure:
        """The object that knows all about the group's structure."""
        kind = STRUCTURES[self.structure]
        given = {key: value for key in kind.own_keys() if (value := getattr(self, key)) is not None}
        return kind(n=self.n, circular=self.circular, **given)

    @property
    def smallest_cut(self) -> int:
        """The fewest positions whose loss stops the group."""
        return self.structure_function.smallest_cut

    def works(self, good: Sequence[int] | NDArray[np.bool_]) -> bool:
        """Tell whether the group works, given for each position whether it is good."""
        flags = memoryview(good) if isinstance(good, bytes) else good
        return bool(self.structure_function.works(np.asarray(flags, dtype=np.bool_)))


def _conflict(problem: str, place: KeyPath, value: object = None) -> InputError:
    return InputError(problem, place, value, code="conflicting-keys")
