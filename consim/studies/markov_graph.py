"""A model as a Markov chain with one initial state, which is what other tools can read."""

from collections import defaultdict

import numpy as np

from consim.errors import InputError, KeyPath
from consim.exact.budget import Budget
from consim.exact.statespace.graph import Graph
from consim.exact.statespace.phases import phases
from consim.model import Clock, Diagram, Model
from consim.studies.listing import graph_to_list


def markov_graph(model: Model) -> Graph:
    """List the model's states, and refuse a model that is not a Markov chain with one start."""
    if diagram := model.diagram:
        if np.count_nonzero(diagram.start) > 1:
            problem = "has several states with chances, which this format cannot hold."
            raise InputError(
                f"{problem} Name one state and export once for each, or export to .dot.",
                ("diagram", "initial"),
                code="unsupported-feature",
            )
        model = model.patched(diagram=_with_named_clocks(diagram))
    try:
        graph = graph_to_list(model, Budget.full())
    except InputError as error:
        # The solver also refuses general clocks that overlap or resume, for a reason of its own.
        if diagram and error.place in _general_places(diagram):
            raise _no_chain(error.place) from None
        raise
    if places := graph.general_places():
        raise _no_chain(places[0])
    return graph


def _general_places(diagram: Diagram) -> set[KeyPath]:
    """Return the places of the diagram's laws that have no exponential phases."""
    return {
        trigger.place
        for trigger, law in zip(diagram.table.triggers, diagram.laws, strict=True)
        if trigger.kind != "rate" and not all(phases(law.at(i)) for i in range(law.size or 1))
    }


def _no_chain(place: KeyPath) -> InputError:
    problem = "has no rate, so the model is no Markov chain."
    remedy = "Use an exponential or Erlang law, or export to .dot."
    return InputError(f"{problem} {remedy}", place, code="unsupported-feature")


def _with_named_clocks(diagram: Diagram) -> Diagram:
    """Return the same diagram, with a clock for each time in a race between laws with phases.

    The solver integrates over such a race, and expands only named clocks into a chain.
    """
    staged = defaultdict(list)
    for index in np.flatnonzero(diagram.table.is_on("time")).tolist():
        if len(phases(diagram.law_of(index)) or ()) > 1:
            staged[diagram.transitions[index].from_].append(index)
    races = {state: race for state, race in staged.items() if len(race) > 1}
    if not races:
        return diagram
    names = {index: f"of transitions[{index + 1}]" for race in races.values() for index in race}
    transitions = [
        each.patched(
            restart=(*(each.restart or ()), *(names[rival] for rival in races.get(each.from_, ()))),
            **({"time": None, "clock": names[index]} if index in names else {}),
        )
        for index, each in enumerate(diagram.transitions)
    ]
    clocks = {name: Clock(time=diagram.law_of(index)) for index, name in names.items()}
    return diagram.patched(transitions=tuple(transitions), clocks=diagram.clocks | clocks)
