"""Repair queues and repairers."""

import math

from consim.engines.contract import EventKind
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NO_PREEMPTION, NONE, RESUME, Plant, Record
from consim.engines.kernel.critical import rerank
from consim.engines.kernel.heaps import outranks, push, remove
from consim.engines.kernel.log import note
from consim.engines.kernel.timers import due_of, set_timer
from consim.engines.sampling.samplers import draw

UNDRAWN = -1.0


@inlined
def request_repair(plant: Plant, job: int) -> None:
    component = plant.components[job]
    crew = plant.crews[component.crew]
    component.stamp = crew.order * (plant.system[0].step * len(plant.components) + job)
    component.left = UNDRAWN
    component.rank = max(component.rank, 0)  # It may have been a key unit last time.
    _enqueue(plant, crew, job)
    _call(plant, component.crew)


@inlined
def finish_repair(plant: Plant, job: int) -> None:
    crew = plant.crews[plant.components[job].crew]
    _release(plant, crew, job)
    crew.done += 1
    _call(plant, plant.components[job].crew)


@subroutine
def end_vacation(plant: Plant, repairer: int) -> None:
    index = ~plant.jobs[repairer]
    crew = plant.crews[index]
    crew.away -= 1
    plant.idle[crew.first + crew.busy + crew.away] = repairer
    set_timer(plant.labour, repairer, math.inf)
    plant.system[0].events += 1
    note(plant, EventKind.VACATION_END, index)
    _call(plant, index)


@subroutine
def start_vacations(plant: Plant, index: int, leaving: int) -> None:
    crew = plant.crews[index]
    for _ in range(leaving):
        repairer = plant.idle[crew.first + crew.busy + crew.away]
        crew.away += 1
        plant.jobs[repairer] = ~index
        vacation = draw(plant.streams, plant.laws, crew.vacation)
        set_timer(plant.labour, repairer, plant.system[0].now + vacation)
        note(plant, EventKind.VACATION_START, index)


@inlined
def settle_crews(plant: Plant) -> None:
    system = plant.system[0]
    if system.critical:
        _review(plant)
    for entry in range(system.called):
        crew = plant.crews[plant.called[entry]]
        present = crew.size - crew.away
        while crew.waiting and (crew.busy < present or (crew.preempt and _displace(plant, crew))):
            _start(plant, crew, plant.waiting[crew.jobs])
            crew.done -= 1
        if crew.vacation != NONE:
            leaving = present - crew.busy if crew.leaves_again else crew.done
            start_vacations(plant, plant.called[entry], leaving)
        crew.called, crew.done = False, 0
    system.called = 0


@subroutine
def _review(plant: Plant) -> None:
    """Which units are key can change with any event, so those crews look at their jobs again."""
    for index in range(len(plant.crews)):
        crew = plant.crews[index]
        chooses = crew.waiting and (crew.preempt or crew.busy + crew.away < crew.size)
        if crew.critical and chooses and (plant.system[0].down or crew.reranked):
            rerank(plant, crew)
            _call(plant, index)


@inlined
def dismiss(plant: Plant, crew: Record) -> None:
    """Drop the queue and the jobs in hand."""
    _add_busy(plant, crew, -crew.busy)
    crew.waiting = crew.away = crew.done = 0
    crew.called = crew.reranked = False
    for repairer in range(crew.first, crew.first + crew.size):
        plant.idle[repairer] = repairer


@inlined
def _call(plant: Plant, index: int) -> None:
    if not plant.crews[index].called:
        plant.crews[index].called = True
        plant.called[plant.system[0].called] = index
        plant.system[0].called += 1


@inlined
def _enqueue(plant: Plant, crew: Record, job: int) -> None:
    push(plant.components, plant.waiting, crew.jobs, crew.waiting, 1, job)
    crew.waiting += 1


@inlined
def _start(plant: Plant, crew: Record, job: int) -> None:
    component = plant.components[job]
    remove(plant.components, plant.waiting, crew.jobs, crew.waiting, 1, job)
    crew.waiting -= 1
    if crew.preempt != NO_PREEMPTION:
        push(plant.components, plant.serving, crew.jobs, crew.busy, -1, job)
    component.repairer = plant.idle[crew.first + crew.busy + crew.away]
    _add_busy(plant, crew, 1)
    if component.left == UNDRAWN:
        component.left = draw(plant.streams, plant.laws, component.repair)
    plant.jobs[component.repairer] = job
    set_timer(plant.labour, component.repairer, plant.system[0].now + component.left)
    note(plant, EventKind.REPAIR_START, job)


@inlined
def _release(plant: Plant, crew: Record, job: int) -> None:
    repairer = plant.components[job].repairer
    if crew.preempt != NO_PREEMPTION:
        remove(plant.components, plant.serving, crew.jobs, crew.busy, -1, job)
    _add_busy(plant, crew, -1)
    plant.idle[crew.first + crew.busy + crew.away] = repairer
    set_timer(plant.labour, repairer, math.inf)


@subroutine
def _displace(plant: Plant, crew: Record) -> bool:
    """Free a repairer, if the best job that waits outranks the worst in hand."""
    job = plant.serving[crew.jobs]
    if not crew.busy or not outranks(plant.components, plant.waiting[crew.jobs], job):
        return False
    component = plant.components[job]
    left = max(due_of(plant.labour, component.repairer) - plant.system[0].now, 0.0)
    component.left = left if crew.preempt == RESUME else UNDRAWN
    _release(plant, crew, job)
    _enqueue(plant, crew, job)
    note(plant, EventKind.PREEMPTION, job)
    return True


@inlined
def _add_busy(plant: Plant, crew: Record, change: int) -> None:
    now = plant.system[0].now
    crew.busy_time += crew.busy * (now - crew.busy_since)
    crew.busy_since = now
    crew.busy += change
