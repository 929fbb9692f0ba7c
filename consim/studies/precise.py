"""Exact values in a form that can be subtracted.

As a float, an availability of 1 - 1e-20 is 1. Here it is the fraction 1 less the unavailability,
which the solver knows to ten digits. Profit is likewise the full earnings less the losses.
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
from consim.exact.lumped.graph import lumped_graph
from consim.exact.solving import exact_answers
from consim.exact.statespace.exploration import graph_of
from consim.model import Costs, Model
from consim.model.measures import STATE, MeasureRequest
from consim.model.readings import DOWN_TIME

COMPLEMENTS = {"reliability": "unreliability", "steady_availability": "steady_unavailability"}
_OPPOSITES = COMPLEMENTS | {other: measure for measure, other in COMPLEMENTS.items()}
UNRESOLVED = "This is too small for the solver to tell from 0."
_ROUNDING = 1e-14  # the relative error that a direct method's values really have
_CLOSE = 1e-4  # A value this close to its ceiling is worth solving for a second time.
Number = Fraction | float  #: a float only if it is not finite, or has been rounded anyway


class Precise(NamedTuple):
    """An answer, with its value as a fraction."""

    answer: Answer
    value: Number
    computed: float  #: the size of the part that the solver computed, and could round
    error: float  #: absolute, besides the rounding

    @classmethod
    def of(cls, answer: Answer) -> "Precise":
        value = math.nan if answer.value is None else answer.value
        if not math.isfinite(value):
            return cls(answer, value, 0.0, 0.0)
        return cls(answer, Fraction(value), abs(value), answer.error)

    @property
    def rounding(self) -> float:
        return _ROUNDING * self.computed

    @property
    def tolerance(self) -> float:
        """The largest error that the solver allows itself."""
        return self.error + ACCURACY * self.computed

    def rebuilt(self, ceiling: Number, shortfall: float, error: float = 0.0) -> "Precise":
        return Precise(self.answer, Fraction(ceiling) - Fraction(shortfall), abs(shortfall), error)


def is_probability(measure: str) -> bool:
    return measure.endswith(("reliability", "availability")) or measure.startswith(STATE)


def size_of(measure: str, value: Number) -> float:
    """What an error is relative to: for a probability, the smaller of p and 1 - p."""
    return math.fabs(min(value, 1 - value) if is_probability(measure) else value)


def complement(question: MeasureRequest) -> MeasureRequest:
    """The chance of failure for a chance of success, and otherwise the question itself."""
    return question._replace(measure=COMPLEMENTS.get(question.measure, question.measure))


def _opposite(question: MeasureRequest) -> MeasureRequest:
    """As `complement`, but both ways."""
    return question._replace(measure=_OPPOSITES.get(question.measure, question.measure))


def difference(one: Precise, other: Precise) -> Interval:
    """The first less the second. A difference within the solver's error is 0."""
    if not (math.isfinite(one.value) and math.isfinite(other.value)):
        return Interval(None)
    change, error = float(one.value - other.value), one.tolerance + other.tolerance
    if abs(change) > error:
        return Interval(change, change - error, change + error)
    note = UNRESOLVED if one.error or other.error else ""
    return Interval(0.0, change - error, change + error, note=note)


def precise_answers(
    model: Model,
    asked: list[MeasureRequest],
    budget: Budget,
    state_times: list[float] | None = None,
    lumped: bool = False,
) -> dict[MeasureRequest, Precise | OutOfReach]:
    """As `exact_answers`. The complements of the questions may be among the answers."""
    both = list(dict.fromkeys([*asked, *map(_opposite, asked)]))
    answers = exact_answers(model, both, budget, state_times, lumped)
    found = {q: Precise.of(a) for q, a in answers.items() if isinstance(a, Answer)}
    finite = {q: each for q, each in found.items() if math.isfinite(each.value)}
    found |= _from_complements(finite)
    # Curves on a lattice have an absolute error, which a complement would have as well.
    fine = {q: p for q, p in finite.items() if q.time is None or p.answer.method != "semi-markov"}
    for refine in (_from_down_time, _from_losses, _from_unavailability):
        with suppress(OutOfReach):
            found |= refine(model, fine, budget, lumped)
    for question in (question for question in finite if question.time == 0):
        found[question] = found[question]._replace(error=0.0)  # No lattice is needed there.
    return {q: a if isinstance(a, OutOfReach) else found[q] for q, a in answers.items()}


Refined = Iterator[tuple[MeasureRequest, Precise]]


def _from_complements(found: Mapping[MeasureRequest, Precise]) -> Refined:
    for question, own in found.items():
        if own.value <= 0.5:
            continue
        if question.measure.startswith(STATE):
            states = (q for q in found if q.time == question.time and q.measure.startswith(STATE))
            others = math.fsum(found[q].value for q in states if q != question)
            yield question, own.rebuilt(1, others, own.error)
        elif question.measure in _OPPOSITES and (other := found.get(_opposite(question))):
            yield question, own.rebuilt(1, float(other.value), other.error)


def _from_unavailability(
    model: Model, found: Mapping[MeasureRequest, Precise], budget: Budget, lumped: bool
) -> Refined:
    close = [q for q, p in found.items() if q.measure == "availability" and p.value > 1 - _CLOSE]
    if not close:
        return
    if found[close[0]].answer.method == "independent":  # Nothing is repaired, then.
        twins = {q: q._replace(measure="unreliability") for q in close}
        answers = exact_answers(model, list(twins.values()), budget)
        for question, twin in twins.items():
            if isinstance(answer := answers[twin], Answer) and answer.value is not None:
                yield question, found[question].rebuilt(1, answer.value, answer.error)
        return
    listing = partial(lumped_graph if lumped else graph_of, model, budget)
    by_states = ByStates(model, close, budget, listing)
    for question in close:
        rates, _ = by_states.rewards(False, question.time)
        yield question, found[question].rebuilt(1, float(rates[DOWN_TIME]))


def _from_down_time(
    model: Model, found: Mapping[MeasureRequest, Precise], budget: Budget, lumped: bool
) -> Refined:
    """Down time is the loss of a system that pays 1 for each unit of it."""
    twins = {
        q: q._replace(measure="profit")
        for q, own in found.items()
        if q.measure == "interval_availability" and q.time and own.value > 1 - _CLOSE
    }
    if twins:
        paying = model.patched(costs=Costs(downtime=1))
        answers = exact_answers(paying, list(twins.values()), budget, None, lumped)
        for question, twin in twins.items():
            if isinstance(loss := answers[twin], Answer) and loss.value is not None:
                time = question.time or 1
                yield question, found[question].rebuilt(1, -loss.value / time, loss.error / time)


def _from_losses(
    model: Model, found: Mapping[MeasureRequest, Precise], budget: Budget, lumped: bool
) -> Refined:
    if (costs := model.costs) is None:
        return
    earning = Fraction(costs.revenue) - Fraction(costs.service)
    ceilings = {
        q: earning * Fraction(1 if q.time is None else q.time)
        for q in found
        if q.measure.startswith("profit")
    }
    close = [
        q for q, top in ceilings.items() if math.fabs(top - found[q].value) < _CLOSE * abs(top)
    ]
    if close:
        lost = costs.patched(revenue=0.0, service=0.0, downtime=costs.downtime + costs.revenue)
        answers = exact_answers(model.patched(costs=lost), close, budget, None, lumped)
        for question, loss in answers.items():
            if isinstance(loss, Answer) and loss.value is not None:
                yield question, found[question].rebuilt(ceilings[question], -loss.value, loss.error)
