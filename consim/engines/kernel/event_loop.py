"""One instant of a history: all clocks that are due fire, and then the system reacts once."""

import math

from consim.engines.contract import EventKind, UnitState
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.ageing import invalidate_speed, update_speeds
from consim.engines.kernel.arrays import NONE, Plant
from consim.engines.kernel.crews import dispatch_crews, end_vacation, reset_crew, start_vacations
from consim.engines.kernel.log import log_event
from consim.engines.kernel.standby import renew_standby
from consim.engines.kernel.structure import renew_structure, system_works
from consim.engines.kernel.switching import switch_standby
from consim.engines.kernel.timers import clear_timers, next_ageing_event, set_timer
from consim.engines.kernel.units import apply_shocks, end_repair, fail, join_lives, schedule_shock
from consim.engines.kernel.uptime import end_of_instant, toggle_system
from consim.engines.sampling.samplers import draw

RESTORE_TIMER = 0  # The restore has the first timer in real time, and repairers have the rest.


@inlined
def next_instant(plant: Plant) -> float:
    """Return the time of the next event, which is infinite if no clock is running."""
    return float(max(plant.system[0].now, min(plant.task_timers[1].due, next_ageing_event(plant))))


@inlined
def advance(plant: Plant, now: float) -> None:
    """Move to the instant `now`, and carry out all its events.

    Repairs and vacations end first. Then lives end, shocks act, and standby is switched in. Only
    then is the system judged up or down, so that it cannot fail and return within the instant.
    Last, either a restore starts, or the speeds are updated and repairers are dispatched.
    """
    system = plant.system[0]
    system.now = now
    system.step += 1
    if system.restoring:
        _end_restore(plant)
        return
    close = end_of_instant(plant, now)
    while plant.task_timers[1].due <= close:
        repairer = plant.task_timers[1].owner
        if plant.jobs[repairer] >= 0:
            end_repair(plant, plant.jobs[repairer])
        else:
            end_vacation(plant, repairer)
    while next_ageing_event(plant) <= close:
        owner = plant.ageing_timers[1].owner
        if owner < len(plant.components):
            fail(plant, owner)
        else:
            set_timer(plant.ageing_timers, owner, math.inf)
            plant.due_shocks[system.due_shocks] = owner - len(plant.components)
            system.due_shocks += 1
    shock = apply_shocks(plant) if system.due_shocks else NONE
    if system.pending_standby:
        switch_standby(plant)
    down = shock != NONE or not system_works(plant)
    if down != system.down:
        toggle_system(plant)
    if down and (shock != NONE or system.restore != NONE):
        _start_restore(plant, shock)
    else:
        update_speeds(plant)
        dispatch_crews(plant)


@subroutine
def _start_restore(plant: Plant, shock: int) -> None:
    """Stop the plant and start the shock's restore, or the system's if `shock` is NONE."""
    system = plant.system[0]
    clock, varies = system.restore, system.restore_varies
    if shock != NONE:
        clock, varies = plant.shocks[shock].restore, plant.shocks[shock].restore_varies
    stop_plant(plant)
    for index in range(len(plant.components)):
        if plant.components[index].state == UnitState.IN_REPAIR.value:  # Its repair is dropped.
            plant.components[index].state = UnitState.FAILED.value
    system.restoring = True
    duration = draw(plant.streams, plant.laws, clock + (system.out if varies else 0))
    set_timer(plant.task_timers, RESTORE_TIMER, system.now + duration)
    log_event(plant, EventKind.RESTORE_START, shock)


@subroutine
def _end_restore(plant: Plant) -> None:
    plant.system[0].events += 1
    log_event(plant, EventKind.RESTORE_END, NONE)
    set_timer(plant.task_timers, RESTORE_TIMER, math.inf)
    toggle_system(plant)
    renew(plant)


@subroutine
def stop_plant(plant: Plant) -> None:
    """Stop every clock, and drop all repairs, queues and vacations."""
    clear_timers(plant.ageing_timers)
    clear_timers(plant.task_timers)
    plant.system[0].pending_dispatch = 0
    for crew in range(len(plant.crews)):
        reset_crew(plant, plant.crews[crew])


@subroutine
def renew(plant: Plant) -> None:
    """Make a stopped plant as new, and start its lives, shocks and vacations."""
    system = plant.system[0]
    system.restoring, system.paused, system.out, system.stale = False, 0.0, 0, 0
    system.other_work += len(plant.components)
    renew_structure(plant)
    for number in range(len(plant.groups)):
        group = plant.groups[number]
        group.tally = group.out = 0
        if group.active:
            renew_standby(plant, group)
        for index in range(group.n):
            position = plant.positions[group.first + index]
            position.failed_count, position.stale = 0, False
            position.operating = index < group.active or not group.active
            invalidate_speed(plant, group.first + index)
    for index in range(len(plant.components)):
        component = plant.components[index]
        component.state, component.speed = UnitState.WORKING.value, 0.0
        if not component.joined:
            component.remaining = draw(plant.streams, plant.laws, component.life)
    for number in range(len(plant.groups)):
        if plant.groups[number].dependence != NONE:
            join_lives(plant, plant.groups[number])
    update_speeds(plant)
    for shock in range(len(plant.shocks)):
        schedule_shock(plant, shock)
    for crew in range(len(plant.crews)):
        if plant.crews[crew].vacation != NONE:
            start_vacations(plant, crew, plant.crews[crew].size)
