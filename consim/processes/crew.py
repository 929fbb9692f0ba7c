"""Repairers and their queue.

SimPy's own resources serve the first request of an instant, where a crew has to wait for all
of them and choose the best.
"""

from bisect import insort
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import simpy

from consim import model
from consim.model.history import Happening
from consim.processes.timeline import Countdown, Process
from consim.processes.world import World

_RANK = attrgetter("rank")


@dataclass(eq=False)
class Job:
    unit: int
    clock: int
    priority: float
    work: float | None = None  #: drawn when the repair starts
    rank: tuple[float, ...] = ()  #: lower goes first
    finished: simpy.Event = field(init=False)


class Repairer:
    def __init__(self, crew: "Crew") -> None:
        self.crew, self.world = crew, crew.world
        self.orders = self.world.time.event()  #: brings a job, or None for a vacation
        self.process = self.world.time.process(self.live())

    def live(self) -> Process:
        while True:
            job = yield self.orders
            self.orders = self.world.time.event()
            if job is None:
                yield from self.take_vacation()
                self.crew.idle.append(self)
            else:
                del self.crew.in_hand[(yield from self.repair(job))]
                self.crew.done.append(self)

    def repair(self, job: Job) -> Generator[simpy.Event, Any, Job]:
        """Returns the job that gets finished, which is another if this one is displaced."""
        while True:
            if job.work is None:
                job.work = self.world.draw(job.clock)
            self.world.note(Happening.REPAIR_START, job.unit)
            repair = Countdown(self.world.time, job.work, ages=False)
            try:
                yield repair
            except simpy.Interrupt as order:
                repair.set_speed(0)
                job.work = repair.left if self.crew.rules.preempt == "resume" else None
                self.world.note(Happening.PREEMPTION, job.unit)
                assert isinstance(order.cause, Job)
                job = order.cause
            else:
                job.finished.succeed()
                return job

    def take_vacation(self) -> Process:
        world, crew = self.world, self.crew
        world.note(Happening.VACATION_START, crew.number)
        clock = world.clock(("crews", str(crew.name), "vacation"))
        yield Countdown(world.time, world.draw(clock), ages=False)
        world.note(Happening.VACATION_END, crew.number)


class Crew:
    def __init__(self, world: World, number: int, name: str | None, rules: model.Crew) -> None:
        self.world, self.number, self.name, self.rules = world, number, name, rules
        self.waiting: list[Job] = []
        self.in_hand: dict[Job, Repairer] = {}
        self.idle: list[Repairer] = []
        #: Those who have just finished a job. With vacations, all start as if they had.
        self.done = [Repairer(self) for _ in range(rules.size if rules.vacation else 0)]

    def request(self, job: Job) -> simpy.Event:
        """Queue a job. The event is its end."""
        failed = (self.world.time.instants, job.unit)
        match self.rules.discipline:
            case "lifo":
                job.rank = (0, -failed[0], -failed[1])
            case "priority":
                job.rank = (job.priority, *failed)
            case _:
                job.rank = (0, *failed)
        job.finished = self.world.time.event()
        insort(self.waiting, job, key=_RANK)
        return job.finished

    def settle(self, is_key: Callable[[int], bool]) -> None:
        """Give the best jobs to free repairers, displace worse ones, and let the rest go."""
        if self.waiting:
            if self.rules.discipline == "critical":
                for job in [*self.waiting, *self.in_hand]:
                    job.rank = (-is_key(job.unit), *job.rank[1:])
                self.waiting.sort(key=_RANK)
            allowed = self.rules.size - self.world.held[self.name]
            self.hand_out(allowed)
            if self.rules.preempt != "none" and 0 < len(self.in_hand) <= allowed:
                self.displace()
        if self.rules.vacation:
            if self.rules.vacation_policy == "multiple":
                self.done, self.idle = self.done + self.idle, []
            while self.done:
                self.done.pop().orders.succeed(None)
        busy = self.world.busy[self.name]
        if len(self.in_hand) != busy.value:
            busy.set(len(self.in_hand), self.world.time.now)

    def hand_out(self, allowed: int) -> None:
        while self.waiting and len(self.in_hand) < allowed:
            if not (free := self.done or self.idle):
                if self.rules.vacation:
                    return
                free = [Repairer(self)]  # A process starts when first needed: a crew may be huge.
            job = self.waiting.pop(0)
            self.in_hand[job] = free.pop()
            self.in_hand[job].orders.succeed(job)

    def displace(self) -> None:
        while self.waiting and (worst := max(self.in_hand, key=_RANK)).rank > self.waiting[0].rank:
            job = self.waiting.pop(0)
            self.in_hand[job] = self.in_hand.pop(worst)
            self.in_hand[job].process.interrupt(job)
            insort(self.waiting, worst, key=_RANK)
