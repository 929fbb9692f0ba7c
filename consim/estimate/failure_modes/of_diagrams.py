"""The transitions and long stays of a diagram, each with its rate and its effect.

The effect of a transition is how much better or worse the prospects of its target are than those
that the race offered on average. Prospects solve the Poisson equation of the embedded chain.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from consim.analysis.reachability import destinies
from consim.estimate.failure_modes.grid import Grid, histogram
from consim.estimate.failure_modes.unseen import Mode
from consim.model import Diagram, Transition
from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.readings import DOWN_TIME, FAILURES, TOTALS, UP_TIME

MAX_STATES = 3_000
_TAILS = floats(0.5 ** np.arange(1, 50))
_LONG = 1e12  # Prospects in the long run look so many of the shortest stays ahead.


class _Race(NamedTuple):
    wins: Floats  #: for each transition, the chance that it is taken before the horizon
    survival: Floats  #: of the stay, on the grid


def diagram_modes(
    diagram: Diagram, grid: Grid, history: float, until_failure: bool, seen: Floats | None
) -> Iterator[Mode]:
    """`history` is the time for which each is observed. Until failure, rates are per history.

    `seen` has the long-run rates that the run found for the columns, if it saw enough to tell.
    """
    states, up = diagram.states(), set(diagram.up)
    names, size = list(states), len(states)
    taken = [each for each in diagram.possible() if each.from_ in up or not until_failure]
    exits: dict[str, list[Transition]] = {name: [] for name in states}
    for each in taken:
        exits[each.from_].append(each)
    race = cache(lambda laws, rates: _race(grid, laws, floats(rates)))
    races = [
        race(tuple(t.time for t in own), tuple(t.rate or 0 for t in own)) for own in exits.values()
    ]
    taken = [each for own in exits.values() for each in own]
    sources, targets = (
        np.array([states[name] for name in ends], dtype=np.int64)
        for ends in ([t.from_ for t in taken], [t.to for t in taken])
    )
    is_up = floats([name in up for name in names])
    stays = floats([grid.excess(each.survival)[0, 0] for each in races])
    wins = np.concatenate([each.wins for each in races])
    ahead = grid.horizon
    if ahead == math.inf:
        ahead = _LONG * float(stays[stays > 0].min(initial=1e200))
        if until_failure:
            stays *= is_up
        wins /= 1 + stays[sources] / ahead
        stays /= 1 + stays / ahead
    chain = sparse.csc_array((wins, (sources, targets)), (size, size))
    factors = linalg.splu(sparse.identity(size, format="csc") * (1 + 1e-15) - chain)
    visits = np.maximum(factors.solve(np.eye(1, size)[0], "T"), 0)

    levels = {UP_TIME: is_up} if until_failure else {DOWN_TIME: 1 - is_up}
    jumps = {column: np.zeros(len(taken)) for column in levels}
    if not until_failure:
        levels[FAILURES], jumps[FAILURES] = np.zeros(size), is_up[sources] * (1 - is_up[targets])
        for number, by_state in enumerate(diagram.rewards.values()):
            levels[TOTALS + number] = floats([by_state.get(name, 0) for name in names])
            jumps[TOTALS + number] = np.zeros(len(taken))
    span = 1.0 if until_failure else float(visits @ stays)
    rates, shrink = visits / span, np.ones(size)
    if grid.horizon == math.inf and not until_failure:
        # A state that is left for good decides a whole history, and each history passes it once.
        passing = np.isin(names, list(destinies(diagram)[0]))
        rates, shrink = (
            np.where(passing, visits / history, rates),
            np.where(passing, history / span, 1),
        )

    if seen is not None:
        # A run that misses much of the time sees more of the rest, and is off by that factor more.
        failures = (visits[sources] * wins) @ jumps[FAILURES]
        steady = floats([visits @ (stays * is_up), visits @ (stays * (1 - is_up)), failures]) / span
        ratios = seen[[UP_TIME, DOWN_TIME, FAILURES]][steady > 0] / steady[steady > 0]
        for column in levels:
            levels[column] = levels[column] * ratios.max(initial=1)
            jumps[column] = jumps[column] * ratios.max(initial=1)

    changes, surplus = {}, {}
    leaves = np.maximum(np.bincount(sources, wins, size), 1e-300)
    for column, level in levels.items():
        earned = level * stays + np.bincount(sources, wins * jumps[column], size)
        surplus[column] = level - (0 if until_failure else visits @ earned / span)
        prospects = factors.solve(earned + (surplus[column] - level) * stays)
        outcomes = jumps[column] + prospects[targets]
        usual = floats(np.bincount(sources, wins * outcomes, size))
        if grid.horizon == math.inf:
            usual = usual / leaves
        changes[column] = (outcomes - usual[sources]) * shrink[sources]
    for number, each in enumerate(taken):
        effects = {column: change[number] for column, change in changes.items()}
        rate = rates[sources[number]] * wins[number]
        yield Mode(f'the transition from "{each.from_}" to "{each.to}"', rate, effects)
    for state, own in enumerate(races):
        if shrink[state] == 1:
            durations, chances = histogram(grid.times, own.survival)
            effects = {c: level[state] * (durations - stays[state]) for c, level in surplus.items()}
            lasting = 0.0 if until_failure else durations
            yield Mode(f'a long stay in "{names[state]}"', rates[state] * chances, effects, lasting)


def _race(grid: Grid, laws: tuple[Law | None, ...], rates: Floats) -> _Race:
    """Each transition has a law, or else a rate. The grid is refined around each law's values."""
    timed = {number: law for number, law in enumerate(laws) if law is not None}
    times = np.unique(np.concatenate([grid.times[:, 0], *map(_landmarks, timed.values())]))
    times = times[times <= grid.times[-1, 0]]
    with np.errstate(over="ignore"):
        survival = np.exp(-rates.sum() * times)
        hazards = rates[:, None] * np.diff(times, prepend=0)
    for number, law in timed.items():
        ended, lasts = law.cdf(times), law.sf(times)
        survival = survival * lasts
        with np.errstate(divide="ignore"):
            cumulative = np.where(ended < 0.5, -np.log1p(-ended), -np.log(lasts))
        hazards[number] = np.diff(np.minimum(cumulative, 1e3), prepend=0)
    hazards = np.clip(hazards, 0, 1e3)
    total = hazards.sum(axis=0)
    ends = np.append(1, survival[:-1]) * -np.expm1(-total) * (1 - times / grid.horizon)
    wins = hazards @ (ends / np.maximum(total, 1e-300))
    on_grid = survival[np.searchsorted(times, grid.times[:, 0])][:, None]
    return _Race(floats(wins), grid.cut_off(on_grid))


def _landmarks(law: Law) -> Floats:
    """Times on both sides of the law's quantiles, so that a jump gets a step of its own."""
    with np.errstate(all="ignore"):
        times = np.append(law.quantile(_TAILS), law.upper_quantile(_TAILS))
    return floats(np.append(times, times * (1 - 1e-9)))
