"""The encoding of the state of a system of groups as a column of small integers.

Many states are handled at once, as the columns of one array. In this order, its rows hold:

- the stage of each component: a phase of its life, waiting, a phase of its repair, or a phase of
  a repair that was pre-empted;
- the place of each component in its crew's queue, from 1, or else 0;
- whether each position operates;
- the phase of each shock;
- for each crew with vacations, how many repairers are in each phase of one, and then how many are
  back and idle;
- which restore is running, and how many positions were out when it began.

The rows for queues and for operation are left out where nothing can wait or stand by.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from consim.errors import KeyPath
from consim.exact.budget import OutOfReach
from consim.exact.statespace.graph import Array
from consim.exact.statespace.phases import END, Move, count, phases
from consim.model import Crew, Group, Model
from consim.model.laws import Law
from consim.model.numbering import components, group_numbers

MAX_COMPONENTS = 5_000
# A repair or vacation with a general law has one phase, whose "rate" is a probability.
_GENERAL_JOB = [Move(0, END, 1)]


@dataclass(frozen=True)
class GroupRows:
    """The rows of the encoding that belong to one group."""

    name: str
    group: Group
    components: slice
    positions: slice
    per_position: int  #: This is the number of components at each position.
    standby: bool  #: This says whether the state has to record which positions operate.
    #: If this is set, it cannot matter which position is which. The positions of each state are
    #: then sorted, so that states which differ only in their order are merged.
    symmetric: bool


@dataclass(frozen=True)
class Queue:
    """A crew and the components that it serves. Those without a crew have the name None."""

    name: str | None
    crew: Crew
    members: Array  #: These are the numbers of the components that the crew repairs.
    ranks: Array  #: There is one for each member, and the lowest is served first.
    vacation: list[Move]  #: These are the phases of a vacation, if the crew takes any.

    @property
    def waits(self) -> bool:
        """Whether a job can ever have to wait."""
        return len(self.members) > (0 if self.vacation else self.crew.size)

    @property
    def preempts(self) -> bool:
        """Whether a repair can ever be interrupted."""
        return self.waits and self.crew.preempt != "none" and self.crew.discipline != "fifo"


class Encoding:
    """The meaning of each row of a model's states, and the rates between a component's stages.

    `number` is the type of the rates: float, or object for symbols.
    """

    def __init__(self, model: Model, number: type = float, for_importance: bool = False) -> None:
        #: If this is set, the totals also say which positions are critical, and what causes
        #: failures.
        self.for_importance = for_importance
        self.model, self.number = model, number
        if sum(group.n for _, group, _ in model.equipment()) > MAX_COMPONENTS:
            largest = max(model.groups, key=lambda name: model.groups[name].n)
            problem = f"states are listed for at most {MAX_COMPONENTS:,} units and devices."
            raise OutOfReach(problem, ("groups", largest, "n"), model.groups[largest].n)
        self.groups: list[GroupRows] = []
        self.components = components(model)
        numbers = group_numbers(model)
        first = {each.name: each.positions.start for each in numbers}
        #: This is the number of each component's position in the whole model.
        self.position_of = np.array([first[c.group] + c.position for c in self.components])
        for name, group, *ranges in numbers:
            position_rows, component_rows = (slice(each.start, each.stop) for each in ranges)
            window = group.structure_function.operates_as_window
            standby = bool(group.active) and (
                group.active != group.n or window or group.switch_success != 1
            )
            symmetric = _is_symmetric(model, name, group) and not (for_importance and group.active)
            size = len(group.equipment())
            self.groups.append(
                GroupRows(name, group, component_rows, position_rows, size, standby, symmetric)
            )
        self.queues = {name: self._queue(name) for name in [*model.crews, None]}
        self._lay_out_stages()
        self.shocks = [
            _required_phases(shock.interval, ("shocks", name, "interval"))
            if shock.interval
            else [Move(0, END, shock.rate)]
            for name, shock in model.shocks.items()
        ]
        self.restores = [model.system.restore, *(shock.restore for shock in model.shocks.values())]
        sizes = [
            len(self.components),
            len(self.components) if any(queue.waits for queue in self.queues.values()) else 0,
            model.positions if any(rows.standby for rows in self.groups) else 0,
            len(self.shocks),
        ]
        ends = np.cumsum(sizes).tolist()
        spans = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.stage, self.queue_place, self.operating, self.shock_phase = spans
        #: These are each crew's rows for the phases of a vacation. The next row counts the idle.
        self.away, row = dict.fromkeys(self.queues, slice(0)), ends[-1]
        for crew_name, queue in self.queues.items():
            if queue.vacation:
                self.away[crew_name] = slice(row, row + count(queue.vacation))
                row += count(queue.vacation) + 1
        self.restoring, self.out_at_restore, self.height = row, row + 1, row + 2

    def _queue(self, name: str | None) -> Queue:
        served = [c for c in self.components if c.equipment.repair and c.equipment.crew == name]
        members = [c.number for c in served]
        crew = Crew(size=len(self.components)) if name is None else self.model.crews[name]
        ranks = np.zeros(len(served), dtype=np.int64)
        if crew.discipline == "priority":
            given = [(c.equipment.priority, c.position) for c in served]
            priorities = [each[i] if isinstance(each, tuple) else each for each, i in given]
            ranks = np.unique(priorities, return_inverse=True)[1]
        vacation = (phases(crew.vacation) or _GENERAL_JOB) if crew.vacation and members else []
        return Queue(name, crew, np.array(members, dtype=np.int64), ranks, vacation)

    def _lay_out_stages(self) -> None:
        """Number the stages, and tabulate the transitions between them.

        The phases of a life come first, then waiting, then the phases of a repair, and last those
        of a pre-empted repair. A stage can have several ways out, which are called its options.
        """
        lives = [
            _required_phases(_at(c.equipment.life, c.position), (*c.place, "life"))
            for c in self.components
        ]
        repairs = [
            c.equipment.repair and _at(c.equipment.repair, c.position) for c in self.components
        ]
        repair_moves = [law and phases(law) for law in repairs]
        self._lay_out_jobs(
            [None if moves else law for law, moves in zip(repairs, repair_moves, strict=True)]
        )
        repairing = [moves or _GENERAL_JOB for moves in repair_moves]
        self.waiting = max(map(count, lives))
        self.repair_phases = max(map(count, repairing))
        self.first_repair_stage = first_repair = self.waiting + 1
        self.first_preempted_stage = first_repair + self.repair_phases
        options: list[list[tuple[int, int, int, Any]]] = []
        for c in range(len(self.components)):
            stages = [(m.phase, self.waiting if m.to == END else m.to, m.rate) for m in lives[c]]
            stages += [
                (first_repair + m.phase, 0 if m.to == END else first_repair + m.to, m.rate)
                for m in repairing[c]
            ]
            taken: dict[int, int] = {}
            for stage, to, rate in stages:
                option = taken[stage] = taken.get(stage, -1) + 1
                if option == len(options):
                    options.append([])
                options[option].append((c, stage, to, rate))
        stage_count = self.first_preempted_stage + self.repair_phases
        shape = (len(options), len(self.components), stage_count)
        #: These hold a rate and the stage that it leads to, by option, component and stage.
        self.rates: Array = np.zeros(shape, dtype=self.number)
        self.next = np.zeros(shape, dtype=np.int16)
        for option, entries in enumerate(options):
            for c, stage, to, rate in entries:
                self.rates[option, c, stage], self.next[option, c, stage] = rate, to

    def _lay_out_jobs(self, repairs: list[Law | None]) -> None:
        """Record the repairs and vacations with general laws, and refuse if two can overlap.

        `repairs` has the general law of each component, or None. A job has the number of its
        component, and a vacation has the number after the last component.
        """
        jobs = [
            (c.number, (*c.place, "repair"), law, self.queues[c.equipment.crew])
            for c, law in zip(self.components, repairs, strict=True)
            if law
        ]
        for name, queue in self.queues.items():
            if queue.vacation is _GENERAL_JOB and queue.crew.vacation:
                place: KeyPath = ("crews", str(name), "vacation")
                jobs.append((len(self.components), place, queue.crew.vacation, queue))
        for c, place, _, queue in jobs:
            repair = c < len(self.components)
            alone = (len(jobs) == 1 and repair) or (queue.crew.size == 1 and queue is jobs[0][3])
            if (queue.preempts and repair) or not alone:
                raise OutOfReach(
                    "general laws are solved only where one repairer has them all, without "
                    "pre-emption.",
                    place,
                )
        places = {law: place for _, place, law, _ in jobs}
        self.job_laws = [(place, law) for law, place in places.items()]
        self.job_law = np.full(len(self.components) + 1, -1)
        for c, _, law, _ in jobs:
            self.job_law[c] = list(places).index(law)

    def in_repair(self, stage: Array) -> Array:
        """Tell for each stage whether a repairer is at work on the component."""
        return (stage >= self.first_repair_stage) & (stage < self.first_preempted_stage)

    def general_vacations(self) -> list[Queue]:
        """Return the queues of the crews whose vacations have no exponential phases."""
        return [queue for queue in self.queues.values() if queue.vacation is _GENERAL_JOB]

    def new(self) -> Array:
        """Return the state in which everything is new, as one column, before any dispatch."""
        states = np.zeros((self.height, 1), dtype=np.int16)
        for rows in self.groups:
            if rows.standby:
                states[self.operating][rows.positions][: rows.group.active] = True
        return states

    def by_position(self, array: Array, rows: GroupRows) -> Array:
        """View a group's part of an array over components by position, component and state."""
        return array[rows.components].reshape(rows.group.n, rows.per_position, -1)

    def good(self, states: Array, rows: GroupRows) -> Array:
        """Tell by position and state whether the unit and its support device both work."""
        sound = self.by_position(states[self.stage], rows) < self.waiting
        return sound[:, 0] & sound[:, -1]


def _at(law: Law, index: int) -> Law:
    """Return the law of one position."""
    return law.at(index) if law.size else law


def _required_phases(law: Law, place: KeyPath) -> list[Move]:
    """Return the law's exponential phases, or refuse if it has none."""
    if (moves := phases(law)) is None:
        raise OutOfReach("this law is not exponential, Erlang or made of those.", place)
    return moves


def _is_symmetric(model: Model, name: str, group: Group) -> bool:
    """Tell whether the system behaves the same however the group's positions are permuted."""
    if not group.structure_function.exchangeable or group.neighbour_load or group.n == 1:
        return False
    for _, kind in group.equipment():
        for law in (kind.life, kind.repair):
            if law and law.size and any(law.at(i) != law.at(0) for i in range(law.size)):
                return False
        if np.ptp(kind.priority):
            return False
    # Position decides which standby is called, and the order of units that fail together.
    lives = [phases(_at(kind.life, 0)) for _, kind in group.equipment()]
    aged = any(moves is None or count(moves) > 1 for moves in lives)
    if group.active and aged and (group.dormancy or group.support):
        return False
    if group.support and group.switch_success != 1:
        return False
    struck = [shock for shock in model.shocks.values() if name in shock.victims(model.groups)]
    return not any(shock.positions or group.support for shock in struck)
