"""The periods during which general clocks run, and the Markov chains that go on beneath them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from consim.exact.markov.chain import Matrix, matrix
from consim.exact.statespace.graph import Array, Graph
from consim.exact.statespace.races import Race
from consim.model.readings import FAILURES, TOTALS


class Period(NamedTuple):
    """States that have one race in common, and the subordinated Markov chain between them.

    All matrices have a row for each of `states`.
    """

    race: Race
    states: Array
    starts: Array  #: These are the indices of the states in which the race can start.
    rates: Matrix  #: These lead from one of `states` to another while the race goes on.
    exits: Matrix  #: These rates lead to any state of the graph, and cut the race short.
    ends: list[Matrix]  #: For each clock, these are the chances of the graph's states if it fires.
    impulses: list[Matrix]  #: For each clock, this is what its firing adds to the rewards.

    @property
    def leaving(self) -> Array:
        """The total rate out of each state."""
        return np.asarray(self.rates.sum(axis=1) + self.exits.sum(axis=1))

    def uniformised(self) -> tuple[float, Matrix]:
        """Return the rate of the subordinated chain's steps, and the matrix of one step."""
        leaving = self.leaving
        rate = float(leaving.max()) or 1.0
        return rate, ((self.rates + sparse.diags_array(rate - leaving)) / rate).tocsr()


def periods(graph: Graph, columns: int) -> list[Period]:
    """Split the reachable states with general clocks into periods. Rewards have `columns`."""
    shape, reached = (graph.size, graph.size), graph.reached()
    inner = graph.runs_on & (graph.source != graph.target)
    rates, exits = (
        matrix(graph.rate[kept], graph.source[kept], graph.target[kept], shape)
        for kept in (inner, ~graph.runs_on)
    )
    is_start = graph.start > 0
    is_start[graph.target[~graph.runs_on & reached[graph.source]]] = True
    is_start[graph.firings.target[reached[graph.firings.source]]] = True
    by_clock = [_firings(graph, clock, columns) for clock in range(graph.firings.clock.max() + 1)]

    # Uniformisation goes at the pace of the fastest state, so slower chains are kept apart.
    _, chain_of = csgraph.connected_components(rates, connection="weak")
    fastest = np.zeros(graph.size)
    np.maximum.at(fastest, chain_of[reached], (rates + exits).sum(axis=1)[reached])
    pace = np.where(fastest > 0, np.frexp(fastest)[1], -9999)[chain_of]
    timed = np.flatnonzero((graph.race >= 0) & reached)
    timed = timed[np.lexsort((pace[timed], graph.race[timed]))]
    changes = np.flatnonzero(np.diff(graph.race[timed]) | np.diff(pace[timed])) + 1

    found = []
    for states in np.split(timed, changes) if len(timed) else []:
        race = graph.races[graph.race[states[0]]]
        own = by_clock[: len(race.laws)]
        found.append(
            Period(
                race,
                states,
                np.flatnonzero(is_start[states]),
                rates[states][:, states],
                exits[states],
                [ends[states] for ends, _ in own],
                [impulses[states] for _, impulses in own],
            )
        )
    return found


def _firings(graph: Graph, clock: int, columns: int) -> tuple[Matrix, Matrix]:
    """Return by state where the clock with this index in its race leads, and what that adds."""
    source, _, target, chance, total = (p[graph.firings.clock == clock] for p in graph.firings)
    fails, counts, shape = graph.up[source] & ~graph.up[target], total >= 0, (graph.size, columns)
    impulses = matrix(chance[fails], source[fails], np.full(fails.sum(), FAILURES), shape)
    impulses += matrix(chance[counts], source[counts], TOTALS + total[counts], shape)
    return matrix(chance, source, target, (graph.size,) * 2), impulses
