"""The arrows of a state diagram, and the named clocks that they can wait for."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator, StrictBool

from consim.errors import InputError, checked
from consim.model.fields import LISTED, PROBABILITY, Deferred, Floats, NonNegative, Text
from consim.model.laws import AnyLaw, Exponential, Law
from consim.model.marks import Role
from consim.model.part import Part

#: Chances must add up to 1 within this. They are then scaled to do so exactly.
CHANCE_TOLERANCE = 1e-9


def state_name(value: Any) -> Any:
    """Accept a number as the name of a state, since papers often number theirs."""
    return str(value) if isinstance(value, int | str) and not isinstance(value, bool) else value


def without_overshoot(chances: float | Floats) -> Floats:
    """Return the chances, with 0 or 1 for those that only rounding has put beyond that bound."""
    inside = np.clip(chances, 0, 1)
    return np.where(abs(chances - inside) < 1e-15, inside, chances)


def _chance(value: Any) -> float:
    """Validate the chance of one state. Rounding must neither open a branch nor be refused."""
    number = value.evaluate(cancelling=True) if isinstance(value, Deferred) else value
    if isinstance(number, float) and PROBABILITY.holds(chance := float(without_overshoot(number))):
        return PROBABILITY.one(chance)
    return PROBABILITY.one(value)


def _state_or_chances(value: Any) -> str | dict[str, float]:
    """Validate the name of one state, or a table of states with chances that add up to 1."""
    if isinstance(name := state_name(value), str):
        return name
    if not isinstance(value, Mapping):
        raise InputError("must be text in quotes, or a table of states and their chances.")
    chances = {str(state): checked(_chance, value[state], str(state)) for state in value}
    if abs((total := math.fsum(chances.values())) - 1) > CHANCE_TOLERANCE:
        raise InputError(f"the chances add up to {total:.12g}. Make them add up to 1.")
    return chances


State = Annotated[str, BeforeValidator(state_name)]
StateOrChances = Annotated[str | dict[str, float], PlainValidator(_state_or_chances)]


def chances_by_state(given: str | dict[str, float]) -> dict[str, float]:
    """Return the chance of each state that `initial` or `to` names."""
    if isinstance(given, str):
        return {given: 1}
    total = sum(given.values())
    return {state: chance / total for state, chance in given.items()}


class Clock(Part):
    """A named clock of a state diagram, which runs on from state to state.

    It runs in the states that have a transition on it. It is drawn on entering such a state, unless
    it is running already. It is dropped when it fires, or on entering a state without it.

    Parameters
    ----------
    time : Law
        The law from which it is drawn.
    resume : bool, default False
        Whether it keeps the time that is left in a state without it, instead of being dropped.

    Examples
    --------
    A repair goes on while the spare fails, so the pair is down only for the rest of that repair.

    >>> import consim
    >>> from consim import Transition
    >>> diagram = consim.Diagram(
    ...     initial="S0",
    ...     up=["S0", "S1"],
    ...     clocks={"repair": consim.Clock(time=consim.laws.Fixed(value=1))},
    ...     transitions=[
    ...         Transition(from_="S0", to="S1", rate=0.5),
    ...         Transition(from_="S1", to="S0", clock="repair"),
    ...         Transition(from_="S1", to="S2", rate=0.5),
    ...         Transition(from_="S2", to="S1", clock="repair"),
    ...     ],
    ... )
    >>> result = consim.solve(consim.Model(diagram=diagram), measures="steady_availability")
    >>> round(result[0].value, 4)
    0.9037
    """

    time: Annotated[AnyLaw, Role.TRANSITION]
    resume: StrictBool = False


class Transition(Part):
    """An arrow of a state diagram, which is taken at a `rate`, after a `time` or on a `clock`.

    Parameters
    ----------
    from_ : str
        The state that it leaves. In a scenario this key is `from`.
    to : str or dict of str to float
        The state that it leads to, or several states with chances that add up to 1.
    rate : float, optional
        Its constant rate. Give exactly one of `rate`, `time` and `clock`.
    time : Law, optional
        The law of the time after which it is taken, counted from entering the state.
    repair : bool, default False
        Whether it is a repair, which `no_repair` switches off.
    clock : str, optional
        The name of one of the diagram's `clocks`. It is taken when that clock fires.
    restart : list of str, optional
        The clocks that are dropped when it is taken, so that they are drawn afresh.
    count : str, optional
        The name under which it is counted, in the measures "count:NAME" and "frequency:NAME".

    Examples
    --------
    >>> import consim
    >>> consim.Transition(from_="up", to="down", rate=0.5).law
    Exponential(rate=0.5)
    """

    from_: State
    to: StateOrChances
    rate: NonNegative | None = None
    time: Annotated[AnyLaw | None, Role.TRANSITION] = None
    repair: StrictBool = False
    clock: Text | None = None
    restart: Annotated[Sequence[Text], LISTED] | None = None
    count: Text | None = None

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**{"from_" if k == "from" else k: v for k, v in fields.items()})
        except InputError as error:
            place = tuple("from" if step == "from_" else step for step in error.place)
            problem = error.problem.replace("from_", "from")
            raise InputError(problem, place, error.value, code=error.code) from None

    def _check(self) -> None:
        given = sum(key is not None for key in (self.rate, self.time, self.clock))
        if given != 1:
            problem = "a transition needs rate or time, or else a clock. Give exactly one of them."
            raise InputError(problem, code="conflicting-keys" if given else "missing-key")
        if self.time is not None:
            check_one_law(self.time)
        if self.count == "":
            raise InputError("must be a name.", ("count",), self.count)

    @property
    def law(self) -> Law:
        """The law of the time until the transition is due, unless it waits for a named clock."""
        if self.clock is not None:
            raise InputError(f'its law is that of diagram.clocks["{self.clock}"].')
        return self.time or Exponential(rate=self.rate)


def check_one_law(time: Law) -> None:
    """Refuse a `time` that has a law for each position, as only a group's can."""
    if time.size is not None:
        raise InputError("must be one law with one value for each parameter.", ("time",))
