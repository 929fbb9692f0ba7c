"""Exact values in a form that can be subtracted without losing their digits.

As a float, an availability of 1 - 1e-20 is 1. Here it is a fraction: 1 minus the unavailability,
which the solver knows to ten digits. Profit is likewise the full earnings minus the losses.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from consim.estimate.intervals import Interval
from consim.exact.answers import ACCURACY, Answer
from consim.exact.budget import Budget, OutOfReach
from consim.exact.by_states import ByStates
from consim.exact.solving import exact_answers
from consim.exact.statespace.exploration import Listing, graph_of
from consim.model import Costs, Model
from consim.model.measures import STATE, MeasureRequest
from consim.model.readings import DOWN_TIME
from consim.rows import is_inverted

COMPLEMENTS = {"reliability": "unreliability", "steady_availability": "steady_unavailability"}
_OPPOSITES = COMPLEMENTS | {other: measure for measure, other in COMPLEMENTS.items()}
UNRESOLVED = "This is too small for the solver to tell from 0."
_ROUNDING = 1e-14  # In practice, this is the relative error of a direct method's values.
_CLOSE = 1e-4  # A value this close to its ceiling is worth solving for a second time.
Number = Fraction | float  #: It is a float only if it is not finite, or was rounded anyway.


class Precise(NamedTuple):
    """The solver's answer, with its value as a fraction."""

    answer: Answer
    value: Number
    computed: (
        float  #: The size of the part that the solver computed, to which rounding is relative.
    )
    error: float  #: The solver's absolute error, apart from rounding.

    @classmethod
    def of(cls, answer: Answer) -> "Precise":
        """Wrap an answer as it is. One without a value gets NaN."""
        value = math.nan if answer.value is None else answer.value
        if not math.isfinite(value):
            return cls(answer, value, 0.0, 0.0)
        return cls(answer, Fraction(value), abs(value), answer.error)

    @property
    def rounding(self) -> float:
        """The error that rounding is likely to have left in the value."""
        return _ROUNDING * self.computed

    @property
    def tolerance(self) -> float:
        """The largest error that the solver allows itself."""
        return self.error + ACCURACY * self.computed

    def as_shortfall(self, ceiling: Number, shortfall: float, error: float = 0.0) -> "Precise":
        """Return the same answer, with its value as an exact ceiling minus a computed amount."""
        return Precise(self.answer, Fraction(ceiling) - Fraction(shortfall), abs(shortfall), error)


def is_probability(measure: str) -> bool:
    """Tell whether a measure lies between 0 and 1, so that 1 - p matters as much as p."""
    return measure.endswith(("reliability", "availability")) or measure.startswith(STATE)


def size_of(measure: str, value: Number) -> float:
    """Return what an error is relative to: for a probability, the smaller of p and 1 - p."""
    return math.fabs(min(value, 1 - value) if is_probability(measure) else value)


def complement(request: MeasureRequest) -> MeasureRequest:
    """Turn reliability or steady availability into its complement, and leave any other."""
    return request._replace(measure=COMPLEMENTS.get(request.measure, request.measure))


def _opposite(request: MeasureRequest) -> MeasureRequest:
    """Do as `complement` does, but also turn a complement back."""
    return request._replace(measure=_OPPOSITES.get(request.measure, request.measure))


def difference(one: Precise, other: Precise) -> Interval:
    """Subtract the second value from the first. A difference within their errors is 0."""
    if not (math.isfinite(one.value) and math.isfinite(other.value)):
        return Interval(None)
    change, error = float(one.value - other.value), one.tolerance + other.tolerance
    if abs(change) > error:
        return Interval(change, change - error, change + error)
    note = UNRESOLVED if one.error or other.error else ""
    return Interval(0.0, change - error, change + error, note=note)


def precise_answers(
    model: Model,
    requests: list[MeasureRequest],
    budget: Budget,
    state_times: list[float] | None = None,
    approximation: Listing | None = None,
) -> dict[MeasureRequest, Precise | OutOfReach]:
    """Solve as `exact_answers` does, and refine the values that are close to a ceiling.

    The complements of the requests may be among the answers.
    """
    both = list(dict.fromkeys([*requests, *map(_opposite, requests)]))
    answers = exact_answers(model, both, budget, state_times, approximation)
    found = {r: Precise.of(a) for r, a in answers.items() if isinstance(a, Answer)}
    finite = {r: each for r, each in found.items() if math.isfinite(each.value)}
    found |= _from_complements(finite)
    # An inverted transform has an error of its own, which the refinements would not pass on.
    fine = {r: p for r, p in finite.items() if not is_inverted(p.answer.method, r.time)}
    for refine in (_from_down_time, _from_losses, _from_unavailability):
        with suppress(OutOfReach):
            found |= refine(model, fine, budget, approximation)
    for request in (request for request in finite if request.time == 0):
        found[request] = found[request]._replace(error=0.0)  # Time 0 needs no inversion.
    return {r: a if isinstance(a, OutOfReach) else found[r] for r, a in answers.items()}


Refined = Iterator[tuple[MeasureRequest, Precise]]


def _from_complements(found: Mapping[MeasureRequest, Precise]) -> Refined:
    """Yield each probability above one half as 1 minus its complement, if that is known."""
    for request, own in found.items():
        if own.value <= 0.5:
            continue
        if request.measure.startswith(STATE):
            states = (r for r in found if r.time == request.time and r.measure.startswith(STATE))
            others = math.fsum(found[r].value for r in states if r != request)
            yield request, own.as_shortfall(1, others, own.error)
        elif request.measure in _OPPOSITES and (other := found.get(_opposite(request))):
            yield request, own.as_shortfall(1, float(other.value), other.error)


def _from_unavailability(
    model: Model,
    found: Mapping[MeasureRequest, Precise],
    budget: Budget,
    approximation: Listing | None,
) -> Refined:
    """Yield each point availability near 1 as 1 minus the probability of being down."""
    close = [r for r, p in found.items() if r.measure == "availability" and p.value > 1 - _CLOSE]
    if not close:
        return
    if found[close[0]].answer.method == "independent":  # Then nothing is repaired.
        counterparts = {r: r._replace(measure="unreliability") for r in close}
        answers = exact_answers(model, list(counterparts.values()), budget)
        for request, counterpart in counterparts.items():
            if isinstance(answer := answers[counterpart], Answer) and answer.value is not None:
                yield request, found[request].as_shortfall(1, answer.value, answer.error)
        return
    listing = partial(approximation or graph_of, model, budget)
    by_states = ByStates(model, close, budget, listing)
    for request in close:
        rates, _ = by_states.rewards(False, request.time)
        yield request, found[request].as_shortfall(1, float(rates[DOWN_TIME]))


def _from_down_time(
    model: Model,
    found: Mapping[MeasureRequest, Precise],
    budget: Budget,
    approximation: Listing | None,
) -> Refined:
    """Yield each interval availability near 1 as 1 minus the share of down time.

    The expected down time is solved as the loss of a system that pays 1 for each unit of it.
    """
    counterparts = {
        r: r._replace(measure="profit")
        for r, own in found.items()
        if r.measure == "interval_availability" and r.time and own.value > 1 - _CLOSE
    }
    if counterparts:
        paying = model.patched(costs=Costs(downtime=1))
        answers = exact_answers(paying, list(counterparts.values()), budget, None, approximation)
        for request, counterpart in counterparts.items():
            if isinstance(loss := answers[counterpart], Answer) and loss.value is not None:
                time = request.time or 1
                yield request, found[request].as_shortfall(1, -loss.value / time, loss.error / time)


def _from_losses(
    model: Model,
    found: Mapping[MeasureRequest, Precise],
    budget: Budget,
    approximation: Listing | None,
) -> Refined:
    """Yield each profit that is near the full earnings as those earnings minus the losses."""
    if (costs := model.costs) is None:
        return
    earning = Fraction(costs.revenue) - Fraction(costs.service)
    ceilings = {
        r: earning * Fraction(1 if r.time is None else r.time)
        for r in found
        if r.measure.startswith("profit")
    }
    close = [
        r for r, top in ceilings.items() if math.fabs(top - found[r].value) < _CLOSE * abs(top)
    ]
    if close:
        lost = costs.patched(revenue=0.0, service=0.0, downtime=costs.downtime + costs.revenue)
        answers = exact_answers(model.patched(costs=lost), close, budget, None, approximation)
        for request, loss in answers.items():
            if isinstance(loss, Answer) and loss.value is not None:
                yield (
                    request,
                    found[request].as_shortfall(ceilings[request], -loss.value, loss.error),
                )
