"""A history with all its copies, run depth first."""

import math

from consim.engines.contract import FIRST_FAILURES, GRADES, Ending, Histories
from consim.engines.jit import by_reference, copy_words, entry, inlined, subroutine
from consim.engines.kernel.arrays import Array, Plant, Record
from consim.engines.kernel.event_loop import next_instant
from consim.engines.kernel.histories import begin, delay
from consim.engines.kernel.uptime import close_of
from consim.engines.sampling.streams import rewind
from consim.engines.splitting.conditional_draws import roll
from consim.engines.splitting.forcing import is_early, plan_probes, probe
from consim.engines.splitting.importance_function import assess, grade
from consim.engines.splitting.resampling import part_ways
from consim.engines.splitting.state import SplittingState
from consim.engines.splitting.steps import UNUSED, step
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME

_BIRTH, _PRESENT = 0, 1
_MOST_SIBLINGS = 256


@entry
def run_trials(
    plant_arrays: Plant,
    kit_arrays: SplittingState,
    first: int,
    delays: Array,
    times: Array,
    max_events: int,
    cancel: Array,
    out: Histories,
) -> None:
    plant, kit = by_reference(plant_arrays), by_reference(kit_arrays)
    run = kit.run[0]
    for row in range(len(out.endings)):
        own_times, readings = times[row % len(times)], out.readings[row]
        _begin(plant, kit, first + row, delays[row % len(delays)], own_times, readings)
        depth = 0
        while depth >= 0 and run.work <= max_events and not cancel[0]:
            depth += _go_on(plant, kit, depth, own_times, readings)
        out.events[row], out.work[row] = run.events, run.work
        if depth >= 0:
            return
        out.endings[row] = Ending.DONE.value
        if run.counting:  # A pilot's limit is for all its histories together.
            max_events -= run.work


@inlined
def _begin(
    plant: Plant,
    kit: SplittingState,
    replication: int,
    delays: Array,
    times: Array,
    readings: Array,
) -> None:
    run, history = kit.run[0], kit.trials[0]
    begin(plant, replication)
    rewind(kit.dice, replication)
    run.end, run.events, run.work = times[len(times) - 1], 0, run.toil
    history.rung = history.floor = history.siblings = 0
    history.weight = 1.0
    for timer in range(len(kit.ages)):
        kit.ages[timer] = UNUSED
    if len(delays):
        delay(plant, delays)
    for timer in range(len(delays)):
        if delays[timer] > 0:  # To a probe, a life that is delayed is one that has yet to begin.
            kit.ages[timer] = -delays[timer]
    for column in range(len(times)):
        readings[column, UP_TIME] = times[column]
    assess(plant, kit)
    _pause(plant, kit, 0)


@inlined
def _go_on(plant: Plant, kit: SplittingState, depth: int, times: Array, readings: Array) -> int:
    """One move of the innermost trial. Returns the change of depth."""
    trial = kit.trials[depth]
    _load(kit, depth, _PRESENT)
    if trial.probes:
        trial.probes -= 1
        if not _branch(plant, kit, trial, kit.trials[depth + 1], times, readings):
            return 0
        _save(kit, depth + 1, _BIRTH)
        _start_copy(plant, kit, depth + 1)
        return 1
    if _survives_step(plant, kit, trial, times, readings):
        _pause(plant, kit, depth)
    elif trial.siblings:
        _load(kit, depth, _BIRTH)
        _start_copy(plant, kit, depth)
    else:
        return -1
    return 0


@inlined
def _survives_step(
    plant: Plant, kit: SplittingState, trial: Record, times: Array, readings: Array
) -> bool:
    system, run, now = plant.system[0], kit.run[0], next_instant(plant)
    for column in range(len(times) if system.down else 0):
        spell = max(min(now, times[column]) - max(system.now, run.start), 0.0)
        readings[column, DOWN_TIME] += spell * math.ldexp(trial.weight, -trial.rung)
        readings[column, UP_TIME] -= 0.0 if trial.floor else spell
    if now > close_of(plant, run.end):
        return False
    failures = system.failures
    step(plant, kit, now)
    if not is_early(plant, kit):
        trial.rung = _rung(plant, kit, trial.rung, grade(assess(plant, kit)))
    if trial.rung < trial.floor:
        return False
    if system.failures > failures and now >= run.start:  # An early one would drown small weights.
        _count_failure(plant, math.ldexp(trial.weight, -trial.rung), times, readings)
    return not (run.until_failure and system.failures)


@inlined
def _branch(
    plant: Plant, kit: SplittingState, trial: Record, copy: Record, times: Array, readings: Array
) -> bool:
    """Probe a step. If it climbs, copies make up the trials that the higher rung should hold."""
    system, run = plant.system[0], kit.run[0]
    failures = system.failures
    weight = trial.weight * probe(plant, kit)
    if not weight:
        return False
    level, failed = grade(assess(plant, kit)), system.failures > failures
    if run.counting:
        for cell in (level, GRADES if failed else -1):
            if cell >= 0:
                kit.census[2 * cell] += math.ldexp(weight, -trial.rung)
                kit.census[2 * cell + 1] += 1
    copy.born_on = _rung(plant, kit, trial.rung, level)
    if copy.born_on <= trial.rung:
        return False
    copies = weight * (math.ldexp(1.0, copy.born_on - trial.rung) - 1)
    if failed:
        _count_failure(plant, math.ldexp(copies, -copy.born_on), times, readings)
    copy.weight = max(copies / _MOST_SIBLINGS, 1.0)
    copy.siblings = int(copies / copy.weight + roll(kit))
    return copy.siblings > 0 and not (run.until_failure and failed)


@inlined
def _rung(plant: Plant, kit: SplittingState, present: int, level: int) -> int:
    """A change of one rung is ignored, so that a wavering danger does not churn the copies."""
    rung = int(kit.ladder[level]) if plant.system[0].now >= kit.run[0].start else 0
    return present if rung and abs(rung - present) == 1 else rung


@subroutine
def _start_copy(plant: Plant, kit: SplittingState, depth: int) -> None:
    """Of the trials on a rung, half have it as their floor, a quarter the one below, and so on."""
    copy = kit.trials[depth]
    copy.siblings -= 1
    copy.rung = copy.born_on
    below = math.ldexp(1.0, kit.trials[depth - 1].rung - copy.rung)
    copy.floor = copy.rung - int(-math.log2(below + (1 - below) * roll(kit)))
    copy.floor = max(copy.floor, kit.trials[depth - 1].rung + 1)  # against rounding
    part_ways(plant, kit)
    _pause(plant, kit, depth)


@subroutine
def _pause(plant: Plant, kit: SplittingState, depth: int) -> None:
    trial = kit.trials[depth]
    trial.probes = 0 if is_early(plant, kit) else plan_probes(plant, kit, trial.rung)
    _save(kit, depth, _PRESENT)


@subroutine
def _count_failure(plant: Plant, weight: float, times: Array, readings: Array) -> None:
    system = plant.system[0]
    for column in range(len(times)):
        if system.now <= close_of(plant, times[column]):
            readings[column, FAILURES] += weight
            readings[column, FIRST_FAILURES] += weight * (system.failures == 1)


@inlined
def _save(kit: SplittingState, depth: int, slot: int) -> None:
    copy_words(kit.shelf, (2 * depth + slot) * len(kit.memory), kit.memory, 0, len(kit.memory))


@inlined
def _load(kit: SplittingState, depth: int, slot: int) -> None:
    copy_words(kit.memory, 0, kit.shelf, (2 * depth + slot) * len(kit.memory), len(kit.memory))
