"""Answers that follow from the structure, and that a simulation could only ever approach."""

import math

from consim.analysis.structural import cannot_fail, ends_down, recovers_at_once, starts_up
from consim.estimate.intervals import Interval, certain
from consim.model import Model
from consim.model.measures import MeasureRequest
from consim.model.readings import DOWN_TIME, TOTALS, profit_weights

_ALWAYS_UP = {
    "reliability": 1.0,
    "unreliability": 0.0,
    "availability": 1.0,
    "interval_availability": 1.0,
    "failures": 0.0,
    "mttf": math.inf,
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


def foregone(model: Model, questions: list[MeasureRequest]) -> dict[MeasureRequest, Interval]:
    if model.processes:
        return {}  # They can do anything.
    known: dict[str, Interval] = {}
    for crew in model.crews:
        if not any(part.crew == crew and part.repair for _, _, part in model.equipment()):
            known[f"busy:{crew}"] = certain(0.0, "This crew has nothing to repair.")
    if cannot_fail(model):
        known |= _all(_ALWAYS_UP, "The system cannot fail.")
    elif ends_down(model):
        known |= _all(
            _ENDS_DOWN | _at_rest(model), "For want of repair, the system ends down for good."
        )
    elif recovers_at_once(model):
        known |= _all(_NEVER_DOWN_FOR_LONG, "Outages take no time.")
    at_start = _all(_ALWAYS_UP | {"profit": 0.0}, "") if starts_up(model) else {}
    answers = {q: (at_start if q.time == 0 else known).get(q.measure) for q in questions}
    return {question: answer for question, answer in answers.items() if answer}


def _at_rest(model: Model) -> dict[str, float]:
    """The measures of a system that is down, if all work on it is sure to end."""
    repairs = [clocks.law for clocks in model.clocks() if clocks.role == "repair"]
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


def _all(values: dict[str, float | None], why: str) -> dict[str, Interval]:
    undefined = Interval(None, note=f"Not defined. {why}", method="structure")
    return {name: undefined if v is None else certain(v, why) for name, v in values.items()}
