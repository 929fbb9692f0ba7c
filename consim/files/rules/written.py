"""The keys of a `[diagram]` that has rules, checked as far as that needs no state."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, StrictBool

from consim.errors import InputError, KeyPath, suggestion
from consim.files.expression import Expression, parse
from consim.model.fields import ANY, LISTED, Text
from consim.model.marks import Role
from consim.model.part import Part
from consim.spelling import known_as, typed

#: These keys of a diagram have no place beside rules, each for its reason.
_RIVALS = {
    "initial": "The values under variables are the initial state.",
    "transitions": "Write each transition as an event.",
    "clocks": "An event with a time is a clock.",
    "file": "Give either the file or the rules.",
}


def _expression(value: Any) -> Expression:
    """Read text, a number, true or false as an expression."""
    if isinstance(value, bool | np.bool_):
        value = int(value)
    if isinstance(value, str):
        return parse(str(value))
    if isinstance(value, Mapping | list | tuple):
        raise InputError("must be one number, or an expression in the variables, in quotes.")
    return parse(repr(ANY.one(value)))


def _new_value(value: Any) -> Expression:
    """Read the value of a `set`, where text such as "+1" is more likely to be meant as a step."""
    if isinstance(value, str) and (step := re.fullmatch(r"\s*([+-])\s*([0-9]+)\s*", value)):
        raise InputError(
            f'is the new value, and not a step. For a step, write "NAME {step[1]} {step[2]}" with '
            "the variable's name. For the value itself, leave out the quotes."
        )
    return _expression(value)


Rule = Annotated[Expression, PlainValidator(_expression)]
NewValue = Annotated[Expression, PlainValidator(_new_value)]
_ONE = parse("1")


class Outcome(Part):
    """One of the ways in which an event can end."""

    probability: Rule
    set: dict[Text, NewValue] = {}  # noqa: RUF012


class Event(Part):
    """Something that changes the variables, at a rate or after a time, while `when` holds."""

    when: Rule = _ONE
    rate: Rule | None = None
    #: This is a law as it was written, since it may depend on the state.
    time: Annotated[Any, Role.TRANSITION] = None
    set: dict[Text, NewValue] = {}  # noqa: RUF012
    outcomes: Annotated[Sequence[Outcome], LISTED] = ()
    resume: StrictBool = False
    restart: Annotated[Sequence[Text], LISTED] = ()
    repair: StrictBool = False

    def _check(self) -> None:
        if (self.rate is None) == (self.time is None):
            problem = "an event needs rate or time. Give exactly one of them."
            code: Any = "missing-key" if self.rate is None else "conflicting-keys"
            raise InputError(problem, code=code)
        if self.outcomes and "set" in self.model_fields_set:
            problem = "outcomes is given too. Move these values into the set of each outcome."
            raise InputError(problem, ("set",), code="conflicting-keys")
        if self.resume and self.time is None:
            problem = "a rate has no time left to keep. Remove resume, or give the event a time."
            raise InputError(problem, ("resume",), code="conflicting-keys")

    @cached_property
    def endings(self) -> dict[KeyPath, Outcome]:
        """The outcomes by their place in the event. An event without `outcomes` has a sure one."""
        if self.outcomes:
            return {("outcomes", index): each for index, each in enumerate(self.outcomes)}
        return {(): Outcome.model_construct(probability=_ONE, set=self.set)}


class Rules(Part):
    """A state diagram as variables, and events that change them."""

    variables: dict[Text, Rule]
    up: Rule
    events: dict[Text, Event]
    rewards: dict[Text, Rule] = {}  # noqa: RUF012

    def _check(self) -> None:
        for key in ("variables", "events"):
            if not getattr(self, key):
                raise InputError("is empty. Add at least one.", (key,), code="missing-key")
        for name in self.variables:
            if not typed(name).isidentifier():
                problem = "cannot be used in expressions. Use letters, digits and _."
                raise InputError(problem, ("variables", name))
        for name, event in self.events.items():
            try:
                self._check_event(name, event)
            except InputError as error:
                raise error.under("events", name) from None

    def _check_event(self, name: str, event: Event) -> None:
        if not name:
            raise InputError("an event needs a name. Give it one.")
        for place, outcome in event.endings.items():
            for key in outcome.set:
                if known_as(key, self.variables) not in self.variables:
                    problem = f"no such variable. {suggestion(key, self.variables)}"
                    problem += " New ones go under diagram.variables."
                    raise InputError(problem, (*place, "set", key), code="unknown-name")
        for other in event.restart:
            timed = [key for key, each in self.events.items() if each.time is not None]
            if other not in timed:
                problem = f'no event with a time is named "{other}". {suggestion(other, timed)}'
                raise InputError(problem, ("restart",), code="unknown-name")

    def column(self, name: str) -> int:
        """Return the number of the variable that has this name, in any spelling."""
        return list(self.variables).index(known_as(name, self.variables))

    def conditions(self) -> Iterator[tuple[KeyPath, Expression]]:
        """Yield the expressions that give whole numbers or truth values, with their places."""
        yield from ((("variables", name), each) for name, each in self.variables.items())
        yield ("up",), self.up
        for name, event in self.events.items():
            yield ("events", name, "when"), event.when
            for place, outcome in event.endings.items():
                for key, each in outcome.set.items():
                    yield ("events", name, *place, "set", key), each

    def weights(self) -> Iterator[tuple[KeyPath, Expression]]:
        """Yield the rates, the chances and the rewards, with their places."""
        for name, event in self.events.items():
            if event.rate is not None:
                yield ("events", name, "rate"), event.rate
            for place, outcome in event.endings.items():
                yield ("events", name, *place, "probability"), outcome.probability
        yield from ((("rewards", name), each) for name, each in self.rewards.items())


def has_rules(document: Mapping[str, Any]) -> bool:
    """Tell whether the scenario's diagram is given by rules."""
    diagram = document.get("diagram")
    return isinstance(diagram, Mapping) and ("variables" in diagram or "events" in diagram)


def check_rules_stand_alone(document: Mapping[str, Any]) -> None:
    """Refuse a diagram that has both rules and the keys for which they stand in."""
    for key, remedy in _RIVALS.items():
        if has_rules(document) and key in document["diagram"]:
            problem = f"does not go with variables and events. {remedy}"
            raise InputError(problem, ("diagram", key), code="conflicting-keys")
