"""A small model's states and transitions, to be read or drawn."""

from collections import Counter

from consim.errors import InputError
from consim.exact.budget import Budget, OutOfReach
from consim.exact.exploring import graph_of
from consim.exact.graph import drawn
from consim.model import Model
from consim.model.model import refuse_processes, require_model
from consim.model.words import law_in_words
from consim.results import Arrow, Arrows, provenance

MAX_STATES = 1_000


def states(model: Model, *, no_repair: bool = False) -> Arrows:
    """One row for each transition. States that would share a name are numbered."""
    refuse_processes(require_model(model), "the solver cannot look into")
    model = model.without_repair() if no_repair else model
    try:
        graph = (
            drawn(model.diagram)
            if model.diagram
            else graph_of(model, Budget(MAX_STATES, 1e10), False)
        )
    except OutOfReach as refusal:
        raise InputError(
            f"no list of states: {refusal.problem}", refusal.place, refusal.value
        ) from None
    seen: Counter[str] = Counter()
    names = []
    for name in graph.names():
        seen[name] += 1
        names.append(f"{name} ({seen[name]})" if seen[name] > 1 else name)
    rates: dict[tuple[int, int, str], float] = {}
    for index, (source, target, rate) in enumerate(
        zip(graph.source, graph.target, graph.rate, strict=True)
    ):
        job = (
            graph.jobs.laws[graph.jobs.law[source]][1]
            if graph.jobs and graph.jobs.ends[index]
            else None
        )
        key = int(source), int(target), law_in_words(job) if job else ""
        rates[key] = rates.get(key, 0.0) + float(rate)
    rates |= {(timed.state, timed.target, law_in_words(timed.law)): 1.0 for timed in graph.timed}
    rows = [
        Arrow(names[a], names[b], None if law else rate, law, bool(graph.up[a]), bool(graph.up[b]))
        for (a, b, law), rate in sorted(rates.items())
    ]
    return Arrows(rows, provenance(model, no_repair=no_repair), [], [model])
