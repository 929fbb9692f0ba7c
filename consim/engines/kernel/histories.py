"""Running whole histories of a system of groups, and taking their readings."""

import math

from consim.engines.contract import Ending, Histories
from consim.engines.jit import by_reference, entry, inlined, subroutine
from consim.engines.kernel.arrays import Array, Plant
from consim.engines.kernel.event_loop import advance, next_instant, renew, stop_plant
from consim.engines.kernel.timers import due_time, set_timer
from consim.engines.kernel.uptime import end_of_instant, read_uptime, reset_uptime
from consim.engines.sampling.streams import rewind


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
    """Run the replications from number `first` on, and write their results to `out`.

    The arguments are those of a `Batch`. The run stops at the first history that is abandoned.
    """
    plant = by_reference(arrays)
    system = plant.system[0]
    for row in range(len(out.endings)):
        begin_history(plant, first + row)
        if delays.shape[1]:
            apply_delays(plant, delays[row % len(delays)])
        ending = Ending.DONE
        for column in range(times.shape[1]):
            time = times[row % len(times), column]
            if ending == Ending.DONE:
                ending = _run_until(plant, time, max_events, until_failure, cancel)
            stopped = ending == Ending.ABANDONED or (until_failure and system.failures > 0)
            _read(
                plant, system.now if stopped else max(time, system.now), out.readings[row, column]
            )
        out.events[row], out.work[row] = system.events, system.events + system.other_work
        out.endings[row] = ending.value
        if ending == Ending.ABANDONED:
            return


@subroutine
def _run_until(
    plant: Plant, time: float, max_events: int, until_failure: bool, cancel: Array
) -> Ending:
    """Carry out all events up to and including `time`, unless the history ends before."""
    system, close = plant.system[0], end_of_instant(plant, time)
    while not (until_failure and system.failures):
        now = next_instant(plant)
        if now == math.inf:
            return Ending.AT_REST
        if now > close:
            break
        if system.events + system.other_work > max_events or cancel[0]:
            return Ending.ABANDONED
        advance(plant, now)
    return Ending.DONE


@inlined
def begin_history(plant: Plant, replication: int) -> None:
    """Put the plant at time 0 and as new, with the random streams of this replication."""
    reset_uptime(plant)
    stop_plant(plant)
    for crew in range(len(plant.crews)):
        plant.crews[crew].busy_time = 0.0
    for group in range(len(plant.groups)):
        plant.groups[group].repairs = 0
    rewind(plant.streams, replication)
    renew(plant)


@subroutine
def apply_delays(plant: Plant, delays: Array) -> None:
    """At time 0, add the delays to the components' lives and then to the times until shocks."""
    for index in range(len(plant.components)):
        component = plant.components[index]
        component.remaining = max(component.remaining + delays[index], 0.0)
        if component.speed > 0:
            set_timer(plant.ageing_timers, index, component.remaining / component.speed)
    for index in range(len(plant.components), len(delays)):
        set_timer(
            plant.ageing_timers,
            index,
            max(due_time(plant.ageing_timers, index) + delays[index], 0.0),
        )


@inlined
def _read(plant: Plant, time: float, reading: Array) -> None:
    """Fill in the reading at `time`, given that no event comes before then."""
    read_uptime(plant, time, reading)
    for index in range(len(plant.crews) - 1):  # The last crew is not one of the model's.
        crew = plant.crews[index]
        running = crew.busy * (time - crew.busy_since) if crew.busy else 0.0
        reading[crew.column] = crew.busy_time + running
    for index in range(len(plant.groups)):
        group = plant.groups[index]
        reading[group.column] = group.repairs
