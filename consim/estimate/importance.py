"""Which positions are critical, and what causes failures, read from the logs of histories."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from consim.analysis.time_scales import settling_time
from consim.engines.contract import Ending, Engine, EventKind, Log, shortest_duration
from consim.errors import InputError
from consim.estimate import intervals
from consim.estimate.intervals import Interval
from consim.exact.statespace.structure_function import critical
from consim.model import Model
from consim.model.fields import Floats, floats

MAX_POSITIONS = 400
EVENTS_PER_REPLICATION = 100
_LONG_HISTORIES = 64
_MOST_CELLS = 2e7  # events times positions, in the log of one history
_BATCH = 1_000  # histories that are handed to the workers at once
T = TypeVar("T")


class _Replay(NamedTuple):
    """By instant: its time, which positions it leaves critical, and who is to blame."""

    times: Floats
    critical: Floats
    failing: Floats  #: the times of the system's failures
    blame: Floats  #: by position and then shock, and failure


def in_the_long_run(
    model: Model, engine: Engine, events: float, alpha: float, workers: int = 1
) -> tuple[list[Interval], list[Interval]]:
    """Each position's share of time as critical, and each cause's share of failures."""
    each = min(events / _LONG_HISTORIES, _MOST_CELLS / model.positions)
    warm_up, until = _span(model, engine, each)

    def history(number: int) -> tuple[Floats, Floats]:
        replay = _replay(model, _log(engine, number, until, 100 * each + 1e6))
        spells = np.diff(np.clip(np.append(replay.times, until), warm_up, until))
        blame = replay.blame[:, replay.failing > warm_up].sum(axis=1)
        return replay.critical @ spells / (until - warm_up), blame

    shares, blames = zip(*_side_by_side(history, _LONG_HISTORIES, workers), strict=True)
    return _shares(floats(shares), np.ones(len(shares)), alpha), _blames(floats(blames), alpha)


def until_failure(
    model: Model, engine: Engine, times: list[float], histories: int, alpha: float, workers: int = 1
) -> tuple[list[list[Interval]], list[Interval]]:
    """By time, each position's chance to be critical; and each cause's of the first failure."""

    def history(number: int) -> tuple[Floats, Floats]:
        until = max([*times, 1e-300])
        while EventKind.SYSTEM_DOWN not in (log := _log(engine, number, until, 1e6))["kind"]:
            until = max(4 * until, shortest_duration(model))
            if until > 1e300:
                raise InputError(
                    "the system can stay up for ever, so failures have no shares.",
                    code="unsupported-feature",
                )
        replay = _replay(model, log)
        steps = np.searchsorted(replay.times, times, side="right") - 1
        return replay.critical[:, steps].T, replay.blame[:, 0]

    counts, blames = np.zeros((len(times), model.positions)), []
    for is_critical, blame in _side_by_side(history, histories, workers):
        counts += is_critical
        blames.append(blame)
    chances = [[intervals.proportion(int(c), histories, alpha) for c in row] for row in counts]
    return chances, _blames(floats(blames), alpha)


def _span(model: Model, engine: Engine, events: float) -> tuple[float, float]:
    """When a history of about so many events has settled, and when it ends."""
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
    if fewest > _MOST_CELLS / model.positions:
        raise InputError(
            f"{problem}, too many for importance. Try consim sensitivity.", code="too-large"
        )
    # The pilot's pace is rough, and so is a number of one digit, so there is a margin.
    enough = float(f"{2 * fewest * _LONG_HISTORIES / EVENTS_PER_REPLICATION:.1g}")
    raise InputError(f"{problem}. Raise replications to {enough:.0f}.", code="too-large")


def _side_by_side(history: Callable[[int], T], count: int, workers: int) -> Iterator[T]:
    """The histories in order, so that the number of workers changes no digit."""
    if workers == 1:
        yield from map(history, range(count))
        return
    with ThreadPoolExecutor(workers) as threads:
        for first in range(0, count, _BATCH):
            yield from threads.map(history, range(first, min(first + _BATCH, count)))


def _log(engine: Engine, number: int, until: float, most: float) -> Log:
    log, ending = engine.trace(number, until, int(most))
    if ending == Ending.ABANDONED:
        raise InputError(
            f"a history takes more than {most:.1g} events, too many for importance.",
            code="too-large",
        )
    return log


def _replay(model: Model, log: Log) -> _Replay:
    parts = np.repeat(
        [len(g.equipment()) for g in model.groups.values()], [g.n for g in model.groups.values()]
    )
    owner, count = np.repeat(np.arange(len(parts)), parts), int(log["step"].max(initial=0)) + 1

    def of(kind: EventKind) -> tuple[Log, Log]:
        entries = log[log["kind"] == kind]
        return entries["subject"], entries["step"]

    def latest(kind: EventKind, rows: int) -> Log:
        subjects, steps = of(kind)
        marks = np.zeros((rows, count), dtype=np.int32)
        marks[subjects if rows > 1 else 0, steps] = steps
        return np.maximum.accumulate(marks, axis=1)

    times = np.zeros(count)
    times[log["step"]] = log["time"]
    times = np.maximum.accumulate(times)
    failed, restored = latest(EventKind.FAILURE, len(owner)), latest(EventKind.RESTORE_END, 1)
    broken = (failed > restored) & (failed >= latest(EventKind.REPAIR_END, len(owner)))
    units = np.cumsum(parts) - parts
    good = ~(broken[units] | broken[units + parts - 1])
    running = (latest(EventKind.RESTORE_START, 1) <= restored)[0]
    downs = of(EventKind.SYSTEM_DOWN)[1]
    blame = np.zeros((len(parts) + len(model.shocks), len(downs)))
    for kind in (EventKind.SHOCK, EventKind.FAILURE):
        subjects, steps = of(kind)
        fatal = np.isin(steps, downs)
        subjects, which = subjects[fatal], np.searchsorted(downs, steps[fatal])
        if kind == EventKind.SHOCK:
            blame[len(parts) + subjects, which] = 1
            continue
        # Standby that did not start is logged after the failure that called for it.
        first = np.unique(which, return_index=True)[1]
        first = first[blame.sum(axis=0)[which[first]] == 0]
        blame[owner[subjects[first]], which[first]] = 1
    return _Replay(times, critical(model, good) & running, times[downs], blame / blame.sum(axis=0))


def _blames(blames: Floats, alpha: float) -> list[Interval]:
    failures = blames.sum(axis=1)
    if not failures.any():
        return [Interval(None, note="No system failure was seen.", seen=0)] * blames.shape[1]
    total = round(float(failures.sum()))
    if failures.max() < 1.5:
        return [intervals.proportion(round(hits), total, alpha) for hits in blames.sum(axis=0)]
    shares = zip(_shares(blames, failures, alpha), blames.sum(axis=0), strict=True)
    return [
        share if 30 <= hits <= total - 30 else intervals.proportion(round(hits), total, alpha)
        for share, hits in shares
    ]


def _shares(parts: Floats, wholes: Floats, alpha: float) -> list[Interval]:
    count, found = len(wholes), []
    for part in parts.T:
        share, seen = float(part.sum() / wholes.sum()), int(np.count_nonzero(part))
        error = float(np.std(part - share * wholes, ddof=1) / wholes.mean() / np.sqrt(count))
        if 1e-14 < share < 1 - 1e-12:
            found.append(intervals.share(share, 1 - share, error, min(count - 1, seen), alpha))
        else:
            found.append(intervals.proportion(count * round(share), count, alpha))
    return found
