"""Taking a claim apart into single values, each with the range in which it should lie."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product
from typing import Any, NamedTuple

from consim.errors import InputError
from consim.files import load
from consim.files.influence import influence
from consim.model import Claim, Model
from consim.model.claim import printed_range
from consim.report.study_sheet import short, significant
from consim.studies.claims.cases import Case, Cases
from consim.studies.claims.formulas import evaluated, laws_in
from consim.studies.claims.notation import parse_formula
from consim.studies.claims.transforms import telling_points
from consim.studies.evaluating import in_words
from consim.studies.parameters import free_parameters, is_valid, is_whole
from consim.studies.precise import Number, is_probability

#: Where a value lies if it has this sign, or where a difference lies if there is this trend.
_RANGES: dict[str, tuple[Number, Number]]
_RANGES = {"positive": (0, math.inf), "negative": (-math.inf, 0), "zero": (0, 0)}
_RANGES |= {"rises": _RANGES["positive"], "falls": _RANGES["negative"], "constant": (0, 0)}
_DIGITS, _MOST_DIGITS = 10, 300  # So many digits of a formula must agree, and may be asked for.
_MOST_NAMED = 6
Point = dict[str, float]


class Term(NamedTuple):
    """A measure, or its derivative by a parameter, and the sign with which it is added."""

    case: Case
    derivative: str | None
    sign: int = 1


class ClaimValue(NamedTuple):
    """One number of a claim: the sum of `terms`, each at its time, lies in [`low`, `high`].

    `time`, `at` and `printed` describe it for the table of verdicts.
    """

    time: float | None
    at: str
    printed: str
    low: Number
    high: Number
    terms: list[tuple[Term, float | None]]
    number: Number | None = None  #: This is what is claimed, unless that is a sign or a trend.
    digits: int | None = None  #: A printed number has so many significant digits.
    scope: str = ""  #: This says where a formula was not compared, if the user did not choose.

    def changed(self, **fields: Any) -> "ClaimValue":
        """Return the same claim with these fields of each term's case replaced."""
        terms = [(s._replace(case=s.case.changed(**fields)), time) for s, time in self.terms]
        return self._replace(terms=terms)

    @property
    def cut_end(self) -> Number | None:
        """The end of a printed number's range that is the next number, and is not cut to it."""
        if not self.digits or self.number is None or not math.isfinite(self.number):
            return None
        return self.high if self.high - self.number > self.number - self.low else self.low

    def size(self, value: Number) -> float:
        """Return what an error is relative to: for a probability p, the smaller of p and 1 - p.

        The transform of a probability lies between 0 and 1 / s in the same way.
        """
        ((case, derivative, _), time), *others = self.terms
        if others or derivative or not is_probability(case.measure.lower()):
            return math.fabs(value)
        ceiling = 1 / Fraction(repr(time)) if case.transform else 1
        return math.fabs(min(value, ceiling - value))


def claim_values(claim: Claim, terms: list[Term], cases: Cases) -> list[ClaimValue]:
    """List the values that a claim makes a statement about.

    A trend gives one for each pair of neighbouring points or times, which is their difference. Any
    other claim gives one for each time and point.
    """
    times: list[float | None] = [*(claim.times or ())] or [None]
    if claim.trend:
        return _of_trend(claim.trend, claim, terms, times)
    if text := claim.formula or claim.transform:
        try:
            return list(_of_formula(text, claim, terms, times, cases.model(terms[0].case)))
        except InputError as error:
            if error.place:
                raise
            raise error.at(("formula" if claim.formula else "transform",), text) from None
    found = []
    for index, (time, point) in enumerate(product(times, claim.points)):
        where, own = (time, in_words(point)), _terms_at(terms, time, point)
        if claim.printed:
            number, low, high = printed_range(text := claim.printed[index])
            digits = len(number.as_tuple().digits)
            value = Fraction(number) if math.isfinite(number) else float(number)
            found.append(ClaimValue(*where, text, low, high, own, value, digits))
        else:
            found.append(ClaimValue(*where, str(claim.sign), *_RANGES[str(claim.sign)], own))
    return found


def _terms_at(
    terms: list[Term], time: float | None, point: Point, sign: int = 1
) -> list[tuple[Term, float | None]]:
    return [(s._replace(case=s.case.at(point), sign=sign * s.sign), time) for s in terms]


def _of_trend(
    trend: str, claim: Claim, terms: list[Term], times: list[float | None]
) -> list[ClaimValue]:
    if claim.vary:
        steps = [
            (t, a, t, b, f"{in_words(a)} to {', '.join(map(short, b.values()))}")
            for t, (a, b) in product(times, pairwise(claim.points))
        ]
    else:
        steps = [(t, {}, u, {}, f"from t = {t:g}") for t, u in pairwise(times)]
    return [
        ClaimValue(
            u, at, trend, *_RANGES[trend], _terms_at(terms, u, b) + _terms_at(terms, t, a, -1)
        )
        for t, a, u, b, at in steps
    ]


def _of_formula(
    text: str, claim: Claim, terms: list[Term], times: list[float | None], model: Model
) -> Iterator[ClaimValue]:
    """Yield the formula's value at each time, or each s, and at each point."""
    points, variable = claim.points, "s" if claim.transform else "t"
    given = [point.pop("s") for point in points if "s" in point] if claim.transform else []
    is_chosen = not points[0]  # The points are then ours, and not the paper's.
    if claim.transform:
        _check_transform(model, given)
        times = [*dict.fromkeys(given or telling_points(model))]
        every = tuple(sorted(s for s in times if s))
        terms = [term._replace(case=replace(term.case, times=every)) for term in terms]
    points = _formula_points(text, model) if is_chosen else points
    scope = _scope(model, points) if is_chosen else ""
    # Under `vary`, s moves together with the parameters.
    pairs = zip(given, points, strict=True) if given and not is_chosen else product(times, points)
    for time, point in pairs:
        there = load(model, point) if point else model
        value, spread = evaluated(text, there, {} if time is None else {variable: time})
        if is_chosen and point and math.isnan(value):
            continue  # The formula is not meant for these values.
        where = (
            (None, in_words({"s": time} | point)) if claim.transform else (time, in_words(point))
        )
        exactly = ClaimValue(*where, "", value, value, _terms_at(terms, time, point), value)
        yield _with_margin(exactly._replace(scope=scope), value, spread, claim.digits)


def _scope(model: Model, points: list[Point]) -> str:
    """Name the parameters that kept their values, since the formula may hold for those alone."""
    moved = {name for point in points for name in point}
    fixed = [name for name in free_parameters(model, model.parameters) if name not in moved]
    values = in_words({name: model.parameters[name] for name in fixed[:_MOST_NAMED]})
    return f"Compared only at {values}{', ...' * bool(fixed[_MOST_NAMED:])}." if fixed else ""


def _check_transform(model: Model, given: list[float]) -> None:
    if "s" in model.parameters:
        problem = "s is the variable of a transform, but a parameter has that name. Rename it."
        raise InputError(problem, code="conflicting-keys")
    if not all(s > 0 for s in given):
        remedy = "At s = 0, claim the mttf or a long-run measure with a formula."
        raise InputError(f"must be above 0. {remedy}", ("vary", "s"))


def _with_margin(
    claimed: ClaimValue, value: Number, spread: Fraction, digits: int | None
) -> ClaimValue:
    """Widen a formula's value to the range of true values that agree with it.

    Unless `digits` are given, those of a probability p count from the smaller of p and 1 - p.
    """
    if not math.isfinite(value):
        return claimed._replace(printed=f"{value:g}")
    size = abs(Fraction(value if digits else claimed.size(value)))
    margin = size / 10 ** (min(digits or _DIGITS, _MOST_DIGITS) - 1) + spread
    margin += abs(Fraction(value)) / 10**_MOST_DIGITS  # The formula's own rounding is below this.
    shown = 0.0 if -spread <= value <= spread else float(value)
    text = f"{shown:.{digits or significant(shown, _DIGITS)}g}"
    return claimed._replace(printed=text, low=value - margin, high=value + margin)


def _formula_points(text: str, model: Model) -> list[Point]:
    """Choose where to test a formula: as the scenario stands, and with each parameter moved.

    The parameters of a law whose transform it takes count as its own. One that is defined through
    others, such as q = 1 - p, only follows those.
    """
    notation = parse_formula(text)
    names = free_parameters(model, notation.uses(model.parameters))
    laws, every = laws_in(notation, model), free_parameters(model, model.parameters)
    points = [point for name in names for point in _moved(model, name)]
    for name in (name for name in every if laws and name not in names):
        if is_whole(model, name):
            continue  # A formula that leaves out a count holds for that count alone.
        moves = list(_moved(model, name))
        if any(laws_in(notation, load(model, point)) != laws for point in moves):
            points += moves
    return [{}, *points]


def _moved(model: Model, name: str) -> Iterator[dict[str, float]]:
    """Yield up to two other valid values of a parameter, usually one on each side.

    The factors are not round, so that a wrong formula is unlikely to agree by coincidence. A
    parameter that must be whole moves by 1, as does a whole number in a condition.
    """
    here, (_, stepwise, counts) = model.parameters[name], influence(model)
    stays_whole = here.is_integer() and name in stepwise | counts
    for choices in ((0.57 * here, here - 1), (2.31 * here or 0.31, here + 1)):
        tried = choices[1:] if stays_whole else choices
        for value in (float(f"{choice:.4g}") if choice % 1 else choice for choice in tried):
            if value != here and is_valid(model, name, value):
                yield {name: value}
                break
