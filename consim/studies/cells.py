"""A claim taken apart into single numbers, and what each should be."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from consim.errors import InputError, checked
from consim.files import load
from consim.files.expression import CONSTANTS, parse
from consim.model import Claim, Model
from consim.model.claim import printed_range
from consim.studies.cases import Case, Cases, Term
from consim.studies.evaluating import in_words
from consim.studies.parameters import stencil

_RANGES = {"positive": (0, math.inf), "negative": (-math.inf, 0), "zero": (0, 0)}
_RANGES |= {"rises": _RANGES["positive"], "falls": _RANGES["negative"], "constant": (0, 0)}
_FORMULA_DIGITS = 10


class Subject(NamedTuple):
    """A measure, or its derivative, and the sign with which it counts."""

    case: Case
    derivative: str | None
    sign: float = 1.0


class Cell(NamedTuple):
    """The claim is that a sum of subjects, each at a time, lies from `low` to `high`."""

    time: float | None
    at: str
    printed: str
    low: float
    high: float
    parts: list[tuple[Subject, float | None]]

    def changed(self, **reading: bool) -> "Cell":
        parts = [(s._replace(case=replace(s.case, **reading)), time) for s, time in self.parts]  # type: ignore[arg-type]
        return self._replace(parts=parts)

    def terms(self, cases: Cases, step: float, points: int) -> list[Term]:
        terms = []
        for (case, name, sign), time in self.parts:
            try:
                weights = [] if name is None else stencil(cases.model(case), name, step, points)
            except InputError as error:
                raise error if error.place else error.under("derivative") from None
            terms += [Term(sign * weight, case.at({name or "": x}), time) for x, weight in weights]
            terms += [] if weights else [Term(sign, case, time)]
        return terms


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
                f"{in_words(a)} to {', '.join(f'{x:g}' for x in b.values())}",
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
            text, low, high = _evaluate(claim, load(model, point) if point else model, time)
        else:
            text, (low, high) = str(claim.sign), _RANGES[str(claim.sign)]
        found.append(Cell(time, in_words(point), text, low, high, parts(time, point)))
    return found


def _evaluate(claim: Claim, model: Model, time: float | None) -> tuple[str, float, float]:
    names = {**CONSTANTS, **model.parameters, **({} if time is None else {"t": time})}
    try:
        value = float(parse(claim.formula or "").evaluate(names))
    except InputError as error:
        raise InputError(error.problem, ("formula",), claim.formula) from None
    digits = claim.digits or _FORMULA_DIGITS
    # The floor is for a formula whose terms cancel to 0.
    margin = 10.0 ** (1 - digits) * abs(value) + 1e-14 if math.isfinite(value) else 0
    return f"{value:.{digits}g}", value - margin, value + margin


def _formula_points(formula: str, model: Model) -> list[dict[str, float]]:
    """The scenario's own values, and then each of the formula's parameters moved alone."""
    names = checked(parse, formula, "formula").uses(model.parameters)
    return [{}, *(point for name in names for point in _moved(model, name))]


def _moved(model: Model, name: str) -> Iterator[dict[str, float]]:
    here = model.parameters[name]
    for choices in ((0.57 * here, here - 1), (2.31 * here or 0.31, here + 1)):
        for value in (float(f"{choice:.4g}") if choice % 1 else choice for choice in choices):
            try:
                load(model, {name: value})
            except InputError:
                continue
            if value != here:
                yield {name: value}
                break
