"""A graph's embedded chain in symbols, with a row for each state in which it starts afresh."""

from collections import defaultdict
from functools import cached_property
from graphlib import CycleError
from typing import Any

import sympy

from consim.exact.budget import OutOfReach
from consim.exact.statespace.graph import Graph
from consim.exact.symbolic.acyclic import probabilities
from consim.exact.symbolic.fractions import as_fractions
from consim.exact.symbolic.general_laws import GeneralLaws, at_firing, until_firing
from consim.model.readings import DOWN_TIME, FAILURES, TOTALS, UP_TIME

#: A state's weights by target state, and its rewards by ("reward", column). Without a general
#: clock they are rates, and with one they are chances and totals for the clock's whole period.
Row = dict[Any, Any]
#: This row leads to the initial states, by their chances.
START = -1


def embedded_rows(graph: Graph, laws: GeneralLaws) -> dict[int, Row]:
    """Return the rows of the states that can be reached, in the order in which they are."""
    chain = _Chain(graph, laws)
    rows = {START: {state: chance for state, chance in enumerate(graph.start) if chance}}
    pending = list(rows[START])
    for state in pending:
        if state not in rows:
            rows[state] = chain.row(state)
            pending += (key for key in rows[state] if isinstance(key, int))
    return rows


class _Chain:
    """The graph's transitions by their source, and the subordinated chain among them."""

    def __init__(self, graph: Graph, laws: GeneralLaws) -> None:
        self._graph, self._laws = graph, laws
        self._edges: dict[int, list[tuple[int, Any, bool]]] = defaultdict(list)
        columns = (graph.source, graph.target, graph.rate, graph.runs_on)
        for source, target, rate, runs_on in zip(*(each.tolist() for each in columns), strict=True):
            # A loop changes nothing, unless it makes a general clock start again.
            if source != target or (graph.race[source] >= 0 and not runs_on):
                self._edges[source].append((target, rate, runs_on))
        self._firings: dict[int, list[tuple[int, Any, int]]] = defaultdict(list)
        for source, _, *rest in zip(*(each.tolist() for each in graph.firings), strict=True):
            self._firings[source].append(tuple(rest))

    def row(self, start: int) -> Row:
        """Return the weights and the rewards from one start afresh to the next."""
        graph, row = self._graph, defaultdict[Any, Any](int)
        for state, (time, firing) in self._period(start).items():
            row["reward", UP_TIME if graph.up[state] else DOWN_TIME] += time
            for column, rate in enumerate(graph.totals[state], TOTALS):
                row["reward", column] += time * rate
            steps = [(to, time * rate, runs_on, -1) for to, rate, runs_on in self._edges[state]]
            steps += [(to, firing * p, False, total) for to, p, total in self._firings[state]]
            for target, weight, runs_on, total in steps:
                if not runs_on:
                    row[target] += weight
                if graph.up[state] and not graph.up[target]:
                    row["reward", FAILURES] += weight
                if total >= 0:
                    row["reward", TOTALS + total] += weight
        return {key: value for key, value in row.items() if value != 0}

    def _period(self, start: int) -> dict[int, tuple[Any, Any]]:
        """Return by state the mean time spent there, and the chance that the clock fires there."""
        graph = self._graph
        if graph.race[start] < 0:
            return {start: (sympy.S(1), 0)}
        race = graph.races[graph.race[start]]
        key, (one, moves, leaving) = self._laws.key_of(race), self._subordinated
        try:
            found = probabilities({start: one}, moves, leaving)
        except CycleError:
            problem = "the system can return to a state while this general law runs."
            raise OutOfReach(problem, race.place) from None
        return {
            state: tuple(
                sum(c.as_expr() * mean(key, r.as_expr(), power) for (r, power), c in terms.items())
                for mean in (until_firing, at_firing)
            )
            for state, terms in found.items()
        }

    @cached_property
    def _subordinated(self) -> tuple[Any, dict[int, dict[int, Any]], dict[int, Any]]:
        """The fraction 1, the rates at which a clock runs on, and each state's total rate."""
        element = as_fractions(self._graph.rate)
        moves: dict[int, dict[int, Any]] = defaultdict(lambda: defaultdict(int))
        leaving = defaultdict[int, Any](lambda: element[0])
        for source, edges in self._edges.items():
            for target, rate, runs_on in edges:
                leaving[source] += element[rate]
                if runs_on:
                    moves[source][target] += element[rate]
        return element[1], moves, leaving
