"""A model's transitions one by one, with numbers or with a formula's symbols as their rates."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from consim.errors import InputError, KeyPath, dotted
from consim.exact.budget import Budget, OutOfReach
from consim.exact.statespace import phases
from consim.exact.statespace.exploration import STATE_SPACE, graph_of
from consim.exact.statespace.graph import Graph
from consim.model import Diagram, Model
from consim.model.laws import Law

MAX_STATES = 1_000


class Edge(NamedTuple):
    """What tells a transition from the others. Rates on the same edge are added up."""

    source: str
    target: str
    place: KeyPath = ()  #: This is the place of its law, or of its branches if it has a rate.
    clock: str = ""
    counter: str = ""


class Timing(NamedTuple):
    """When an edge is taken."""

    rate: Any  #: This includes the chance. It is None unless the law is exponential.
    law: Law | None = None  #: It is None if the scenario gives a rate.
    chance: Any = 1


class Listing(NamedTuple):
    """The states, and the edges between them."""

    up: dict[str, bool]
    start: dict[str, Any]  #: This has the states that have a chance at time 0.
    edges: dict[Edge, Timing]


def listing(model: Model, number: type = float) -> Listing:
    """List a diagram as it is written, and groups by their states. `number` is as in `graph_of`."""
    if diagram := model.diagram:
        names, up = diagram.table.states, diagram.is_up
        start, found = _unscaled(diagram.start.tolist()), _of_diagram(diagram)
    else:
        graph = graph_to_list(model, Budget(MAX_STATES, 1e10), number)
        names, up = distinct_names(graph), graph.up
        start, found = graph.start.tolist(), _of_graph(graph, names)
    if len(names) > MAX_STATES:
        problem = f"has more than {MAX_STATES:,} states to list. Export it as CSV."
        raise InputError(problem, ("diagram",), code="too-large")
    chances = {state: chance for state, chance in zip(names, start, strict=True) if chance}
    return Listing(dict(zip(names, up.tolist(), strict=True)), chances, _added_up(found))


def _of_diagram(diagram: Diagram) -> Iterator[tuple[Edge, Timing]]:
    """Yield each branch that has a rate or a law, and a chance."""
    table, clocks_seen = diagram.table, set()
    for index, (first, end) in enumerate(pairwise(table.first_branch.tolist())):
        kind, place, clock, _ = table.triggers[table.trigger[index]]
        source, counter = table.states[table.source[index]], table.counter[index]
        count = table.counters[counter] if counter >= 0 else ""
        if kind == "rate":
            law, rate = None, table.rate[index]
            # The events of rules are told apart by their counts.
            stands_alone = end - first > 1 and table is not diagram.transitions
            place = ("diagram", "transitions", index, "to") if stands_alone else ()
        elif (source, place) in clocks_seen:  # Only a state's first transition on it is taken.
            continue
        else:
            clocks_seen.add((source, place))
            law = diagram.law_of(index)
            # A clock keeps the rate of the state in which it was drawn, which may be another.
            rate = None if diagram.laws[table.trigger[index]].size else _constant_rate(law)
        chances = _unscaled(table.chance[first:end].tolist())
        for target, chance in zip(table.target[first:end], chances, strict=True):
            if chance and (law or rate):
                timing = Timing(None if rate is None else rate * chance, law, chance)
                yield Edge(source, table.states[target], place, clock, count), timing


def _unscaled(chances: list[Any]) -> list[Any]:
    """Return symbolic chances as written: p and q, where a diagram has p/(p + q) and q/(p + q)."""
    for factor in getattr(next(filter(None, chances)), "args", ()):
        if factor.is_Pow and factor.exp == -1:
            written = [chance / factor for chance in chances]
            if sum(written) == factor.base:
                return written
    return chances


def _constant_rate(law: Law) -> Any:
    """Return the rate of a law that is exponential under any name, and otherwise None."""
    moves = phases.phases(law)
    return moves[0].rate if moves and len(moves) == 1 else None


def _of_graph(graph: Graph, names: list[str]) -> Iterator[tuple[Edge, Timing]]:
    """Yield the transitions between the states of groups."""
    for source, target, rate in zip(graph.source, graph.target, graph.rate, strict=True):
        yield Edge(names[source], names[target]), Timing(rate)
    for source, clock, target, chance, _ in zip(*graph.firings, strict=True):
        race = graph.races[graph.race[source]]
        name = dotted(race.place) if race.may_run_on else ""
        edge = Edge(names[source], names[target], race.place, name)
        yield edge, Timing(None, race.laws[clock], chance)


def _added_up(found: Iterable[tuple[Edge, Timing]]) -> dict[Edge, Timing]:
    """Add up the rates on each edge, or the chances if it has no rate."""
    edges: dict[Edge, Timing] = {}
    for edge, timing in found:
        if (before := edges.get(edge)) is None:
            edges[edge] = timing
        elif timing.law is None:
            edges[edge] = before._replace(rate=before.rate + timing.rate)
        else:
            edges[edge] = before._replace(chance=before.chance + timing.chance)
    return edges


def graph_to_list(model: Model, budget: Budget, number: type = float) -> Graph:
    """Explore all of a model's states, or raise an error that says why that is not possible."""
    if number is float:
        STATE_SPACE.require(model)
    try:
        return graph_of(model, budget, False, number)
    except OutOfReach as refusal:
        problem = f"no list of states: {refusal.problem} Try fewer units or exponential laws."
        raise InputError(problem, refusal.place, refusal.value, code=refusal.code) from None


def distinct_names(graph: Graph) -> list[str]:
    """Return the states' names, with "(2)", "(3)" and so on after those that repeat."""
    own = graph.names()
    taken, seen, names = set(own), Counter[str](), []
    for name in own:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        names.append(f"{name} ({seen[name]})" if seen[name] > 1 else name)
    return names
