"""A diagram from rules with SymPy's expressions in place of its numbers."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from consim.files.algebra import exact_value
from consim.files.expression import Expression
from consim.files.rules.clocks import expressions_in
from consim.files.rules.expansion import Expansion, Indices
from consim.files.rules.states import States, distinct
from consim.files.rules.written import Rules
from consim.model import Model
from consim.model.diagram import Diagram
from consim.model.laws import Law
from consim.model.laws.base import LawList

Names = dict[str, Any]


def general_diagram(
    model: Model, names: Names, convert: Callable[[Law, Any, Names], Law]
) -> Diagram:
    """Return the model's diagram with these values for the parameters.

    `convert` puts expressions into one law, given how that was written and the names' values.
    """
    assert model.diagram
    diagram, expansion = model.diagram, _expansion(model)
    states, source = expansion.states, diagram.table.source
    rate, variant = np.zeros(len(source), dtype=object), np.zeros(len(source), dtype=np.int64)
    chance, clocks = np.zeros(len(expansion.source), dtype=object), dict(diagram.clocks)
    for name, event, transitions, branches in expansion.events():
        here = states[source[transitions]]
        for number, outcome in enumerate(event.endings.values()):
            own = branches[expansion.outcome[branches] == number]
            chance[own] = _values(outcome.probability, states[expansion.source[own]], names)
        if event.rate is not None:
            rate[transitions] = values = _values(event.rate, here, names)
            variant[transitions] = _numbered(values)[1]
        elif len(transitions):
            # Laws that are the same in numbers may differ in symbols.
            firsts, kinds, scopes = _scopes(expressions_in(event.time), here, names)
            numeric = map(diagram.law_of, transitions[firsts].tolist())
            laws, which = _numbered(map(convert, numeric, [event.time] * len(firsts), scopes))
            time = LawList.model_construct(laws=tuple(laws)) if laws[1:] else laws[0]
            clocks[name], variant[transitions] = clocks[name].patched(time=time), which[kinds]
    table = expansion.table(rate, variant, chance)
    rewards = {}
    for name, expression in expansion.rules.rewards.items():
        pairs = zip(table.states, _values(expression, states, names), strict=True)
        rewards[name] = {state: value for state, value in pairs if value != 0}
    initial = {table.states[0]: sympy.S(1)}
    return diagram.patched(initial=initial, transitions=table, clocks=clocks, rewards=rewards)


def vanishing_symbols(model: Model, names: Names) -> set[str]:
    """Return the symbols in the rates and chances that are 0 only at the parameters' values.

    The diagram lacks those branches, and perhaps states, which other values would give it.
    """
    expansion, found = _expansion(model), set()
    for event in expansion.rules.events.values():
        states = expansion.states[expansion.states.holds(event.when, ())]
        if event.rate is not None:
            found |= _symbols_of_zeros(event.rate, states, names)
            states = states[states.evaluate(event.rate) > 0]
        for outcome in event.outcomes:
            found |= _symbols_of_zeros(outcome.probability, states, names)
    return found


def _symbols_of_zeros(expression: Expression, states: States, names: Names) -> set[str]:
    """Return the symbols of the factor that makes the expression 0, wherever it is 0."""

    def size(factor: Any) -> float:
        at = {symbol: states.constants[str(symbol)] for symbol in factor.free_symbols}
        return abs(complex(factor.subs(at)))

    found: set[str] = set()
    for value in set(_values(expression, states[states.evaluate(expression) <= 0], names)):
        factors = sympy.Mul.make_args(sympy.factor_terms(value))
        if factors := [factor for factor in factors if factor.free_symbols]:
            found |= set(map(str, min(factors, key=size).free_symbols))
    return found


def _expansion(model: Model) -> Expansion:
    return Expansion(Rules(**model.source.document["diagram"]), model.parameters)


def _values(expression: Expression, states: States, names: Names) -> NDArray[Any]:
    """Return the expression's exact value in each state."""
    _, kinds, scopes = _scopes([expression], states, names)
    return np.array([*map(partial(exact_value, expression), scopes)], dtype=object)[kinds]


def _scopes(
    expressions: Iterable[Expression], states: States, names: Mapping[str, Any]
) -> tuple[Indices, Indices, list[Names]]:
    """Sort the states into kinds that the expressions cannot tell apart.

    Return the first state of each kind, each state's kind, and the names' values for each kind.
    """
    used = states.columns([name for each in expressions for name in each.uses(states.variables)])
    firsts, kinds = distinct(list(used.values()), len(states))
    own = ({name: sympy.S(int(column[row])) for name, column in used.items()} for row in firsts)
    return firsts, kinds, [{**names, **values} for values in own]


def _numbered(values: Iterable[Any]) -> tuple[list[Any], Indices]:
    """Return the distinct values, and the number that each of the given ones has among them."""
    numbers: dict[Any, int] = {}
    which = [numbers.setdefault(value, len(numbers)) for value in values]
    return list(numbers), np.array(which, dtype=np.int64)
