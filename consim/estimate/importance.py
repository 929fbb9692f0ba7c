"""Importance measures of positions and shocks, estimated from the event logs of histories.

A position is critical while the system would be up with it and down without it. The probability of
that is its Birnbaum importance. The share of the system's failures that a position or a shock
causes is its Barlow-Proschan importance.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from consim.analysis.time_scales import settling_time
from consim.engines.contract import Ending, Engine, EventKind, Log, shortest_duration
from consim.errors import InputError
from consim.estimate import intervals
from consim.estimate.intervals import Interval
from consim.exact.statespace.structure_function import critical_positions
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.numbering import group_numbers

MAX_POSITIONS = 400
EVENTS_PER_REPLICATION = 100
_LONG_HISTORIES = 64
#: The events of one history times the positions may come to this, which bounds the memory.
_MAX_REPLAY_SIZE = 2e7
#: This many histories are handed to the workers at once.
_BATCH = 1_000
T = TypeVar("T")


class _Replay(NamedTuple):
    """What the log of one history shows. A step is all that happens at one instant."""

    times: Floats  #: This is the time of each step.
    critical: Floats  #: By position and step, this says whether the step leaves it critical.
    failure_times: Floats  #: The system fails at these times.
    #: This has a row for each position and then each shock, and a column for each system failure.
    #: A column holds the shares in causing that failure, which add up to 1.
    causes: Floats


def in_the_long_run(
    model: Model, engine: Engine, events: float, alpha: float, workers: int = 1
) -> tuple[list[Interval], list[Interval]]:
    """Return each position's share of time as critical, and each cause's share of the failures.

    The causes are the positions and then the shocks. All histories together have about `events`
    events in their observed time.
    """
    events_each = min(events / _LONG_HISTORIES, _MAX_REPLAY_SIZE / model.positions)
    warm_up, until = _observed_period(model, engine, events_each)

    def history(number: int) -> tuple[Floats, Floats]:
        replay = _replay(model, _log(engine, number, until, 100 * events_each + 1e6))
        durations = np.diff(np.clip(np.append(replay.times, until), warm_up, until))
        causes = replay.causes[:, replay.failure_times > warm_up].sum(axis=1)
        return replay.critical @ durations / (until - warm_up), causes

    shares, all_causes = zip(*_in_parallel(history, _LONG_HISTORIES, workers), strict=True)
    return _ratio_intervals(floats(shares), np.ones(len(shares)), alpha), _failure_shares(
        floats(all_causes), alpha
    )


def until_failure(
    model: Model,
    engine: Engine,
    times: list[float],
    histories: int,
    alpha: float,
    workers: int = 1,
    with_shares: bool = True,
) -> tuple[list[list[Interval]], list[Interval]]:
    """Estimate the importance measures of a system that ends down for good.

    Return, by time and position, the probability of being critical; and for each position and then
    each shock, the probability that it causes the first failure. Without `with_shares`, the second
    is left empty, and the system need not fail.
    """

    def history(number: int) -> tuple[Floats, Floats]:
        until = max([*times, 1e-300])
        log = _log(engine, number, until, 1e6)
        while with_shares and EventKind.SYSTEM_DOWN not in log["kind"]:
            until = max(4 * until, shortest_duration(model))
            if until > 1e300:
                raise InputError(
                    "the system can stay up for ever, so failures have no shares.",
                    code="unsupported-feature",
                )
            log = _log(engine, number, until, 1e6)
        replay = _replay(model, log)
        steps = np.searchsorted(replay.times, times, side="right") - 1
        return replay.critical[:, steps].T, replay.causes[:, :1].sum(axis=1)

    counts, all_causes = np.zeros((len(times), model.positions)), []
    for is_critical, causes in _in_parallel(history, histories, workers):
        counts += is_critical
        all_causes.append(causes)
    chances = [[intervals.proportion(int(c), histories, alpha) for c in row] for row in counts]
    return chances, _failure_shares(floats(all_causes), alpha) if with_shares else []


def _observed_period(model: Model, engine: Engine, events: float) -> tuple[float, float]:
    """Return the end of the warm-up and the end of a history that is to have about `events`."""
    tried = int(max(events / 4, 1000))
    pilot, ending = engine.trace(2**62, np.finfo(float).max, tried)
    if ending != Ending.ABANDONED:
        problem = "a history can come to rest for good, so its long run has no failures to rank by."
        raise InputError(
            f"{problem} Try no repair (--no-repair), with times.", code="unsupported-feature"
        )
    end = float(pilot["time"].max(initial=0)) * events / tried or shortest_duration(model)
    warm_up = max(settling_time(model), end / 10)
    if warm_up <= 5 * end:
        return warm_up, warm_up + max(end, warm_up)
    problem = f"a history needs about {events * warm_up / end:.1g} events to forget its start"
    fewest = events * warm_up / (5 * end)
    if fewest > _MAX_REPLAY_SIZE / model.positions:
        raise InputError(
            f"{problem}, too many for importance. Try consim sensitivity.", code="too-large"
        )
    # The factor 2 allows for the error in the pilot's event rate, and for rounding to one digit.
    enough = float(f"{2 * fewest * _LONG_HISTORIES / EVENTS_PER_REPLICATION:.1g}")
    raise InputError(f"{problem}. Raise replications to {enough:.0f}.", code="too-large")


def _in_parallel(history: Callable[[int], T], count: int, workers: int) -> Iterator[T]:
    """Run the histories on threads, and yield them in order so that no digit depends on that."""
    if workers == 1:
        yield from map(history, range(count))
        return
    with ThreadPoolExecutor(workers) as threads:
        for first in range(0, count, _BATCH):
            yield from threads.map(history, range(first, min(first + _BATCH, count)))


def _log(engine: Engine, number: int, until: float, most: float) -> Log:
    """Return the log of a history, and refuse one that has more than `most` events."""
    log, ending = engine.trace(number, until, int(most))
    if ending == Ending.ABANDONED:
        raise InputError(
            f"a history takes more than {most:.1g} events, too many for importance.",
            code="too-large",
        )
    return log


def _replay(model: Model, log: Log) -> _Replay:
    """Reconstruct the state after each step of a log, and find the cause of each failure."""
    # For the units and the devices of each group, these are their positions and their numbers.
    placed = [
        (each.positions, numbers)
        for each in group_numbers(model)
        for _, _, numbers in each.of_each_kind()
    ]
    position_of = np.zeros(sum(len(numbers) for _, numbers in placed), dtype=np.int64)
    for positions, numbers in placed:
        position_of[numbers] = positions
    count = int(log["step"].max(initial=0)) + 1

    def of(kind: EventKind) -> tuple[Log, Log]:
        """Return the subjects and the steps of the events of one kind."""
        entries = log[log["kind"] == kind]
        return entries["subject"], entries["step"]

    def latest(kind: EventKind, rows: int) -> Log:
        """Return, by subject and step, the latest step so far with such an event, or 0."""
        subjects, steps = of(kind)
        marks = np.zeros((rows, count), dtype=np.int32)
        marks[subjects if rows > 1 else 0, steps] = steps
        return np.maximum.accumulate(marks, axis=1)

    times = np.zeros(count)
    times[log["step"]] = log["time"]
    times = np.maximum.accumulate(times)
    failed, restored = latest(EventKind.FAILURE, len(position_of)), latest(EventKind.RESTORE_END, 1)
    broken = (failed > restored) & (failed >= latest(EventKind.REPAIR_END, len(position_of)))
    good = np.ones((model.positions, count), dtype=np.bool_)
    for positions, numbers in placed:
        good[positions] &= ~broken[numbers]
    running = (latest(EventKind.RESTORE_START, 1) <= restored)[0]
    downs = of(EventKind.SYSTEM_DOWN)[1]
    causes = np.zeros((model.positions + len(model.shocks), len(downs)))
    for kind in (EventKind.SHOCK, EventKind.FAILURE):
        subjects, steps = of(kind)
        fatal = np.isin(steps, downs)
        subjects, which = subjects[fatal], np.searchsorted(downs, steps[fatal])
        if kind == EventKind.SHOCK:
            causes[model.positions + subjects, which] = 1
            continue
        # The first failure of a step is the cause, unless a shock was. A standby unit that did not
        # start is logged after the failure that called for it.
        first = np.unique(which, return_index=True)[1]
        first = first[causes.sum(axis=0)[which[first]] == 0]
        causes[position_of[subjects[first]], which[first]] = 1
    return _Replay(
        times, critical_positions(model, good) & running, times[downs], causes / causes.sum(axis=0)
    )


def _failure_shares(all_causes: Floats, alpha: float) -> list[Interval]:
    """Return each cause's share of the failures, from their numbers by history and cause."""
    failures = all_causes.sum(axis=1)
    if not failures.any():
        return [Interval(None, note="No system failure was seen.", seen=0)] * all_causes.shape[1]
    total = round(float(failures.sum()))
    if failures.max() < 1.5:  # No history failed twice, so the failures are independent.
        return [intervals.proportion(round(hits), total, alpha) for hits in all_causes.sum(axis=0)]
    shares = zip(_ratio_intervals(all_causes, failures, alpha), all_causes.sum(axis=0), strict=True)
    return [
        share if 30 <= hits <= total - 30 else intervals.proportion(round(hits), total, alpha)
        for share, hits in shares
    ]


def _ratio_intervals(parts: Floats, wholes: Floats, alpha: float) -> list[Interval]:
    """Estimate each column's share of `wholes` by the ratio estimator. A row is a history."""
    count, found = len(wholes), []
    for part in parts.T:
        share, seen = float(part.sum() / wholes.sum()), int(np.count_nonzero(part))
        error = float(np.std(part - share * wholes, ddof=1) / wholes.mean() / np.sqrt(count))
        if 1e-14 < share < 1 - 1e-12:
            found.append(intervals.share(share, 1 - share, error, min(count - 1, seen), alpha))
        else:
            found.append(intervals.proportion(count * round(share), count, alpha))
    return found
