"""Deciding whether one number of a claim holds."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from consim.estimate.intervals import Interval
from consim.studies.claims.cases import Cases
from consim.studies.claims.values import ClaimValue, Term
from consim.studies.precise import Number, size_of


class Evidence(NamedTuple):
    """A value and its limits. If nothing is known, all three are NaN and the note says why."""

    value: Number
    low: Number
    high: Number
    method: str
    scale: float = 0.0  #: The size of the terms, by which the precision of a sum of 0 is judged.
    note: str = ""


def solved(claimed: ClaimValue, cases: Cases) -> Evidence | None:
    """Return the exact value, or None if the solver cannot give every term.

    A sum that is within the solver's error of 0 gets the value 0.
    """
    total = _sum(claimed, [_solved(term, time, cases) for term, time in claimed.terms])
    if total and len(claimed.terms) > 1 and total.low <= 0 <= total.high:
        return total._replace(value=0.0)
    return total


def simulated(claimed: ClaimValue, cases: Cases, events: int | None = None) -> Evidence | None:
    """Return the simulated value, or None if some term was not simulated.

    The interval of a sum is the one that holds whenever those of all its terms do.
    """
    evidence = []
    for (case, name, _), time in claimed.terms:
        interval = cases.simulated(case, name, events).get(time)
        if interval is None or (interval.low is None and not interval.note):
            return None
        evidence.append(_evidence(interval))
    return _sum(claimed, evidence)


def verdict(claimed: ClaimValue, evidence: Evidence | None, precision: float) -> str:
    """Return "reproduced", "differs" or "inconclusive" for one number."""
    if evidence is None or math.isnan(evidence.low) or math.isnan(evidence.high):
        return "inconclusive"
    if not (evidence.low <= claimed.high and claimed.low <= evidence.high):
        return "differs"
    if _is_next_number(claimed, evidence):
        return "differs"
    is_one_sided = (claimed.low == -math.inf) != (claimed.high == math.inf)
    if is_one_sided and claimed.low != claimed.high:  # A sign or a trend is claimed.
        if claimed.low < evidence.low and evidence.high < claimed.high:
            return "reproduced"
        return "differs" if evidence.low == evidence.high else "inconclusive"
    if evidence.low == evidence.high:
        return "reproduced"
    # Agreement means little if the interval would have agreed with anything.
    scale = claimed.size(evidence.value)
    if claimed.low <= 0 <= claimed.high:
        scale = max(scale, evidence.scale)
    narrow = evidence.high - evidence.low <= max(2 * precision * scale, claimed.high - claimed.low)
    return "reproduced" if narrow and evidence.high < math.inf else "inconclusive"


def is_rounding(claimed: ClaimValue, evidence: Evidence) -> bool:
    """Tell whether a precise value misses the claimed number only beyond its eighth digit.

    For a probability p near 1, the digits of a formula count from 1 - p. A printed number has only
    so many, so there it is enough if 1 - p keeps three.
    """
    if claimed.number is None or not all(map(math.isfinite, (claimed.number, *evidence[:3]))):
        return False
    value, size = Fraction(evidence.value), claimed.size(evidence.value)
    allowed = min(1e-8 * abs(value), 1e-3 * size) if claimed.digits else 1e-8 * size
    miss = max(claimed.low - value, value - claimed.high)
    is_close = math.fabs(claimed.number - value) <= 5e-8 * abs(value)
    return is_close and miss <= allowed and evidence.high - evidence.low <= allowed


def overall(verdicts: list[str]) -> str:
    """Return the verdict on a whole claim, which is the worst of those on its numbers."""
    return next((word for word in ("differs", "inconclusive") if word in verdicts), "reproduced")


def _is_next_number(claimed: ClaimValue, evidence: Evidence) -> bool:
    """Tell whether the value is as round as 4, which the solver's error must not let cut to 3.9."""
    if (end := claimed.cut_end) is None:
        return False
    unit = (claimed.high - claimed.low) * 2 / 3
    is_precise = evidence.high - evidence.low <= min(1e-8 * math.fabs(end), unit / 100)
    return is_precise and math.fabs(evidence.value - end) <= 1e-13 * claimed.size(end)


def _solved(term: Term, time: float | None, cases: Cases) -> Evidence | None:
    """Return the exact value of one term without its sign, or None if there is none."""
    if term.derivative:
        slope = cases.solved_slope(term.case, term.derivative, time)
        if slope is None:
            return None
        found = _evidence(slope.interval)
        return found._replace(method=slope.interval.method, scale=slope.scale)
    if (own := cases.exact(term.case).get(time)) is None:
        return None
    if own.answer.value is None:
        return Evidence(math.nan, math.nan, math.nan, own.answer.method, note=own.answer.note)
    measure = "transform" if term.case.transform else term.case.measure.lower()
    error, scale = Fraction(own.tolerance), size_of(measure, own.value)
    return Evidence(own.value, own.value - error, own.value + error, own.answer.method, scale)


def _evidence(interval: Interval) -> Evidence:
    if interval.low is None:
        return Evidence(math.nan, math.nan, math.nan, "simulation", note=interval.note)
    value = math.nan if interval.value is None else interval.value
    high = math.inf if interval.high is None else interval.high
    return Evidence(value, interval.low, high, "simulation")


def _sum(claimed: ClaimValue, evidence: Sequence[Evidence | None]) -> Evidence | None:
    """Add up the terms with their signs by interval arithmetic, if all of them are known."""
    known = [each for each in evidence if each]
    if len(known) < len(evidence):
        return None
    signed = [
        (each.value, each.low, each.high) if term.sign > 0 else (-each.value, -each.high, -each.low)
        for (term, _), each in zip(claimed.terms, known, strict=True)
    ]
    value, low, high = (sum(column, Fraction(0)) for column in zip(*signed, strict=True))
    scale, note = max(each.scale for each in known), max(each.note for each in known)
    return Evidence(value, low, high, known[0].method, scale, note)
