"""The breadth-first search for the states that rules can reach."""

import struct
from array import array
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.errors import InputError, KeyPath
from consim.files.expression import Expression
from consim.files.rules.scalar import MAX_STEPS, OfState, function_of
from consim.files.rules.states import LARGEST_VALUE, WHOLE_TOLERANCE, States
from consim.files.rules.written import Event, Rules

#: NumPy pays only if this many states wait. In a long chain, they come one at a time.
_FEWEST_AT_ONCE = 48
#: This limits the values of variables that one step holds in memory.
_MOST_VALUES_AT_ONCE = 4_000_000


class _Numbers(dict[bytes, int]):
    """The numbers of the states, by their packed values. A new state gets the next number."""

    def __init__(self) -> None:
        self.packed: list[bytes] = []

    def __missing__(self, state: bytes) -> int:
        self[state] = number = len(self.packed)
        self.packed.append(state)
        return number


class Search:
    """A search from one state, which numbers the states as it finds them.

    It follows what has a rate and a chance above 0. Whether those are valid is checked afterwards.
    """

    def __init__(self, rules: Rules, start: States) -> None:
        self._rules, self._start = rules, start
        self._layout = struct.Struct(f"{len(rules.variables)}q")
        self._numbers = _Numbers()
        self._numbers[start.values.tobytes()]
        self._done = 0
        self._branches = array("q")
        self._functions = self._scalar_functions()

    def run(self, most_states: int, most_branches: int) -> bool:
        """Search until one of the limits is passed. Return whether all states have been found."""
        found, branches = self._numbers.packed, self._branches
        outcomes = sum(len(event.endings) for event in self._rules.events.values())
        most_at_once = _MOST_VALUES_AT_ONCE // (outcomes * len(self._rules.variables)) + 1
        with np.errstate(all="ignore"):
            while len(found) <= most_states and len(branches) <= 3 * most_branches:
                if not (waiting := len(found) - self._done):
                    return True
                if waiting >= _FEWEST_AT_ONCE or not self._follow_one():
                    self._follow_many(min(waiting, most_at_once))
        return False

    def states(self, first: int = 0, end: int | None = None) -> States:
        """Return the states that have been found, or those in a range of numbers."""
        values = np.frombuffer(b"".join(self._numbers.packed[first:end]), dtype=np.int64)
        return replace(self._start, values=values.reshape(-1, len(self._rules.variables)))

    def branches(self) -> NDArray[np.int64]:
        """Return rows of a source, an outcome and a target, in the order of the first two.

        The outcomes of all events are numbered through.
        """
        return np.frombuffer(self._branches, dtype=np.int64).reshape(-1, 3)

    def _follow_many(self, count: int) -> None:
        """Follow all events from the next states that wait."""
        states = self.states(self._done, self._done + count)
        sources, targets = [], []
        for name, event in self._rules.events.items():
            active = np.flatnonzero(abs(states.evaluate(event.when)) > 0)
            if event.rate is not None:
                active = active[states.evaluate(event.rate, active) > 0]
            for place, outcome in event.endings.items():
                rows = active
                if event.outcomes:
                    rows = active[states.evaluate(outcome.probability, active) > 0]
                old = states[rows]
                new = old.values.copy()
                for key, value in outcome.set.items():
                    where = ("events", name, *place, "set", key)
                    new[:, self._rules.column(key)] = _whole_values(old, value, where)
                sources.append(rows + self._done)
                targets.append(new)
        source = np.concatenate(sources)
        outcomes = np.repeat(np.arange(len(sources)), [len(rows) for rows in sources])
        order = np.argsort(source, kind="stable")
        packed = np.concatenate(targets)[order].view(f"V{self._layout.size}").ravel().tolist()
        target = np.fromiter(map(self._numbers.__getitem__, packed), np.int64, len(packed))
        rows = np.column_stack([source[order], outcomes[order], target])
        self._branches.frombytes(rows.tobytes())
        self._done += count

    def _follow_one(self) -> bool:
        """Do the same for one state without NumPy. Return False to leave it to `_follow_many`."""
        state = self._layout.unpack(self._numbers.packed[self._done])
        branches: list[int] = []
        for when, rate, outcomes in self._functions:
            if not (abs(when(state)) > 0 and (rate is None or rate(state) > 0)):
                continue
            for number, chance, changes in outcomes:
                if chance is None or chance(state) > 0:
                    new = list(state)
                    for column, function in changes:
                        if not abs(value := function(state)) <= LARGEST_VALUE:
                            return False
                        new[column] = round(value)
                        if abs(value - new[column]) > WHOLE_TOLERANCE:
                            return False
                    branches += self._done, number, self._numbers[self._layout.pack(*new)]
        if not self._functions:
            return False
        self._branches.extend(branches)
        self._done += 1
        return True

    def _scalar_functions(self) -> list[tuple[OfState, OfState | None, list[Any]]]:
        """Return each event's condition, rate and outcomes, or nothing if one is too long."""
        rules, count = self._rules, 0
        if any(len(each.steps) > MAX_STEPS for _, each in (*rules.conditions(), *rules.weights())):
            return []

        def function(expression: Expression) -> OfState:
            return function_of(expression, self._start.variables, self._start.constants)

        def outcomes(event: Event) -> list[Any]:
            return [
                (
                    number,
                    function(outcome.probability) if event.outcomes else None,
                    [(rules.column(key), function(value)) for key, value in outcome.set.items()],
                )
                for number, outcome in enumerate(event.endings.values(), count)
            ]

        functions = []
        for event in rules.events.values():
            rate = None if event.rate is None else function(event.rate)
            functions.append((function(event.when), rate, outcomes(event)))
            count += len(event.endings)
        return functions


def _whole_values(states: States, expression: Expression, place: KeyPath) -> NDArray[np.float64]:
    """Return the new value of a variable in each state."""
    values = states.evaluate(expression)
    whole = np.rint(values)
    states.require(abs(values - whole) <= WHOLE_TOLERANCE, values, "must be a whole number", place)
    for row in np.flatnonzero(abs(whole) > LARGEST_VALUE)[:1].tolist():
        raise InputError(
            f'takes "{place[-1]}" to {whole[row]:g} from the state {states[[row]].names()[0]}, but '
            f"no variable may pass {LARGEST_VALUE:g}. Bound it with the event's when.",
            place,
            code="too-large",
        )
    return whole
