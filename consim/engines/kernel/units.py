"""The failure and return of units and support devices, and the shocks that fail them."""

import math

from consim.engines.contract import EventKind, UnitState
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.ageing import invalidate_speed, shift_load
from consim.engines.kernel.arrays import NONE, Plant, Record
from consim.engines.kernel.crews import finish_job, request_repair
from consim.engines.kernel.log import log_event
from consim.engines.kernel.standby import update_spares
from consim.engines.kernel.structure import count_change
from consim.engines.kernel.timers import ageing_time, set_timer
from consim.engines.sampling.copulas import draw_frailty, draw_joined_life
from consim.engines.sampling.samplers import draw


@inlined
def fail(plant: Plant, index: int) -> None:
    """Fail a component, and ask for its repair."""
    component = plant.components[index]
    component.state, component.speed = UnitState.FAILED.value, 0.0
    set_timer(plant.ageing_timers, index, math.inf)
    if component.crew != NONE:
        request_repair(plant, index)
    _update_position(plant, component.position, 1)
    log_event(plant, EventKind.FAILURE, index)


@subroutine
def force_failure(plant: Plant, index: int) -> None:
    """Do the same as `fail` without being inlined, which keeps the code for rare causes small."""
    fail(plant, index)


@inlined
def end_repair(plant: Plant, index: int) -> None:
    """Return a repaired component to its position, with a new life."""
    component = plant.components[index]
    finish_job(plant, index)
    component.state = UnitState.WORKING.value
    component.remaining = draw(plant.streams, plant.laws, component.life)
    plant.groups[plant.positions[component.position].group].repairs += 1
    _update_position(plant, component.position, -1)
    log_event(plant, EventKind.REPAIR_END, index)


@subroutine
def join_lives(plant: Plant, group: Record) -> None:
    """Give the new units of a group the lives that its copula joins."""
    frailty = draw_frailty(plant.streams, plant.laws, group.dependence)
    for index in range(group.n):
        unit = plant.components[plant.positions[group.first + index].unit]
        unit.remaining = draw_joined_life(
            plant.streams, plant.laws, group.dependence, index, frailty
        )


@inlined
def _update_position(plant: Plant, index: int, change: int) -> None:
    """Pass on the failure (`change` is 1) or the return (-1) of a component at this position."""
    position = plant.positions[index]
    plant.system[0].events += 1
    was_good = position.failed_count == 0
    position.failed_count += change
    if was_good or position.failed_count == 0:
        group = plant.groups[position.group]
        plant.system[0].out += change
        count_change(plant, group, index, change)
        if change < 0 or position.components > 1:  # A lone unit that fails has stopped already.
            invalidate_speed(plant, index)
        if group.loaded:
            shift_load(plant, group, index, change)
        if group.active:
            update_spares(plant, index, not was_good)


@inlined
def schedule_shock(plant: Plant, index: int) -> None:
    """Draw the time until a source's next shock, and set its timer."""
    wait = draw(plant.streams, plant.laws, plant.shocks[index].interval)
    set_timer(plant.ageing_timers, len(plant.components) + index, ageing_time(plant) + wait)


@subroutine
def apply_shocks(plant: Plant) -> int:
    """Let this instant's shocks act, and return the first that starts a restore, or NONE."""
    system = plant.system[0]
    restoring = NONE
    for entry in range(system.due_shocks):
        index = plant.due_shocks[entry]
        shock = plant.shocks[index]
        system.events += 1
        system.other_work += shock.victims_end - shock.victims
        log_event(plant, EventKind.SHOCK, index)
        schedule_shock(plant, index)
        if shock.restore != NONE and (restoring == NONE or index < restoring):
            restoring = index
        for victim in range(shock.victims, shock.victims_end):
            hit = draw(plant.streams, plant.laws, shock.hit_stream) < shock.probability
            if hit and plant.components[plant.victims[victim]].state == UnitState.WORKING.value:
                force_failure(plant, plant.victims[victim])
    system.due_shocks = 0
    return restoring
