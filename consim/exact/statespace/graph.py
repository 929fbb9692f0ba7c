"""The graph of states and transitions, whether listed from groups or given as a diagram."""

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


class TimedTransition(NamedTuple):
    """A transition whose time follows a law, and whose clock starts when its state is entered."""

    state: int
    target: int
    law: Law
    place: KeyPath


class GeneralJobs(NamedTuple):
    """The repairs or vacations that have a general law.

    At most one runs at a time. Unlike a timed transition, it goes on when the state changes.
    """

    laws: list[tuple[KeyPath, Law]]
    law: Array  #: For each state, this is the index in `laws` of the job that runs, or -1.
    total: Array  #: For each state, this is the total that counts the job's end, or -1.
    ends: Array  #: This marks the transitions that end the job. Their `rate` is a probability.


@dataclass(frozen=True)
class Graph:
    """States and transitions, where state 0 is the start.

    `source`, `target` and `rate` have an entry for each transition with a rate, and `up` has one
    for each state. Rates and totals are floats, or symbols for a formula.
    """

    source: Array
    target: Array
    rate: Array
    up: Array
    totals: Array  #: This is the rate at which each of `Model.totals` grows, by state and total.
    names: Callable[[], list[str]]  #: States that differ only in phases or order share a name.
    timed: list[TimedTransition] = field(default_factory=list)
    jobs: GeneralJobs | None = None

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.up)

    def until_failure(self) -> "Graph":
        """Return the graph in which the down states are absorbing."""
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
        """Return the graph with timed transitions expanded into exponential phases.

        This is the method of stages. A transition stays timed if its law has no phases, or if it
        has several and competes with another transition that is not exponential.
        """
        phases_of = {timed: phases.phases(timed.law) for timed in self.timed}
        staged_clocks = Counter(
            t.state for t, m in phases_of.items() if m is None or phases.count(m) > 1
        )
        owners, edges, timed_left = list(range(self.size)), [], []
        copies: dict[int, list[int]] = {}
        for timed, steps in phases_of.items():
            if steps is None or (phases.count(steps) > 1 and staged_clocks[timed.state] > 1):
                timed_left.append(timed)
            elif (extra := phases.count(steps) - 1) > 0:
                copies[timed.state] = list(range(len(owners), len(owners) + extra))
                owners += [timed.state] * extra
                path = [timed.state, *copies[timed.state], timed.target]
                edges += [(path[move.phase], path[move.to], move.rate) for move in steps]
        plain = [
            (t.state, t.target, m[0].rate)
            for t, m in phases_of.items()
            if m and phases.count(m) == 1
        ]
        competing = np.isin(self.source, list(copies))
        listed = zip(
            self.source[competing], self.target[competing], self.rate[competing], strict=True
        )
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


def diagram_graph(diagram: Diagram, number: type = float) -> Graph:
    """Return the graph of a state diagram, with rates of the type `number`."""
    states, up = diagram.states(), set(diagram.up)
    rated = [each for each in diagram.transitions if each.rate]
    timed = [
        TimedTransition(states[each.from_], states[each.to], each.time, place)
        for each, (place, _) in zip(diagram.transitions, diagram.clock_of(), strict=True)
        if each.time is not None
    ]
    # The last total is the time in transient states, which only a simulation needs.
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
