"""A whole system, checked for parts that do not fit together."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from consim.errors import InputError, KeyPath, checked, suggestion
from consim.model.claim import Claim
from consim.model.costs import Costs
from consim.model.crew import Crew
from consim.model.diagram import Diagram
from consim.model.fields import Number, Text, is_list
from consim.model.gate import Gate
from consim.model.group import MAX_UNITS, Equipment, Group
from consim.model.laws import Exponential, Law, Uniform
from consim.model.part import Part
from consim.model.run import Run
from consim.model.shock import Shock
from consim.model.source import Source
from consim.model.system import System
from consim.model.time_units import time_in
from consim.spelling import known_as

MAX_PARTS = 10_000
MAX_VICTIMS = 10_000_000


class Clocks(NamedTuple):
    """The clocks that one law of the model drives."""

    place: KeyPath
    law: Law
    number: int

    @property
    def role(self) -> str:
        """One of life, repair, vacation, interval and restore; in a diagram, rate or time."""
        return str(self.place[-1])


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
    processes: dict[Text, Callable[..., Any]] = {}  # noqa: RUF012
    claims: tuple[Claim, ...] = ()
    _source: Source | None = None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. It has numbers in place of expressions."""
        if "parameters" in changes:
            problem = "have been used by now. To change one, call consim.load(model, set={...})."
            raise InputError(problem, ("parameters",))
        return super().replace(**changes)

    def parameter(self, name: str, *place: str) -> str:
        """The name as the scenario spells it. `place` is where it was asked for."""
        if (name := known_as(name, self.parameters)) not in self.parameters:
            remedy = f"{suggestion(name, self.parameters)} New names go under [parameters]."
            raise InputError(f"the scenario has no such parameter. {remedy}", place, name)
        return name

    def run_with(self, **options: Any) -> Run:
        """The scenario's `run`, overridden. The times and the horizon may have units."""
        convert = partial(time_in, self.time_unit)
        for key in options.keys() & {"times", "horizon"}:
            if is_list(given := options[key]):
                options[key] = [checked(convert, time, key) for time in given]
            else:
                options[key] = checked(convert, given, key)
        return self.run.overridden(**options)

    @property
    def has_source(self) -> bool:
        return self._source is not None

    @property
    def file(self) -> str | None:
        return self._source.file if self._source else None

    @property
    def notes(self) -> list[str]:
        """One line for each table or chain that was read: its rows, columns and units."""
        return [each.note for each in self._source.attachments] if self._source else []

    @property
    def source(self) -> Source:
        if self._source is None:
            raise InputError(
                "this needs the model's expressions, which one made from classes or by replace "
                "does not have. Give consim.load a file or a dict with [parameters]."
            )
        return self._source

    def totals(self) -> list[str]:
        """What a history adds up, besides its time up and down and its failures."""
        if self.diagram:
            return [*(f"reward:{name}" for name in self.diagram.rewards), "passing"]
        kinds: dict[str, Iterable[str]] = {
            "busy": self.crews,
            "repair": self.groups,
            "reward": self.processes,
        }
        return [f"{kind}:{name}" for kind, names in kinds.items() for name in names]

    @property
    def gate(self) -> Gate:
        return self.system.gate(self.groups)

    @property
    def smallest_cut(self) -> int:
        """The fewest positions whose loss stops the system."""
        return self.system.smallest_cut(self.groups)

    @property
    def positions(self) -> int:
        return sum(group.n for group in self.groups.values())

    def equipment(self) -> Iterator[tuple[KeyPath, Group, Equipment]]:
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
        for name, crew in self.crews.items():
            if crew.vacation is not None:
                yield Clocks(("crews", name, "vacation"), crew.vacation, 1)
        for name, shock in self.shocks.items():
            yield Clocks(("shocks", name, "interval"), shock.spacing, 1)
            if shock.restore is not None:
                yield Clocks(("shocks", name, "restore"), shock.restore, shock.restore.size or 1)
        if (restore := self.system.restore) is not None:
            yield Clocks(("system", "restore"), restore, restore.size or 1)

    def lots(self) -> Iterator[Clocks]:
        """Draws that decide by chance rather than time anything."""
        lot = Uniform(low=0, high=1)
        yield from (Clocks(("shocks", name, "probability"), lot, 1) for name in self.shocks)
        yield from (Clocks(("processes", name), lot, 1) for name in self.processes)
        for name, group in self.groups.items():
            if group.switch_success < 1:
                yield Clocks(("groups", name, "switch_success"), lot, group.n)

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
        crews = {name: crew.patched(vacation=None) for name, crew in self.crews.items()}
        return self.patched(
            groups=groups, crews=crews, shocks=shocks, system=self.system.patched(restore=None)
        )

    def _check(self) -> None:
        for key in ("groups", "crews", "shocks", "system", "processes") if self.diagram else ():
            if getattr(self, key) not in ({}, System()):
                raise InputError("does not go with a diagram. Remove one of the two.", (key,))
        if not self.groups and not self.diagram:
            problem = "there is no group. Add one, such as [groups.pumps], or a [diagram]."
            raise InputError(problem, ("groups",))
        if self.positions > MAX_UNITS:
            raise InputError(f"hold more than {MAX_UNITS:,} positions. Lower n.", ("groups",))
        for key in ("groups", "crews", "shocks"):
            check_parts(key, len(getattr(self, key)))
        self._check_names()
        self._check_shocks()
        self._check_restores()
        self._check_loops()

    def _check_names(self) -> None:
        self.system.gate(self.groups)
        for place, _, equipment in self.equipment():
            if equipment.crew is not None and equipment.crew not in self.crews:
                remedy = f"{suggestion(equipment.crew, self.crews)} To add it, write"
                problem = f"no such crew. {remedy} [crews.{equipment.crew}]."
                raise InputError(problem, (*place, "crew"), equipment.crew)
        rewards = self.diagram.rewards if self.diagram else self.processes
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

    def _check_shocks(self) -> None:
        victims = 0
        for name, shock in self.shocks.items():
            try:
                victims += sum(map(len, shock.victims(self.groups).values()))
            except InputError as error:
                raise error.under("shocks", name) from None
            if victims > MAX_VICTIMS:
                problem = f"strike more than {MAX_VICTIMS:,} units between them."
                raise InputError(f"{problem} Merge some, or narrow their targets.", ("shocks",))

    def _check_restores(self) -> None:
        restores = [clocks for clocks in self.clocks() if clocks.role == "restore"]
        for place, law, _ in restores:
            if law.size not in (None, self.positions + 1):
                raise InputError(
                    f"has {law.size} entries. Give one value, or one for each number of "
                    f"failed positions from 0 to {self.positions}.",
                    place,
                )

    def _check_loops(self) -> None:
        for name, group in self.groups.items():
            if not group.switch_success and group.repair and np.any(group.repair.sf(0.0) == 0):
                problem = "no standby starts, and a repair is always 0: time would never advance."
                place: KeyPath = ("groups", name, "switch_success")
                raise InputError(f"{problem} Raise one of them.", place, 0)
        for place, _, equipment in self.equipment():
            if not np.any(stillborn := equipment.life.sf(0.0) == 0):
                continue
            repair, restore = equipment.repair, self.system.restore
            if (repair and np.any(stillborn & (repair.sf(0.0) == 0))) or (
                restore and np.any(restore.sf(0.0) == 0)
            ):
                problem = "is always 0, and so is its repair: time would never advance."
                raise InputError(f"{problem} Raise one of them.", (*place, "life"))


def check_parts(key: str, count: int) -> None:
    if count > MAX_PARTS:
        raise InputError(f"there are more than {MAX_PARTS:,}. Merge those that are alike.", (key,))


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        problem = f"expected a Model, but got {type(model).__name__}."
        raise InputError(f"{problem} Read a scenario with consim.load first.")
    return model


def refuse_processes(model: Model, who_cannot: str) -> None:
    for name in model.processes:
        problem = f'is Python code, which {who_cannot}. Simulate with engine="simpy".'
        raise InputError(problem, ("processes", name))
