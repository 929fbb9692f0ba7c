"""Repairers and their queue.

SimPy's own resources serve the first request of an instant, where a crew has to wait for all
of them and choose the best.
"""

import math
from bisect import insort
from collections.abc import Callable
from operator import attrgetter

import simpy

from consim import model
from consim.engines.contract import EventKind
from consim.engines.processes.timeline import Countdown, Process, Timeline
from consim.engines.processes.world import World

_RANK = attrgetter("rank")
_REPAIR_START = EventKind.REPAIR_START  # An enumeration is slow to look into.


class Job(Countdown):
    """A repair, which runs only while a repairer has it in hand."""

    def __init__(self, time: Timeline, unit: int, clock: int, rank: tuple[float, ...]) -> None:
        Countdown.__init__(self, time, math.inf, False, 0.0)
        self.unit, self.clock = unit, clock
        self.rank = rank  #: lower goes first
        self.begun = False


class Repairer:
    def __init__(self, crew: "Crew") -> None:
        self.crew, self.world = crew, crew.world
        self.orders = simpy.Event(self.world.time)  #: brings a job, or None for a vacation
        self.process = self.world.time.process(self.live())

    def order(self, job: Job | None) -> None:
        """As `orders.succeed(job)`, without the detour through SimPy's queue."""
        orders = self.orders
        waiting, orders.callbacks = orders.callbacks, None  # type: ignore[assignment]
        orders._ok, orders._value = True, job
        for resume in waiting:
            resume(orders)

    def live(self) -> Process:
        crew = self.crew
        while True:
            job = yield self.orders
            self.orders = simpy.Event(self.world.time)
            if job is None:
                yield from self.take_vacation()
                crew.idle.append(self)
            while job is not None:
                try:
                    yield self.start(job)
                except simpy.Interrupt as order:
                    self.put_down(job)
                    job = order.cause
                else:
                    del crew.in_hand[job]
                    crew.done.append(self)
                    break
            crew.unsettled = True

    def start(self, job: Job) -> Job:
        if not job.begun:
            job.left, job.begun = self.world.draw(job.clock), True
        self.world.note(_REPAIR_START, job.unit)
        job.set_speed(1.0)
        return job

    def put_down(self, job: Job) -> None:
        job.set_speed(0)
        job.begun = self.crew.rules.preempt == "resume"
        self.world.note(EventKind.PREEMPTION, job.unit)

    def take_vacation(self) -> Process:
        world, crew = self.world, self.crew
        world.note(EventKind.VACATION_START, crew.number)
        clock = world.clock(("crews", str(crew.name), "vacation"))
        yield Countdown(world.time, world.draw(clock), ages=False)
        world.note(EventKind.VACATION_END, crew.number)


class Crew:
    def __init__(self, world: World, number: int, name: str | None, rules: model.Crew) -> None:
        self.world, self.number, self.name, self.rules = world, number, name, rules
        self.discipline, self.size, self.busy = rules.discipline, rules.size, world.busy[name]
        self.preempts, self.has_vacations = rules.preempt != "none", rules.vacation is not None
        self.waiting: list[Job] = []
        self.in_hand: dict[Job, Repairer] = {}
        self.idle: list[Repairer] = []
        #: Those who have just finished a job. With vacations, all start as if they had.
        self.done = [Repairer(self) for _ in range(rules.size if rules.vacation else 0)]
        self.unsettled = True

    def request(self, unit: int, clock: int, priority: float) -> Job:
        time = self.world.time
        if self.discipline == "lifo":
            rank = (0.0, -time.instants, -unit)
        else:
            rank = (priority if self.discipline == "priority" else 0.0, time.instants, unit)
        insort(self.waiting, job := Job(time, unit, clock, rank), key=_RANK)
        return job

    def settle(self, is_key: Callable[[int], bool]) -> None:
        """Give the best jobs to free repairers, displace worse ones, and let the rest go."""
        self.unsettled = False
        if self.waiting:
            if self.discipline == "critical":
                for job in [*self.waiting, *self.in_hand]:
                    job.rank = (-is_key(job.unit), *job.rank[1:])
                self.waiting.sort(key=_RANK)
            allowed = self.size - self.world.held[self.name]
            self.hand_out(allowed)
            if self.preempts and 0 < len(self.in_hand) <= allowed:
                self.displace()
        if self.has_vacations:
            if self.rules.vacation_policy == "multiple":
                self.done, self.idle = self.done + self.idle, []
            while self.done:
                self.done.pop().order(None)
        if len(self.in_hand) != self.busy.value:
            self.busy.set(len(self.in_hand), self.world.time.now)

    def hand_out(self, allowed: int) -> None:
        while self.waiting and len(self.in_hand) < allowed:
            if not (free := self.done or self.idle):
                if self.has_vacations:
                    return
                free = [Repairer(self)]  # A process starts when first needed: a crew may be huge.
            job = self.waiting.pop(0)
            self.in_hand[job] = repairer = free.pop()
            repairer.order(job)

    def displace(self) -> None:
        while self.waiting and (worst := max(self.in_hand, key=_RANK)).rank > self.waiting[0].rank:
            job = self.waiting.pop(0)
            self.in_hand[job] = self.in_hand.pop(worst)
            self.in_hand[job].process.interrupt(job)
            insort(self.waiting, worst, key=_RANK)
