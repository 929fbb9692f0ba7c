"""The names that an expression can see where it stands in a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from consim.errors import InputError, suggestion
from consim.files.expression import CONSTANTS, Expression, parse
from consim.model.fields import ANY, Deferred, Each, Floats

MAX_NESTING = 40


@dataclass(frozen=True)
class Scope:
    """Parameters, and at most one name that varies: `i` in a group, `failed` in a restore."""

    parameters: Mapping[str, float]
    index: str = ""
    indices: Floats | None = None

    def attach(self, value: Any, depth: int = 0) -> Any:
        """The same tables and lists, with each string ready to be evaluated here."""
        if depth > MAX_NESTING:
            raise InputError(f"is nested more than {MAX_NESTING} deep. Flatten it.")
        if isinstance(value, str):
            text = ScopedText(value)
            text.scope = self
            return text
        if isinstance(value, Mapping):
            return {key: self.attach(entry, depth + 1) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [self.attach(entry, depth + 1) for entry in value]
        return value

    def values(self, expression: Expression, *also_local: str) -> dict[str, Any]:
        for name in expression.names:
            if name in self.parameters and name in (self.index, *also_local):
                raise InputError(f'"{name}" has its own meaning here. Rename the parameter.')
        varying = {self.index: self.indices} if self.index else {}
        return {**CONSTANTS, **self.parameters, **varying}


class ScopedText(Deferred):
    scope: Scope

    def evaluate(self) -> float | Floats:
        expression = parse(str(self))
        value = expression.evaluate(self.scope.values(expression))
        return value if np.ndim(value) else float(value)

    def function(self) -> Any:
        expression = parse(str(self))
        if "x" not in expression.names:
            return None
        values = self.scope.values(expression, "x")
        expression.evaluate(values | {"x": 1.0})  # An undefined name is reported now.
        used = {name: values[name] for name in expression.names if name != "x"}
        if (index := self.scope.index) not in used:
            return _OfTime(expression, tuple(used.items()), str(self))
        variants = (used | {index: value} for value in used[index].tolist())
        return Each(_OfTime(expression, tuple(variant.items()), str(self)) for variant in variants)

    def entry(self, index: int) -> str:
        assert self.scope.indices is not None
        return f"{self.scope.index} = {self.scope.indices[index]:g}"


@dataclass(frozen=True)
class _OfTime:
    """Unlike a closure, this compares by value and can be sent to another process."""

    expression: Expression
    values: tuple[tuple[str, float], ...]
    text: str
    pure = True  # so equal ones may share their tables

    def __call__(self, x: Any) -> Any:
        return self.expression.evaluate(dict(self.values, x=x))


def resolve_parameters(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, float]:
    """Evaluate `[parameters]`, each after those that it refers to."""
    for name, value in changes.items():
        if name not in given:
            problem = f"the scenario has no such parameter. {suggestion(name, given)}"
            raise InputError(problem, ("set", name), value)
    given = {**given, **changes}
    values: dict[str, float] = {}
    uses = {}
    name = ""
    try:
        for name, value in given.items():
            if not str(name).isidentifier():
                raise InputError("cannot be used in expressions. Use letters, digits and _.")
            names = parse(value).names if isinstance(value, str) else []
            uses[name] = [other for other in names if other in given]
        for name in TopologicalSorter(uses).static_order():
            values[name] = ANY.one(Scope(values).attach(given[name]))
    except CycleError as error:
        circle = error.args[1][::-1]
        problem = f"refers to itself: {' -> '.join(circle)}. Give one of these a number."
        raise InputError(problem, ("parameters", circle[0]), given[circle[0]]) from None
    except InputError as error:
        place = ("set" if name in changes else "parameters", name)
        raise InputError(error.problem, place, given[name]) from None
    return {name: values[name] for name in given}
