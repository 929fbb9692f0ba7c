"""Which parameters act on a model by steps, through conditions, and which of them are counts."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from consim.errors import InputError
from consim.files.expression import NUMERIC, WORD_KEYS, Expression, parse
from consim.files.logic import COMPARISONS
from consim.files.rules.clocks import expressions_in
from consim.files.rules.written import Rules, has_rules
from consim.model import Model
from consim.spelling import known_as

Names = frozenset[str]
#: These keys hold labels.
_OTHER_KEYS = (*WORD_KEYS, "time_unit", "from", "count", "clock", "restart")


class Influence(NamedTuple):
    """The parameters on which a model, or one expression, depends in each way."""

    gradual: Names = frozenset()  #: These stand in arithmetic.
    stepwise: Names = frozenset()  #: These stand in a condition, or give a variable's value.
    #: These are whole numbers that are held against a variable, like k in "n - failed >= k".
    counts: Names = frozenset()


class _Term(NamedTuple):
    """What is known about a part of an expression."""

    influence: Influence = Influence()
    varies: bool = False  #: This tells whether it depends on a variable.
    whole: bool = True  #: This tells whether it is a whole number wherever its names are.
    candidates: Names = frozenset()  #: These become counts if the term is held against a variable.


def influence(model: Model) -> Influence:
    """Sort the parameters by how they act, also where that is through other parameters."""
    if not model.has_source:
        return Influence()
    document, given = model.source.document, model.source.parameters
    names = {name: _parameter(name, value) for name, value in model.parameters.items()}
    parts = {key: part for key, part in document.items() if key not in ("parameters", "claims")}
    conditions: list[Expression] = []
    others: list[Expression] = []
    if has_rules(document):
        rules = Rules(**parts.pop("diagram"))
        names |= dict.fromkeys(rules.variables, _Term(varies=True))
        conditions += (each for _, each in rules.conditions())
        others += (each for _, each in rules.weights())
        others += expressions_in([event.time for event in rules.events.values()])
    for text in set(_texts(parts)):
        with suppress(InputError):
            others.append(parse(text))
    terms = [_condition(_term(each, names)) for each in conditions]
    terms += (_term(each, names) for each in others)
    gradual, stepwise, counts = map(set, _joined(*terms).influence)
    uses = {name: parse(text).uses(given) for name, text in given.items() if isinstance(text, str)}
    for name in reversed(list(TopologicalSorter(uses).static_order())):
        if uses.get(name):
            term = _term(parse(given[name]), names)
            gradual.update(term.influence.gradual if name in gradual else ())
            stepwise.update(uses[name] if name in stepwise else term.influence.stepwise)
            counts.update(term.candidates if name in counts else ())
    return Influence(frozenset(gradual), frozenset(stepwise), frozenset(counts))


def _texts(written: Any) -> Iterator[str]:
    """Yield the texts that may be expressions."""
    if isinstance(written, str):
        yield written
    elif isinstance(written, Mapping):
        for key, value in written.items():
            if not (isinstance(value, str) and key in _OTHER_KEYS):
                yield from _texts(value)
    elif isinstance(written, list | tuple):
        for value in written:
            yield from _texts(value)


def _term(expression: Expression, names: Mapping[str, _Term]) -> _Term:
    unknown = _Term(whole=False)  # Such a name is a constant, a column or the age x.
    own = {word: names.get(known_as(word, names), unknown) for word in expression.names}
    term: _Term = expression.evaluate(own, _OPERATIONS)
    return term


def _parameter(name: str, value: float) -> _Term:
    own = frozenset([name])
    if value.is_integer():
        return _Term(Influence(own), candidates=own)
    return _Term(Influence(own), whole=False)


def _joined(*terms: _Term) -> _Term:
    """Return the term for a sum, or for anything else that keeps whole numbers whole."""
    kinds = zip(Influence(), *(term.influence for term in terms), strict=True)
    return _Term(
        Influence(*(frozenset().union(*kind) for kind in kinds)),
        any(term.varies for term in terms),
        all(term.whole for term in terms),
        frozenset().union(*(term.candidates for term in terms)),
    )


def _function(*terms: _Term) -> _Term:
    return _joined(*terms)._replace(whole=False, candidates=frozenset())


def _product(left: _Term, right: _Term) -> _Term:
    """Return the term for a product. A factor of a variable is an amount per unit, and no count."""
    term = _joined(left, right)
    is_amount = term.varies or (term.influence.gradual - term.candidates)
    return term._replace(candidates=frozenset()) if is_amount else term


def _quotient(left: _Term, right: _Term) -> _Term:
    """Return the term for a quotient. A count may be divided by a plain number, as in n / 2."""
    if right.varies or right.influence.gradual:
        return _function(left, right)
    return _product(left, right._replace(whole=False))


def _held_against(*terms: _Term) -> _Term:
    """Return the term for min or max, and for the two sides of a comparison."""
    term = _joined(*terms)
    if not (term.varies and all(each.whole for each in terms if each.varies)):
        return term
    counts = term.influence.counts | term.candidates
    return term._replace(influence=term.influence._replace(counts=counts))


def _condition(*terms: _Term) -> _Term:
    term = _held_against(*terms)
    gradual, stepwise, counts = term.influence
    return _Term(Influence(frozenset(), gradual | stepwise, counts), term.varies)


def _logic(*terms: _Term) -> _Term:
    return _joined(*map(_condition, terms))


_OPERATIONS: Mapping[str, Callable[..., _Term]] = {
    **dict.fromkeys(NUMERIC, _function),
    "number": lambda word: _Term(whole=float(word).is_integer()),
    **dict.fromkeys(["+", "-", "negate"], _joined),
    "*": _product,
    "/": _quotient,
    "abs": _joined,
    "floor": _condition,
    **dict.fromkeys(["min", "max"], _held_against),
    **dict.fromkeys(COMPARISONS, _condition),
    **dict.fromkeys(["and", "or", "not"], _logic),
    "if": lambda condition, *branches: _joined(_condition(condition), *branches),
}
