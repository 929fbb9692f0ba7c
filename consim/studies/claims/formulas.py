"""Evaluating a claim's formula with so many digits that cancellation cannot harm it."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from functools import cache, partial

import mpmath

from consim.errors import InputError, suggestion
from consim.files.expression import Expression
from consim.model import Model
from consim.model.laws import Law
from consim.model.laws.transforms import DampedMoments
from consim.model.named_laws import named_laws
from consim.spelling import typed
from consim.studies.claims.arithmetic import NAN, OPERATIONS, as_decimal, floor, whole
from consim.studies.claims.notation import Notation, Sum, parse_formula
from consim.studies.precise import Number

_WORKING_DIGITS = 400  # What is left of terms that cancel exactly is then smaller than any float.
_CONTEXT = Context(prec=_WORKING_DIGITS, Emax=MAX_EMAX, Emin=MIN_EMIN, traps=[])
_ROUNDED_DIGITS = 10  # A number in a formula with so many digits must have been cut short.
_MAX_STEPS = 1_000_000
_MAX_ORDER = 200
#: This gives a derivative of a law's transform, from the word for the law, s, and the order.
_Transform = Callable[[str, Decimal, Decimal], Decimal]


def evaluated(text: str, model: Model, variables: Mapping[str, float]) -> tuple[Number, Fraction]:
    """Return a formula's value, and how far the last digits of rounded numbers can move it.

    Where the formula is 0/0, as when two rates in it are equal, this is its limit.
    """
    notation = parse_formula(text)
    words = {word for part in notation.parts for word, arity in part.steps if not arity}
    numbers = {word: Decimal(word) for word in words if not word.isidentifier()}
    given = {**model.parameters, **variables}
    numbers |= {name: Decimal(repr(float(value))).normalize() for name, value in given.items()}
    used = notation.uses(given)
    with localcontext(_CONTEXT):
        laws = laws_in(notation, model)
        value, evaluate = _prepared(notation, numbers, laws)
        if value.is_nan():
            near = {
                name: numbers[name] * (1 + Decimal(index + 2).sqrt().scaleb(-20))
                for index, name in enumerate(used)
            }
            limit, _ = _prepared(notation, numbers | near, laws)
            farther = {name: 2 * near[name] - numbers[name] for name in near}
            spread = abs(_prepared(notation, numbers | farther, laws)[0] - limit)
            is_limit = math.isfinite(limit) and spread <= abs(limit).scaleb(-12)
            return (
                (_fraction(limit), _fraction(2 * spread)) if is_limit else (math.nan, Fraction(0))
            )
        if not math.isfinite(value):
            return float(value), Fraction(0)
        moved = (
            evaluate({word: numbers[word] + _last_place(numbers[word], word in given)})
            for word in [*used, *(word for word in words if not word.isidentifier())]
            if _is_rounded(numbers[word], word in given)
        )
        spread = sum((abs(other - value) for other in moved if math.isfinite(other)), Decimal(0))
        return _fraction(value), _fraction(spread)


def laws_in(notation: Notation, model: Model) -> dict[str, Law]:
    """Return the law for each word of the formula that stands for a transform."""

    def plain(key: str) -> str:
        return "".join(typed(key).replace('"', "").split())

    known = named_laws(model) if notation.laws else {}
    by_spelling = {plain(key): law for key, law in known.items()}
    for key in notation.laws.values():
        if plain(key) not in by_spelling:
            problem = f'"{key}" is not the key of one law. {suggestion(key, known)}'
            raise InputError(problem, code="unknown-name")
    return {word: by_spelling[plain(key)] for word, key in notation.laws.items()}


def _prepared(
    notation: Notation, numbers: Mapping[str, Decimal], laws: Mapping[str, Law]
) -> tuple[Decimal, Callable[[Mapping[str, Decimal]], Decimal]]:
    """Return the formula's value, and a function that gives it with some numbers changed."""
    wanted: dict[Law, set[tuple[float, int]]] = defaultdict(set)

    def note(word: str, s: Decimal, order: Decimal) -> Decimal:
        if (count := whole(order)) is not None and 0 <= count <= _MAX_ORDER and math.isfinite(s):
            wanted[laws[word]].add((float(s), count))
        return Decimal("0.5")

    if laws:  # A first pass only finds out which transforms are needed.
        _Evaluation(notation, numbers, note).value()
    moments = {law: cache(DampedMoments(law, pairs)) for law, pairs in wanted.items()}

    def transform(word: str, s: Decimal, order: Decimal) -> Decimal:
        if (count := whole(order)) is None or not (0 <= count <= _MAX_ORDER and math.isfinite(s)):
            return NAN
        law = laws[word]
        moment = moments.get(law) or DampedMoments(law, [(float(s), count)])
        return as_decimal(moment(str(s), count)) * (-1 if count % 2 else 1)

    def evaluate(changes: Mapping[str, Decimal]) -> Decimal:
        return _Evaluation(notation, {**numbers, **changes}, transform).value()

    return evaluate({}), evaluate


class _Evaluation:
    """One evaluation of a formula. `numbers` has the values of its names and of its numerals."""

    def __init__(self, notation: Notation, numbers: Mapping[str, Decimal], lst: _Transform) -> None:
        self._notation, self._numbers, self._steps = notation, numbers, 0
        self._operations = {**OPERATIONS, "number": numbers.__getitem__}
        self._operations |= {word: partial(lst, word) for word in notation.laws}

    def value(self) -> Decimal:
        """Return the value of the whole formula."""
        names = {name: number for name, number in self._numbers.items() if name.isidentifier()}
        return self._of(self._notation.expression, _constants() | names)

    def _of(self, expression: Expression, names: dict[str, Decimal]) -> Decimal:
        sums = {word: partial(self._sum, each, names) for word, each in self._notation.sums.items()}
        value: Decimal = expression.evaluate(names, self._operations | sums)
        return value

    def _sum(self, each: Sum, names: dict[str, Decimal], low: Decimal, high: Decimal) -> Decimal:
        if not (math.isfinite(low) and math.isfinite(high)):
            raise InputError("a sum needs finite limits. End it where its terms no longer count.")
        first, last = -int(floor(-low)), int(floor(high))
        self._steps += max(last - first + 1, 0) * len(each.term.steps)
        if self._steps > _MAX_STEPS:
            problem = f"its sums take more than {_MAX_STEPS:,} steps. Check it at a smaller size."
            raise InputError(problem, code="too-large")
        indices = range(first, last + 1)
        terms = (self._of(each.term, names | {each.variable: Decimal(index)}) for index in indices)
        return sum(terms, Decimal(0))


@cache
def _constants() -> dict[str, Decimal]:
    """Return e and pi, and what `consim formula` prints for infinite and undefined values."""
    with mpmath.workdps(_WORKING_DIGITS):
        pi = as_decimal(+mpmath.pi)
    return {"e": Decimal(1).exp(), "pi": pi, "oo": Decimal("Infinity"), "nan": NAN}


def _is_rounded(number: Decimal, computed: bool) -> bool:
    """Tell whether a number has so many digits that it must have been cut short.

    A number in the formula was rounded by its author, unless it is whole. A `computed` one was
    rounded by floating point.
    """
    _, digits, exponent = number.as_tuple()
    return len(digits) >= 15 if computed else len(digits) >= _ROUNDED_DIGITS and exponent != 0


def _last_place(number: Decimal, computed: bool) -> Decimal:
    """Return the size of the error that rounding may have left in a number."""
    if computed:
        return abs(number) * Decimal("1e-15")
    return Decimal(1).scaleb(int(number.as_tuple().exponent))


def _fraction(number: Decimal) -> Fraction:
    """Convert to a fraction, taking a number that is too small for a float as 0."""
    return Fraction(number) if float(number) else Fraction(0)
