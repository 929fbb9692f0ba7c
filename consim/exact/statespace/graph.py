"""States and transitions, whether listed from groups or drawn in a diagram."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from consim.errors import KeyPath
from consim.exact.statespace import phases
from consim.model import Diagram
from consim.model.laws import Law

Array = NDArray[Any]


class Timed(NamedTuple):
    """A transition whose clock starts on entering its state."""

    state: int
    target: int
    law: Law
    place: KeyPath


class Jobs(NamedTuple):
    """Repairs or vacations by a general law, one at a time, which outlast changes of state."""

    laws: list[tuple[KeyPath, Law]]
    law: Array  #: by state, or -1
    total: Array  #: by state: which total counts the job, or -1
    ends: Array  #: by transition: whether it ends the job, with `rate` as its chance


@dataclass(frozen=True)
class Graph:
    """State 0 is the start. Rates and totals are floats, or symbols for a formula."""

    source: Array
    target: Array
    rate: Array
    up: Array
    totals: Array  #: by state and `Model.totals`, per unit of time
    names: Callable[[], list[str]]  #: states that differ only in phases or order share a name
    timed: list[Timed] = field(default_factory=list)
    jobs: Jobs | None = None

    @property
    def size(self) -> int:
        return len(self.up)

    def until_failure(self) -> "Graph":
        """With no way out of the down states."""
        kept = self.up[self.source]
        jobs = self.jobs and self.jobs._replace(
            law=np.where(self.up, self.jobs.law, -1), ends=self.jobs.ends[kept]
        )
        return replace(
            self,
            source=self.source[kept],
            target=self.target[kept],
            rate=self.rate[kept],
            timed=[timed for timed in self.timed if self.up[timed.state]],
            jobs=jobs if jobs and (jobs.law >= 0).any() else None,
        )

    def with_phases(self) -> "Graph":
        """Timed transitions turned into rates, as far as their laws allow."""
        moves = {timed: phases.phases(timed.law) for timed in self.timed}
        clocks = Counter(t.state for t, m in moves.items() if m is None or phases.count(m) > 1)
        owners, edges, timed_left = list(range(self.size)), [], []
        copies: dict[int, list[int]] = {}
        for timed, steps in moves.items():
            if steps is None or (phases.count(steps) > 1 and clocks[timed.state] > 1):
                timed_left.append(timed)
            elif (extra := phases.count(steps) - 1) > 0:
                copies[timed.state] = list(range(len(owners), len(owners) + extra))
                owners += [timed.state] * extra
                path = [timed.state, *copies[timed.state], timed.target]
                edges += [(path[move.phase], path[move.to], move.rate) for move in steps]
        plain = [
            (t.state, t.target, m[0].rate) for t, m in moves.items() if m and phases.count(m) == 1
        ]
        rivals = np.isin(self.source, list(copies))
        listed = zip(self.source[rivals], self.target[rivals], self.rate[rivals], strict=True)
        edges += [
            (copy, to, rate) for s, to, rate in [*listed, *plain] for copy in copies.get(s, ())
        ]
        added = [edge for edge in [*plain, *edges] if edge[2]]
        if len(timed_left) == len(self.timed):
            return self
        source, target, rate = (
            np.concatenate([old, np.array([edge[column] for edge in added], dtype=old.dtype)])
            for column, old in enumerate((self.source, self.target, self.rate))
        )
        jobs = self.jobs and self.jobs._replace(
            law=self.jobs.law[owners],
            total=self.jobs.total[owners],
            ends=np.append(self.jobs.ends, np.zeros(len(added), dtype=np.bool_)),
        )

        def names() -> list[str]:
            own = self.names()
            return [own[owner] for owner in owners]

        return Graph(
            source, target, rate, self.up[owners], self.totals[owners], names, timed_left, jobs
        )


def drawn(diagram: Diagram, number: type = float) -> Graph:
    states, up = diagram.states(), set(diagram.up)
    rated = [each for each in diagram.transitions if each.rate]
    timed = [
        Timed(states[each.from_], states[each.to], each.time, place)
        for each, (place, _) in zip(diagram.transitions, diagram.clock_of(), strict=True)
        if each.time is not None
    ]
    totals = [[*(reward.get(s, 0) for reward in diagram.rewards.values()), 0] for s in states]
    return Graph(
        source=np.array([states[each.from_] for each in rated], dtype=np.int32),
        target=np.array([states[each.to] for each in rated], dtype=np.int32),
        rate=np.array([each.rate for each in rated], dtype=number),
        up=np.array([state in up for state in states]),
        totals=np.array(totals, dtype=number),
        names=lambda: list(states),
        timed=timed,
    )
