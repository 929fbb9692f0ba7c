"""Repairers and their queue.

SimPy's own resources serve the first request of an instant, where a crew has to wait for all
of them and choose the best.
"""

from bisect import insort
from dataclasses import dataclass, field
from operator import attrgetter

import simpy

from consim import model
from consim.model.history import Happening
from consim.processes.timeline import Countdown, Process
from consim.processes.world import Level, World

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
    def __init__(self, crew: "Crew", job: Job) -> None:
        self.crew, self.world = crew, crew.world
        self.call = self.world.time.event()
        self.process = self.world.time.process(self.work(job))

    def work(self, job: Job) -> Process:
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
                job = yield self.crew.report_free(job)


class Crew:
    def __init__(self, world: World, rules: model.Crew, busy: Level) -> None:
        self.world, self.rules, self.busy = world, rules, busy
        self.waiting: list[Job] = []
        self.in_hand: dict[Job, Repairer] = {}
        self.free: list[Repairer] = []

    def request(self, job: Job) -> simpy.Event:
        """Queue a job. The event is its end."""
        failed = (self.world.time.instants, job.unit)
        match self.rules.discipline:
            case "fifo":
                job.rank = failed
            case "lifo":
                job.rank = (-failed[0], -failed[1])
            case "priority":
                job.rank = (job.priority, *failed)
        job.finished = self.world.time.event()
        insort(self.waiting, job, key=_RANK)
        return job.finished

    def report_free(self, finished: Job) -> simpy.Event:
        """The event brings the repairer's next job."""
        repairer = self.in_hand.pop(finished)
        repairer.call = self.world.time.event()
        self.free.append(repairer)
        return repairer.call

    def settle(self) -> None:
        """Give the best jobs to free repairers, and then displace worse ones if allowed."""
        while self.waiting and len(self.in_hand) < self.rules.size:
            job = self.waiting.pop(0)
            if self.free:
                self.in_hand[job] = self.free.pop()
                self.in_hand[job].call.succeed(job)
            else:  # A repairer's process starts with their first job: a crew may be huge.
                self.in_hand[job] = Repairer(self, job)
        while self.waiting and self.rules.preempt != "none":
            worst = max(self.in_hand, key=_RANK)
            if worst.rank < self.waiting[0].rank:
                break
            job = self.waiting.pop(0)
            self.in_hand[job] = self.in_hand.pop(worst)
            self.in_hand[job].process.interrupt(job)
            insort(self.waiting, worst, key=_RANK)
        if len(self.in_hand) != self.busy.value:
            self.busy.set(len(self.in_hand), self.world.time.now)
