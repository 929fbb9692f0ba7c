"""Whether an estimate from weighted trials can be trusted."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from consim.errors import Message
from consim.estimate.intervals import Interval
from consim.model.measures import MeasureRequest, listed

_USELESS, _SOUND = 10, 100  # effective sample sizes
_FREEDOM = 10


class Evidence(NamedTuple):
    size: float  #: effective: how many failures would give a plain run this relative error
    freedom: float  #: Satterthwaite's, of that error. Low if a few histories make all the spread

    @classmethod
    def of(cls, value: float, error: float, freedom: float) -> "Evidence":
        return cls((value / error) ** 2 if error else math.inf if value else 0, freedom)

    @property
    def sound(self) -> bool:
        return self.size >= _SOUND and self.freedom >= _FREEDOM

    def judge(self, interval: Interval) -> Interval:
        if not self.size:
            return Interval(None, note="No trial reached a system failure.")
        if self.size >= _USELESS:
            return interval._replace(seen=None)
        note = f"The effective sample size is {self.size:.2g}, too small for an interval."
        return interval._replace(low=None, high=None, note=note, seen=None)


def misgivings(evidence: Mapping[MeasureRequest, Evidence | None]) -> Iterator[Message]:
    weak = {question: each for question, each in evidence.items() if each and not each.sound}
    if unseen := [question for question, each in weak.items() if not each.size]:
        yield Message(
            "no-failures-in-trials",
            f"No trial reached a system failure for {listed(unseen)}. It may be impossible, or "
            "need a coincidence that rare cannot bring about. Raise replications.",
        )
    if small := {q: each.size for q, each in weak.items() if 0 < each.size < _SOUND}:
        yield Message(
            "small-effective-sample",
            f"The effective sample size is only {min(small.values()):.2g} for {listed(small)}, "
            "so the truth may well be outside the interval. Raise replications.",
        )
    if lumpy := [question for question, each in weak.items() if each.size >= _SOUND]:
        yield Message(
            "unreliable-variance",
            f"A few histories make most of the spread of {listed(lumpy)}, so the interval may be "
            "too narrow. Raise replications.",
        )
