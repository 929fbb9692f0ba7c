"""From what a method computes to the measures."""

import math
from typing import NamedTuple

from consim.model import Model
from consim.model.fields import Floats
from consim.model.readings import DOWN_TIME, FAILURES, TOTALS, UP_TIME, columns, profit_weights

#: The relative error that the methods keep to, where they state no other.
ACCURACY = 1e-10


class Answer(NamedTuple):
    value: float | None
    method: str
    error: float = 0.0  #: absolute, besides ACCURACY
    note: str = ""


def in_the_long_run(model: Model, measure: str, rates: Floats, method: str) -> Answer:
    """`rates` are those of the columns of a reading."""
    if measure in ("mean_up_time", "mean_down_time"):
        share = rates[UP_TIME if measure == "mean_up_time" else DOWN_TIME]
        if rates[FAILURES]:
            return Answer(float(share / rates[FAILURES]), method)
        note = "In the long run the system neither fails nor returns."
        return Answer(math.inf if share else None, method, note=note)
    if measure == "steady_availability":
        # As a ratio it is exactly 1 for a system that is never down.
        return Answer(float(rates[UP_TIME] / (rates[UP_TIME] + rates[DOWN_TIME])), method)
    if measure == "profit_rate":
        profit = float(profit_weights(model) @ rates[: columns(model)])
        return Answer(profit, method, profit_error(model, rates))
    return Answer(float(rates[column_of(model, measure)]), method)


def profit_error(model: Model, amounts: Floats) -> float:
    """Near break-even a profit is a small difference, and has the error of what cancels in it."""
    terms = profit_weights(model) * amounts[: columns(model)]
    return 1e-12 * float(min(terms[terms > 0].sum(), -terms[terms < 0].sum()))


def column_of(model: Model, measure: str) -> int:
    """For a measure that is the long-run rate of one column of a reading."""
    plain = {"steady_availability": UP_TIME, "steady_unavailability": DOWN_TIME}
    plain["failure_frequency"] = FAILURES
    return plain[measure] if measure in plain else TOTALS + model.totals().index(measure)


def at_time(model: Model, measure: str, time: float, rates: Floats, totals: Floats) -> float:
    """For reliability, `rates` are those of the system that stays down once it has failed."""
    match measure:
        case "unreliability":
            return float(rates[DOWN_TIME])
        case "interval_availability" if time:
            return float(totals[UP_TIME] / (totals[UP_TIME] + totals[DOWN_TIME]))
        case "failures":
            return float(totals[FAILURES])
        case "profit":
            return float(profit_weights(model) @ totals[: columns(model)])
    return float(rates[UP_TIME])
