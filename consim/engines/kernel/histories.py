"""Whole histories, read at the times asked for."""

import math

from consim.engines.contract import Ending, Histories
from consim.engines.jit import by_reference, entry, inlined, subroutine
from consim.engines.kernel.arrays import Array, Plant
from consim.engines.kernel.event_loop import advance, next_instant, renew, stop
from consim.engines.kernel.timers import due_of, set_timer
from consim.engines.kernel.uptime import close_of, read_spells, reset
from consim.engines.sampling.streams import rewind
from consim.model.readings import TOTALS


@entry
def run_histories(
    arrays: Plant,
    first: int,
    delays: Array,
    times: Array,
    max_events: int,
    until_failure: bool,
    cancel: Array,
    out: Histories,
) -> None:
    plant = by_reference(arrays)
    system = plant.system[0]
    for row in range(len(out.endings)):
        begin(plant, first + row)
        if delays.shape[1]:
            delay(plant, delays[row % len(delays)])
        ending = Ending.DONE
        for column in range(times.shape[1]):
            time = times[row % len(times), column]
            if ending == Ending.DONE:
                ending = _run_until(plant, time, max_events, until_failure, cancel)
            stopped = ending == Ending.ABANDONED or (until_failure and system.failures > 0)
            _read(
                plant, system.now if stopped else max(time, system.now), out.readings[row, column]
            )
        out.events[row], out.work[row] = system.events, system.events + system.upkeep
        out.endings[row] = ending.value
        if ending == Ending.ABANDONED:
            return


@subroutine
def _run_until(
    plant: Plant, time: float, max_events: int, until_failure: bool, cancel: Array
) -> Ending:
    system, close = plant.system[0], close_of(plant, time)
    while not (until_failure and system.failures):
        now = next_instant(plant)
        if now == math.inf:
            return Ending.AT_REST
        if now > close:
            break
        if system.events + system.upkeep > max_events or cancel[0]:
            return Ending.ABANDONED
        advance(plant, now)
    return Ending.DONE


@inlined
def begin(plant: Plant, replication: int) -> None:
    reset(plant)
    stop(plant)
    for crew in range(len(plant.crews)):
        plant.crews[crew].busy_time = 0.0
    for group in range(len(plant.groups)):
        plant.groups[group].repairs = 0
    rewind(plant.streams, replication)
    renew(plant)


@subroutine
def delay(plant: Plant, delays: Array) -> None:
    """At time 0, lengthen or shorten the lives and the waits for shocks."""
    for index in range(len(plant.components)):
        component = plant.components[index]
        component.left = max(component.left + delays[index], 0.0)
        if component.speed > 0:
            set_timer(plant.wear, index, component.left / component.speed)
    for index in range(len(plant.components), len(delays)):
        set_timer(plant.wear, index, max(due_of(plant.wear, index) + delays[index], 0.0))


@inlined
def _read(plant: Plant, time: float, reading: Array) -> None:
    read_spells(plant, time, reading)
    crews = len(plant.crews) - 1
    for index in range(crews):
        crew = plant.crews[index]
        running = crew.busy * (time - crew.busy_since) if crew.busy else 0.0
        reading[TOTALS + index] = crew.busy_time + running
    for group in range(len(plant.groups)):
        reading[TOTALS + crews + group] = plant.groups[group].repairs
