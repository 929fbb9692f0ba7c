"""Listing the states that a system of groups can reach, breadth first."""

import math
from functools import partial

import numpy as np

from consim.analysis import features
from consim.exact.budget import Budget, OutOfReach
from consim.exact.reliability_function import group_chances
from consim.exact.statespace.dispatch import ABSORBED, BY_SYSTEM, settle
from consim.exact.statespace.encoding import Block, Layout
from consim.exact.statespace.graph import Array, Graph, Jobs, Timed, drawn
from consim.exact.statespace.numbering import Numbering
from consim.exact.statespace.structure_function import critical, is_up
from consim.exact.statespace.switching import switched
from consim.exact.statespace.transitions import moves
from consim.model import Model
from consim.model.structures.counters import FailedRuns

STATE_SPACE = features.Method("the solver", features.CORE | features.STATE_DIAGRAM)
_MAX_CELLS = 150_000_000
_TRANSITIONS_PER_STATE = 15
_CHUNK_CELLS = 2_000_000


def graph_of(model: Model, budget: Budget, until_failure: bool, number: type = float) -> Graph:
    """With `until_failure`, down states are final, and need not be told apart."""
    if number is float:  # A model with symbols was checked before it got them.
        STATE_SPACE.require(model, OutOfReach)
    if model.diagram:
        graph = drawn(model.diagram, number)
        return (graph.until_failure() if until_failure else graph).with_phases()
    return explore(Layout(model, number), budget, until_failure)


def explore(layout: Layout, budget: Budget, until_failure: bool) -> Graph:
    room = min(budget.states // (10 if layout.job_laws else 1), _MAX_CELLS // layout.height)
    widest = max(layout.blocks, key=partial(_fewest_states, layout, until_failure))
    too_many = OutOfReach(
        f"there are more than {room:,} states or "
        f"{_TRANSITIONS_PER_STATE * budget.states:,} transitions.",
        ("groups", widest.name, "n"),
        widest.group.n,
    )
    if _fewest_states(layout, until_failure, widest) > room:
        raise too_many
    known, start = Numbering(layout.height, room), layout.new()
    settle(layout, start, until_failure)
    known.numbers(start)
    group_of = np.repeat(np.arange(len(layout.blocks)), [b.group.n * b.each for b in layout.blocks])
    edges: list[tuple[Array, ...]] = []
    facts: list[tuple[Array, ...]] = []
    done = transitions = 0
    sorting = 40 if layout.place.stop > layout.place.start else 10
    chunk = max(_CHUNK_CELLS // (layout.height * len(layout.parts) * len(layout.rates)), 1)
    while done < known.count:
        cells = np.ascontiguousarray(known.states[done : min(done + chunk, known.count)].T)
        up, (totals, job) = is_up(layout, cells), _at_work(layout, cells)
        for unsettled in moves(layout, cells, up):
            budget.spend(
                5e5 + sorting * unsettled.cells.size + 100 * len(unsettled.rate),
                "listing the states",
            )
            if not len(unsettled.rate):
                continue
            origin, moved, rate, mended, cause = switched(layout, unsettled)
            settle(layout, moved, until_failure)
            transitions += len(rate)
            target = known.numbers(moved)
            if target is None or transitions > _TRANSITIONS_PER_STATE * budget.states:
                raise too_many
            ends = (mended >= 0) & (layout.job_law[mended] >= 0)
            counted = (mended >= 0) & ~ends
            column = len(layout.model.crews) + group_of[mended[counted]]
            np.add.at(totals.ravel(), origin[counted] * totals.shape[1] + column, rate[counted])
            if layout.watching:
                fatal = up[origin] & ~is_up(layout, moved)
                blame = totals[:, -layout.model.positions - len(layout.shocks) :]
                np.add.at(blame, (origin[fatal], cause[fatal]), rate[fatal])
            edges.append(((done + origin).astype(np.int32), target, rate, ends))
        facts.append((up, totals, job))
        done += cells.shape[1]
    nothing: tuple[Array, ...] = tuple(
        np.zeros(0, kind) for kind in (np.int32, np.int32, layout.number, np.bool_)
    )
    source, target, rate, ends = map(np.concatenate, zip(nothing, *edges, strict=True))
    up, totals, job = map(np.concatenate, zip(*facts, strict=True))
    states, jobs = known.states[:done], None
    if (job >= 0).any():
        law = np.where(job >= 0, layout.job_law[job], -1)
        total = np.append(len(layout.model.crews) + group_of, -1)[job]
        jobs = Jobs(layout.job_laws, law, total, ends)
    names = partial(_names, layout, states)
    return Graph(
        source, target, rate, up, totals, names, _restores(layout, states), jobs
    ).with_phases()


def _fewest_states(layout: Layout, until_failure: bool, block: Block) -> float:
    """A lower bound from one group's configurations, to refuse without listing."""
    group, model, life = block.group, layout.model, layout.rates[:, block.components, 0]
    unknown = group.n * 1e-9  # This serves only to name the largest group.
    if block.alike or block.standby or not all(np.count_nonzero(life, axis=0)):
        return unknown
    structure, half = group.structure_function, np.array(0.5)
    if group.n > 1000:  # Then even the pairs of positions are too many.
        in_runs = isinstance(structure.counter, FailedRuns) and structure.smallest_cut > 1
        return math.inf if in_runs or structure.smallest_cut > 2 else unknown
    unstopped = model.system.while_down == "continue" and not (
        until_failure or model.system.restore
    )
    try:
        share = 1.0 if unstopped else group_chances(structure, half, half, Budget.cheap())[0]
    except OutOfReach:
        return unknown
    queue = layout.queues[group.crew]
    orders = 1
    if unstopped and group.repair and queue.waits and not queue.ranks.any():
        orders = math.perm(min(group.n, 30), max(min(group.n, 30) - queue.rules.size, 0))
    return max(float(share) * 2.0**group.n * (1 - 1e-9), orders)


def _at_work(layout: Layout, cells: Array) -> tuple[Array, Array]:
    """Each state's busy repairers, with room for the repair rates; and its general job or -1."""
    in_hand = layout.in_hand(cells[layout.stage])
    totals: Array = np.zeros((cells.shape[1], len(layout.model.totals())), dtype=layout.number)
    for column, crew in enumerate(layout.model.crews):
        totals[:, column] = in_hand[layout.queues[crew].members].sum(axis=0)
    if layout.watching:
        good = np.vstack([layout.good(cells, block) for block in layout.blocks])
        watched = critical(layout.model, good) & (cells[layout.restoring] == 0)
        blame = np.zeros((len(totals), len(good) + len(layout.shocks)))
        totals = np.ascontiguousarray(np.hstack([totals, watched.T, blame]))
    away = [cells[layout.away[queue.name]] > 0 for queue in layout.general_vacations()]
    general = np.vstack([in_hand & (layout.job_law[:-1] >= 0)[:, None], *away])
    return totals, np.where(general.any(axis=0), general.argmax(axis=0), -1)


def _restores(layout: Layout, states: Array) -> list[Timed]:
    model = layout.model
    places = [("system", "restore"), *(("shocks", name, "restore") for name in model.shocks)]
    timed = []
    for state in np.flatnonzero(states[:, layout.restoring] > 0).tolist():
        cause = states[state, layout.restoring] - BY_SYSTEM
        law = layout.restores[cause].at(int(states[state, layout.failed]))
        timed.append(Timed(state, 0, law, places[cause]))
    return timed


def _names(layout: Layout, states: Array) -> list[str]:
    causes = ["", "restoring", *(f"restoring after {name}" for name in layout.model.shocks)]
    names = []
    for state in states:
        if restoring := state[layout.restoring]:
            names.append("down" if restoring == ABSORBED else causes[restoring])
            continue
        words = []
        for block in layout.blocks:
            failed = layout.waiting <= layout.by_position(state[layout.stage], block)[..., 0].T
            for kind, flags in zip((block.name, f"{block.name} support"), failed, strict=False):
                if block.alike and flags.any():
                    words.append(f"{flags.sum()} of {kind}")
                elif flags.any():
                    which = "+".join(map(str, np.flatnonzero(flags) + 1))
                    words.append(f"{kind} {which}" if len(flags) > 1 else kind)
        names.append(f"{' & '.join(words)} failed" if words else "all good")
    return names
