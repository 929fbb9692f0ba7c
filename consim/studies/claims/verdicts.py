"""Deciding whether one number of a claim holds."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from consim.estimate.intervals import Interval
from consim.studies.claims.cases import Cases
from consim.studies.claims.values import Cell, Subject
from consim.studies.precise import Number, size_of


class Evidence(NamedTuple):
    """What is known of a number. If that is nothing, all three are NaN and the note says why."""

    value: Number
    low: Number
    high: Number
    method: str
    scale: float = 0.0  #: the size of the terms, against which a sum of 0 is precise or not
    note: str = ""


def solved(cell: Cell, cases: Cases) -> Evidence | None:
    """A sum that is within the solver's error of 0 has the value 0."""
    total = _sum(cell, [_solved(subject, time, cases) for subject, time in cell.parts])
    if total and len(cell.parts) > 1 and total.low <= 0 <= total.high:
        return total._replace(value=0.0)
    return total


def simulated(cell: Cell, cases: Cases) -> Evidence | None:
    """For a sum, the interval that holds if those of all its terms do."""
    terms = []
    for (case, name, _), time in cell.parts:
        interval = cases.simulated(case, name).get(time)
        if interval is None or (interval.low is None and not interval.note):
            return None
        terms.append(_evidence(interval))
    return _sum(cell, terms)


def verdict(cell: Cell, evidence: Evidence | None, precision: float) -> str:
    if evidence is None or math.isnan(evidence.low) or math.isnan(evidence.high):
        return "inconclusive"
    if not (evidence.low <= cell.high and cell.low <= evidence.high):
        return "differs"
    if (cell.low == -math.inf) != (cell.high == math.inf) and cell.low != cell.high:  # a sign
        if cell.low < evidence.low and evidence.high < cell.high:
            return "reproduced"
        return "differs" if evidence.low == evidence.high else "inconclusive"
    if evidence.low == evidence.high:
        return "reproduced"
    # Agreement means little if the interval would have agreed with anything.
    scale = _size(cell, evidence)
    if cell.low <= 0 <= cell.high:
        scale = max(scale, evidence.scale)
    narrow = evidence.high - evidence.low <= max(2 * precision * scale, cell.high - cell.low)
    return "reproduced" if narrow and evidence.high < math.inf else "inconclusive"


def nearly(cell: Cell, evidence: Evidence | None) -> bool:
    """Whether the first eight digits agree."""
    if evidence is None or not math.isfinite(evidence.value):
        return False
    value = Fraction(evidence.value)
    return max(cell.low - value, value - cell.high) <= 1e-8 * _size(cell, evidence)


def overall(verdicts: list[str]) -> str:
    return next((word for word in ("differs", "inconclusive") if word in verdicts), "reproduced")


def _size(cell: Cell, evidence: Evidence) -> float:
    if cell.is_probability:
        return size_of(cell.parts[0][0].case.measure.lower(), evidence.value)
    return math.fabs(evidence.value)


def _solved(subject: Subject, time: float | None, cases: Cases) -> Evidence | None:
    if subject.derivative:
        slope = cases.solved_slope(subject.case, subject.derivative, time)
        if slope is None:
            return None
        found = _evidence(slope.interval)
        return found._replace(method=slope.interval.method, scale=slope.scale)
    if (own := cases.exact(subject.case).get(time)) is None:
        return None
    error, scale = Fraction(own.tolerance), size_of(subject.case.measure.lower(), own.value)
    return Evidence(own.value, own.value - error, own.value + error, own.answer.method, scale)


def _evidence(interval: Interval) -> Evidence:
    if interval.low is None:
        return Evidence(math.nan, math.nan, math.nan, "simulation", note=interval.note)
    value = math.nan if interval.value is None else interval.value
    high = math.inf if interval.high is None else interval.high
    return Evidence(value, interval.low, high, "simulation")


def _sum(cell: Cell, terms: Sequence[Evidence | None]) -> Evidence | None:
    known = [term for term in terms if term]
    if len(known) < len(terms):
        return None
    signed = [
        (term.value, term.low, term.high)
        if subject.sign > 0
        else (-term.value, -term.high, -term.low)
        for (subject, _), term in zip(cell.parts, known, strict=True)
    ]
    value, low, high = (sum(column, Fraction(0)) for column in zip(*signed, strict=True))
    scale, note = max(term.scale for term in known), max(term.note for term in known)
    return Evidence(value, low, high, known[0].method, scale, note)
