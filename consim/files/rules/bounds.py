"""The limits on the size of a diagram from rules, and which variables are to blame."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from consim.errors import InputError
from consim.files.rules.search import Search
from consim.files.rules.states import LARGEST_VALUE, States
from consim.files.rules.written import Rules

MAX_STATES = 300_000
MAX_BRANCHES = 6_000_000
#: The most values of variables in all states together.
MAX_VALUES = 30_000_000


def finished_search(rules: Rules, start: States) -> Search:
    """Return a search that has found all states, or refuse rules that have too many."""
    search, most = Search(rules, start), min(MAX_STATES, MAX_VALUES // len(rules.variables))
    if search.run(most, MAX_BRANCHES):
        return search
    states = search.states()
    size = f"{most:,} states" if len(states) > most else f"{MAX_BRANCHES:,} transitions"
    early, values = states.values[: len(states) // 2], states.values
    growing = (values.max(0) > early.max(0)) | (values.min(0) < early.min(0))
    spans = {
        column: f'"{name}" (from {values[:, column].min():,} to {values[:, column].max():,})'
        for column, name in enumerate(states.variables)
    }
    # Each probe takes a search of its own, so only the widest ranges get one.
    widest = np.argsort(-np.ptp(values, axis=0), kind="stable")[:8].tolist()
    if endless := [c for c in widest if growing[c] and _goes_on(rules, states, growing, c)]:
        event, state = _farthest_step(rules, search, endless[0])
        raise InputError(
            f"nothing seems to bound {' and '.join(spans[column] for column in endless)}. The "
            f"search stopped at {size}, after the event {event} had led to the state {state}. Add "
            f"a limit to the when of the events that change {'them' if endless[1:] else 'it'}.",
            ("variables", states.variables[endless[0]]),
            code="too-large",
        )
    raise InputError(
        f"the rules give more than {size}, which is the limit. The widest ranges so far are those "
        f"of {', '.join(spans[column] for column in widest[:3])}. Give the variables tighter "
        "bounds, or count units that are alike in one variable.",
        ("variables",),
        code="too-large",
    )


def _farthest_step(rules: Rules, search: Search, column: int) -> tuple[str, str]:
    """Return the event that took a variable farthest from its start, and the state it led to."""
    states, (_, outcomes, targets) = search.states(), search.branches().T
    row = int(np.argmax(abs(states.values[:, column] - states.values[0, column])))
    events = [name for name, event in rules.events.items() for _ in event.endings]
    return events[outcomes[np.argmax(targets == row)]], states[[row]].names()[0]


def _goes_on(rules: Rules, states: States, growing: NDArray[np.bool_], column: int) -> bool:
    """Tell whether events still drive a variable outwards, far beyond the states that were found.

    The probe starts on the line from the initial state through the one that is farthest out.
    """
    moves = (states.values - states.values[0]) * growing
    row = int(np.argmax(abs(moves[:, column])))
    if _may_meet_equality(rules, states, column, abs(moves[row, column])):
        return False
    far = states.values[row] + moves[row] * (LARGEST_VALUE // 10 // abs(moves[row]).max())
    probe = Search(rules, replace(states, values=far[None]))
    try:
        if probe.run(5_000, 100_000):
            return False
    except InputError:
        return False
    outwards = (probe.states().values[:, column] - far[column]) * np.sign(moves[row, column])
    return bool(outwards.max() > 1)


def _may_meet_equality(rules: Rules, states: States, column: int, distance: int) -> bool:
    """Tell whether a test such as "j == N" may lie ahead, over which the probe would jump."""
    for _, expression in (*rules.conditions(), *rules.weights()):
        words = {step.word for step in expression.steps}
        if words & {"==", "!="} and expression.uses([states.variables[column]]):
            numbers = [states.constants[name] for name in expression.uses(states.constants)]
            numbers += (float(word) for word in words if word[0] in ".0123456789")
            if any(abs(number) >= distance for number in numbers):
                return True
    return False
