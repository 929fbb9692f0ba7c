"""The law of an event's `time`, with a variant for each of the forms that the states give it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.errors import InputError
from consim.files.expression import NUMERIC, WORD_KEYS, Expression, parse
from consim.files.rules.states import States, distinct
from consim.files.scope import Scope
from consim.model.fields import Floats
from consim.model.laws import Exponential, Law
from consim.model.laws.base import MAX_DISTINCT, LawList, as_law, check_distinct
from consim.spelling import known_as


def law_in(written: Any, states: States) -> tuple[Law, NDArray[np.int64]]:
    """Return the law, with an entry for each variant if there are several, and each state's."""
    expressions = [each for each in expressions_in(written) if each.uses(states.variables)]
    columns = [column for each in expressions for column in _values_within(each, states)]
    firsts, variant = distinct(columns, len(states))
    law = _one_law(written, states[:1], names_state=bool(expressions))
    if len(firsts) > 1:
        parts = _laws(written, states[firsts])
        if (law := next(parts)).size != len(firsts):
            found = [law, *islice(parts, MAX_DISTINCT)]
            check_distinct(len(firsts))
            entries = (part.at(index) for part in found for index in range(part.size or 1))
            law = LawList(laws=tuple(entries))
    return law, variant


def _values_within(expression: Expression, states: States) -> list[Floats]:
    """Return the expression's value by state, or if it uses the age x, those of its other parts."""
    found: list[Any] = []

    def apply(operation: Callable[..., Any], *operands: Any) -> Any:
        if all(operand is not None for operand in operands):
            return operation(*operands)
        found.extend(operands)
        return None

    known = {**states.constants, **states.columns(expression.uses(states.variables))}
    names = {name: known.get(known_as(name, known)) for name in expression.names}
    operations = {word: partial(apply, operation) for word, operation in NUMERIC.items()}
    value = expression.evaluate(names, operations)
    return [each for each in (*found, value) if np.ndim(each)]


def unused_law(written: Any, start: States) -> Law:
    """Return a law for a clock that never runs. Its keys are checked, but its values are free."""
    try:
        return _one_law(written, start, names_state=False)
    except InputError as error:
        if error.code != "invalid-value" or not error.place:
            raise
        return Exponential(rate=0)


def expressions_in(written: Any) -> Iterator[Expression]:
    """Yield the expressions within a law as it was written."""
    if isinstance(written, str):
        with suppress(InputError):  # It is reported when the law is built.
            yield parse(written)
    elif isinstance(written, dict):
        yield from expressions_in([v for key, v in written.items() if key not in WORD_KEYS])
    elif isinstance(written, list):
        for entry in written:
            yield from expressions_in(entry)


def _laws(written: Any, states: States) -> Iterator[Law]:
    """Yield laws that between them have an entry for each state.

    One law does, unless a value is invalid or a key takes no list. Halving then finds the state.
    """
    if len(states) == 1:
        yield _one_law(written, states)
        return
    try:
        yield as_law(Scope(states.constants, states.columns(states.variables)).attach(written))
    except InputError as error:
        if error.code == "too-large":
            raise
        yield from _laws(written, states[: len(states) // 2])
        yield from _laws(written, states[len(states) // 2 :])


def _one_law(written: Any, state: States, names_state: bool = True) -> Law:
    """Return the law in one state."""
    values = {name: float(column[0]) for name, column in state.columns(state.variables).items()}
    try:
        law = as_law(Scope({**state.constants, **values}).attach(written))
    except InputError as error:
        if not names_state or error.code != "invalid-value":
            raise
        problem = f"in the state {state.names()[0]}: {error.problem}"
        raise InputError(problem, error.place, error.value) from None
    if law.size is not None:
        problem = "must be one law with one value for each parameter."
        remedy = "To let a value depend on the state, write if(condition, a, b)."
        raise InputError(f"{problem} {remedy}", code="conflicting-keys")
    return law
