"""The failure modes of a diagram: its transitions and long stays, with their rates and effects.

The relative value of a state is how much more than usual a history goes on to add up from there.
These values solve the Poisson equation of the embedded chain. The effect of a transition is the
relative value of its target, less the mean of that over all the ways out of its source.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from consim.analysis.reachability import classify_states
from consim.estimate.failure_modes.grid import Grid, histogram
from consim.estimate.failure_modes.unseen import FailureMode
from consim.model import Model, Transition
from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, column_of_total

MAX_STATES = 3_000
_TAILS = floats(0.5 ** np.arange(1, 50))
_LOOK_AHEAD = 1e12  # In the long run, values are discounted over this many of the shortest stays.


class _Race(NamedTuple):
    """The outcome of the competition between the transitions out of one state."""

    wins: Floats  #: This is each transition's probability of being taken before the horizon.
    survival: Floats  #: This is the survival function of the stay, on the grid.


def diagram_modes(
    model: Model, grid: Grid, history: float, until_failure: bool, seen: Floats | None
) -> Iterator[FailureMode]:
    """Yield a mode for each transition of the model's diagram, and for a long stay in each state.

    `history` is the time for which each history is observed. With `until_failure`, rates are per
    history and not per unit of time. `seen` has the long-run rates that the run found for the
    columns of a reading, if it saw enough failures to tell.
    """
    diagram = model.diagram
    assert diagram is not None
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
        ahead = _LOOK_AHEAD * float(stays[stays > 0].min(initial=1e200))
        if until_failure:
            stays *= is_up
        wins /= 1 + stays[sources] / ahead
        stays /= 1 + stays / ahead
    chain = sparse.csc_array((wins, (sources, targets)), (size, size))
    factors = linalg.splu(sparse.identity(size, format="csc") * (1 + 1e-15) - chain)
    visits = np.maximum(factors.solve(np.eye(1, size)[0], "T"), 0)

    # A column grows at a rate while in a state, and by an impulse at a transition.
    reward_rates = {UP_TIME: is_up} if until_failure else {DOWN_TIME: 1 - is_up}
    impulses = {column: np.zeros(len(taken)) for column in reward_rates}
    if not until_failure:
        reward_rates[FAILURES], impulses[FAILURES] = (
            np.zeros(size),
            is_up[sources] * (1 - is_up[targets]),
        )
        for reward, by_state in diagram.rewards.items():
            column = column_of_total(model, f"reward:{reward}")
            reward_rates[column] = floats([by_state.get(name, 0) for name in names])
            impulses[column] = np.zeros(len(taken))
    span = 1.0 if until_failure else float(visits @ stays)
    rates, shrink = visits / span, np.ones(size)
    if grid.horizon == math.inf and not until_failure:
        # A state that is left for good decides a whole history, and each history passes it once.
        transient = classify_states(diagram).transient
        rates, shrink = (
            np.where(transient, visits / history, rates),
            np.where(transient, history / span, 1),
        )

    if seen is not None:
        # A run that misses much of the time sees more of the rest, and is off by that factor more.
        failures = (visits[sources] * wins) @ impulses[FAILURES]
        steady = floats([visits @ (stays * is_up), visits @ (stays * (1 - is_up)), failures]) / span
        ratios = seen[[UP_TIME, DOWN_TIME, FAILURES]][steady > 0] / steady[steady > 0]
        for column in reward_rates:
            reward_rates[column] = reward_rates[column] * ratios.max(initial=1)
            impulses[column] = impulses[column] * ratios.max(initial=1)

    changes, surplus = {}, {}
    leaves = np.maximum(np.bincount(sources, wins, size), 1e-300)
    for column, reward_rate in reward_rates.items():
        earned = reward_rate * stays + np.bincount(sources, wins * impulses[column], size)
        surplus[column] = reward_rate - (0 if until_failure else visits @ earned / span)
        relative_values = factors.solve(earned + (surplus[column] - reward_rate) * stays)
        outcomes = impulses[column] + relative_values[targets]
        usual = floats(np.bincount(sources, wins * outcomes, size))
        if grid.horizon == math.inf:
            usual = usual / leaves
        changes[column] = (outcomes - usual[sources]) * shrink[sources]
    for number, each in enumerate(taken):
        effects = {column: change[number] for column, change in changes.items()}
        rate = rates[sources[number]] * wins[number]
        yield FailureMode(f'the transition from "{each.from_}" to "{each.to}"', rate, effects)
    for state, own in enumerate(races):
        if shrink[state] == 1:
            durations, chances = histogram(grid.times, own.survival)
            effects = {
                c: reward_rate[state] * (durations - stays[state])
                for c, reward_rate in surplus.items()
            }
            lasting = 0.0 if until_failure else durations
            yield FailureMode(
                f'a long stay in "{names[state]}"', rates[state] * chances, effects, lasting
            )


def _race(grid: Grid, laws: tuple[Law | None, ...], rates: Floats) -> _Race:
    """Solve the competing risks of transitions that each have a law, or else a rate.

    The hazards are integrated on the grid, which is refined around each law's quantiles.
    """
    timed = {number: law for number, law in enumerate(laws) if law is not None}
    times = np.unique(np.concatenate([grid.times[:, 0], *map(_refinement_times, timed.values())]))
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


def _refinement_times(law: Law) -> Floats:
    """Return times on both sides of the law's quantiles, so that a jump gets a step of its own."""
    with np.errstate(all="ignore"):
        times = np.append(law.quantile(_TAILS), law.upper_quantile(_TAILS))
    return floats(np.append(times, times * (1 - 1e-9)))
