"""A claim taken apart into single numbers, and what each should be."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from consim.errors import checked
from consim.files import load
from consim.files.expression import parse
from consim.model import Claim, Model
from consim.model.claim import printed_range
from consim.report.study_sheet import short
from consim.studies.claims.cases import Case, Cases
from consim.studies.claims.formulas import claimed_range
from consim.studies.evaluating import in_words
from consim.studies.parameters import is_valid
from consim.studies.precise import Number, is_probability

_RANGES: dict[str, tuple[Number, Number]]
_RANGES = {"positive": (0, math.inf), "negative": (-math.inf, 0), "zero": (0, 0)}
_RANGES |= {"rises": _RANGES["positive"], "falls": _RANGES["negative"], "constant": (0, 0)}


class Subject(NamedTuple):
    """A measure, or its derivative, and the sign with which it counts."""

    case: Case
    derivative: str | None
    sign: int = 1


class Cell(NamedTuple):
    """The claim is that a sum of subjects, each at a time, lies from `low` to `high`."""

    time: float | None
    at: str
    printed: str
    low: Number
    high: Number
    parts: list[tuple[Subject, float | None]]

    def changed(self, **reading: bool) -> "Cell":
        parts = [(s._replace(case=replace(s.case, **reading)), time) for s, time in self.parts]  # type: ignore[arg-type]
        return self._replace(parts=parts)

    @property
    def is_probability(self) -> bool:
        return _is_probability([subject for subject, _ in self.parts])


def _is_probability(subjects: list[Subject]) -> bool:
    (case, derivative, _), *others = subjects
    return not others and not derivative and is_probability(case.measure.lower())


def cells(claim: Claim, subjects: list[Subject], cases: Cases) -> list[Cell]:
    model = cases.model(subjects[0].case)
    times: list[float | None] = [*(claim.times or ())] or [None]
    points = (
        _formula_points(claim.formula, model) if claim.formula and not claim.vary else claim.points
    )

    def parts(
        time: float | None, point: dict[str, float], sign: int = 1
    ) -> list[tuple[Subject, float | None]]:
        moved = (s._replace(case=s.case.at(point), sign=sign * s.sign) for s in subjects)
        return [(subject, time) for subject in moved]

    if claim.trend:
        low, high = _RANGES[claim.trend]
        if not claim.vary:
            return [
                Cell(b, f"from t = {a:g}", claim.trend, low, high, parts(b, {}) + parts(a, {}, -1))
                for a, b in pairwise(times)
            ]
        return [
            Cell(
                t,
                f"{in_words(a)} to {', '.join(map(short, b.values()))}",
                claim.trend,
                low,
                high,
                parts(t, b) + parts(t, a, -1),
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
                claim.formula, values, claim.digits, _is_probability(subjects)
            )
        else:
            text, (low, high) = str(claim.sign), _RANGES[str(claim.sign)]
        found.append(Cell(time, in_words(point), text, low, high, parts(time, point)))
    return found


def _formula_points(formula: str, model: Model) -> list[dict[str, float]]:
    """The scenario's own values, and then each of the formula's parameters moved alone."""
    names = checked(parse, formula, "formula").uses(model.parameters)
    return [{}, *(point for name in names for point in _moved(model, name))]


def _moved(model: Model, name: str) -> Iterator[dict[str, float]]:
    here = model.parameters[name]
    for choices in ((0.57 * here, here - 1), (2.31 * here or 0.31, here + 1)):
        for value in (float(f"{choice:.4g}") if choice % 1 else choice for choice in choices):
            if value != here and is_valid(model, name, value):
                yield {name: value}
                break
