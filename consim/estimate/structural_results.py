"""Values that follow from the model's structure, which a simulation could only approach."""

import math

from consim.analysis import features
from consim.analysis.state_classes import classify_states
from consim.analysis.structural import (
    cannot_fail,
    ends_down,
    may_never_fail,
    recovers_at_once,
    starts_up,
)
from consim.estimate.intervals import Interval, certain
from consim.model import Diagram, Model
from consim.model.marks import Role
from consim.model.measures import COUNT, FREQUENCY, ON_REQUEST, MeasureRequest
from consim.model.readings import DOWN_TIME, TOTALS, profit_weights

STRUCTURAL_RESULTS = features.Method(
    "structural results", features.CORE | features.ANY_DIAGRAM | features.DEPENDENT_LIVES
)
_ALWAYS_UP = {
    "reliability": 1.0,
    "unreliability": 0.0,
    "availability": 1.0,
    "interval_availability": 1.0,
    "failures": 0.0,
    "mttf": math.inf,
    "hazard_rate": 0.0,
    "steady_availability": 1.0,
    "steady_unavailability": 0.0,
    "failure_frequency": 0.0,
    "mean_up_time": math.inf,
    "mean_down_time": None,
}
_NEVER_DOWN_FOR_LONG: dict[str, float | None] = {
    "availability": 1.0,
    "interval_availability": 1.0,
    "steady_availability": 1.0,
    "steady_unavailability": 0.0,
}
_ENDS_DOWN = {
    "steady_availability": 0.0,
    "steady_unavailability": 1.0,
    "failure_frequency": 0.0,
    "mean_up_time": None,
    "mean_down_time": math.inf,
}


def structural_results(
    model: Model, requests: list[MeasureRequest]
) -> dict[MeasureRequest, Interval]:
    """Return the answers to those requests that need no simulation."""
    if not STRUCTURAL_RESULTS.covers(model):
        return {}
    known: dict[str, Interval] = {}
    for crew in model.crews:
        if not any(part.crew == crew and part.repair for _, _, part in model.equipment()):
            known[f"busy:{crew}"] = certain(0.0, "This crew has nothing to repair.")
    if may_never_fail(model):
        endless = certain(math.inf, "The system can stay up for ever.")
        known |= dict.fromkeys(("mttf", "mttf_sd", "mean_residual_life"), endless)
    if cannot_fail(model):
        known |= _as_intervals(_ALWAYS_UP, "The system cannot fail.")
    elif ends_down(model):
        known |= _as_intervals(
            _ENDS_DOWN | _while_down_for_good(model),
            "For want of repair, the system ends down for good.",
        )
    elif recovers_at_once(model):
        known |= _as_intervals(_NEVER_DOWN_FOR_LONG, "Outages take no time.")
    if model.diagram:
        known |= _counts_that_stop(model.diagram)
    nothing_yet = dict.fromkeys(("profit", *model.totals()), 0.0)
    at_start = _as_intervals(_ALWAYS_UP | nothing_yet, "") if starts_up(model) else {}
    # A system that starts up need not start with a hazard rate of 0.
    at_start = {name: value for name, value in at_start.items() if name not in ON_REQUEST}
    at_start |= {name: known[name] for name in ON_REQUEST if name in known}
    answers = {r: (at_start if r.time == 0 else known).get(r.measure) for r in requests}
    return {request: answer for request, answer in answers.items() if answer}


def _counts_that_stop(diagram: Diagram) -> dict[str, Interval]:
    """Return the counts that stay at 0, and the frequencies of those that stop growing."""
    table, classes, known = diagram.table, classify_states(diagram), {}
    possible = set(table.counter[diagram.can_win & classes.reached[table.source]].tolist())
    recurring = set(table.counter[classes.recurring].tolist())
    for number, name in enumerate(table.counters):
        if number not in possible:
            known[COUNT + name] = known[FREQUENCY + name] = certain(0.0, "It never happens.")
        elif number not in recurring:
            known[FREQUENCY + name] = certain(0.0, "In the long run it no longer happens.")
    return known


def _while_down_for_good(model: Model) -> dict[str, float]:
    """Return the crews' busy shares and the profit rate of a system that ends down, if known.

    The shares are 0 if all work is sure to end. The profit rate is then the cost of being down, as
    it also is if no work has a price.
    """
    repairs = [clocks.law for clocks in model.clocks() if clocks.role is Role.REPAIR]
    idle = model.system.while_down == "suspend" and not any(law.never().any() for law in repairs)
    # A standby that never starts goes back for repair without end.
    idle &= all(group.switch_success for group in model.groups.values())
    weights = profit_weights(model)
    if model.diagram:
        return {} if weights[TOTALS:].any() else {"profit_rate": float(weights[DOWN_TIME]) + 0.0}
    values = {f"busy:{crew}": 0.0 for crew in model.crews} if idle else {}
    if idle or not repairs or not weights[TOTALS:].any():
        values["profit_rate"] = float(weights[DOWN_TIME]) + 0.0
    return values


def _as_intervals(values: dict[str, float | None], why: str) -> dict[str, Interval]:
    """Turn known values into intervals of no width. None is a measure that is not defined."""
    undefined = Interval(None, note=f"Not defined. {why}", method="structure")
    return {name: undefined if v is None else certain(v, why) for name, v in values.items()}
