"""Looking for a common mistake that would explain all the numbers of a claim that differs."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from consim.errors import InputError
from consim.exact.budget import Budget
from consim.model import Model
from consim.studies.claims import verdicts
from consim.studies.claims.cases import Case, Cases
from consim.studies.claims.readings import other_assumptions
from consim.studies.claims.slips import slips
from consim.studies.claims.values import ClaimValue
from consim.studies.claims.verdicts import Evidence

ROUNDING = "rounding: the first eight digits agree"
_MOST_WORK = Budget.full().work  # The causes of one claim share the work of one solution.
_POWERS = (1, -1, 2, -2, 3, -3)
_LIKELY = 0.05  # With about this many fits to be expected by chance, one is called doubtful.
_NEAR_MISS = (
    "It misses so narrowly that this may be chance, and no cause was sought. Try another seed."
)


class Diagnosis(NamedTuple):
    """The causes that fit, how many were tried, and any doubts about that."""

    causes: list[str]
    tried: int = 0
    doubts: str = ""


def diagnosis(values: list[ClaimValue], evidence: list[Evidence | None], cases: Cases) -> Diagnosis:
    """Try the usual causes on a claim's numbers, of which some differ from this evidence."""
    pairs = list(zip(values, evidence, strict=True))
    gaps = [
        0 if each is None or _fits(claimed, each, cases) else _gap(claimed, each)
        for claimed, each in pairs
    ]
    wrong = [pair for pair, gap in zip(pairs, gaps, strict=True) if gap]
    if not any(verdicts.verdict(*pair, cases.precision) == "differs" for pair in wrong):
        return Diagnosis([ROUNDING])
    # A wrong cause is soonest ruled out by the number that is farthest off.
    ordered = [values[i] for i in sorted(range(len(values)), key=lambda index: -gaps[index])]
    samples = list(dict.fromkeys(term.case for each in ordered for term, _ in each.terms))[:3]
    is_exact = all(each and each.method != "simulation" for each in evidence)
    if not is_exact and _explains([claimed.changed() for claimed in ordered], cases, False):
        return Diagnosis([], 0, _NEAR_MISS)  # Then every change without an effect would fit too.
    causes, tried, untried, limit = _misplaced_point(pairs, cases), 1, 0, cases.work + _MOST_WORK
    blur, known = 1.0, [_behaviour(samples, {}, cases)]
    for words, changes in _candidates(samples[0], cases):
        try:
            if (behaviour := _behaviour(samples, changes, cases)) in known:
                continue
            known.append(behaviour)
            changed = [claimed.changed(**changes) for claimed in ordered]
            found = _explains(changed, cases, is_exact) if cases.work < limit else None
        except InputError:
            continue  # That reading does not apply to this model.
        tried, untried = tried + (found is not None), untried + (found is None)
        if found:
            causes.append(words)
            blur = max(blur, *(_blur(*pair) for pair in zip(changed, found, strict=True)))
    doubts = [f"{untried} more could not be computed."] if untried else []
    if causes and sum(claimed.digits or math.inf for claimed, _ in wrong) < 2:
        doubts.append(f"One digit is too few to name a cause, but it fits with {causes[0]}.")
        causes = []
    elif causes and tried * math.prod(min(blur / gap, 1) for gap in gaps if gap) > _LIKELY:
        doubts.append("With so little to go by, a fit may be chance.")
    return Diagnosis(causes, tried, " ".join(doubts))


def _candidates(case: Case, cases: Cases) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the words for each cause, and the fields of a case that it changes."""
    yield f"repair switched {'on' if case.no_repair else 'off'}", {"no_repair": not case.no_repair}
    if case.lumped:
        yield "the exact model instead of the lumped one", {"lumped": False}
    else:
        yield "the lumped approximation", {"lumped": True}
    model = cases.model(case)
    for reading in (*other_assumptions(model), *slips(model)):
        yield reading.words, {"reading": reading}


def _behaviour(samples: list[Case], changes: dict[str, Any], cases: Cases) -> list[Any]:
    """Return what is computed for some changed cases, to tell causes apart that are the same."""
    found = []
    for case in (sample.changed(**changes) for sample in samples):
        model: Model = cases.model(case)
        model = model.without_repair() if case.no_repair else model
        found.append((model.patched(parameters={}, claims=()), case.listing))
    return found


def _explains(changed: list[ClaimValue], cases: Cases, briefly: bool) -> list[Evidence] | None:
    """Return the evidence if all numbers fit, none of it if one does not, and else None."""
    found = []
    for claimed in changed:
        evidence = verdicts.solved(claimed, cases)
        # A short run rules most causes out, so only the others get a long one.
        for events in () if evidence else cases.events_for_causes(briefly):
            evidence = verdicts.simulated(claimed, cases, events)
            if verdicts.verdict(claimed, evidence, cases.precision) != "inconclusive":
                break
        if evidence is None or not _fits(claimed, evidence, cases):
            return [] if verdicts.verdict(claimed, evidence, cases.precision) == "differs" else None
        found.append(evidence)
    return found


def _fits(claimed: ClaimValue, evidence: Evidence, cases: Cases) -> bool:
    is_reproduced = verdicts.verdict(claimed, evidence, cases.precision) == "reproduced"
    return is_reproduced or verdicts.is_rounding(claimed, evidence)


def _misplaced_point(pairs: list[tuple[ClaimValue, Evidence | None]], cases: Cases) -> list[str]:
    """Return that cause, if every number is right as it stands or with its decimal point moved."""
    powers = set()
    for claimed, evidence in pairs:
        moved = (
            p for p in (0, *_POWERS) if evidence and _fits(_scaled(claimed, p), evidence, cases)
        )
        powers.add(next(moved, None))
    if None in powers:
        return []
    sizes = (
        f"{10 ** abs(p):,} times too {'small' if p > 0 else 'large'}"
        for p in _POWERS
        if p in powers
    )
    return [f"a misplaced decimal point (the printed value {' or '.join(sizes)})"]


def _scaled(claimed: ClaimValue, power: int) -> ClaimValue:
    factor = Fraction(10) ** power
    number = claimed.number and claimed.number * factor
    return claimed._replace(low=claimed.low * factor, high=claimed.high * factor, number=number)


def _gap(claimed: ClaimValue, evidence: Evidence) -> float:
    """Return how far off a number is, in widths of the range that would print as it does."""
    if not all(map(math.isfinite, (claimed.low, claimed.high, evidence.value))):
        return math.inf
    distance = math.fabs((claimed.low + claimed.high) / 2 - Fraction(evidence.value))
    return distance / (float(claimed.high - claimed.low) or 1e-300) or math.inf


def _blur(claimed: ClaimValue, evidence: Evidence) -> float:
    """Return by what factor the error of the evidence widens the range that fits."""
    if not 0 < claimed.high - claimed.low < math.inf:
        return 1.0
    return 1 + float(evidence.high - evidence.low) / (float(claimed.high - claimed.low) or 1e-300)
