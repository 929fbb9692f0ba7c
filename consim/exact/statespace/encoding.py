"""How the state of a system of groups is written as a column of small numbers.

Many states are handled at once, as the columns of one array of cells. Its rows are:
each component's stage; its place in its crew's queue; whether each position operates;
each shock's phase; for each crew with vacations, how many are in each phase of one, and how
many are back and wait; and which restore is running, for how many failed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from consim.errors import KeyPath
from consim.exact.budget import OutOfReach
from consim.exact.statespace.graph import Array
from consim.exact.statespace.phases import END, Move, count, phases
from consim.model import Crew, Group, Model
from consim.model.group import Equipment
from consim.model.laws import Law
from consim.model.numbering import components, group_numbers

MAX_COMPONENTS = 5_000
_JOB = [Move(0, END, 1)]  # A general repair has one phase, whose "rate" is a chance.


@dataclass(frozen=True)
class Block:
    """A group's part of the cells."""

    name: str
    group: Group
    components: slice
    positions: slice
    each: int  #: components at a position
    standby: bool
    alike: bool  #: whether it cannot matter which position is which


@dataclass(frozen=True)
class Queue:
    name: str | None
    rules: Crew
    members: Array
    ranks: Array
    vacation: list[Move]

    @property
    def waits(self) -> bool:
        return len(self.members) > (0 if self.vacation else self.rules.size)

    @property
    def preempts(self) -> bool:
        return self.waits and self.rules.preempt != "none" and self.rules.discipline != "fifo"


class Layout:
    def __init__(self, model: Model, number: type = float, watching: bool = False) -> None:
        #: Whether totals also say which positions are critical, and what causes failures.
        self.watching = watching
        self.model, self.number = model, number
        if sum(group.n for _, group, _ in model.equipment()) > MAX_COMPONENTS:
            largest = max(model.groups, key=lambda name: model.groups[name].n)
            problem = f"states are listed for at most {MAX_COMPONENTS:,} units and devices."
            raise OutOfReach(problem, ("groups", largest, "n"), model.groups[largest].n)
        self.blocks: list[Block] = []
        self.parts: list[tuple[KeyPath, Equipment, int]] = [
            (each.place, each.equipment, each.position) for each in components(model)
        ]
        for name, group, *numbers in group_numbers(model):
            position_rows, component_rows = (slice(each.start, each.stop) for each in numbers)
            window = group.structure_function.operates_as_window
            standby = bool(group.active) and (
                group.active != group.n or window or group.switch_success != 1
            )
            alike = _alike(model, name, group) and not (watching and group.active)
            each = len(group.equipment())
            block = Block(name, group, component_rows, position_rows, each, standby, alike)
            self.blocks.append(block)
        self.queues = {name: self._queue(name) for name in [*model.crews, None]}
        self._lay_out_stages()
        self.shocks = [
            _required(shock.interval, ("shocks", name, "interval"))
            if shock.interval
            else [Move(0, END, shock.rate)]
            for name, shock in model.shocks.items()
        ]
        self.restores = [model.system.restore, *(shock.restore for shock in model.shocks.values())]
        sizes = [
            len(self.parts),
            len(self.parts) if any(queue.waits for queue in self.queues.values()) else 0,
            model.positions if any(block.standby for block in self.blocks) else 0,
            len(self.shocks),
        ]
        ends = np.cumsum(sizes).tolist()
        spans_of = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.stage, self.place, self.operating, self.shock_phase = spans_of
        self.away, row = dict.fromkeys(self.queues, slice(0)), ends[-1]
        for crew, queue in self.queues.items():
            if queue.vacation:
                self.away[crew] = slice(row, row + count(queue.vacation))
                row += count(queue.vacation) + 1
        self.restoring, self.failed, self.height = row, row + 1, row + 2

    def _queue(self, name: str | None) -> Queue:
        members = [
            c for c, (_, kind, _) in enumerate(self.parts) if kind.repair and kind.crew == name
        ]
        rules = Crew(size=len(self.parts)) if name is None else self.model.crews[name]
        given = [(self.parts[c][1].priority, self.parts[c][2]) for c in members]
        priorities = [each[i] if isinstance(each, tuple) else each for each, i in given]
        ranks = np.unique(priorities, return_inverse=True)[1] * (rules.discipline == "priority")
        vacation = (phases(rules.vacation) or _JOB) if rules.vacation and members else []
        return Queue(name, rules, np.array(members, dtype=np.int64), ranks, vacation)

    def _lay_out_stages(self) -> None:
        """The phases of a life, then waiting, then those of a repair and of a paused one."""
        lives = [_required(_at(kind.life, i), (*place, "life")) for place, kind, i in self.parts]
        repairs = [kind.repair and _at(kind.repair, i) for _, kind, i in self.parts]
        repair_moves = [law and phases(law) for law in repairs]
        self._lay_out_jobs(
            [None if moves else law for law, moves in zip(repairs, repair_moves, strict=True)]
        )
        mending = [moves or _JOB for moves in repair_moves]
        self.waiting = max(map(count, lives))
        self.repair_phases = max(map(count, mending))
        self.mending, self.paused = self.waiting + 1, self.waiting + 1 + self.repair_phases
        options: list[list[tuple[int, int, int, Any]]] = []
        for c in range(len(self.parts)):
            stages = [(m.phase, self.waiting if m.to == END else m.to, m.rate) for m in lives[c]]
            stages += [
                (self.mending + m.phase, 0 if m.to == END else self.mending + m.to, m.rate)
                for m in mending[c]
            ]
            taken: dict[int, int] = {}
            for stage, to, rate in stages:
                option = taken[stage] = taken.get(stage, -1) + 1
                options += [[]] if option == len(options) else []
                options[option].append((c, stage, to, rate))
        shape = (len(options), len(self.parts), self.paused + self.repair_phases)
        #: By option, component and stage: the rate of a move, and the stage that it leads to.
        self.rates: Array = np.zeros(shape, dtype=self.number)
        self.next = np.zeros(shape, dtype=np.int16)
        for option, entries in enumerate(options):
            for c, stage, to, rate in entries:
                self.rates[option, c, stage], self.next[option, c, stage] = rate, to

    def _lay_out_jobs(self, repairs: list[Law | None]) -> None:
        """Repairs and vacations by general laws. A vacation is the job after the last component."""
        jobs = [
            (c, (*place, "repair"), law, self.queues[kind.crew])
            for c, (law, (place, kind, _)) in enumerate(zip(repairs, self.parts, strict=True))
            if law
        ]
        for name, queue in self.queues.items():
            if queue.vacation is _JOB and queue.rules.vacation:
                jobs.append(
                    (len(self.parts), ("crews", str(name), "vacation"), queue.rules.vacation, queue)
                )
        for c, place, _, queue in jobs:
            repair = c < len(self.parts)
            alone = (len(jobs) == 1 and repair) or (queue.rules.size == 1 and queue is jobs[0][3])
            if (queue.preempts and repair) or not alone:
                raise OutOfReach(
                    "general laws are solved only where one repairer has them all, without "
                    "pre-emption.",
                    place,
                )
        places = {law: place for _, place, law, _ in jobs}
        self.job_laws = [(place, law) for law, place in places.items()]
        self.job_law = np.full(len(self.parts) + 1, -1)
        for c, _, law, _ in jobs:
            self.job_law[c] = list(places).index(law)

    def in_hand(self, stage: Array) -> Array:
        return (stage >= self.mending) & (stage < self.paused)

    def general_vacations(self) -> list[Queue]:
        return [queue for queue in self.queues.values() if queue.vacation is _JOB]

    def new(self) -> Array:
        cells = np.zeros((self.height, 1), dtype=np.int16)
        for block in self.blocks:
            if block.standby:
                cells[self.operating][block.positions][: block.group.active] = True
        return cells

    def by_position(self, rows: Array, block: Block) -> Array:
        """A view of stages or places by position, component and state."""
        return rows[block.components].reshape(block.group.n, block.each, -1)

    def good(self, cells: Array, block: Block) -> Array:
        sound = self.by_position(cells[self.stage], block) < self.waiting
        return sound[:, 0] & sound[:, -1]


def _at(law: Law, index: int) -> Law:
    return law.at(index) if law.size else law


def _required(law: Law, place: KeyPath) -> list[Move]:
    if (moves := phases(law)) is None:
        raise OutOfReach("this law is not exponential, Erlang or made of those.", place)
    return moves


def _alike(model: Model, name: str, group: Group) -> bool:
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
