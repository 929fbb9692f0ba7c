"""A small model's states and transitions, to be read or drawn."""

from collections import Counter
from dataclasses import replace

from consim.analysis.lint import lint_warnings
from consim.errors import InputError, warn
from consim.exact.budget import Budget, OutOfReach
from consim.exact.statespace.exploration import STATE_SPACE, graph_of
from consim.exact.statespace.graph import Graph
from consim.model import Model
from consim.model.model import require_model
from consim.report.description import law_in_words
from consim.results import Arrow, Arrows, provenance

MAX_STATES = 1_000


def states(model: Model, *, no_repair: bool = False) -> Arrows:
    """List the transitions between the states of a small model.

    States that would have the same name, because they differ only in the phase of a law or the
    order of a queue, are numbered. Draw the result with its `plot` or `save`.

    Parameters
    ----------
    model : Model
        A model with at most 1,000 states.
    no_repair : bool, default False
        Whether to switch every repair and restore off.

    Returns
    -------
    Arrows
        A row for each transition. `run["initial"]` names the state at time 0.

    Raises
    ------
    InputError
        If there are too many states, or the model's laws allow no list of states.

    Examples
    --------
    >>> import consim
    >>> pumps = consim.Group(n=2, structure="parallel", life=consim.laws.Exponential(rate=1))
    >>> [(row.rate, row.to_up) for row in consim.states(consim.Model(groups={"pumps": pumps}))]
    [(2.0, True), (1.0, False)]
    """
    warnings: list[str] = list(lint_warnings(require_model(model)))
    table = arrows(model.without_repair() if no_repair else model)
    warn(warnings)
    return replace(table, run=table.run | {"no_repair": no_repair}, warnings=warnings)


def arrows(model: Model) -> Arrows:
    """Make the table of transitions, in which rates between the same two states are added up."""
    budget = Budget(MAX_STATES, 1e10)
    graph = graph_to_list(model, budget)
    if graph.size > MAX_STATES:
        problem = f"has more than {MAX_STATES:,} states to list. Export it as CSV."
        raise InputError(problem, ("diagram",), code="too-large")
    names = distinct_names(graph)
    rates: dict[tuple[int, int, str], float] = {}
    for source, target, rate in zip(graph.source, graph.target, graph.rate, strict=True):
        key = int(source), int(target), ""
        rates[key] = rates.get(key, 0.0) + float(rate)
    for source, clock, target, _, _ in zip(*graph.firings, strict=True):
        law = graph.races[graph.race[source]].laws[clock]
        rates[int(source), int(target), law_in_words(law)] = 1.0
    rows = [
        Arrow(names[a], names[b], None if law else rate, law, bool(graph.up[a]), bool(graph.up[b]))
        for (a, b, law), rate in sorted(rates.items())
    ]
    return Arrows(rows, provenance(model, initial=names[0]), [], [model])


def graph_to_list(model: Model, budget: Budget) -> Graph:
    """Explore all of a model's states, or raise an error that says why that is not possible."""
    STATE_SPACE.require(model)
    try:
        return graph_of(model, budget, until_failure=False)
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
