"""The main loop of RESTART, which runs a history with all its retrials, depth first."""

import math

from consim.engines.contract import FIRST_FAILURES, GRADES, Ending, Histories
from consim.engines.jit import by_reference, copy_words, entry, inlined, subroutine
from consim.engines.kernel.arrays import Array, Plant, Record
from consim.engines.kernel.event_loop import next_instant
from consim.engines.kernel.histories import apply_delays, begin_history
from consim.engines.kernel.uptime import end_of_instant
from consim.engines.sampling.streams import rewind
from consim.engines.splitting.conditional_draws import draw_uniform
from consim.engines.splitting.forcing import force_step, is_before_start, plan_forced_steps
from consim.engines.splitting.importance_function import grade_of, importance_of
from consim.engines.splitting.resampling import resample_timers
from consim.engines.splitting.state import SplittingState
from consim.engines.splitting.steps import UNUSED, step
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME

_START, _PRESENT = 0, 1  # The two snapshots that are kept of each trial.
_MAX_RETRIALS = 256  # Where a forced step calls for more, each retrial gets a larger weight.


@entry
def run_trials(
    plant_arrays: Plant,
    state_arrays: SplittingState,
    first: int,
    delays: Array,
    times: Array,
    max_events: int,
    cancel: Array,
    out: Histories,
) -> None:
    """Run the replications from number `first` on, and write their readings to `out`.

    It stops at a replication that needs more work than `max_events`, or once `cancel[0]` is set.
    """
    plant, state = by_reference(plant_arrays), by_reference(state_arrays)
    run = state.run[0]
    for row in range(len(out.endings)):
        own_times, readings = times[row % len(times)], out.readings[row]
        _begin(plant, state, first + row, delays[row % len(delays)], own_times, readings)
        depth = 0
        while depth >= 0 and run.work <= max_events and not cancel[0]:
            depth += _advance_trial(plant, state, depth, own_times, readings)
        out.events[row], out.work[row] = run.events, run.work
        if depth >= 0:
            return
        out.endings[row] = Ending.DONE.value
        if run.pilot:  # The limit of a pilot run is for all its histories together.
            max_events -= run.work


@inlined
def _begin(
    plant: Plant,
    state: SplittingState,
    replication: int,
    delays: Array,
    times: Array,
    readings: Array,
) -> None:
    """Start a replication, with its history as the only trial."""
    run, history = state.run[0], state.trials[0]
    begin_history(plant, replication)
    rewind(state.stream, replication)
    run.end, run.events, run.work = times[len(times) - 1], 0, run.step_work
    history.level = history.min_level = history.retrials_left = 0
    history.weight = 1.0
    for timer in range(len(state.ages)):
        state.ages[timer] = UNUSED
    if len(delays):
        apply_delays(plant, delays)
    for timer in range(len(delays)):
        if delays[timer] > 0:  # Forcing treats a delayed life as one that has yet to begin.
            state.ages[timer] = -delays[timer]
    for column in range(len(times)):
        readings[column, UP_TIME] = times[column]
    importance_of(plant, state)
    _plan_and_save(plant, state, 0)


@inlined
def _advance_trial(
    plant: Plant, state: SplittingState, depth: int, times: Array, readings: Array
) -> int:
    """Let the top trial sample a forced step or take its own, and return the change of depth."""
    trial = state.trials[depth]
    _load(state, depth, _PRESENT)
    if trial.forced_steps:
        trial.forced_steps -= 1
        if not _split(plant, state, trial, state.trials[depth + 1], times, readings):
            return 0
        _save(state, depth + 1, _START)
        _start_retrial(plant, state, depth + 1)
        return 1
    if _survives_step(plant, state, trial, times, readings):
        _plan_and_save(plant, state, depth)
    elif trial.retrials_left:
        _load(state, depth, _START)
        _start_retrial(plant, state, depth)
    else:
        return -1
    return 0


@inlined
def _survives_step(
    plant: Plant, state: SplittingState, trial: Record, times: Array, readings: Array
) -> bool:
    """Take the trial's own step, add to the readings, and return whether the trial goes on."""
    system, run, now = plant.system[0], state.run[0], next_instant(plant)
    if system.down:
        for column in range(len(times)):
            down_time = max(min(now, times[column]) - max(system.now, run.start), 0.0)
            readings[column, DOWN_TIME] += down_time * math.ldexp(trial.weight, -trial.level)
            if not trial.min_level:  # The up time is that of the history alone.
                readings[column, UP_TIME] -= down_time
    if now > end_of_instant(plant, run.end):
        return False
    failures = system.failures
    step(plant, state, now)
    if not is_before_start(plant, state):
        trial.level = _next_level(plant, state, trial.level, grade_of(importance_of(plant, state)))
    if trial.level < trial.min_level:
        return False
    # A failure before splitting starts is not counted, since it would drown the small weights.
    if system.failures > failures and now >= run.start:
        _count_failure(plant, math.ldexp(trial.weight, -trial.level), times, readings)
    return not (run.until_failure and system.failures)


@inlined
def _split(
    plant: Plant,
    state: SplittingState,
    trial: Record,
    retrial: Record,
    times: Array,
    readings: Array,
) -> bool:
    """Sample a forced step, and return whether retrials are to start from its result.

    If the step leads to a higher level, the retrials make up the number of trials that this level
    should hold. They are described in `retrial`, and their number is rounded at random.
    """
    system, run = plant.system[0], state.run[0]
    failures = system.failures
    weight = trial.weight * force_step(plant, state)
    if not weight:
        return False
    new_grade, failed = grade_of(importance_of(plant, state)), system.failures > failures
    if run.pilot:
        _add_to_pilot_counts(state, new_grade, math.ldexp(weight, -trial.level))
        if failed:
            _add_to_pilot_counts(state, GRADES, math.ldexp(weight, -trial.level))
    retrial.start_level = _next_level(plant, state, trial.level, new_grade)
    if retrial.start_level <= trial.level:
        return False
    retrials = weight * (math.ldexp(1.0, retrial.start_level - trial.level) - 1)
    if failed:
        _count_failure(plant, math.ldexp(retrials, -retrial.start_level), times, readings)
    retrial.weight = max(retrials / _MAX_RETRIALS, 1.0)
    retrial.retrials_left = int(retrials / retrial.weight + draw_uniform(state))
    return retrial.retrials_left > 0 and not (run.until_failure and failed)


@inlined
def _add_to_pilot_counts(state: SplittingState, row: int, weight: float) -> None:
    state.pilot_counts[2 * row] += weight
    state.pilot_counts[2 * row + 1] += 1


@inlined
def _next_level(plant: Plant, state: SplittingState, present: int, new_grade: int) -> int:
    """Return the level of a trial that is on level `present` and reaches this grade.

    A change of one level is ignored, except to level 0, so that an importance that wavers around a
    threshold does not keep starting and ending retrials.
    """
    level = int(state.levels[new_grade]) if plant.system[0].now >= state.run[0].start else 0
    return present if level and abs(level - present) == 1 else level


@subroutine
def _start_retrial(plant: Plant, state: SplittingState, depth: int) -> None:
    """Start the next retrial at this depth, and draw the level below which it will end.

    Of the trials on a level, half end below that level, a quarter below the next lower one, and so
    on, as if the thresholds had been crossed one at a time.
    """
    retrial = state.trials[depth]
    retrial.retrials_left -= 1
    retrial.level = retrial.start_level
    below = math.ldexp(1.0, state.trials[depth - 1].level - retrial.level)
    retrial.min_level = retrial.level - int(-math.log2(below + (1 - below) * draw_uniform(state)))
    # Rounding must not let a retrial live on its parent's level.
    retrial.min_level = max(retrial.min_level, state.trials[depth - 1].level + 1)
    resample_timers(plant, state)
    _plan_and_save(plant, state, depth)


@subroutine
def _plan_and_save(plant: Plant, state: SplittingState, depth: int) -> None:
    """Plan the forced steps that come before the trial's next step, and save its state."""
    trial = state.trials[depth]
    trial.forced_steps = (
        0 if is_before_start(plant, state) else plan_forced_steps(plant, state, trial.level)
    )
    _save(state, depth, _PRESENT)


@subroutine
def _count_failure(plant: Plant, weight: float, times: Array, readings: Array) -> None:
    """Add a system failure that happens now to the readings at this and later times."""
    system = plant.system[0]
    for column in range(len(times)):
        if system.now <= end_of_instant(plant, times[column]):
            readings[column, FAILURES] += weight
            if system.failures == 1:
                readings[column, FIRST_FAILURES] += weight


@inlined
def _save(state: SplittingState, depth: int, slot: int) -> None:
    copy_words(
        state.snapshots, (2 * depth + slot) * len(state.memory), state.memory, 0, len(state.memory)
    )


@inlined
def _load(state: SplittingState, depth: int, slot: int) -> None:
    copy_words(
        state.memory, 0, state.snapshots, (2 * depth + slot) * len(state.memory), len(state.memory)
    )
