"""The graph of a state diagram."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from consim.exact.budget import Budget
from consim.exact.statespace.clocks import TimedTransition, with_clocks
from consim.exact.statespace.graph import Array, Graph
from consim.model import Diagram
from consim.model.laws import Law


def diagram_graph(diagram: Diagram, budget: Budget, until_failure: bool, number: type) -> Graph:
    """Return the graph of a diagram. The arguments are those of `graph_of`."""
    table, size = diagram.table, len(diagram.table.states)
    if until_failure:
        table = table.only(diagram.is_up[table.source])
    # The last total is the time in transient states, which only a simulation needs.
    first_count = len(diagram.rewards)
    totals: Array = np.zeros((size, first_count + len(table.counters) + 1), dtype=number)
    for column, rates in enumerate(diagram.reward_rates.values()):
        totals[:, column] = rates
    total = np.where(table.counter < 0, -1, first_count + table.counter)
    counted = (total >= 0) & table.rate.astype(np.bool_)
    np.add.at(totals, (table.source[counted], total[counted]), table.rate[counted])

    rates = (table.rate[table.origin] * table.chance).astype(number)
    branches = np.flatnonzero(rates)
    rated = table.origin[branches]
    ends = table.source[rated].astype(np.int32), table.target[branches].astype(np.int32)
    graph = Graph.of_rates((*ends, rates[branches]), diagram.is_up, totals, lambda: table.states)

    @cache
    def law_of(trigger: int, variant: int) -> Law:
        law = diagram.laws[trigger]
        return law.at(variant) if law.size else law

    first_branch, timed = table.first_branch.tolist(), []
    outcomes: list[Any] = list(zip(table.target.tolist(), table.chance.tolist(), strict=True))
    for index in np.flatnonzero(~table.is_on("rate")).tolist():
        kind, place, name, _ = table.triggers[table.trigger[index]]
        timed.append(
            TimedTransition(
                int(table.source[index]),
                [
                    each
                    for each in outcomes[first_branch[index] : first_branch[index + 1]]
                    if each[1]
                ],
                law_of(int(table.trigger[index]), int(table.variant[index])),
                place,
                name if kind == "clock" else None,
                kind == "clock" and diagram.clocks[name].resume,
                table.restart_lists[table.restart[index]],
                int(total[index]),
            )
        )
    restart = table.restart[rated].tolist()
    graph = replace(graph, start=diagram.start.astype(number))
    return with_clocks(graph, timed, budget, lambda edge: table.restart_lists[restart[edge]])
