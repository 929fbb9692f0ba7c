"""A small model's states and transitions, to be read or drawn."""

from collections import Counter
from dataclasses import replace

from consim.analysis.lint import remarks_on
from consim.errors import InputError, warn
from consim.exact.budget import Budget, OutOfReach
from consim.exact.statespace.exploration import STATE_SPACE, graph_of
from consim.exact.statespace.graph import Graph, drawn
from consim.model import Model
from consim.model.model import require_model
from consim.report.description import law_in_words
from consim.results import Arrow, Arrows, provenance

MAX_STATES = 1_000


def states(model: Model, *, no_repair: bool = False) -> Arrows:
    """One row for each transition. States that would share a name are numbered."""
    remarks = list(remarks_on(require_model(model)))
    table = arrows(model.without_repair() if no_repair else model)
    warn(remarks)
    return replace(table, run=table.run | {"no_repair": no_repair}, warnings=remarks)


def arrows(model: Model) -> Arrows:
    budget = Budget(MAX_STATES, 1e10)
    graph = drawn(model.diagram) if model.diagram else graph_to_list(model, budget)
    if graph.size > MAX_STATES:
        problem = f"has more than {MAX_STATES:,} states to list. Export it as CSV."
        raise InputError(problem, ("diagram",))
    names = distinct_names(graph)
    rates: dict[tuple[int, int, str], float] = {}
    for index, (source, target, rate) in enumerate(
        zip(graph.source, graph.target, graph.rate, strict=True)
    ):
        jobs = graph.jobs
        law = law_in_words(jobs.laws[jobs.law[source]][1]) if jobs and jobs.ends[index] else ""
        key = int(source), int(target), law
        rates[key] = rates.get(key, 0.0) + float(rate)
    rates |= {(timed.state, timed.target, law_in_words(timed.law)): 1.0 for timed in graph.timed}
    rows = [
        Arrow(names[a], names[b], None if law else rate, law, bool(graph.up[a]), bool(graph.up[b]))
        for (a, b, law), rate in sorted(rates.items())
    ]
    return Arrows(rows, provenance(model, initial=names[0]), [], [model])


def graph_to_list(model: Model, budget: Budget) -> Graph:
    STATE_SPACE.require(model)
    try:
        return graph_of(model, budget, until_failure=False)
    except OutOfReach as refusal:
        problem = f"no list of states: {refusal.problem} Try fewer units or exponential laws."
        raise InputError(problem, refusal.place, refusal.value) from None


def distinct_names(graph: Graph) -> list[str]:
    own = graph.names()
    taken, seen, names = set(own), Counter[str](), []
    for name in own:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        names.append(f"{name} ({seen[name]})" if seen[name] > 1 else name)
    return names
