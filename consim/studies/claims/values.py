"""Taking a claim apart into single values, each with the range in which it should lie."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from consim.errors import checked
from consim.files import load
from consim.files.expression import parse
from consim.files.influence import influence
from consim.model import Claim, Model
from consim.model.claim import printed_range
from consim.report.study_sheet import short
from consim.studies.claims.cases import Case, Cases
from consim.studies.claims.formulas import claimed_range
from consim.studies.evaluating import in_words
from consim.studies.parameters import is_valid
from consim.studies.precise import Number, is_probability

#: Where a value lies if it has this sign, or where a difference lies if there is this trend.
_RANGES: dict[str, tuple[Number, Number]]
_RANGES = {"positive": (0, math.inf), "negative": (-math.inf, 0), "zero": (0, 0)}
_RANGES |= {"rises": _RANGES["positive"], "falls": _RANGES["negative"], "constant": (0, 0)}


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

    def changed(self, **reading: bool) -> "ClaimValue":
        """Return the same claim with these fields of each term's case replaced."""
        terms = [(s._replace(case=replace(s.case, **reading)), time) for s, time in self.terms]  # type: ignore[arg-type]
        return self._replace(terms=terms)

    @property
    def is_probability(self) -> bool:
        """Whether the number is one probability, and not a difference or a derivative."""
        return _is_probability([term for term, _ in self.terms])


def _is_probability(terms: list[Term]) -> bool:
    (case, derivative, _), *others = terms
    return not others and not derivative and is_probability(case.measure.lower())


def claim_values(claim: Claim, terms: list[Term], cases: Cases) -> list[ClaimValue]:
    """List the values that a claim makes a statement about.

    A trend gives one for each pair of neighbouring points or times, which is their difference. Any
    other claim gives one for each time and point.
    """
    model = cases.model(terms[0].case)
    times: list[float | None] = [*(claim.times or ())] or [None]
    points = (
        _formula_points(claim.formula, model) if claim.formula and not claim.vary else claim.points
    )

    def terms_at(
        time: float | None, point: dict[str, float], sign: int = 1
    ) -> list[tuple[Term, float | None]]:
        moved = (s._replace(case=s.case.at(point), sign=sign * s.sign) for s in terms)
        return [(term, time) for term in moved]

    if claim.trend:
        low, high = _RANGES[claim.trend]
        if not claim.vary:
            return [
                ClaimValue(
                    b,
                    f"from t = {a:g}",
                    claim.trend,
                    low,
                    high,
                    terms_at(b, {}) + terms_at(a, {}, -1),
                )
                for a, b in pairwise(times)
            ]
        return [
            ClaimValue(
                t,
                f"{in_words(a)} to {', '.join(map(short, b.values()))}",
                claim.trend,
                low,
                high,
                terms_at(t, b) + terms_at(t, a, -1),
            )
            for t, (a, b) in product(times, pairwise(points))
        ]
    found = []
    for index, (time, point) in enumerate(product(times, points)):
        if claim.printed:
            text, (_, low, high) = claim.printed[index], printed_range(claim.printed[index])
        elif claim.formula:
            there = load(model, point) if point else model
            values = dict(there.parameters) | ({} if time is None else {"t": time})
            text, low, high = claimed_range(
                claim.formula, values, claim.digits, _is_probability(terms)
            )
        else:
            text, (low, high) = str(claim.sign), _RANGES[str(claim.sign)]
        found.append(ClaimValue(time, in_words(point), text, low, high, terms_at(time, point)))
    return found


def _formula_points(formula: str, model: Model) -> list[dict[str, float]]:
    """Choose where to test a formula: as the scenario stands, and with each parameter moved."""
    names = checked(parse, formula, "formula").uses(model.parameters)
    return [{}, *(point for name in names for point in _moved(model, name))]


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
