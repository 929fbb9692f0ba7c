"""The columns of a reading, which is what a history has added up by a given time.

The solver uses the same columns for its rates and expected totals.
"""

from typing import Any

from consim.model.costs import Costs
from consim.model.fields import Floats, floats
from consim.model.measures import COUNT
from consim.model.model import Model

# The columns that `Model.totals` names start at TOTALS.
IS_DOWN, FAILURES, UP_TIME, DOWN_TIME, TOTALS = range(5)


def total_columns(model: Model) -> dict[str, int]:
    """Return the column of each total, by its name."""
    return {total: column for column, total in enumerate(model.totals(), TOTALS)}


def count_columns(model: Model) -> dict[str, int]:
    """Return the column of each of a diagram's counts, by a name such as "count:repairs"."""
    return {name: at for name, at in total_columns(model).items() if name.startswith(COUNT)}


def column_of_total(model: Model, total: str) -> int:
    """Return the column of a total such as "busy:fitters" or "repair:pumps"."""
    return total_columns(model)[total]


def columns(model: Model) -> int:
    """Return the number of columns in a reading."""
    return TOTALS + len(model.totals())


def prices(model: Model) -> list[Any]:
    """Return what each column adds to the profit, as numbers or as a formula's symbols."""
    costs = model.costs or Costs()
    totals = (total.partition(":") for total in model.totals())
    others = [-getattr(costs, kind, {}).get(name, 0) for kind, _, name in totals]
    return [0, 0, costs.revenue - costs.service, -costs.downtime - costs.service, *others]


def profit_weights(model: Model) -> Floats:
    """Return the prices as an array, whose product with a reading is the profit."""
    return floats(prices(model))
