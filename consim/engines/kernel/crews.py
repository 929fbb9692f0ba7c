"""Repair queues, and the dispatch of repairers to jobs and to vacations."""

import math

from consim.engines.contract import EventKind, UnitState
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NO_PREEMPTION, NONE, RESUME, Plant, Record
from consim.engines.kernel.critical import rerank
from consim.engines.kernel.heaps import outranks, push, remove
from consim.engines.kernel.log import log_event
from consim.engines.kernel.timers import due_time, set_timer
from consim.engines.sampling.samplers import draw

UNDRAWN = -1.0  # This stands for a repair time that has yet to be drawn.


@inlined
def request_repair(plant: Plant, job: int) -> None:
    """Put a component that has just failed in its crew's queue."""
    component = plant.components[job]
    crew = plant.crews[component.crew]
    component.arrival = crew.order * (plant.system[0].step * len(plant.components) + job)
    component.remaining = UNDRAWN
    component.rank = max(component.rank, 0)  # It may have been a key unit last time.
    _enqueue(plant, crew, job)
    _request_dispatch(plant, component.crew)


@inlined
def finish_job(plant: Plant, job: int) -> None:
    """Free the repairer who has finished this job."""
    crew = plant.crews[plant.components[job].crew]
    _release(plant, crew, job)
    crew.just_finished += 1
    _request_dispatch(plant, plant.components[job].crew)


@subroutine
def end_vacation(plant: Plant, repairer: int) -> None:
    """Make a repairer whose vacation is over idle."""
    index = ~plant.jobs[repairer]
    crew = plant.crews[index]
    crew.away -= 1
    plant.idle[crew.first + crew.busy + crew.away] = repairer
    set_timer(plant.task_timers, repairer, math.inf)
    plant.system[0].events += 1
    log_event(plant, EventKind.VACATION_END, index)
    _request_dispatch(plant, index)


@subroutine
def start_vacations(plant: Plant, index: int, leaving: int) -> None:
    """Send `leaving` idle repairers of the crew with this index on vacation."""
    crew = plant.crews[index]
    for _ in range(leaving):
        repairer = plant.idle[crew.first + crew.busy + crew.away]
        crew.away += 1
        plant.jobs[repairer] = ~index
        vacation = draw(plant.streams, plant.laws, crew.vacation)
        set_timer(plant.task_timers, repairer, plant.system[0].now + vacation)
        log_event(plant, EventKind.VACATION_START, index)


@inlined
def dispatch_crews(plant: Plant) -> None:
    """Start and pre-empt repairs, and start vacations, in the crews where something changed."""
    system = plant.system[0]
    if system.critical:
        _rerank_critical_crews(plant)
    for entry in range(system.pending_dispatch):
        crew = plant.crews[plant.pending_dispatch[entry]]
        present = crew.size - crew.away
        while crew.waiting and (crew.busy < present or (crew.preempt and _preempt(plant, crew))):
            _start_repair(plant, crew, plant.waiting[crew.jobs])
            crew.just_finished -= 1
        if crew.vacation != NONE:
            leaving = present - crew.busy if crew.leaves_again else crew.just_finished
            start_vacations(plant, plant.pending_dispatch[entry], leaving)
        crew.pending_dispatch, crew.just_finished = False, 0
    system.pending_dispatch = 0


@subroutine
def _rerank_critical_crews(plant: Plant) -> None:
    """Rank the jobs of the crews that serve key units first, since any event can change those."""
    for index in range(len(plant.crews)):
        crew = plant.crews[index]
        chooses = crew.waiting and (crew.preempt or crew.busy + crew.away < crew.size)
        if crew.critical and chooses and (plant.system[0].down or crew.reranked):
            rerank(plant, crew)
            _request_dispatch(plant, index)


@inlined
def reset_crew(plant: Plant, crew: Record) -> None:
    """Drop the crew's queue, repairs and vacations, so that all its repairers are idle."""
    _add_busy(plant, crew, -crew.busy)
    crew.waiting = crew.away = crew.just_finished = 0
    crew.pending_dispatch = crew.reranked = False
    for repairer in range(crew.first, crew.first + crew.size):
        plant.idle[repairer] = repairer


@inlined
def _request_dispatch(plant: Plant, index: int) -> None:
    """Mark a crew, so that its repairers are dispatched at the end of the instant."""
    if not plant.crews[index].pending_dispatch:
        plant.crews[index].pending_dispatch = True
        plant.pending_dispatch[plant.system[0].pending_dispatch] = index
        plant.system[0].pending_dispatch += 1


@inlined
def _enqueue(plant: Plant, crew: Record, job: int) -> None:
    push(plant.components, plant.waiting, crew.jobs, crew.waiting, 1, job)
    crew.waiting += 1


@inlined
def _start_repair(plant: Plant, crew: Record, job: int) -> None:
    """Give a waiting job to an idle repairer."""
    component = plant.components[job]
    remove(plant.components, plant.waiting, crew.jobs, crew.waiting, 1, job)
    crew.waiting -= 1
    if crew.preempt != NO_PREEMPTION:
        push(plant.components, plant.serving, crew.jobs, crew.busy, -1, job)
    component.repairer = plant.idle[crew.first + crew.busy + crew.away]
    _add_busy(plant, crew, 1)
    if component.remaining == UNDRAWN:
        component.remaining = draw(plant.streams, plant.laws, component.repair)
    component.state = UnitState.IN_REPAIR.value
    plant.jobs[component.repairer] = job
    set_timer(plant.task_timers, component.repairer, plant.system[0].now + component.remaining)
    log_event(plant, EventKind.REPAIR_START, job)


@inlined
def _release(plant: Plant, crew: Record, job: int) -> None:
    """Take a job away from its repairer, who becomes idle."""
    repairer = plant.components[job].repairer
    if crew.preempt != NO_PREEMPTION:
        remove(plant.components, plant.serving, crew.jobs, crew.busy, -1, job)
    _add_busy(plant, crew, -1)
    plant.idle[crew.first + crew.busy + crew.away] = repairer
    set_timer(plant.task_timers, repairer, math.inf)


@subroutine
def _preempt(plant: Plant, crew: Record) -> bool:
    """Interrupt the least urgent repair if a waiting job outranks it, and return whether it did."""
    job = plant.serving[crew.jobs]
    if not crew.busy or not outranks(plant.components, plant.waiting[crew.jobs], job):
        return False
    component = plant.components[job]
    left = max(due_time(plant.task_timers, component.repairer) - plant.system[0].now, 0.0)
    component.remaining = left if crew.preempt == RESUME else UNDRAWN
    component.state = UnitState.FAILED.value
    _release(plant, crew, job)
    _enqueue(plant, crew, job)
    log_event(plant, EventKind.PREEMPTION, job)
    return True


@inlined
def _add_busy(plant: Plant, crew: Record, change: int) -> None:
    """Bring the crew's busy time up to date, and change its number of busy repairers."""
    now = plant.system[0].now
    crew.busy_time += crew.busy * (now - crew.busy_since)
    crew.busy_since = now
    crew.busy += change
