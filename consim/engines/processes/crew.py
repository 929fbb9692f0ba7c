"""A crew of repairers, with its queue and its vacations.

A unit uses a crew as it would a `simpy.PreemptiveResource`: it makes a request, waits for its turn,
may be interrupted, and releases the repairer. SimPy's own resources do not fit, because they serve
a request the moment that it is made. A crew waits for all the failures of an instant and then
chooses among them, and it may rank its jobs anew while they wait.
"""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import simpy

from consim import model
from consim.engines.contract import EventKind
from consim.engines.processes.timeline import Steps
from consim.engines.processes.timer import Timer
from consim.engines.processes.world import World
from consim.model.numbering import Component


@dataclass(order=True)
class Job:
    """A failed unit's request for a repairer. Of two jobs, the smaller goes first."""

    priority: float
    arrival: tuple[int, int]  #: The instant of the failure, and then the component's number.
    component: Component = field(compare=False)
    process: simpy.Process = field(compare=False)  #: It is interrupted if the job is displaced.
    turn: simpy.Event = field(compare=False)  #: It happens when a repairer takes the job up.


class Crew:
    """The repairers of one crew. The crew without a name serves the units that have no crew."""

    def __init__(self, world: World, number: int, name: str | None, rules: model.Crew) -> None:
        self.world, self.number, self.name, self.rules = world, number, name, rules
        self.waiting: list[Job] = []  #: A heap, so the best job is the first.
        self.in_hand: dict[int, Job] = {}  #: The jobs being worked on, by component number.
        self.away = 0  #: How many repairers are on vacation.
        self.just_finished = 0  #: How many have ended a job in this instant.
        self.vacation = ("crews", str(name), "vacation")
        self.vacation_timers: list[Timer] = []  #: One for each repairer who is not away.
        if rules.vacation is not None:
            self.vacation_timers = [world.timer(self.vacation, i) for i in range(rules.size)]
            self.send_on_vacation(rules.size)

    def request(self, component: Component, process: simpy.Process) -> Job:
        """Put a unit that has just failed in the queue, and return its job."""
        instant, priority = self.world.timeline.instant, 0.0
        arrival = (instant, component.number)
        if self.rules.discipline == "lifo":
            arrival = (-instant, -component.number)
        elif self.rules.discipline == "priority":
            given = component.equipment.priority
            priority = given[component.position] if isinstance(given, Sequence) else given
        job = Job(priority, arrival, component, process, self.world.env.event())
        heapq.heappush(self.waiting, job)
        return job

    def release(self, job: Job) -> None:
        """Free the repairer of a job that is finished."""
        del self.in_hand[job.component.number]
        self.just_finished += 1

    def dispatch(self, held: int, is_critical: Callable[[Component], bool]) -> None:
        """Give the best jobs to free repairers, displace worse jobs, and start vacations.

        Users' processes keep `held` repairers from starting a job. `is_critical` says whether a
        unit's repair alone would bring the system up.
        """
        if self.waiting and self.rules.discipline == "critical":
            for job in [*self.waiting, *self.in_hand.values()]:
                job.priority = 0 if is_critical(job.component) else 1
            heapq.heapify(self.waiting)
        allowed = self.rules.size - held
        while self.waiting and self.free > 0 and len(self.in_hand) < allowed:
            self.take_up(heapq.heappop(self.waiting))
            self.just_finished = max(self.just_finished - 1, 0)
        if self.rules.preempt != "none" and 0 < len(self.in_hand) <= allowed:
            self.displace_worse_jobs()
        if self.rules.vacation is not None:
            leaving = self.free if self.rules.vacation_policy == "multiple" else self.just_finished
            self.send_on_vacation(leaving)
        self.just_finished = 0
        self.record_busy()

    @property
    def free(self) -> int:
        """How many repairers are neither at work nor on vacation."""
        return self.rules.size - len(self.in_hand) - self.away

    def take_up(self, job: Job) -> None:
        """Give a job a repairer, which wakes its unit."""
        self.in_hand[job.component.number] = job
        job.turn.succeed()

    def displace_worse_jobs(self) -> None:
        """Swap the worst job in hand for the best that waits, for as long as that is better."""
        while self.waiting and self.waiting[0] < (worst := max(self.in_hand.values())):
            del self.in_hand[worst.component.number]
            worst.turn = self.world.env.event()
            worst.process.interrupt()
            self.take_up(heapq.heapreplace(self.waiting, worst))

    def send_on_vacation(self, repairers: int) -> None:
        """Start a vacation for so many free repairers."""
        self.away += repairers
        for _ in range(repairers):
            self.world.env.process(self.take_vacation())

    def take_vacation(self) -> Steps:
        """Be away for one vacation. This is the process of a repairer who has left."""
        timer = self.vacation_timers.pop()
        self.world.record(EventKind.VACATION_START, self.number)
        yield timer.start(self.world.draw(self.vacation))
        self.world.record(EventKind.VACATION_END, self.number)
        self.vacation_timers.append(timer)
        self.away -= 1

    def dismiss(self) -> None:
        """Drop all jobs, because the system is being restored."""
        self.waiting.clear()
        self.in_hand.clear()
        self.record_busy()

    def record_busy(self) -> None:
        """Keep the total of the crew's working time up to date."""
        if self.name is not None:
            busy = self.world.totals[f"busy:{self.name}"]
            if busy.rate != len(self.in_hand):
                busy.set_rate(len(self.in_hand))
