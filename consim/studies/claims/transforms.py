"""The Laplace transforms of measures, and the values of s at which a claimed one is tested."""

from fractions import Fraction
from functools import partial

import numpy as np

from consim.errors import InputError, suggestion
from consim.exact.answers import Answer, transform_of
from consim.exact.budget import Budget, OutOfReach, first_answer
from consim.exact.by_states import ByStates
from consim.exact.independent.equivalent import Equivalent
from consim.exact.independent.measures import Independent
from consim.exact.statespace.exploration import Listing, graph_of
from consim.model import Model
from consim.model.measures import STATE, MeasureRequest
from consim.model.readings import DOWN_TIME, UP_TIME, columns, profit_weights
from consim.studies.precise import Precise, is_probability


def telling_points(model: Model) -> list[float]:
    """Return values of s near the model's slowest and fastest rates, and between and below those.

    A wrong term may show at only one of these scales. No value is round, so that a wrong transform
    is unlikely to agree by coincidence.
    """
    with np.errstate(all="ignore"):
        rates = 1 / np.hstack([clocks.law.upper_quantile(0.37) for clocks in model.clocks()])
    rates = rates[(rates > 0) & np.isfinite(rates)]
    slow, fast = (rates.min(), rates.max()) if len(rates) else (1.0, 1.0)
    points = 0.043 * slow, 0.71 * np.sqrt(slow) * np.sqrt(fast), 2.9 * fast
    return [float(f"{point:.3g}") for point in points]


def solved_transforms(
    model: Model, measure: str, points: tuple[float, ...], budget: Budget, listing: Listing | None
) -> dict[MeasureRequest, Precise | OutOfReach]:
    """Return the measure's transform at each s, or why the solver cannot give it.

    A `listing` approximates the states, as in `exact_answers`.
    """
    is_state = measure.startswith(STATE)
    graphs = partial(listing or graph_of, model, budget)
    by_states = ByStates(model, [MeasureRequest(measure)], budget, graphs, named=is_state)
    methods: list[Independent | ByStates | Equivalent] = [by_states]
    if not (listing or is_state):
        methods = [Independent(model, budget), by_states, Equivalent(model, budget)]

    def at(s: float) -> Precise:
        ways = (partial(method.transforms, measure, s) for method in methods)
        rates, method, relative_error = first_answer(*ways)
        if is_state:
            others = rates[columns(model) :].copy()
            index = by_states.state_names().index(measure.removeprefix(STATE))
            value, others[index] = others[index], 0
            rest = others.sum()
        else:
            value = transform_of(model, measure, s, rates)
            rest = rates[UP_TIME if measure == "unreliability" else DOWN_TIME]
        found = Precise.of(Answer(float(value), method, relative_error * abs(value)))
        if measure == "profit":  # Near break-even, it is far smaller than its terms.
            terms = float(abs(profit_weights(model)) @ rates[: columns(model)]) / s
            return found._replace(computed=terms, error=relative_error * terms)
        if is_probability(measure) and rest < value:
            ceiling = 1 / Fraction(repr(s))  # A formula takes s as it is written.
            return found.as_shortfall(ceiling, float(rest), relative_error * float(rest))
        return found

    found: dict[MeasureRequest, Precise | OutOfReach] = {}
    for s in points:
        try:
            if is_state and measure.removeprefix(STATE) not in by_states.state_names():
                raise unknown_state(measure, by_states.state_names())
            found[MeasureRequest(measure, s)] = at(s)
        except OutOfReach as refusal:
            found[MeasureRequest(measure, s)] = refusal
    return found


def unknown_state(measure: str, names: list[str]) -> InputError:
    """Return the error for a claim about a state that the model does not have."""
    known = suggestion(measure, (STATE + name for name in names))
    return InputError(f"no such state. {known}", ("measure",), measure, code="unknown-name")
