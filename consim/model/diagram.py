"""A state diagram, as papers draw them."""

import math
from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, StrictBool

from consim.errors import InputError, KeyPath, suggestion
from consim.model.fields import LISTED, NonNegative, Number, Text
from consim.model.laws import AnyLaw, Exponential, Law
from consim.model.part import Part

TIE = 1e-13  #: Fixed times that differ by this share are the same, but for rounding.


def state_name(value: Any) -> Any:
    """Papers often number their states."""
    return str(value) if isinstance(value, int | str) and not isinstance(value, bool) else value


State = Annotated[str, BeforeValidator(state_name)]


class Transition(Part):
    """Taken at `rate`, or after `time`. In Python, `from` is spelt `from_`."""

    from_: State
    to: State
    rate: NonNegative | None = None
    time: AnyLaw | None = None
    repair: StrictBool = False

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**{"from_" if k == "from" else k: v for k, v in fields.items()})
        except InputError as error:
            place = tuple("from" if step == "from_" else step for step in error.place)
            raise InputError(error.problem.replace("from_", "from"), place, error.value) from None

    def _check(self) -> None:
        if (self.rate is None) == (self.time is None):
            raise InputError("a transition needs rate or time. Give exactly one of them.")
        if self.time is not None and self.time.size is not None:
            raise InputError("must be one law with one value for each parameter.", ("time",))

    @property
    def law(self) -> Law:
        return self.time or Exponential(rate=self.rate)


def _contenders(race: list[Transition]) -> list[Transition]:
    """Those that can end before another is sure to have. The first wins a tie."""
    if len(race) == 1 or all(each.time is None for each in race):
        return race
    with np.errstate(all="ignore"):
        lasts = [float(each.law.upper_quantile(0.0)) for each in race]
    if (end := min(lasts)) == math.inf:
        return race
    early, late = end * (1 - TIE), end * (1 + TIE)
    ties = [any(early <= atom <= late for atom in each.law.atoms()) for each in race]
    closers = [index for index, last in enumerate(lasts) if last <= late]
    last_to_tie = closers[0] if all(ties[index] for index in closers) else -1
    return [
        each
        for index, each in enumerate(race)
        if (end and each.law.cdf(early)) or (ties[index] and index <= last_to_tie)
    ]


class Diagram(Part):
    """Transitions race, and all their clocks start afresh on entering a state."""

    file_keys = ("file", "sheet", "decimal", "convert_units")
    initial: State
    up: Annotated[Sequence[State], LISTED]
    transitions: Annotated[Sequence[Transition], LISTED]
    rewards: dict[Text, dict[State, Number]] = {}  # noqa: RUF012

    def states(self) -> dict[str, int]:
        """Numbered in order of appearance, the initial one first."""
        ends = (name for each in self.transitions for name in (each.from_, each.to))
        return {name: number for number, name in enumerate(dict.fromkeys([self.initial, *ends]))}

    def possible(self) -> list[Transition]:
        """The transitions that have a chance to win their race."""
        races: dict[str, list[Transition]] = {}
        for each in self.transitions:
            if each.rate if each.time is None else each.time.never() < 1:
                races.setdefault(each.from_, []).append(each)
        return [each for race in races.values() for each in _contenders(race)]

    def clock_of(self) -> list[tuple[KeyPath, int]]:
        """For each transition, its law's place and its clock there. All rates share a law."""
        return [
            (("diagram", "rate"), index)
            if each.time is None
            else (("diagram", "transitions", index, "time"), 0)
            for index, each in enumerate(self.transitions)
        ]

    def without_repair(self) -> Self:
        if not any(each.repair for each in self.transitions):
            problem = "to switch repair off, mark the transitions that are repairs"
            remedy = "repair = true, or a column repair in a list of edges"
            raise InputError(f"{problem}: {remedy}.", ("diagram", "transitions"))
        kept = [
            each.patched(rate=0.0, time=None) if each.repair else each for each in self.transitions
        ]
        return self.patched(transitions=tuple(kept))

    def _check(self) -> None:
        known = dict.fromkeys(name for each in self.transitions for name in (each.from_, each.to))
        uses: list[tuple[KeyPath, Iterable[str]]] = [
            (("initial",), [self.initial]),
            (("up",), self.up),
        ]
        for place, names in [*uses, *((("rewards", k), v) for k, v in self.rewards.items())]:
            for name in names:
                if name not in known:
                    problem = f'no transition has the state "{name}". {suggestion(name, known)}'
                    raise InputError(problem, place)
        at_once: dict[str, list[str]] = {}
        for each in self.transitions:
            if each.time is not None and each.time.sf(0.0) == 0:
                at_once.setdefault(each.from_, [each.to])
        try:
            TopologicalSorter(at_once).prepare()
        except CycleError as error:
            problem = f"the loop {' -> '.join(error.args[1][::-1])} takes no time."
            raise InputError(f"{problem} Raise one of its times.", ("transitions",)) from None
