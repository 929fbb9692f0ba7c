"""Diagnostics of an estimate from weighted trials, based on its effective sample size."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from consim.errors import Message
from consim.estimate.intervals import Interval
from consim.model.measures import MeasureRequest, listed

#: An effective sample size gives no interval below the first number, and a warning below the
#: second.
_USELESS, _SOUND = 10, 100
#: A standard error with fewer degrees of freedom gets a warning.
_LEAST_FREEDOM = 10


class EffectiveSample(NamedTuple):
    """How much information an estimate from weighted trials holds."""

    #: A plain run would need this many failures to reach the same relative error.
    size: float
    #: The error has this many degrees of freedom, by Satterthwaite's formula. They are few if a
    #: few histories make most of the variance.
    freedom: float

    @classmethod
    def of(cls, value: float, error: float, freedom: float) -> "EffectiveSample":
        """Derive it from an estimate, its standard error and the degrees of freedom."""
        if error:
            return cls((value / error) ** 2, freedom)
        return cls(math.inf if value else 0, freedom)

    @property
    def sound(self) -> bool:
        """Whether the interval can be quoted without a warning."""
        return self.size >= _SOUND and self.freedom >= _LEAST_FREEDOM

    def qualify(self, interval: Interval) -> Interval:
        """Drop the limits, or the whole estimate, if too little stands behind them."""
        if not self.size:
            return Interval(None, note="No trial reached a system failure.")
        if self.size >= _USELESS:
            return interval._replace(seen=None)
        note = f"The effective sample size is {self.size:.2g}, too small for an interval."
        return interval._replace(low=None, high=None, note=note, seen=None)


def effective_sample_warnings(
    samples: Mapping[MeasureRequest, EffectiveSample | None],
) -> Iterator[Message]:
    """Yield one warning for each kind of weakness that some of the estimates have."""
    weak = {request: each for request, each in samples.items() if each and not each.sound}
    if unseen := [request for request, each in weak.items() if not each.size]:
        yield Message(
            "no-failures-in-trials",
            f"No trial reached a system failure for {listed(unseen)}. It may be impossible, or "
            "need a coincidence that rare cannot bring about. Raise replications.",
        )
    if small := {r: each.size for r, each in weak.items() if 0 < each.size < _SOUND}:
        yield Message(
            "small-effective-sample",
            f"The effective sample size is only {min(small.values()):.2g} for {listed(small)}, "
            "so the truth may well be outside the interval. Raise replications.",
        )
    if uneven := [request for request, each in weak.items() if each.size >= _SOUND]:
        yield Message(
            "unreliable-variance",
            f"A few histories make most of the spread of {listed(uneven)}, so the interval may be "
            "too narrow. Raise replications.",
        )
