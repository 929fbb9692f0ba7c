"""The names that an expression can see where it stands in a scenario."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from consim.errors import InputError, suggestion
from consim.files.expression import CANCELLING, CONSTANTS, NUMERIC, Expression, parse
from consim.model.fields import ANY, Deferred, Each, Floats
from consim.model.laws.base import check_distinct
from consim.model.source import Attachment
from consim.spelling import typed

MAX_PARAMETERS = 10_000
MAX_OPERATIONS = 200_000_000


@dataclass(frozen=True)
class Scope:
    """The parameters, and the names whose values vary from one entry to the next.

    In a group, those are `i` and the columns of its `table`. In a restore, it is `failed`.
    """

    parameters: Mapping[str, float]
    varying: Mapping[str, Floats] = field(default_factory=dict)
    table: Attachment | None = None

    def attach(self, value: Any) -> Any:
        """Return a copy of the tables and lists, with each string ready to be evaluated here."""
        if isinstance(value, str):
            text = ScopedText(value)
            text.scope = self
            return text
        if isinstance(value, dict):
            return {key: self.attach(entry) for key, entry in value.items()}
        return [self.attach(entry) for entry in value] if isinstance(value, list) else value

    def values(self, expression: Expression, *also_local: str) -> Mapping[str, Any]:
        """Return the values of all names that the expression can see.

        It may not use a parameter that is named like a varying name, or like one in `also_local`.
        """
        for name in expression.uses(self.parameters):
            if name in (*self.varying, *also_local):
                raise InputError(
                    f'"{name}" has its own meaning here. Rename the parameter or variable.',
                    code="conflicting-keys",
                )
        if varying := expression.uses(self.varying):
            n = len(self.varying[varying[0]])
            if len(expression.steps) * n > MAX_OPERATIONS:
                raise InputError(
                    f"is too long for {n:,} positions. Move parts into parameters.",
                    code="too-large",
                )
        return ChainMap(self.varying, self.parameters, CONSTANTS)  # type: ignore[arg-type]


class ScopedText(Deferred):
    """A string of a scenario, which the field that receives it may evaluate in its scope."""

    scope: Scope

    def evaluate(self, cancelling: bool = False) -> float | Floats:
        """Return the expression's value, which is an array if it uses a name that varies."""
        expression = parse(str(self))
        value = expression.evaluate(
            self.scope.values(expression), CANCELLING if cancelling else NUMERIC
        )
        return value if np.ndim(value) else float(value)

    def function(self) -> Any:
        """Return the expression as a function of the age `x`, or None if it does not use `x`.

        If it also uses a name that varies, there is a function for each position.
        """
        expression = parse(str(self))
        if "x" not in expression.names:
            return None
        values = self.scope.values(expression, "x")
        expression.evaluate({**values, "x": 1.0})  # An undefined name is reported now.
        used = {name: values[name] for name in expression.uses(values) if name != "x"}
        if not used.keys() & self.scope.varying.keys():
            return _OfTime(expression, tuple(used.items()), str(self))
        by_position = np.column_stack(np.broadcast_arrays(*used.values()))
        distinct, which = np.unique(by_position, axis=0, return_inverse=True)
        check_distinct(len(distinct))
        variants = [tuple(zip(used, row, strict=True)) for row in distinct.tolist()]
        functions = [_OfTime(expression, variant, str(self)) for variant in variants]
        return Each(functions[index] for index in which.ravel().tolist())

    def entry(self, index: int) -> str:
        """Describe an entry for a message, as in "i = 3 (row 4 of pumps.csv)"."""
        (name, values), table = next(iter(self.scope.varying.items())), self.scope.table
        row = f" (row {table.rows[index]} of {table.name})" if table else ""
        return f"{name} = {values[index]:.0f}{row}"


@dataclass(frozen=True)
class _OfTime:
    """An expression as a function of `x`.

    Unlike a closure, it compares by value and can be sent to another process.
    """

    expression: Expression
    values: tuple[tuple[str, float], ...]
    text: str
    pure = True  # Equal functions give equal values, so they may share their tables.

    def __call__(self, x: Any) -> Any:
        return self.expression.evaluate(dict(self.values, x=x))


def resolve_parameters(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, float]:
    """Evaluate `[parameters]` with the changes, each after those that it refers to."""
    for name, value in changes.items():
        if name not in given:
            problem = f"the scenario has no such parameter. {suggestion(name, given)}"
            raise InputError(problem, ("set", name), value, code="unknown-name")
    if len(given) > MAX_PARAMETERS:
        problem = f"has more than {MAX_PARAMETERS:,} names. Put the units' values in a table."
        raise InputError(problem, ("parameters",), code="too-large")
    given = {**given, **changes}
    spellings: dict[str, str] = {}
    values: dict[str, float] = {}
    uses = {}
    name = ""
    try:
        for name, value in given.items():
            if not (isinstance(name, str) and typed(name).isidentifier()):
                raise InputError("cannot be used in expressions. Use letters, digits and _.")
            if (first := spellings.setdefault(typed(name), name)) != name:
                raise InputError(
                    f'is another form of the letters in "{first}". Rename one.',
                    code="conflicting-keys",
                )
            uses[name] = parse(value).uses(given) if isinstance(value, str) else []
        for name in TopologicalSorter(uses).static_order():
            values[name] = ANY.one(Scope(values).attach(given[name]))
    except CycleError as error:
        circle = error.args[1][::-1]
        shown = circle if len(circle) < 20 else [*circle[:9], "...", circle[0]]
        problem = f"refers to itself: {' -> '.join(shown)}. Give one of these a number."
        raise InputError(
            problem, ("parameters", circle[0]), given[circle[0]], code="conflicting-keys"
        ) from None
    except InputError as error:
        place = ("set" if name in changes else "parameters", name)
        raise error.at(place, given[name]) from None
    return {name: values[name] for name in given}
