"""One instant of a history: all clocks that are due fire, and then the system settles once."""

import math

from consim.engines.contract import EventKind
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.ageing import settle_speeds, touch
from consim.engines.kernel.arrays import NONE, Plant
from consim.engines.kernel.crews import dismiss, end_vacation, settle_crews, start_vacations
from consim.engines.kernel.log import note
from consim.engines.kernel.standby import renew_standby
from consim.engines.kernel.structure import renew_structure, system_works
from consim.engines.kernel.switching import settle_standby
from consim.engines.kernel.timers import clear_timers, next_wear, set_timer
from consim.engines.kernel.units import await_shock, fail, mend, strike
from consim.engines.kernel.uptime import close_of, turn
from consim.engines.sampling.samplers import draw

RESTORER = 0  # the timer in `labour` that no repairer has


@inlined
def next_instant(plant: Plant) -> float:
    return float(max(plant.system[0].now, min(plant.labour[1].due, next_wear(plant))))


@inlined
def advance(plant: Plant, now: float) -> None:
    system = plant.system[0]
    system.now = now
    system.step += 1
    if system.restoring:
        _end_restore(plant)
        return
    close = close_of(plant, now)
    while plant.labour[1].due <= close:
        repairer = plant.labour[1].owner
        if plant.jobs[repairer] >= 0:
            mend(plant, plant.jobs[repairer])
        else:
            end_vacation(plant, repairer)
    while next_wear(plant) <= close:
        owner = plant.wear[1].owner
        if owner < len(plant.components):
            fail(plant, owner)
        else:
            set_timer(plant.wear, owner, math.inf)
            plant.struck[system.struck] = owner - len(plant.components)
            system.struck += 1
    shock = strike(plant) if system.struck else NONE
    if system.gapped:
        settle_standby(plant)
    down = shock != NONE or not system_works(plant)
    if down != system.down:
        turn(plant)
    if down and (shock != NONE or system.restore != NONE):
        _start_restore(plant, shock)
    else:
        settle_speeds(plant)
        settle_crews(plant)


@subroutine
def _start_restore(plant: Plant, shock: int) -> None:
    system = plant.system[0]
    clock, varies = system.restore, system.restore_varies
    if shock != NONE:
        clock, varies = plant.shocks[shock].restore, plant.shocks[shock].restore_varies
    stop(plant)
    system.restoring = True
    duration = draw(plant.streams, plant.laws, clock + (system.out if varies else 0))
    set_timer(plant.labour, RESTORER, system.now + duration)
    note(plant, EventKind.RESTORE_START, shock)


@subroutine
def _end_restore(plant: Plant) -> None:
    plant.system[0].events += 1
    note(plant, EventKind.RESTORE_END, NONE)
    set_timer(plant.labour, RESTORER, math.inf)
    turn(plant)
    renew(plant)


@subroutine
def stop(plant: Plant) -> None:
    """Stop every clock, and drop repairs and queues."""
    clear_timers(plant.wear)
    clear_timers(plant.labour)
    plant.system[0].called = 0
    for crew in range(len(plant.crews)):
        dismiss(plant, plant.crews[crew])


@subroutine
def renew(plant: Plant) -> None:
    """Make a stopped plant as new."""
    system = plant.system[0]
    system.restoring, system.paused, system.out, system.touched = False, 0.0, 0, 0
    system.upkeep += len(plant.components)
    renew_structure(plant)
    for number in range(len(plant.groups)):
        group = plant.groups[number]
        group.tally = group.out = 0
        if group.active:
            renew_standby(plant, group)
        for index in range(group.n):
            position = plant.positions[group.first + index]
            position.broken, position.touched = 0, False
            position.operating = index < group.active or not group.active
            touch(plant, group.first + index)
    for index in range(len(plant.components)):
        component = plant.components[index]
        component.failed, component.speed = False, 0.0
        component.left = draw(plant.streams, plant.laws, component.life)
    settle_speeds(plant)
    for shock in range(len(plant.shocks)):
        await_shock(plant, shock)
    for crew in range(len(plant.crews)):
        if plant.crews[crew].vacation != NONE:
            start_vacations(plant, crew, plant.crews[crew].size)
