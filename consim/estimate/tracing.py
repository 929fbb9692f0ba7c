"""One history, event by event, in the model's own names."""

from bisect import bisect_right
from functools import partial
from itertools import accumulate

import numpy as np

from consim.analysis.lint import remarks_on
from consim.engines.contract import Ending, EventKind, Log
from consim.errors import InputError, Message, checked, warn
from consim.estimate.simulation import chosen_seed
from consim.execution.engines import engine_kind
from consim.model import Model
from consim.model.fields import NON_NEGATIVE, whole
from consim.model.model import require_model
from consim.model.time_units import time_in
from consim.progress import Progress
from consim.results import Event, Trace, provenance

MAX_EVENTS = 100_000
_OF_SYSTEM = {EventKind.SYSTEM_DOWN, EventKind.SYSTEM_UP, EventKind.RESTORE_END}


def trace(
    model: Model,
    *,
    until: float | str | None = None,
    seed: int | None = None,
    replication: int = 1,
    max_events: int = MAX_EVENTS,
    no_repair: bool = False,
    engine: str = "fast",
    progress: bool | None = None,
) -> Trace:
    """The history that `simulate` has as this replication, for the same seed.

    `until` defaults to the last of the model's times.
    """
    remarks: list[str] = list(remarks_on(require_model(model)))
    model = model.without_repair() if no_repair else model
    run = model.run.overridden(seed=seed)
    if until is None and not run.instants:
        raise InputError(
            "the scenario has no horizon. Give an end time.", ("until",), code="missing-key"
        )
    until = checked(partial(time_in, model.time_unit), until, "until")
    until = checked(NON_NEGATIVE.one, max(run.instants) if until is None else until, "until")
    replication = checked(whole, replication, "replication")
    max_events = checked(lambda value: whole(value, most=10**7), max_events, "max_events")
    seed, kind = chosen_seed(run), engine_kind(engine)
    with Progress(progress):
        log, ending = kind.start(model, seed).trace(replication - 1, until, max_events)
    if ending == Ending.ABANDONED:
        until = float(log["time"].max(initial=0))
        remarks.append(
            Message(
                "trace-truncated",
                f"The trace stops at time {until:g}. Raise max_events to see more.",
            )
        )
    warn(remarks)
    details = {"seed": seed, "engine": kind.name, "replication": replication, "until": until}
    about = provenance(model, no_repair=no_repair, **details)
    return Trace(_events(model, np.sort(log)), about, remarks, [model])


def _events(model: Model, log: Log) -> list[Event]:
    groups, shocks = list(model.groups.items()), list(model.shocks)
    firsts = [0, *accumulate(group.n * len(group.equipment()) for _, group in groups)]
    states = list(model.diagram.states()) if model.diagram else []
    up_states = set(model.diagram.up if model.diagram else ())
    events, up = [], True
    for _, code, subject, time in log.tolist():
        kind = EventKind(code)
        up = kind == EventKind.SYSTEM_UP or (up and kind != EventKind.SYSTEM_DOWN)
        word = kind.name.lower()
        if kind in _OF_SYSTEM or subject < 0:
            events.append(Event(time, word, "system", None, None, None, up))
        elif kind in (EventKind.VACATION_START, EventKind.VACATION_END):
            crew_name = list(model.crews)[subject]
            events.append(Event(time, word, "crew", crew_name, None, crew_name, up))
        elif kind == EventKind.TRANSITION:
            up = states[subject] in up_states
            events.append(Event(time, word, "state", states[subject], None, None, up))
        elif kind in (EventKind.SHOCK, EventKind.RESTORE_START):
            events.append(Event(time, word, "shock", shocks[subject], None, None, up))
        else:
            index = bisect_right(firsts, subject) - 1
            name, group = groups[index]
            position, device = divmod(subject - firsts[index], len(group.equipment()))
            repair = kind in (
                EventKind.REPAIR_START,
                EventKind.REPAIR_END,
                EventKind.PREEMPTION,
            )
            crew = group.equipment()[device][1].crew if repair else None
            part = "support" if device else "unit"
            events.append(Event(time, word, part, name, position + 1, crew, up))
    return events
