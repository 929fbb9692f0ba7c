"""Saying by how much a number is off, or why that is not known and what would settle it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from consim.report.digits import how_much, plain
from consim.studies.claims.cases import Cases
from consim.studies.claims.values import ClaimValue
from consim.studies.claims.verdicts import Evidence, is_rounding

_MOST_DIGITS = 15
_TIGHT = 1e-8  # A match within this share needs no tolerance beside it.
_FEW_REPLICATIONS = 100  # A shorter run cannot tell how long one must be.
Compared = tuple[ClaimValue, Evidence | None]


class Difference(NamedTuple):
    """How far a claimed number is from the evidence. The fields are those of a `Verdict`."""

    detail: str
    relative_error: float | None = None
    agreement: int | None = None
    tolerance: float | None = None
    rounding: bool = False


class _Width(NamedTuple):
    """How many times too wide an interval is, and its half-width as a share of its value."""

    shortfall: float
    share: float


def difference(claimed: ClaimValue, evidence: Evidence | None, verdict: str) -> Difference:
    """Measure the difference, and put the verdict into words that say how large it is."""
    number = claimed.number
    if number is None or evidence is None or math.isnan(evidence.value) or math.isnan(number):
        return Difference(verdict)
    size = math.fabs(evidence.value)
    error = _share(number, evidence.value, size)
    bound = max(_share(number, limit, size) for limit in (evidence.low, evidence.high))
    digits = min(_digits(bound), claimed.digits or _MOST_DIGITS)
    if verdict == "reproduced":
        width = evidence.high - evidence.low if size < math.inf else 0
        is_simulated = evidence.method == "simulation" and width > 0
        if is_simulated or (width > claimed.high - claimed.low and _TIGHT < bound < math.inf):
            within = f" within {how_much(bound, up=True)}" if bound < math.inf else ""
            return Difference(f"reproduced{within}", error, digits, bound)
        if error > _TIGHT and not _rounds_to(claimed, evidence):
            how = " if cut, not rounded" if claimed.digits else ""
            within = f" within {how_much(error, up=True)}" if error < math.inf else ""
            return Difference(f"reproduced{within}{how}", error, digits, error)
        return Difference(verdict, error, claimed.digits or digits)
    if verdict == "inconclusive":
        return Difference(verdict, error, digits)
    if is_rounding(claimed, evidence):
        digits = max(min(_digits(error), (claimed.digits or _MOST_DIGITS) - 1), 8)
        return Difference(f"agrees to {digits} digits", error, digits, rounding=True)
    detail = f"differs by {how_much(error)}" if error < math.inf else verdict
    if claimed.size(evidence.value) < 0.1 * size:  # Near 1, the complement is what counts.
        of_rest = _share(number, evidence.value, claimed.size(evidence.value))
        detail += f" (its complement by {how_much(of_rest)})" if of_rest < math.inf else ""
    return Difference(detail, error, min(_digits(error), digits + 1))


def _rounds_to(claimed: ClaimValue, evidence: Evidence) -> bool:
    """Tell whether the number is a printed one, which the value may give when it is rounded."""
    if claimed.number is None or claimed.cut_end is None:
        return False
    half = (claimed.high - claimed.low) / 3
    return evidence.low - half <= claimed.number <= evidence.high + half


def _share(one: Fraction | float, other: Fraction | float, size: Fraction | float) -> float:
    """Return the distance between two numbers as a share of a size."""
    if one == other:
        return 0.0
    if not (size and math.isfinite(one) and math.isfinite(other)):
        return math.inf
    share = abs(Fraction(one) - Fraction(other)) / Fraction(size)
    return float(share) if share < 10**300 else math.inf


def _digits(share: float) -> int:
    return max(math.floor(-math.log10(min(max(share, 1e-300), 1))), 0)


def why_inconclusive(undecided: Sequence[Compared], cases: Cases) -> list[str]:
    """Say why each of these numbers of one claim has no verdict, and what would give all one."""
    widths = [_width(claimed, each, cases) for claimed, each in undecided if each]
    finite = [width for width in widths if width.shortfall < math.inf] or [_Width(math.inf, 1)]
    widest = _Width(*map(max, zip(*finite, strict=True)))
    return [_why(claimed, evidence, widest, cases) for claimed, evidence in undecided]


def _width(claimed: ClaimValue, evidence: Evidence, cases: Cases) -> _Width:
    width = float(evidence.high - evidence.low) / 2
    if claimed.number is None:
        return _Width(width / (math.fabs(evidence.value) or width / 10 or 1), 1)
    size = claimed.size(evidence.value)
    allowed = max(cases.precision * size, float(claimed.high - claimed.low) / 2)
    return _Width(width / allowed if allowed else math.inf, width / size if size else 1)


def _why(claimed: ClaimValue, evidence: Evidence | None, widest: _Width, cases: Cases) -> str:
    if evidence is None:
        return _why_no_value(claimed, cases)
    is_simulated = evidence.method == "simulation"
    if math.isnan(evidence.low) or math.isnan(evidence.high):
        if any(term.derivative for term, _ in claimed.terms):
            return f"{evidence.note} Claim a difference between two values instead, with less."
        remedy = "Check the claim with more replications, or on a model that consim solve takes."
        return f"{evidence.note} {remedy if is_simulated else 'Claim it at another time.'}"
    span = f"from {plain(float(evidence.low), 3)} to {plain(float(evidence.high), 3)}"
    if not is_simulated:
        return (
            f"The solver's error leaves the value anywhere {span}. Claim it for parameters or "
            "times at which it is larger."
        )
    if evidence.high == math.inf:
        return (
            f"The simulation shows only that it is above {plain(float(evidence.low), 3)}, since "
            "failures are too rare. Estimate it with consim run --rare."
        )
    if claimed.low == claimed.high:
        return (
            f"The simulated interval, {span}, includes the claimed value, but no simulation can "
            "show that it is exactly that. Claim a printed value with the digits that matter."
        )
    remedy = _longer_run(widest.shortfall, cases)
    if claimed.number is None:
        return f"The simulated interval, {span}, has values of both signs. {remedy}"
    problem = f"The simulated interval, {span}, includes it but is too wide for the precision"
    if widest.share < 0.5:
        remedy += f" Or accept a precision of {plain(float(f'{1.1 * widest.share:.2g}'), 2)}."
    return f"{problem} {cases.precision:g}. {remedy}"


def _longer_run(shortfall: float, cases: Cases) -> str:
    """Say how to get an interval that is this many times narrower."""
    if (cases.options["replications"] or math.inf) < _FEW_REPLICATIONS:
        return "Leave replications out, and the run goes on until it is precise enough."
    if not shortfall < 300:
        return "No plain run of a bearable length would settle it. Try consim run --rare."
    factor = max(2 * float(shortfall) ** 2, 2)
    if replications := cases.options["replications"]:
        return f"About {float(f'{factor * replications:.1g}'):,.0f} replications should settle it."
    times = float(f"{factor:.1g}")
    return f"A run about {times:,.0f} times as long should settle it. Set replications for that."


def _why_no_value(claimed: ClaimValue, cases: Cases) -> str:
    """Say why neither the solver nor a simulation gave a value."""
    terms = [term for term, _ in claimed.terms]
    can_simulate = all(term.case.can_be_simulated for term in terms)
    if cases.method == "simulation":
        return "Only the solver gives this. Let the method be auto."
    refusal = next(filter(None, (cases.refusals.get(term.case) for term in terms)), None)
    why = f"There is no exact value: {refusal or 'the solver has none close by, for a derivative.'}"
    if can_simulate and cases.method == "exact":
        return f"{why} Let the method be auto, to simulate it."
    if can_simulate:
        return f"{why} The simulation gave no interval either. Raise replications."
    return f"{why} It cannot be simulated, so claim a measure at given times or in the long run."
