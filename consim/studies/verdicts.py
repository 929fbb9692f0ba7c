"""Deciding whether one number of a claim holds."""

import math
from typing import Any, NamedTuple

from consim.exact.answers import ACCURACY
from consim.studies.cases import Cases, Term
from consim.studies.cells import Cell

_SHARES = ("reliability", "availability")


class Evidence(NamedTuple):
    value: float
    low: float
    high: float
    method: str


def solved(cell: Cell, cases: Cases) -> Evidence | None:
    """A derivative is taken with two steps, whose difference shows its error."""
    sums = []
    for step in (0.02, 0.01):
        terms = cell.terms(cases, step, 6)
        answers = [cases.exact(term.case).get(term.time) for term in terms]
        parts = [(term.weight, a) for term, a in zip(terms, answers, strict=True) if a]
        if len(parts) < len(terms):
            return None
        sums.append(sum(weight * (answer.value or 0) for weight, answer in parts))
    value = sums[-1]
    if not math.isfinite(value):
        return Evidence(value, value, value, parts[0][1].method)
    error = sum(abs(w) * (a.error + 1e-14 * abs(a.value or 0)) for w, a in parts)
    error += abs(sums[0] - value) + ACCURACY * abs(value)
    value = value if abs(value) > error or len(parts) == 1 else 0.0
    return Evidence(value, value - error, value + error, parts[0][1].method)


def simulation_terms(cell: Cell, cases: Cases) -> list[Term]:
    return cell.terms(cases, 0.1, 2)


def simulated(cell: Cell, cases: Cases, **options: Any) -> Evidence | None:
    """For a sum, the interval that holds if those of all its terms do."""
    value = low = high = 0.0
    for weight, case, time in simulation_terms(cell, cases):
        row = cases.simulated(case, **options).get(time)
        if row is None or row.low is None:
            return None
        ends = sorted([weight * row.low, weight * (math.inf if row.high is None else row.high)])
        value, low, high = value + weight * float(row), low + ends[0], high + ends[1]
    return Evidence(value, low, high, "simulation")


def verdict(cell: Cell, evidence: Evidence | None, precision: float) -> str:
    if evidence is None:
        return "inconclusive"
    if not (evidence.low <= cell.high and cell.low <= evidence.high):
        return "differs"
    if math.isinf(cell.low) != math.isinf(cell.high):  # only a sign
        if cell.low < evidence.low and evidence.high < cell.high:
            return "reproduced"
        return "differs" if evidence.low == evidence.high else "inconclusive"
    if evidence.method != "simulation":
        return "reproduced"
    # Agreement means little if the interval would have agreed with anything.
    subject = cell.parts[0][0]
    share = (
        subject.case.measure.endswith(_SHARES) and len(cell.parts) == 1 and not subject.derivative
    )
    scale = min(evidence.value, 1 - evidence.value) if share else abs(evidence.value)
    narrow = evidence.high - evidence.low <= max(2 * precision * scale, cell.high - cell.low)
    return "reproduced" if narrow else "inconclusive"


def overall(verdicts: list[str]) -> str:
    return next((word for word in ("differs", "inconclusive") if word in verdicts), "reproduced")
