"""Laying a state diagram out in the kernel's arrays."""

from typing import NamedTuple

import numpy as np

from consim.analysis.state_classes import classify_states
from consim.engines.contract import ENTRY, Ties
from consim.engines.kernel.arrays import NONE, SYSTEM, Array, record, records
from consim.engines.sampling import Catalog
from consim.engines.sampling.streams import WORDS
from consim.model import Diagram, Model
from consim.model.readings import TOTALS, total_columns

#: A transition.
EXIT = record(
    stream="i4",  # The number of its random stream in the catalog.
    clock="i4",  # The named clock that it waits for, or NONE.
    choice="i4",  # The choice of its target.
    counter="i4",  # The total that counts it, or NONE.
    restarts="i4",  # Where the list of the clocks that it restarts begins.
    restarts_end="i4",
)
#: A choice among states, which is made with this random stream if it has several branches.
CHOICE = record(stream="i4", branches="i4", branches_end="i4")
#: A branch, with the number under which it is logged.
BRANCH = record(target="i4", number="i4", chance="f8")
#: A named clock.
CLOCK = record(
    resumes="?",
    left="f8",  # The time that is left on it, which is negative until it is drawn.
    residue="f8",  # What rounding or a tie has left out of that time.
    step="i8",  # The step at whose start that time was left.
)


class DiagramArrays(NamedTuple):
    """All the arrays of a state diagram. States are given by their numbers."""

    system: Array
    up: Array  # By state: whether the system is up.
    first_exit: Array  # By state: where its transitions start in the next array.
    exits: Array  # The transitions, sorted by their source and then in the model's order.
    choices: Array  # One for each transition of the model, and a last one for the initial state.
    branches: Array
    restarts: Array
    rewarded: Array  # The totals that grow with time.
    rewards: Array  # By state and then by entry of `rewarded`: the rate at which that total grows.
    streams: Array  # This array and the next are the catalog's.
    laws: Array
    rewound_for: Array  # By stream: the last replication that drew from it.
    clocks: Array
    durations: Array  # The time from entering the present state until each transition is due.
    totals: Array  # They are complete up to the last transition.
    log: Array


#: The arrays of a diagram that no history changes.
FIXED = ("up", "first_exit", "exits", "choices", "branches", "restarts", "rewarded", "rewards")


def build_diagram(model: Model, catalog: Catalog) -> DiagramArrays:
    """Lay the diagram out in arrays, as a template that each batch copies."""
    diagram = model.diagram
    assert diagram is not None
    table, clocks = diagram.table, {name: number for number, name in enumerate(diagram.clocks)}
    totals = {name: column - TOTALS for name, column in total_columns(model).items()}
    rates = {f"reward:{name}": by_state for name, by_state in diagram.reward_rates.items()}
    rates["passing"] = classify_states(diagram).transient.astype(np.float64)

    restarts = np.cumsum([0, *map(len, table.restart_lists)])
    streams = np.array([catalog.first[each.place] for each in table.triggers])
    named = np.array([clocks[t.clock] if t.kind == "clock" else NONE for t in table.triggers])
    exits = records(
        EXIT,
        stream=streams[table.trigger] + table.variant,
        clock=named[table.trigger],
        choice=np.arange(len(table)),
        counter=np.array([*(totals[f"count:{n}"] for n in table.counters), NONE])[table.counter],
        restarts=restarts[table.restart],
        restarts_end=restarts[table.restart + 1],
    )
    order = np.argsort(table.source, kind="stable")
    first_exit = np.searchsorted(table.source[order], np.arange(len(table.states) + 1))
    choices, branches = _choices(diagram, catalog)
    ties = Ties.of(model)
    return DiagramArrays(
        system=records(SYSTEM, tie_relative=[ties.relative], tie_most=ties.most),
        up=diagram.is_up,
        first_exit=first_exit,
        exits=exits[order],
        choices=choices,
        branches=branches,
        restarts=np.array([clocks[n] for names in table.restart_lists for n in names], np.int64),
        rewarded=np.array([totals[name] for name in rates]),
        rewards=np.column_stack(list(rates.values())).ravel(),
        streams=catalog.streams,
        laws=catalog.laws,
        rewound_for=np.full(len(catalog.streams) // WORDS, NONE),
        clocks=records(CLOCK, resumes=[clock.resume for clock in diagram.clocks.values()]),
        durations=np.zeros(np.diff(first_exit).max()),
        totals=np.zeros(len(totals)),
        log=np.zeros(0, ENTRY),
    )


def _choices(diagram: Diagram, catalog: Catalog) -> tuple[Array, Array]:
    """Return the choices of the transitions and of the initial state, and all their branches."""
    table, states = diagram.table, np.arange(len(diagram.start))
    chances = np.append(table.chance, diagram.start)
    targets = np.append(table.target, states)
    branches = records(BRANCH, target=targets, number=np.arange(len(targets)), chance=chances)
    owners = np.append(table.origin, np.full(len(states), len(table)))
    first = np.searchsorted(owners[chances > 0], np.arange(len(table) + 2))
    choices = records(
        CHOICE, branches=first[:-1], branches_end=first[1:], stream=catalog.first["diagram", "to"]
    )
    choices["stream"][-1] = catalog.first["diagram", "initial"]
    return choices, branches[chances > 0]
