"""Turning the rates and totals that an exact method computes into measures."""

import math
from typing import Any, NamedTuple

from consim.exact.budget import NoSurvivors
from consim.model import Model
from consim.model.fields import Floats
from consim.model.measures import COUNT, total_of
from consim.model.readings import (
    DOWN_TIME,
    FAILURES,
    UP_TIME,
    column_of_total,
    columns,
    prices,
    profit_weights,
)

#: The relative error that the methods keep to, where they state no other.
ACCURACY = 1e-10
AT_A_JUMP = "The system can fail at exactly this time, so it has no hazard rate then."
FOR_EVER = "Infinite: the system can stay up for ever."
_COLUMNS = {
    "steady_availability": UP_TIME,
    "steady_unavailability": DOWN_TIME,
    "failure_frequency": FAILURES,
}


class Answer(NamedTuple):
    """The exact value of one measure, or None if it has none, and the method that gave it."""

    value: float | None
    method: str
    error: float = 0.0  #: An absolute error, which comes on top of the relative ACCURACY.
    note: str = ""


class Transforms(NamedTuple):
    """The Laplace transforms, at one s, of the rates at which the columns of a reading grow."""

    rates: Floats
    method: str
    relative_error: float = 0.0  #: This comes on top of ACCURACY.


def in_the_long_run(model: Model, measure: str, rates: Floats, method: str) -> Answer:
    """Return a long-run measure, given the long-run rate of each column of a reading."""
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


def require_survivors(reliability: float) -> None:
    """Refuse a measure of the systems that have not failed yet, if there are as good as none."""
    if reliability < 1e-230:
        raise NoSurvivors("the chance of lasting until then is 0, or too small to compute with.")


def transform_of(model: Model, measure: str, s: Any, rates: Any) -> Any:
    """Return a measure's Laplace transform from those of the columns' rates, also in symbols."""
    if measure in ("reliability", "availability", "unreliability"):
        return rates[DOWN_TIME if measure == "unreliability" else UP_TIME]
    if measure == "profit":
        return sum(price * rates[column] for column, price in enumerate(prices(model))) / s
    return rates[FAILURES if measure == "failures" else column_of_total(model, measure)] / s


def profit_error(model: Model, amounts: Floats) -> float:
    """Return the absolute error that cancellation adds to the profit from these amounts.

    Near break-even a profit is a small difference between revenue and costs, and has their error.
    """
    terms = profit_weights(model) * amounts[: columns(model)]
    return 1e-12 * float(min(terms[terms > 0].sum(), -terms[terms < 0].sum()))


def column_of(model: Model, measure: str) -> int:
    """Return the column of a reading whose long-run rate is this measure."""
    return _COLUMNS[measure] if measure in _COLUMNS else column_of_total(model, total_of(measure))


def at_time(model: Model, measure: str, time: float, rates: Floats, totals: Floats) -> float:
    """Return a measure at a time, given each column's rate then and its total until then.

    For reliability, the rates must be those of the system that stays down once it has failed.
    """
    match measure:
        case "unreliability":
            return float(rates[DOWN_TIME])
        case "interval_availability" if time:
            return float(totals[UP_TIME] / (totals[UP_TIME] + totals[DOWN_TIME]))
        case "failures":
            return float(totals[FAILURES])
        case "profit":
            return float(profit_weights(model) @ totals[: columns(model)])
        case _ if measure.startswith(COUNT):
            return float(totals[column_of_total(model, measure)])
    return float(rates[UP_TIME])
