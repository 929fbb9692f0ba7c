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
from consim.model.marks import Role
from consim.model.part import Part

TIE = 1e-13  #: Fixed times that differ by this share are the same, but for rounding.


def state_name(value: Any) -> Any:
    """Accept a number as the name of a state, since papers often number theirs."""
    return str(value) if isinstance(value, int | str) and not isinstance(value, bool) else value


State = Annotated[str, BeforeValidator(state_name)]


class Transition(Part):
    """An arrow of a state diagram, which is taken at a `rate` or after a `time`.

    Parameters
    ----------
    from_ : str
        The state that it leaves. In a scenario this key is `from`.
    to : str
        The state that it leads to.
    rate : float, optional
        Its constant rate. Give this or `time`.
    time : Law, optional
        The law of the time after which it is taken, counted from entering the state.
    repair : bool, default False
        Whether it is a repair, which `no_repair` switches off.

    Examples
    --------
    >>> import consim
    >>> consim.Transition(from_="up", to="down", rate=0.5).law
    Exponential(rate=0.5)
    """

    from_: State
    to: State
    rate: NonNegative | None = None
    time: Annotated[AnyLaw | None, Role.TRANSITION] = None
    repair: StrictBool = False

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**{"from_" if k == "from" else k: v for k, v in fields.items()})
        except InputError as error:
            place = tuple("from" if step == "from_" else step for step in error.place)
            problem = error.problem.replace("from_", "from")
            raise InputError(problem, place, error.value, code=error.code) from None

    def _check(self) -> None:
        if (self.rate is None) == (self.time is None):
            problem = "a transition needs rate or time. Give exactly one of them."
            raise InputError(
                problem, code="missing-key" if self.rate is None else "conflicting-keys"
            )
        if self.time is not None and self.time.size is not None:
            raise InputError("must be one law with one value for each parameter.", ("time",))

    @property
    def law(self) -> Law:
        """The law of the time until the transition is due."""
        return self.time or Exponential(rate=self.rate)


def _contenders(race: list[Transition]) -> list[Transition]:
    """Return the transitions that can end before another is sure to. The first wins a tie."""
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
    """A state diagram. Its transitions race, and their clocks start afresh on entering a state.

    Parameters
    ----------
    initial : str
        The state at time 0.
    up : list of str
        The states in which the system works.
    transitions : list of Transition
        Of several that are due at the same time, the first in the list is taken.
    rewards : dict, optional
        For each name, a dict from states to rates. Its long-run mean is the measure "reward:NAME".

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
    initial: State
    up: Annotated[Sequence[State], LISTED]
    transitions: Annotated[Sequence[Transition], LISTED]
    rewards: dict[Text, dict[State, Number]] = {}  # noqa: RUF012

    def states(self) -> dict[str, int]:
        """Number the states in order of appearance, with the initial one first."""
        ends = (name for each in self.transitions for name in (each.from_, each.to))
        return {name: number for number, name in enumerate(dict.fromkeys([self.initial, *ends]))}

    def possible(self) -> list[Transition]:
        """List the transitions that have a chance to win their race."""
        races: dict[str, list[Transition]] = {}
        for each in self.transitions:
            if each.rate if each.time is None else each.time.never() < 1:
                races.setdefault(each.from_, []).append(each)
        return [each for race in races.values() for each in _contenders(race)]

    def clock_of(self) -> list[tuple[KeyPath, int]]:
        """List each transition's law by its place, and its clock there. All rates share a law."""
        return [
            (("diagram", "rate"), index)
            if each.time is None
            else (("diagram", "transitions", index, "time"), 0)
            for index, each in enumerate(self.transitions)
        ]

    def without_repair(self) -> Self:
        """Return the diagram in which the transitions that are repairs never happen."""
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
                    raise InputError(problem, place, code="unknown-name")
        at_once: dict[str, list[str]] = {}
        for each in self.transitions:
            if each.time is not None and each.time.sf(0.0) == 0:
                at_once.setdefault(each.from_, [each.to])
        try:
            TopologicalSorter(at_once).prepare()
        except CycleError as error:
            problem = f"the loop {' -> '.join(error.args[1][::-1])} takes no time."
            raise InputError(f"{problem} Raise one of its times.", ("transitions",)) from None
