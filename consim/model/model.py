"""A whole system, checked for parts that do not fit together."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from consim.errors import InputError, Place, dotted, suggestion
from consim.model.claim import Claim
from consim.model.crew import Crew
from consim.model.diagram import Diagram
from consim.model.fields import Number, Part, Text
from consim.model.gate import Gate
from consim.model.group import MAX_UNITS, Equipment, Group
from consim.model.laws import Exponential, Law, Uniform
from consim.model.run import Run
from consim.model.shock import Shock
from consim.model.system import Costs, System


class Clocks(NamedTuple):
    """The clocks that one law of the model drives."""

    place: Place
    law: Law
    number: int

    @property
    def role(self) -> str:
        """One of life, repair, interval and restore; in a diagram, rate or time."""
        return str(self.place[-1])


class Source(NamedTuple):
    """The scenario as written, so that it can be read again with other parameters."""

    document: Mapping[str, Any]
    changes: Mapping[str, Any]
    file: str | None

    def words(self) -> set[str]:
        """All that occur in its strings, other than the scenario's name."""
        found: set[str] = set()
        pending: list[Any] = [{**self.document, "name": ""}, self.changes]
        while pending:
            value = pending.pop()
            if isinstance(value, str):
                found.update(re.findall(r"\w+", value))
            elif isinstance(value, Mapping | list | tuple):
                pending += value.values() if isinstance(value, Mapping) else value
        return found


class Model(Part):
    """A repairable system. The fields are the tables of a scenario file."""

    name: Text = ""
    time_unit: Text = ""
    parameters: dict[Text, Number] = {}  # noqa: RUF012
    groups: dict[Text, Group] = {}  # noqa: RUF012
    crews: dict[Text, Crew] = {}  # noqa: RUF012
    shocks: dict[Text, Shock] = {}  # noqa: RUF012
    system: System = System()
    diagram: Diagram | None = None
    costs: Costs | None = None
    run: Run = Run()
    claims: tuple[Claim, ...] = ()
    _source: Source | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and vars(self) == vars(other)

    @property
    def file(self) -> str | None:
        return self._source.file if self._source else None

    @property
    def source(self) -> Source:
        if self._source is None:
            raise InputError(
                "this needs the model's expressions, which one built from classes does not have. "
                "Give consim.load a file or a dict with [parameters]."
            )
        return self._source

    def totals(self) -> list[str]:
        """What a history adds up, besides its time up and down and its failures."""
        if self.diagram:
            return [*(f"reward:{name}" for name in self.diagram.rewards), "passing"]
        return [*(f"busy:{c}" for c in self.crews), *(f"repair:{g}" for g in self.groups)]

    @property
    def gate(self) -> Gate:
        return self.system.gate(self.groups)

    @property
    def positions(self) -> int:
        return sum(group.n for group in self.groups.values())

    def equipment(self) -> Iterator[tuple[Place, Group, Equipment]]:
        """Each group's units, and then its support devices."""
        for name, group in self.groups.items():
            for inner, equipment in group.equipment():
                yield ("groups", name, *inner), group, equipment

    def clocks(self) -> Iterator[Clocks]:
        """Every law in the model. A restore that varies has a clock for each number failed."""
        if self.diagram:
            transitions = self.diagram.transitions
            rates = Exponential(rate=[each.rate or 0 for each in transitions])
            yield Clocks(("diagram", "rate"), rates, len(transitions))
            for each, (place, _) in zip(transitions, self.diagram.clock_of(), strict=True):
                if each.time is not None:
                    yield Clocks(place, each.time, 1)
        for place, group, equipment in self.equipment():
            yield Clocks((*place, "life"), equipment.life, group.n)
            if equipment.repair is not None:
                yield Clocks((*place, "repair"), equipment.repair, group.n)
        for name, shock in self.shocks.items():
            yield Clocks(("shocks", name, "interval"), shock.spacing, 1)
            if shock.restore is not None:
                yield Clocks(("shocks", name, "restore"), shock.restore, shock.restore.size or 1)
        if (restore := self.system.restore) is not None:
            yield Clocks(("system", "restore"), restore, restore.size or 1)

    def lots(self) -> Iterator[Clocks]:
        """Draws that decide by chance rather than time anything."""
        for name in self.shocks:
            yield Clocks(("shocks", name, "probability"), Uniform(low=0, high=1), 1)

    def without_repair(self) -> Self:
        """The same system with every repair and restore switched off."""
        if self.diagram:
            return self.patched(diagram=self.diagram.without_repair())
        groups = {
            name: group.patched(
                repair=None, support=group.support and group.support.patched(repair=None)
            )
            for name, group in self.groups.items()
        }
        shocks = {
            name: shock.patched(restore=shock.restore and Exponential(rate=0))
            for name, shock in self.shocks.items()
        }
        return self.patched(groups=groups, shocks=shocks, system=self.system.patched(restore=None))

    def remarks(self) -> Iterator[str]:
        """Keys that are valid but have no effect, which is more often a slip than a wish."""
        for place, why in self._idle_keys():
            yield f"{dotted(place)} has no effect: {why}."

    def _idle_keys(self) -> Iterator[tuple[Place, str]]:
        if self._source is not None:
            for name in sorted(self.parameters.keys() - self._source.words()):
                yield ("parameters", name), "no expression uses it"
        for name in self.costs.repair if self.costs else ():
            if not any(kind.repair for _, kind in self.groups[name].equipment()):
                yield ("costs", "repair", name), "the group is never repaired"
        combined = set(self.gate.names())
        for name, group in self.groups.items():
            if name not in combined and group.crew is None:
                yield ("groups", name), "system.structure leaves it out"
            if group.circular and not group.consecutive:
                yield ("groups", name, "circular"), "the structure is not consecutive"
            if group.dormancy and group.active is None:
                yield ("groups", name, "dormancy"), "without active, no unit stands by"
        employed = set()
        for place, _, equipment in self.equipment():
            employed.add(equipment.crew)
            crew = None if equipment.crew is None else self.crews[equipment.crew]
            if crew and equipment.repair is None:
                yield (*place, "crew"), "there is no repair law"
            if equipment.priority and not (crew and crew.discipline == "priority"):
                yield (*place, "priority"), 'it needs a crew with discipline = "priority"'
        for name, crew in self.crews.items():
            if name not in employed:
                yield ("crews", name), "no group names it as its crew"
            if crew.preempt != "none" and crew.discipline == "fifo":
                yield ("crews", name, "preempt"), "under fifo no job outranks an earlier one"

    def _check(self) -> None:
        for key in ("groups", "crews", "shocks", "system") if self.diagram else ():
            if getattr(self, key) not in ({}, System()):
                raise InputError("does not go with a diagram. Remove one of the two.", (key,))
        if not self.groups and not self.diagram:
            problem = "there is no group. Add one, such as [groups.pumps], or a [diagram]."
            raise InputError(problem, ("groups",))
        if self.positions > MAX_UNITS:
            raise InputError(f"hold more than {MAX_UNITS:,} positions. Lower n.", ("groups",))
        self._check_names()
        self._check_clocks()

    def _check_names(self) -> None:
        self.system.gate(self.groups)
        for place, _, equipment in self.equipment():
            if equipment.crew is not None and equipment.crew not in self.crews:
                remedy = f"{suggestion(equipment.crew, self.crews)} To add it, write"
                problem = f"no such crew. {remedy} [crews.{equipment.crew}]."
                raise InputError(problem, (*place, "crew"), equipment.crew)
        for name, shock in self.shocks.items():
            try:
                shock.victims(self.groups)
            except InputError as error:
                raise error.under("shocks", name) from None
        rewards = self.diagram.rewards if self.diagram else {}
        priced: list[tuple[str, str, Mapping[str, Any]]]
        priced = [
            ("busy", "crew", self.crews),
            ("repair", "group", self.groups),
            ("reward", "reward", rewards),
        ]
        for key, noun, known in priced:
            for name in getattr(self.costs, key, ()):
                if name not in known:
                    problem = f"no such {noun}. {suggestion(name, known)}"
                    raise InputError(problem, ("costs", key, name))

    def _check_clocks(self) -> None:
        restores = [clocks for clocks in self.clocks() if clocks.role == "restore"]
        for place, law, _ in restores:
            if law.size not in (None, self.positions + 1):
                raise InputError(
                    f"has {law.size} entries. Give one value, or one for each number of "
                    f"failed positions from 0 to {self.positions}.",
                    place,
                )
        for place, _, equipment in self.equipment():
            if not np.any(stillborn := equipment.life.sf(0.0) == 0):
                continue
            repair, restore = equipment.repair, self.system.restore
            if (repair and np.any(stillborn & (repair.sf(0.0) == 0))) or (
                restore and np.any(restore.sf(0.0) == 0)
            ):
                problem = "is always 0, and so is its repair: time would never advance."
                raise InputError(f"{problem} Raise one of them.", (*place, "life"))


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        problem = f"expected a Model, but got {type(model).__name__}."
        raise InputError(f"{problem} Read a scenario with consim.load first.")
    return model
