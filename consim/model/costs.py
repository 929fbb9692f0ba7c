"""What a system earns and costs."""

from consim.model.fields import Number, Text
from consim.model.part import Part


class Costs(Part):
    """What a system earns and costs. Its profit is the revenue less all the rest.

    Parameters
    ----------
    revenue : float, default 0
        What it earns per unit of up time.
    downtime : float, default 0
        What it costs per unit of down time.
    service : float, default 0
        What it costs per unit of time, up or down.
    busy : dict of str to float, optional
        By crew, the cost per repairer at work and unit of time.
    repair : dict of str to float, optional
        By group, the cost of each finished repair of a unit or a device.
    reward : dict of str to float, optional
        By name, the cost per unit of a diagram's or a process's reward.
    count : dict of str to float, optional
        By name, the cost of each counted transition or event of a diagram.

    Examples
    --------
    >>> import consim
    >>> from consim.laws import Exponential
    >>> pump = consim.Group(life=Exponential(mean=9), repair=Exponential(mean=1))
    >>> costs = consim.Costs(revenue=10, repair={"pump": 20})
    >>> model = consim.Model(groups={"pump": pump}, costs=costs)
    >>> round(consim.solve(model, measures="profit_rate")[0].value, 6)
    7.0
    """

    revenue: Number = 0.0
    downtime: Number = 0.0
    service: Number = 0.0
    busy: dict[Text, Number] = {}  # noqa: RUF012
    repair: dict[Text, Number] = {}  # noqa: RUF012
    reward: dict[Text, Number] = {}  # noqa: RUF012
    count: dict[Text, Number] = {}  # noqa: RUF012
