"""From rules to an ordinary diagram, whose transitions are a table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.errors import InputError, KeyPath, checked
from consim.files.expression import CANCELLING, CONSTANTS
from consim.files.rules.bounds import finished_search
from consim.files.rules.clocks import law_in, unused_law
from consim.files.rules.states import LARGEST_VALUE, WHOLE_TOLERANCE, States, distinct
from consim.files.rules.written import Event, Rules
from consim.model.diagram import Diagram
from consim.model.fields import ANY, NON_NEGATIVE, PROBABILITY, Floats
from consim.model.transition import CHANCE_TOLERANCE, Clock, without_overshoot
from consim.model.transition_table import TransitionTable, Trigger
from consim.spelling import known_as

Indices = NDArray[np.int64]


def diagram_of(written: Mapping[str, Any], parameters: Mapping[str, float]) -> Diagram:
    """Expand the keys of a `[diagram]` that has rules."""
    return Expansion(Rules(**written), parameters).diagram()


class Expansion:
    """The states that rules reach, and the branches between them.

    Here a branch is one outcome of an event in one state. The diagram's table merges those of one
    transition that have the same target.
    """

    def __init__(self, rules: Rules, parameters: Mapping[str, float]) -> None:
        search = finished_search(rules, initial_state(rules, parameters))
        self.rules, self.states = rules, search.states()
        self.source, outcome, self._target = search.branches().T
        sizes = [len(event.endings) for event in rules.events.values()]
        self._event = np.repeat(np.arange(len(sizes)), sizes)[outcome]
        #: This is the number of each branch's outcome within its event.
        self.outcome = outcome - (np.cumsum(sizes) - sizes)[self._event]
        self._is_first = np.diff(self.source * len(sizes) + self._event, prepend=-1) != 0
        self._origin = np.cumsum(self._is_first) - 1

    def events(self) -> Iterator[tuple[str, Event, Indices, Indices]]:
        """Yield each event's name, the event, and the numbers of its transitions and branches."""
        order = np.argsort(self._event, kind="stable")
        ends = np.searchsorted(self._event[order], np.arange(1, len(self.rules.events)))
        for (name, event), own in zip(
            self.rules.events.items(), np.split(order, ends), strict=True
        ):
            yield name, event, self._origin[own[self._is_first[own]]], own

    def diagram(self) -> Diagram:
        """Return the diagram, after checking all rates, chances, laws and rewards."""
        states, count = self.states, int(self._is_first.sum())
        rate, variant = np.zeros(count), np.zeros(count, dtype=np.int64)
        chance, clocks, rewards = np.ones(len(self.source)), {}, {}
        for name, event, transitions, branches in self.events():
            try:
                rows, rates = _happening(event, states)
                if event.outcomes:
                    columns = np.searchsorted(rows, self.source[branches])
                    chances = _chances(event, states[rows])
                    chance[branches] = chances[self.outcome[branches], columns]
                if event.time is None:
                    rate[transitions], variant[transitions] = rates, distinct([rates], len(rows))[1]
                else:
                    clocks[name], variant[transitions] = _clock(event, states, rows)
            except InputError as error:
                raise error.under("events", name) from None
        table = self.table(rate, variant, chance)
        names = np.array(table.states, dtype=object)
        for name, expression in self.rules.rewards.items():
            rates = states.check(states.evaluate(expression), ANY, ("rewards", name))
            rewards[name] = dict(zip(names[rates != 0], rates[rates != 0].tolist(), strict=True))
        optional: dict[str, Any] = {"rewards": rewards, "clocks": clocks}
        # Validation would take long, and would refuse a system that is never up.
        diagram = Diagram.model_construct(
            initial=table.states[0],
            up=tuple(names[states.holds(self.rules.up, ("up",))]),
            transitions=table,
            **{key: value for key, value in optional.items() if value},
        )
        diagram._check()
        return diagram

    def table(self, rate: NDArray[Any], variant: Indices, chance: NDArray[Any]) -> TransitionTable:
        """Return the table, given each transition's rate and variant, and each branch's chance."""
        events, trigger = self.rules.events.values(), self._event[self._is_first]
        origin, target = self._origin, self._target.copy()
        if len(origin) > len(trigger):
            firsts, merged = distinct([origin * len(self.states) + target], len(target))
            origin, target, chance = origin[firsts], target[firsts], _sums(chance, merged)
        lists = list(dict.fromkeys(tuple(event.restart) for event in events))
        return TransitionTable(
            self.states.names(),
            [_trigger(name, event) for name, event in self.rules.events.items()],
            list(self.rules.events),
            lists,
            source=self.source[self._is_first],
            trigger=trigger,
            variant=variant,
            rate=rate,
            repair=np.array([event.repair for event in events])[trigger],
            counter=trigger,
            restart=np.array([lists.index(tuple(event.restart)) for event in events])[trigger],
            origin=origin,
            target=target,
            chance=chance / _sums(chance, origin)[origin],
        )


def _sums(values: NDArray[Any], groups: Indices) -> NDArray[Any]:
    """Add up floats or symbols by group."""
    sums = np.zeros(groups.max(initial=-1) + 1, dtype=values.dtype)
    np.add.at(sums, groups, values)
    return sums


def initial_state(rules: Rules, parameters: Mapping[str, float]) -> States:
    """Return the state at time 0, after checking the names in all expressions."""
    constants = {**CONSTANTS, "true": 1.0, "false": 0.0, **parameters}
    for name in rules.variables:
        others = {*parameters, *rules.variables} - {name}
        if name in parameters or known_as(name, others) in others:
            kind = "a parameter" if known_as(name, parameters) in parameters else "another variable"
            problem = f"{kind} has this name too. Rename one of them."
            raise InputError(problem, ("variables", name), code="conflicting-keys")
    everything = constants | dict.fromkeys(rules.variables, 0.0)
    for place, expression in (*rules.conditions(), *rules.weights()):
        try:
            expression.evaluate(everything)
        except InputError as error:
            raise error.at(place) from None
    values = []
    for name, expression in rules.variables.items():
        if used := expression.uses(rules.variables):
            problem = (
                f'uses the variable "{used[0]}". Give the value at time 0 by parameters alone.'
            )
            raise InputError(problem, ("variables", name), code="unknown-name")
        value = expression.evaluate(constants, CANCELLING)
        values.append(checked(_whole, float(value), "variables", name))
    constants = {name: value for name, value in constants.items() if name not in rules.variables}
    return States(list(rules.variables), np.array([values], dtype=np.int64), constants)


def _whole(value: float) -> int:
    if not (abs(value) <= LARGEST_VALUE and abs(value - round(value)) <= WHOLE_TOLERANCE):
        wanted = f"a whole number, of a size up to {LARGEST_VALUE:g}"
        raise InputError(f"must be {wanted}, but comes to {value:.12g}.")
    return round(value)


def _trigger(name: str, event: Event) -> Trigger:
    if event.time is None:
        return Trigger("rate", ("diagram", "events", name, "rate"), "", event.repair)
    return Trigger("clock", ("diagram", "events", name, "time"), name, event.repair)


def _happening(event: Event, states: States) -> tuple[Indices, Floats]:
    """Return the numbers of the states in which the event can happen, and its rates there."""
    rows = np.flatnonzero(states.holds(event.when, ("when",)))
    if event.rate is None:
        return rows, np.zeros(len(rows))
    rates = states[rows].check(states.evaluate(event.rate, rows), NON_NEGATIVE, ("rate",))
    return rows[rates > 0], rates[rates > 0]


def _chances(event: Event, states: States) -> Floats:
    """Return the chances, with a row for each outcome and a column for each state."""
    chances = []
    for place, outcome in event.endings.items():
        values = without_overshoot(states.evaluate(outcome.probability))
        chances.append(states.check(values, PROBABILITY, (*place, "probability")))
    total = np.sum(chances, axis=0)
    where: KeyPath = ("outcomes",)
    states.require(abs(total - 1) <= CHANCE_TOLERANCE, total, "the chances' sum must be 1", where)
    return np.array(chances)


def _clock(event: Event, states: States, rows: Indices) -> tuple[Clock, Indices]:
    """Return the event's clock, and the variant of its law in each state in which it runs."""
    try:
        if len(rows):
            law, variant = law_in(event.time, states[rows])
        else:
            law, variant = unused_law(event.time, states[:1]), rows
    except InputError as error:
        raise error.under("time") from None
    return Clock(time=law, resume=event.resume), variant
