"""A measure's derivative by a parameter as an interval, from the solver or from simulation."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from consim.errors import InputError
from consim.estimate.intervals import Interval
from consim.exact.answers import ACCURACY
from consim.files import load
from consim.model import Model
from consim.model.measures import MeasureRequest
from consim.studies.derivatives import NoDerivativeError, differentiate
from consim.studies.designs import Designs
from consim.studies.evaluating import Evaluator, in_words
from consim.studies.precise import UNRESOLVED, Precise, size_of
from consim.studies.steps import Sum

_UNDERFLOW = 1e-300
NOT_FINITE = "The measure is not finite."


class Slope(NamedTuple):
    """A derivative. Its interval has no value, but a note, if it did not converge."""

    interval: Interval
    scale: float = 0.0  #: The slope that would change the measure by its own size in one step.
    measure: float | None = None  #: The value of the measure itself, if that was simulated too.


class SolvedResponse:
    """A `Response` from the solver. `solve` gives the measure at a parameter's value, or None."""

    precision, halvings = 0.0, 130

    def __init__(self, measure: str, here: float, solve: Callable[[float], Precise | None]) -> None:
        self.here, self._measure, self._solve = here, measure, cache(solve)

    def sum(self, weights: Mapping[float, float]) -> Sum | None:
        """Add the values up in fractions, so that only their own errors remain."""
        total, error, tolerance = Fraction(0), 0.0, 0.0
        for point, weight in weights.items():
            own, middle = self._solve(point), self._solve(self.here)
            if own is None or middle is None or not math.isfinite(own.value):
                return None
            change = Fraction(own.value - middle.value)
            total += Fraction(weight) * change
            # An expression rounds the parameter, which matters where the measure is steep.
            steep = abs(float(change) * point / (point - self.here)) if change else 0.0
            rounding = 4e-16 * steep + (_UNDERFLOW if own.computed else 0.0)
            error += abs(weight) * (own.error + own.rounding + rounding)
            tolerance += abs(weight) * (own.tolerance + rounding)
        return Sum(float(total), error, tolerance)

    def size(self, at: float) -> float:
        """Return the size of the part of the value that the solver had to compute."""
        own = self._solve(at)
        return min(own.computed, size_of(self._measure, own.value)) if own else 0.0


def solved_slope(
    measure: str, here: float, solve: Callable[[float], Precise | None]
) -> Slope | None:
    """Differentiate with the solver. Return None if it has no value here, or on either side."""
    if (own := solve(here)) is None:
        return None
    method = own.answer.method
    if not math.isfinite(own.value):
        return Slope(Interval(None, note=NOT_FINITE, method=method))
    response = SolvedResponse(measure, here, solve)
    try:
        found = differentiate(response)
    except NoDerivativeError as why:
        return Slope(Interval(None, note=str(why), method=method))
    if found is None:
        return None
    value, noise, tolerance = found.sum
    # The bias is also all that shows of an iterative method's noise, so it gets a margin.
    error, note = noise + 4 * found.bias + ACCURACY * abs(value), ""
    step = found.steps[0]
    scale = max(response.size(point) for point in found.weights) / step
    if abs(value) <= max(error, min(100 * noise, tolerance)):
        value, error = 0.0, abs(value) + error
        note = UNRESOLVED if error > 1e-9 * scale else ""
    return Slope(Interval(value, value - error, value + error, note=note, method=method), scale)


class SimulatedResponse:
    """A `Response` from simulation, in which each value of the parameter is a design."""

    halvings = 20

    def __init__(
        self, designs: Designs, request: MeasureRequest, here: float, precision: float
    ) -> None:
        self.here, self.precision = here, precision
        self._designs, self._request = designs, request

    def sum(self, weights: Mapping[float, float]) -> Sum | None:
        """Estimate the sum, or return None if a design is invalid, costly or has no interval."""
        try:
            if not all(map(self._designs.is_affordable, weights)):
                return None
            value, low, high, error = self._designs.sum(self._request, weights)[:4]
        except InputError as refusal:
            if refusal.place[:1] in (("workers",), ("cluster",)):
                raise
            return None
        if value is None or low is None or high is None or not math.isfinite(high - low):
            return None
        margin = max(value - low, high - value)
        size = abs(self._designs.estimate(self._request, self.here) or 0)
        # Where nothing is random, the sums of a history's times are still rounded.
        rounding = ACCURACY * size * sum(map(abs, weights.values()))
        return Sum(value, margin + rounding, (4 * error if error else margin) + rounding)

    def size(self, at: float) -> float:
        """Return the size of the estimate, or for a probability the smaller of p and 1 - p."""
        return size_of(self._request.measure, self._designs.estimate(self._request, at) or 0.0)


def neighbours(
    evaluator: Evaluator,
    model: Model,
    name: str,
    requests: list[MeasureRequest],
    paired: bool = True,
) -> Designs:
    """Return the designs that differ from the model in the value of one parameter."""
    here = model.parameters[name]
    return Designs(evaluator, lambda value: load(model, {name: value}), here, requests, paired)


def simulated_slopes(
    evaluator: Evaluator,
    model: Model,
    name: str,
    requests: list[MeasureRequest],
    where: str = "",
    paired: bool = True,
) -> dict[MeasureRequest, Slope]:
    """Differentiate by simulation. `where` heads the warnings.

    Each interval allows for the sampling error, for the bias of the finite step, and for what the
    runs may have missed.
    """
    designs, here = neighbours(evaluator, model, name, requests, paired), model.parameters[name]
    precision = min(0.03, (evaluator.run.precision or 1) / 2)
    while True:
        found = {r: _simulated_slope(designs, r, here, precision) for r in requests}
        if not designs.extend_for(interval for interval, _ in found.values()):
            break
    slopes, judged = {}, {here: where}
    for request, (interval, points) in found.items():
        if points:
            far = max(points, key=lambda point: abs(point - here))
            # At a bound, such as a rate of 0, a way of failing may exist on one side only.
            other = here if min(points) < here < max(points) else far
            judged.setdefault(other, ", ".join(filter(None, [where, in_words({name: other})])))
            terms = [(other, 1 / (far - here)), (here, -1 / (far - here))]
            interval = designs.widened(request, interval, terms)
        slopes[request] = Slope(interval, measure=designs.sum(request, {here: 1}).value)
    for point, heading in judged.items():
        designs.pass_on_warnings(point, heading)
    return slopes


def _simulated_slope(
    designs: Designs, request: MeasureRequest, here: float, precision: float
) -> tuple[Interval, list[float]]:
    """Return the slope, and the values of the parameter that it rests on."""
    own = designs.sum(request, {here: 1})
    if own.value is None or math.isinf(own.value):
        return Interval(None, note=own.note or NOT_FINITE, method=own.method), []
    try:
        found = differentiate(SimulatedResponse(designs, request, here, precision))
    except NoDerivativeError as why:
        return Interval(None, note=str(why)), []
    if found is None:
        note = own.note or "The measure has no interval at the values close by."
        return Interval(None, note=note), []
    interval = designs.sum(request, found.weights)
    value, margin = found.sum.value, found.sum.error + found.bias
    if interval.low == interval.high and not value and not found.bias:
        margin = 0.0  # Nothing is random, and nothing changes.
    return interval._replace(low=value - margin, high=value + margin), list(found.weights)
