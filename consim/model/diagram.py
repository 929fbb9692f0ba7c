"""A state diagram, as papers draw them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from consim.errors import InputError, KeyPath, suggestion
from consim.model.fields import LISTED, Each, Floats, Number, Text
from consim.model.laws import Exponential, Law
from consim.model.part import Part
from consim.model.races import Races
from consim.model.transition import (
    Clock,
    State,
    StateOrChances,
    Transition,
    chances_by_state,
    check_one_law,
)
from consim.model.transition_table import TransitionTable, Trigger


def _table_or_list(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, TransitionTable) else validate(value)


class Diagram(Part):
    """A state diagram, whose transitions race to end the stay in a state.

    To get one from rules, give `consim.load` a scenario with `variables` and `events`.

    Parameters
    ----------
    initial : str or dict of str to float
        The state at time 0, or several states with chances that add up to 1.
    up : list of str
        The states in which the system works.
    transitions : list of Transition
        Of several that are due at the same time, the first in the list is taken.
    rewards : dict, optional
        For each name, a dict from states to rates. Its long-run mean is the measure "reward:NAME".
    clocks : dict of str to Clock, optional
        The clocks that run on from state to state. A transition names one as its `clock`.

    Examples
    --------
    >>> import consim
    >>> fails = consim.Transition(from_="up", to="down", rate=1)
    >>> returns = consim.Transition(from_="down", to="up", time=consim.laws.Fixed(value=0.25))
    >>> diagram = consim.Diagram(initial="up", up=["up"], transitions=[fails, returns])
    >>> result = consim.solve(consim.Model(diagram=diagram), measures="steady_availability")
    >>> round(result[0].value, 6)
    0.8
    """

    file_keys = ("file", "sheet", "decimal", "convert_units")
    initial: StateOrChances
    up: Annotated[Sequence[State], LISTED]
    transitions: Annotated[Sequence[Transition], LISTED, WrapValidator(_table_or_list)]
    rewards: dict[Text, dict[State, Number]] = {}  # noqa: RUF012
    clocks: dict[Text, Clock] = {}  # noqa: RUF012

    @cached_property
    def table(self) -> TransitionTable:
        """The transitions as columns of numbers."""
        if isinstance(self.transitions, TransitionTable):
            return self.transitions
        return TransitionTable.of(self.transitions, self._initial_states())

    def _initial_states(self) -> list[str]:
        """List the states that `initial` names, and first one that has a chance."""
        chances = chances_by_state(self.initial)
        return sorted(chances, key=lambda state: not chances[state])

    def states(self) -> dict[str, int]:
        """Number the states in order of appearance, with the initial one first."""
        return {name: number for number, name in enumerate(self.table.states)}

    @cached_property
    def start(self) -> Floats:
        """The chance of each state at time 0."""
        return self._by_state(chances_by_state(self.initial))

    @cached_property
    def is_up(self) -> NDArray[np.bool_]:
        """Whether the system works, by the number of the state."""
        return self._by_state(dict.fromkeys(self.up, 1)) > 0

    @cached_property
    def reward_rates(self) -> dict[str, Floats]:
        """The rate of each reward, by the number of the state."""
        return {name: self._by_state(rates) for name, rates in self.rewards.items()}

    def _by_state(self, values: dict[str, float]) -> Floats:
        """Return the values in the order of the states, as floats or as a formula's symbols."""
        return np.array([0.0, *(values.get(state, 0) for state in self.table.states)])[1:]

    @cached_property
    def laws(self) -> list[Law]:
        """The law of each of the table's triggers, with its variants in the place of positions."""
        table = self.table
        order = np.argsort(table.trigger, kind="stable")
        ends = np.searchsorted(table.trigger[order], np.arange(1, len(table.triggers)))
        return [*map(self._law, table.triggers, np.split(order, ends))]

    def _law(self, trigger: Trigger, transitions: NDArray[np.int64]) -> Law:
        if trigger.kind == "rate" or not len(transitions):
            variants = self.table.variant[transitions]
            rates = np.zeros(variants.max(initial=0) + 1, dtype=self.table.rate.dtype)
            rates[variants] = self.table.rate[transitions]
            return Exponential.model_construct(rate=Each(rates.tolist()))
        if trigger.kind == "clock":
            return self.clocks[trigger.clock].time
        return self.transitions[int(transitions[0])].law

    def law_of(self, transition: int) -> Law:
        """Return the law from which this transition's time is drawn in its own source state."""
        law = self.laws[int(self.table.trigger[transition])]
        return law.at(int(self.table.variant[transition])) if law.size else law

    @cached_property
    def races(self) -> Races:
        """What the laws tell of the race between the transitions of each state."""
        return Races(self.table, self.laws, self.clocks)

    @property
    def can_win(self) -> NDArray[np.bool_]:
        """Whether each transition has a chance to be taken, once its source state is reached.

        Where a named clock runs, that depends on its age. False is then certain, and True is not.
        """
        return self.races.can_win

    def possible(self) -> list[Transition]:
        """List the transitions that have a chance to win their race, state by state."""
        races: dict[int, list[Transition]] = {}
        for index in np.flatnonzero(self.can_win).tolist():
            races.setdefault(self.table.source[index], []).append(self.transitions[index])
        return [each for race in races.values() for each in race]

    def clock_of(self) -> list[tuple[KeyPath, int]]:
        """List each transition's law by its place, and the number of its random stream there."""
        pairs = zip(self.table.trigger.tolist(), self.table.variant.tolist(), strict=True)
        return [(self.table.triggers[trigger].place, variant) for trigger, variant in pairs]

    def abridged(self) -> Self:
        """Return a diagram with the same keys, which has one transition for each event of rules."""
        if not isinstance(table := self.transitions, TransitionTable):
            return self
        firsts = np.unique(table.trigger, return_index=True)[1].tolist()
        return self.patched(transitions=tuple(table[index] for index in firsts))

    def without_repair(self) -> Self:
        """Return the diagram in which the transitions that are repairs never happen."""
        from_rules = isinstance(self.transitions, TransitionTable)
        if not (self.table.repair.any() or any(each.is_repair for each in self.table.triggers)):
            what = "events" if from_rules else "transitions"
            problem = f"to switch repair off, mark the {what} that are repairs: repair = true"
            problem += "" if from_rules else ", or a column repair in a list of edges"
            raise InputError(f"{problem}.", ("diagram", what))
        if from_rules:
            return self.patched(transitions=self.table.only(~self.table.repair))
        kept = [
            each.patched(rate=0.0, time=None, clock=None) if each.repair else each
            for each in self.transitions
        ]
        return self.patched(transitions=tuple(kept))

    def _check(self) -> None:
        if not isinstance(self.transitions, TransitionTable):
            self._check_states()
            self._check_clocks()
        self._check_loops()

    def _check_states(self) -> None:
        table = self.table
        known = dict.fromkeys(table.states[n] for n in np.union1d(table.source, table.target))
        uses: list[tuple[KeyPath, Iterable[str]]] = [
            (("initial",), self._initial_states()),
            (("up",), self.up),
        ]
        for place, names in [*uses, *((("rewards", k), v) for k, v in self.rewards.items())]:
            for name in names:
                if name not in known:
                    problem = f'no transition has the state "{name}". {suggestion(name, known)}'
                    raise InputError(problem, place, code="unknown-name")

    def _check_clocks(self) -> None:
        for name, clock in self.clocks.items():
            try:
                check_one_law(clock.time)
            except InputError as error:
                raise error.under("clocks", name) from None
        for index, each in enumerate(self.transitions):
            uses = [("clock", each.clock), *(("restart", name) for name in each.restart or ())]
            for key, used in uses:
                if used is not None and used not in self.clocks:
                    remedy = f"{suggestion(used, self.clocks)} New clocks go under diagram.clocks."
                    place: KeyPath = ("transitions", index, key)
                    raise InputError(f"no such clock. {remedy}", place, used, code="unknown-name")

    def _check_loops(self) -> None:
        """Refuse states that are sure to lead to each other in no time."""
        table = self.table
        is_zero = np.zeros(len(table), dtype=np.bool_)
        for number, (trigger, law) in enumerate(zip(table.triggers, self.laws, strict=True)):
            if trigger.kind != "rate" and np.any(zero := np.atleast_1d(law.sf(0.0) == 0)):
                is_zero[table.trigger == number] = zero[table.variant[table.trigger == number]]
        if not is_zero.any():
            return
        # Of a state's transitions that take no time, the first is taken.
        zeros = np.flatnonzero(is_zero)
        taken = zeros[np.unique(table.source[zeros], return_index=True)[1]]
        branches = np.flatnonzero(np.isin(table.origin, taken) & (table.chance > 0))
        sources, targets = self.races.branch_source[branches], table.target[branches]
        is_trap = ~self.races.spread(~self.races.marks(sources), targets, sources)
        following = dict(zip(sources.tolist(), branches.tolist(), strict=True))
        at_once = {s: [int(table.target[b])] for s, b in following.items() if is_trap[s]}
        try:
            TopologicalSorter(at_once).prepare()
        except CycleError as error:
            loop = error.args[1][::-1]
            problem = (
                f"the loop {' -> '.join(table.states[state] for state in loop)} takes no time."
            )
            place: KeyPath = ("transitions",)
            if table is self.transitions:
                place = table.triggers[table.trigger[table.origin[following[loop[0]]]]].place[1:]
            raise InputError(f"{problem} Raise one of its times.", place) from None
