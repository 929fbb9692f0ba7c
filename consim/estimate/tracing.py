"""The events of one history, with the names that the model gives its parts."""

from bisect import bisect_right
from functools import partial

import numpy as np

from consim.analysis.lint import lint_warnings
from consim.engines.contract import Ending, EventKind, Log
from consim.errors import InputError, Message, checked, warn
from consim.estimate.simulation import chosen_seed
from consim.execution.engines import engine_kind
from consim.model import Diagram, Model
from consim.model.fields import NON_NEGATIVE, whole
from consim.model.group import Equipment
from consim.model.model import require_model
from consim.model.numbering import GroupNumbers, group_numbers
from consim.model.time_units import time_in
from consim.progress import Progress
from consim.results import Event, Trace, provenance

MAX_EVENTS = 100_000
_OF_SYSTEM = {EventKind.SYSTEM_DOWN, EventKind.SYSTEM_UP, EventKind.RESTORE_END}
_OF_REPAIR = {EventKind.REPAIR_START, EventKind.REPAIR_END, EventKind.PREEMPTION}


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
    """List the events of one simulated history.

    Use it to check that a model behaves as you meant. For the same seed, it is the history that
    a plain `simulate` uses as this replication for the measures at given times and for mttf.

    Parameters
    ----------
    model : Model
        The system, from `consim.load` or built from the classes.
    until : float or str, optional
        The time at which the history ends, in the model's time unit or as text with a unit, such
        as "2 years". The default is the last of the model's times, or else its horizon.
    seed : int, optional
        The seed of the random numbers, 0 or more. The default is the model's, or else one is
        drawn and recorded in `run["seed"]` of the result.
    replication : int, default 1
        Which of the histories of that seed to show, counted from 1.
    max_events : int, default 100000
        The trace stops with a warning after about this many events. The most is 10,000,000.
    no_repair : bool, default False
        Whether to switch off every repair and restore.
    engine : {"fast", "simpy"}, default "fast"
        The compiled engine or the one on SimPy. Both give the same history. A model with
        processes of your own needs "simpy".
    progress : bool, optional
        Whether to show progress on standard error. The default is to do so on a terminal.

    Returns
    -------
    Trace
        A table with a row for each event, in order. A row has the `time`, the kind of `event`,
        the `part` that it befalls with its `name` and `position`, the `crew` of a repair, and
        `system_up`, which changes at the rows "system_down" and "system_up", or at a transition.
        A transition's `cause` is the event of rules, or the `count` or else the `clock` of a
        written one. If chance decides the initial state, the first row is a transition into it.

    Raises
    ------
    InputError
        If an option is invalid, or if neither `until` nor the model gives an end time.

    Warns
    -----
    ConsimWarning
        If the trace is cut short, or if the model has a likely slip, such as a key without effect.

    See Also
    --------
    simulate : Estimate measures from many histories.

    Examples
    --------
    A pump that runs for exactly 10 hours and then takes 2 hours to repair:

    >>> import consim
    >>> from consim.laws import Fixed
    >>> pump = consim.Group(life=Fixed(value=10), repair=Fixed(value=2))
    >>> model = consim.Model(groups={"pump": pump})
    >>> for row in consim.trace(model, until=15, engine="simpy"):
    ...     print(row.time, row.event, row.system_up)
    10.0 failure True
    10.0 system_down False
    10.0 repair_start False
    12.0 repair_end False
    12.0 system_up True
    """
    warnings: list[str] = list(lint_warnings(require_model(model)))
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
        warnings.append(
            Message(
                "trace-truncated",
                f"The trace stops at time {until:g}. Raise max_events to see more.",
            )
        )
    warn(warnings)
    details = {"seed": seed, "engine": kind.name, "replication": replication, "until": until}
    about = provenance(model, no_repair=no_repair, **details)
    return Trace(_events(model, np.sort(log)), about, warnings, [model])


def _events(model: Model, log: Log) -> list[Event]:
    """Translate an engine's sorted log into events with names in place of numbers."""
    groups, shocks = group_numbers(model), list(model.shocks)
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
            assert model.diagram is not None
            events.append(_transition(model.diagram, subject, time))
            up = events[-1].system_up
        elif kind in (EventKind.SHOCK, EventKind.RESTORE_START):
            events.append(Event(time, word, "shock", shocks[subject], None, None, up))
        else:
            numbers = groups[bisect_right(groups, subject, key=lambda g: g.components.start) - 1]
            equipment, position = _locate(numbers, subject)
            crew = equipment.crew if kind in _OF_REPAIR else None
            part = "unit" if equipment is numbers.group else "support"
            events.append(Event(time, word, part, numbers.name, position + 1, crew, up))
    return events


def _transition(diagram: Diagram, branch: int, time: float) -> Event:
    """Return the event in which a branch is taken, or in which chance decides the start."""
    table = diagram.table
    if branch >= len(table.target):
        state, cause = branch - len(table.target), None
    else:
        state, number = table.target[branch], table.origin[branch]
        counter, clock = table.counter[number], table.triggers[table.trigger[number]].clock
        cause = table.counters[counter] if counter >= 0 else clock or None
    up = bool(diagram.is_up[state])
    return Event(time, "transition", "state", table.states[state], None, None, up, cause)


def _locate(group: GroupNumbers, component: int) -> tuple[Equipment, int]:
    """Return what a component of this group is, and its position in the group from 0."""
    return next(
        (equipment, numbers.index(component))
        for _, equipment, numbers in group.of_each_kind()
        if component in numbers
    )
