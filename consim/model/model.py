"""A whole system, checked for parts that do not fit together."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np

from consim.errors import InputError, KeyPath, checked, suggestion
from consim.model.blocks.block_diagram import BlockDiagram
from consim.model.blocks.building import Block, block_diagram
from consim.model.blocks.modules import smallest_cut
from consim.model.claim import Claim
from consim.model.costs import Costs
from consim.model.crew import Crew
from consim.model.diagram import Diagram
from consim.model.fields import Number, Text, is_list
from consim.model.group import MAX_UNITS, Equipment, Group
from consim.model.keys import features_of, roles, tables, with_laws
from consim.model.laws import Exponential, Law
from consim.model.marks import Mark, Role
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
    """The clocks that one law of the model drives. Each has a random stream of its own."""

    place: KeyPath
    law: Law
    number: int
    role: Role


class Model(Part):
    """A repairable system. The fields are the tables of a scenario file.

    Parameters
    ----------
    name : str, optional
        A label.
    time_unit : str, optional
        The unit of all times and rates, such as "h".
    parameters : dict of str to float, optional
        The named numbers of the scenario that the model was loaded from.
    groups : dict of str to Group
        The groups of units. A model has either groups or a `diagram`.
    blocks : dict of str to str or Network, optional
        Named parts of the system, for `system.structure` and for other blocks. Each is a text such
        as "series(pump, cooler)", or a network.
    crews : dict of str to Crew, optional
        The crews that groups name.
    shocks : dict of str to Shock, optional
        The common causes of failure.
    system : System, optional
        How groups and blocks combine, and what happens when the system fails.
    diagram : Diagram, optional
        A state diagram, in place of groups.
    costs : Costs, optional
        The prices that the profit measures need.
    run : Run, optional
        Defaults for what to compute and how precisely.
    processes : dict of str to callable, optional
        Your own SimPy processes. Each is a generator function that takes a `Site`.
    claims : list of Claim, optional
        What a paper says about the model, for `check`.

    Examples
    --------
    >>> import consim
    >>> from consim.laws import Lognormal, Weibull
    >>> pump = consim.Group(life=Weibull(shape=2, mean=95), repair=Lognormal(mean=5, sd=3))
    >>> model = consim.Model(groups={"pump": pump})
    >>> round(consim.solve(model, measures="steady_availability")[0].value, 6)
    0.95
    """

    name: Annotated[Text, Mark.NOT_BEHAVIOUR] = ""
    time_unit: Annotated[Text, Mark.NOT_BEHAVIOUR] = ""
    parameters: Annotated[dict[Text, Number], Mark.NOT_BEHAVIOUR] = {}  # noqa: RUF012
    groups: dict[Text, Group] = {}  # noqa: RUF012
    blocks: dict[Text, Block] = {}  # noqa: RUF012
    crews: dict[Text, Crew] = {}  # noqa: RUF012
    shocks: dict[Text, Shock] = {}  # noqa: RUF012
    system: System = System()
    diagram: Diagram | None = None
    costs: Costs | None = None
    run: Annotated[Run, Mark.NOT_BEHAVIOUR] = Run()
    processes: dict[Text, Callable[..., Any]] = {}  # noqa: RUF012
    claims: Annotated[tuple[Claim, ...], Mark.NOT_BEHAVIOUR] = ()
    _source: Source | None = None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed, and numbers in place of expressions."""
        if "parameters" in changes:
            problem = "have been used by now. To change one, call consim.load(model, set={...})."
            raise InputError(problem, ("parameters",))
        return super().replace(**changes)

    def parameter(self, name: str, *place: str) -> str:
        """Return the name as the scenario spells it. `place` is where it was asked for."""
        if (name := known_as(name, self.parameters)) not in self.parameters:
            remedy = f"{suggestion(name, self.parameters)} New names go under [parameters]."
            raise InputError(
                f"the scenario has no such parameter. {remedy}", place, name, code="unknown-name"
            )
        return name

    def run_with(self, **options: Any) -> Run:
        """Return the scenario's `run` with these options. Times and the horizon may have units."""
        convert = partial(time_in, self.time_unit)
        for key in options.keys() & {"times", "horizon"}:
            if is_list(given := options[key]):
                options[key] = [checked(convert, time, key) for time in given]
            else:
                options[key] = checked(convert, given, key)
        return self.run.overridden(**options)

    @property
    def has_source(self) -> bool:
        """Whether the model was loaded from a scenario, and so still has its expressions."""
        return self._source is not None

    @property
    def file(self) -> str | None:
        """The file that the model was loaded from, if any."""
        return self._source.file if self._source else None

    @property
    def notes(self) -> list[str]:
        """One line for each table or chain that was read: its rows, columns and units."""
        return [each.note for each in self._source.attachments] if self._source else []

    @property
    def source(self) -> Source:
        """The scenario as it was written."""
        if self._source is None:
            raise InputError(
                "this needs the model's expressions, which one made from classes or by replace "
                "does not have. Give consim.load a file or a dict with [parameters]."
            )
        return self._source

    def totals(self) -> list[str]:
        """Name what a history adds up, besides its time up and down and its failures."""
        if self.diagram:
            rewards = (f"reward:{name}" for name in self.diagram.rewards)
            counts = (f"count:{name}" for name in self.diagram.table.counters)
            return [*rewards, *counts, "passing"]
        kinds: dict[str, Iterable[str]] = {
            "busy": self.crews,
            "repair": self.groups,
            "reward": self.processes,
        }
        return [f"{kind}:{name}" for kind, names in kinds.items() for name in names]

    @cached_property
    def block_diagram(self) -> BlockDiagram:
        """How the groups combine into the system."""
        return block_diagram(self.system.structure, self.blocks, self.groups)

    @cached_property
    def smallest_cut(self) -> int:
        """The fewest positions whose loss stops the system, or a lower bound if it is intricate."""
        cuts = {name: group.smallest_cut for name, group in self.groups.items()}
        return smallest_cut(self.block_diagram, cuts)

    @cached_property
    def features(self) -> dict[str, KeyPath]:
        """What the model uses, each with the first place that does. See `analysis/features.py`."""
        return features_of(self.patched(diagram=self.diagram.abridged()) if self.diagram else self)

    @property
    def positions(self) -> int:
        """The number of positions in all groups."""
        return sum(group.n for group in self.groups.values())

    def equipment(self) -> Iterator[tuple[KeyPath, Group, Equipment]]:
        """Yield each group's units, and then its support devices."""
        for name, group in self.groups.items():
            for inner, equipment in group.equipment():
                yield ("groups", name, *inner), group, equipment

    def clocks(self) -> Iterator[Clocks]:
        """Yield every law in the model. A restore may have a clock for each number failed."""
        return iter(self._clocks)

    @cached_property
    def _clocks(self) -> list[Clocks]:
        if self.diagram:
            pairs = zip(self.diagram.table.triggers, self.diagram.laws, strict=True)
            return [Clocks(each.place, law, law.size or 1, Role.TRANSITION) for each, law in pairs]
        found = []
        for place, _, part in tables(self):
            for key, role in roles(type(part)).items():
                given = getattr(part, key)
                if isinstance(part, Shock) and role is Role.INTERVAL:
                    given = part.spacing  # A rate stands for an exponential law.
                if given is not None:
                    number = self._positions_at(place) or given.size or 1
                    found.append(Clocks((*place, key), given, number, role))
        return found

    def chances(self) -> Iterator[tuple[KeyPath, int]]:
        """Yield the place and number of the random streams that decide, and time nothing."""
        if self.diagram:
            yield from ((("diagram", key), 1) for key in ("initial", "to"))
            return
        for place, _, part in tables(self):
            for key in part.keys_marked(Mark.CHANCE):
                positions = self._positions_at(place)
                if not positions or getattr(part, key) < 1:  # Many idle streams would cost time.
                    yield (*place, key), positions or 1
        yield from ((("processes", name), 1) for name in self.processes)

    def _positions_at(self, place: KeyPath) -> int:
        """Return the size of the group that this place lies in, or 0 if it lies in none."""
        return self.groups[str(place[1])].n if place[:1] == ("groups",) else 0

    def without_repair(self) -> Self:
        """Return the same system with every repair and restore switched off."""
        if self.diagram:
            return self.patched(diagram=self.diagram.without_repair())

        def switched_off(place: KeyPath, role: Role, law: Law) -> Law | None:
            if not role.is_maintenance:
                return law
            # A shock's restore is what takes the system down, so it stays, and never ends.
            return Exponential(rate=0) if place[0] == "shocks" else None

        return with_laws(self, switched_off)

    def _check(self) -> None:
        for key in ("groups", "blocks", "crews", "shocks", "system", "processes"):
            if self.diagram and getattr(self, key) not in ({}, System()):
                problem = "does not go with a diagram. Remove one of the two."
                raise InputError(problem, (key,), code="conflicting-keys")
        if not self.groups and not self.diagram:
            problem = "there is no group. Add one, such as [groups.pumps], or a [diagram]."
            raise InputError(problem, ("groups",), code="missing-key")
        if self.positions > MAX_UNITS:
            raise InputError(
                f"hold more than {MAX_UNITS:,} positions. Lower n.", ("groups",), code="too-large"
            )
        for key in ("groups", "blocks", "crews", "shocks"):
            check_parts(key, len(getattr(self, key)))
        self._check_names()
        self._check_shocks()
        self._check_restores()
        self._check_loops()

    def _check_names(self) -> None:
        _ = self.block_diagram  # Building it checks the names in the blocks and the structure.
        for place, _, equipment in self.equipment():
            if equipment.crew is not None and equipment.crew not in self.crews:
                remedy = f"{suggestion(equipment.crew, self.crews)} To add it, write"
                problem = f"no such crew. {remedy} [crews.{equipment.crew}]."
                raise InputError(problem, (*place, "crew"), equipment.crew, code="unknown-name")
        rewards = self.diagram.rewards if self.diagram else self.processes
        priced: list[tuple[str, str, Mapping[str, Any]]]
        priced = [
            ("busy", "crew", self.crews),
            ("repair", "group", self.groups),
            ("reward", "reward", rewards),
            ("count", "count", dict.fromkeys(self.diagram.table.counters if self.diagram else ())),
        ]
        for key, noun, known in priced:
            for name in getattr(self.costs, key, ()):
                if name not in known:
                    problem = f"no such {noun}. {suggestion(name, known)}"
                    raise InputError(problem, ("costs", key, name), code="unknown-name")

    def _check_shocks(self) -> None:
        victims = 0
        for name, shock in self.shocks.items():
            try:
                victims += sum(map(len, shock.victims(self.groups).values()))
            except InputError as error:
                raise error.under("shocks", name) from None
            if victims > MAX_VICTIMS:
                problem = f"strike more than {MAX_VICTIMS:,} units between them."
                raise InputError(
                    f"{problem} Merge some, or narrow their targets.", ("shocks",), code="too-large"
                )

    def _check_restores(self) -> None:
        restores = [clocks for clocks in self.clocks() if clocks.role is Role.RESTORE]
        for place, law, _, _ in restores:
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
    """Refuse too many groups, blocks, crews or shocks."""
    if count > MAX_PARTS:
        problem = f"there are more than {MAX_PARTS:,}. Merge those that are alike."
        raise InputError(problem, (key,), code="too-large")


def require_model(model: object) -> Model:
    """Return the argument if it is a model, and otherwise say how to get one."""
    if not isinstance(model, Model):
        problem = f"expected a Model, but got {type(model).__name__}."
        raise InputError(f"{problem} Read a scenario with consim.load first.")
    return model
