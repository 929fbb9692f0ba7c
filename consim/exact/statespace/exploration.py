"""Listing the states that a system of groups can reach, by breadth-first search."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from consim.analysis import features
from consim.exact.budget import Budget, OutOfReach
from consim.exact.reliability_function import group_chances
from consim.exact.statespace.clocks import TimedTransition, with_clocks
from consim.exact.statespace.diagrams import diagram_graph
from consim.exact.statespace.dispatch import ABSORBED, BY_SYSTEM, dispatch
from consim.exact.statespace.encoding import Encoding, GroupRows
from consim.exact.statespace.graph import Array, Firings, Graph
from consim.exact.statespace.races import Race
from consim.exact.statespace.state_index import StateIndex
from consim.exact.statespace.structure_function import critical_positions, is_up
from consim.exact.statespace.switching import switch_standby
from consim.exact.statespace.transitions import transitions_from
from consim.model import Model
from consim.model.readings import TOTALS, total_columns
from consim.model.structures.counters import FailedRuns

STATE_SPACE = features.Method(
    "the solver", features.CORE | features.STATE_DIAGRAM | features.NAMED_CLOCKS | features.COUNTS
)
#: This lists a graph as `graph_of` does, or an approximation of it.
Listing = Callable[[Model, Budget, bool], Graph]
_MAX_ENTRIES = 150_000_000
_TRANSITIONS_PER_STATE = 15
_CHUNK_ENTRIES = 2_000_000


def graph_of(model: Model, budget: Budget, until_failure: bool, number: type = float) -> Graph:
    """Return the graph of any model's states, or raise `OutOfReach`.

    With `until_failure`, down states are absorbing and need not be told apart. `number` is the type
    of the rates: float, or object for symbols.
    """
    if number is float:  # A model with symbols was checked before it got them.
        STATE_SPACE.require(model, OutOfReach)
    if model.diagram:
        return diagram_graph(model.diagram, budget, until_failure, number)
    return explore(Encoding(model, number), budget, until_failure)


def explore(encoding: Encoding, budget: Budget, until_failure: bool) -> Graph:
    """List all the states that can be reached from the new one, with their transitions.

    If the encoding is for importance, the totals have further columns: whether each position is
    critical, and then the rate at which each position and each shock causes system failures.
    """
    is_costly = encoding.job_laws and encoding.number is float  # Symbols have their own limit.
    room = min(budget.states // (10 if is_costly else 1), _MAX_ENTRIES // encoding.height)
    widest = max(encoding.groups, key=partial(_fewest_states, encoding, until_failure))
    too_many = OutOfReach(
        f"there are more than {room:,} states or "
        f"{_TRANSITIONS_PER_STATE * budget.states:,} transitions.",
        ("groups", widest.name, "n"),
        widest.group.n,
    )
    if _fewest_states(encoding, until_failure, widest) > room:
        raise too_many
    known, start = StateIndex(encoding.height, room), encoding.new()
    dispatch(encoding, start, until_failure)
    known.numbers(start)
    total_of = {name: column - TOTALS for name, column in total_columns(encoding.model).items()}
    repair_total = np.array([total_of[f"repair:{each.group}"] for each in encoding.components])
    edges: list[tuple[Array, ...]] = []
    properties: list[tuple[Array, ...]] = []
    done = transitions = 0
    # This is the work for one entry of a state, which is more if there are queues to sort.
    sorting = 40 if encoding.queue_place.stop > encoding.queue_place.start else 10
    chunk = max(
        _CHUNK_ENTRIES // (encoding.height * len(encoding.components) * len(encoding.rates)), 1
    )
    while done < known.count:
        states = np.ascontiguousarray(known.states[done : min(done + chunk, known.count)].T)
        up, (totals, job) = is_up(encoding, states), _totals_and_jobs(encoding, states, total_of)
        for found in transitions_from(encoding, states, up):
            budget.spend(
                5e5 + sorting * found.states.size + 100 * len(found.rate),
                "listing the states",
            )
            if not len(found.rate):
                continue
            origin, after, rate, repaired, cause = switch_standby(encoding, found)
            dispatch(encoding, after, until_failure)
            transitions += len(rate)
            target = known.numbers(after)
            if target is None or transitions > _TRANSITIONS_PER_STATE * budget.states:
                raise too_many
            ends = (repaired >= 0) & (encoding.job_law[repaired] >= 0)
            counted = (repaired >= 0) & ~ends
            column = repair_total[repaired[counted]]
            np.add.at(totals.ravel(), origin[counted] * totals.shape[1] + column, rate[counted])
            if encoding.for_importance:
                fatal = up[origin] & ~is_up(encoding, after)
                causes = totals[:, -encoding.model.positions - len(encoding.shocks) :]
                np.add.at(causes, (origin[fatal], cause[fatal]), rate[fatal])
            edges.append(((done + origin).astype(np.int32), target, rate, ends))
        properties.append((up, totals, job))
        done += states.shape[1]
    nothing: tuple[Array, ...] = tuple(
        np.zeros(0, kind) for kind in (np.int32, np.int32, encoding.number, np.bool_)
    )
    source, target, rate, ends = map(np.concatenate, zip(nothing, *edges, strict=True))
    up, totals, job = map(np.concatenate, zip(*properties, strict=True))
    listed = known.states[:done]
    rated = (source[~ends], target[~ends], rate[~ends]) if ends.any() else (source, target, rate)
    graph = Graph.of_rates(rated, up, totals, partial(_names, encoding, listed))
    if ends.any():
        race = np.where(job >= 0, encoding.job_law[job], -1)
        total = np.append(repair_total, -1)[job]
        graph = replace(
            graph,
            # Only a restore cuts a job short, and no job runs during that.
            runs_on=(race[graph.source] >= 0) & (race[graph.target] >= 0),
            race=race,
            races=[Race((law,), place, may_run_on=True) for place, law in encoding.job_laws],
            firings=Firings(
                source[ends], 0 * source[ends], target[ends], rate[ends], total[source[ends]]
            ),
        )
    return with_clocks(graph, _restores(encoding, listed), budget)


def _fewest_states(encoding: Encoding, until_failure: bool, rows: GroupRows) -> float:
    """Return a lower bound on the number of states, from the configurations of one group.

    It serves to refuse a model that is far too large without listing anything.
    """
    group, model, life = rows.group, encoding.model, encoding.rates[:, rows.components, 0]
    unknown = group.n * 1e-9  # This serves only to name the largest group.
    if rows.symmetric or rows.standby or not all(np.count_nonzero(life, axis=0)):
        return unknown
    structure, half = group.structure_function, np.array(0.5)
    if group.n > 1000:  # Then even the pairs of positions are too many.
        in_runs = isinstance(structure.counter, FailedRuns) and structure.smallest_cut > 1
        return math.inf if in_runs or structure.smallest_cut > 2 else unknown
    never_stops = model.system.while_down == "continue" and not (
        until_failure or model.system.restore
    )
    try:
        share = 1.0 if never_stops else group_chances(structure, half, half, Budget.cheap())[0]
    except OutOfReach:
        return unknown
    queue = encoding.queues[group.crew]
    orders = 1
    if never_stops and group.repair and queue.waits and not queue.ranks.any():
        orders = math.perm(min(group.n, 30), max(min(group.n, 30) - queue.crew.size, 0))
    return max(float(share) * 2.0**group.n * (1 - 1e-9), orders)


def _totals_and_jobs(
    encoding: Encoding, states: Array, total_of: dict[str, int]
) -> tuple[Array, Array]:
    """Return the totals of each state, and the job with a general law that runs in it, or -1.

    The totals hold the busy repairers. The caller adds the rates of repairs and of system failures.
    """
    in_repair = encoding.in_repair(states[encoding.stage])
    totals: Array = np.zeros((states.shape[1], len(total_of)), dtype=encoding.number)
    for name in encoding.model.crews:
        totals[:, total_of[f"busy:{name}"]] = in_repair[encoding.queues[name].members].sum(axis=0)
    if encoding.for_importance:
        good = np.vstack([encoding.good(states, rows) for rows in encoding.groups])
        is_critical = critical_positions(encoding.model, good) & (states[encoding.restoring] == 0)
        causes = np.zeros((len(totals), len(good) + len(encoding.shocks)))
        totals = np.ascontiguousarray(np.hstack([totals, is_critical.T, causes]))
    away = [states[encoding.away[queue.name]] > 0 for queue in encoding.general_vacations()]
    general = np.vstack([in_repair & (encoding.job_law[:-1] >= 0)[:, None], *away])
    return totals, np.where(general.any(axis=0), general.argmax(axis=0), -1)


def _restores(encoding: Encoding, listed: Array) -> list[TimedTransition]:
    """Return the transition back to new from each state in which a restore runs."""
    model = encoding.model
    places = [("system", "restore"), *(("shocks", name, "restore") for name in model.shocks)]
    timed = []
    for state in np.flatnonzero(listed[:, encoding.restoring] > 0).tolist():
        cause = listed[state, encoding.restoring] - BY_SYSTEM
        law = encoding.restores[cause].at(int(listed[state, encoding.out_at_restore]))
        timed.append(TimedTransition(state, [(0, 1)], law, places[cause]))
    return timed


def _names(encoding: Encoding, listed: Array) -> list[str]:
    """Name each state by what has failed in it. `listed` has one state in each row."""
    causes = ["", "restoring", *(f"restoring after {name}" for name in encoding.model.shocks)]
    names = []
    for state in listed:
        if restoring := state[encoding.restoring]:
            names.append("down" if restoring == ABSORBED else causes[restoring])
            continue
        words = []
        for rows in encoding.groups:
            failed = encoding.waiting <= encoding.by_position(state[encoding.stage], rows)[..., 0].T
            for kind, flags in zip((rows.name, f"{rows.name} support"), failed, strict=False):
                if rows.symmetric and flags.any():
                    words.append(f"{flags.sum()} of {kind}")
                elif flags.any():
                    which = "+".join(map(str, np.flatnonzero(flags) + 1))
                    words.append(f"{kind} {which}" if len(flags) > 1 else kind)
        names.append(f"{' & '.join(words)} failed" if words else "all good")
    return names
