"""What a system earns and costs."""

from consim.model.fields import Number, Text
from consim.model.part import Part


class Costs(Part):
    """Profit is `revenue` less the rest. `repair` is per finished repair, all else per time."""

    revenue: Number = 0.0
    downtime: Number = 0.0
    service: Number = 0.0
    busy: dict[Text, Number] = {}  # noqa: RUF012
    repair: dict[Text, Number] = {}  # noqa: RUF012
    reward: dict[Text, Number] = {}  # noqa: RUF012
