"""A diagram as a semi-Markov process, solved roughly on a grid of times.

The relative value of a state is how much more than usual a history goes on to add up from there.
These values solve the Poisson equation of the embedded chain.

A clock that is carried into a state has no place in such a process. There it gets a constant rate,
which is its mean hazard in that state.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from consim.analysis.running_clocks import ageing_clocks
from consim.analysis.state_classes import classify_states
from consim.estimate.failure_modes.grid import Grid
from consim.estimate.failure_modes.mean_hazards import mean_hazards
from consim.model import Diagram
from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.races import Mask

_TAILS = floats(0.5 ** np.arange(1, 50))
_LOOK_AHEAD = 1e12  # In the long run, values are discounted over this many of the shortest stays.


class EmbeddedChain:
    """The chain of the states that a history visits before the grid's horizon.

    With `until_failure` it ends in the first down state.
    """

    def __init__(self, diagram: Diagram, grid: Grid, until_failure: bool) -> None:
        self.diagram, self.grid, self.until_failure = diagram, grid, until_failure
        self.is_long_run = grid.horizon == math.inf and not until_failure
        table, size = diagram.table, len(diagram.start)
        taken = diagram.can_win & (diagram.is_up[table.source] | (not until_failure))
        if self.is_long_run:
            # These have a warning of their own. Here they would hide the modes that precede them.
            taken &= ~classify_states(diagram).doubtful
        #: `survival` has a column for each state, with the survival function of a stay there.
        wins, self.survival = self._races(taken)
        branches = np.flatnonzero(table.branches_of(taken))
        #: These are the numbers of the branches that can be taken, state by state.
        self.branches = branches[np.argsort(diagram.races.branch_source[branches], kind="stable")]
        self.transitions, self.targets = table.origin[self.branches], table.target[self.branches]
        self.sources = table.source[self.transitions]
        #: This is each branch's probability of being taken before the horizon.
        self.wins = wins[self.transitions] * table.chance[self.branches]
        self.stays = grid.excess(self.survival)[0]
        self.ahead = grid.horizon
        if self.ahead == math.inf:
            self.ahead = _LOOK_AHEAD * float(self.stays[self.stays > 0].min(initial=1e200))
            if until_failure:
                self.stays *= diagram.is_up
            self.wins /= 1 + self.stays[self.sources] / self.ahead
            self.stays /= 1 + self.stays / self.ahead
        steps = sparse.csc_array((self.wins, (self.sources, self.targets)), (size, size))
        self._factors = linalg.splu(sparse.identity(size, format="csc") * (1 + 1e-15) - steps)
        self.visits = floats(np.maximum(self._factors.solve(diagram.start, "T"), 0))
        #: This is the time that the visits take. With `until_failure`, it counts one history.
        self.span = 1.0 if until_failure else float(self.visits @ self.stays)

    def by_source(self, values: Floats) -> Floats:
        """Add up the values of each state's branches."""
        return floats(np.bincount(self.sources, values, len(self.stays)))

    def values(self, rates: Floats, impulses: Floats) -> "Values":
        """Solve for a total that grows at a rate in each state, and by an impulse at a branch."""
        earned = rates * self.stays + self.by_source(self.wins * impulses)
        surplus = rates - (0 if self.until_failure else self.visits @ earned / self.span)
        relative = self._factors.solve(earned + (surplus - rates) * self.stays)
        return Values(surplus, relative, impulses)

    def _races(self, taken: Mask) -> tuple[Floats, Floats]:
        """Return each transition's chance to win, and the survival function of each stay."""
        diagram, table = self.diagram, self.diagram.table
        carried = np.zeros(len(table), dtype=np.bool_)
        for course in ageing_clocks(diagram):
            carried |= course.transitions & diagram.races.carried
        rates = table.rate
        if carried.any():
            rates = np.where(carried, mean_hazards(diagram, self.grid, taken), rates)
        has_law = ~table.is_on("rate") & ~carried
        order = np.flatnonzero(taken)[np.argsort(table.source[taken], kind="stable")]
        ends = np.searchsorted(table.source[order], np.arange(1, len(diagram.start)))
        law_of = cache(lambda trigger, variant: _variant(diagram.laws[trigger], variant))
        race_of = cache(lambda laws: _Race(self.grid, [key and law_of(*key) for key in laws]))
        outcome = cache(lambda laws, rates: race_of(laws).outcome(floats(rates)))
        wins, survivals = np.zeros(len(table)), []
        for own in np.split(order, ends):
            laws = tuple((table.trigger[t], table.variant[t]) if has_law[t] else None for t in own)
            wins[own], survival = outcome(laws, tuple(rates[own]))
            survivals.append(survival)
        return wins, np.hstack(survivals)


class Values(NamedTuple):
    """What the states and branches of a chain are worth to one total."""

    surplus: Floats  #: By state: how much faster than on average the total grows there.
    relative: Floats  #: By state: its relative value.
    impulses: Floats  #: By branch.


class _Race:
    """The competing risks of transitions that each have a law, or else a rate.

    The hazards are integrated on the grid, which is refined around each law's quantiles.
    """

    def __init__(self, grid: Grid, laws: list[Law | None]) -> None:
        timed = {number: law for number, law in enumerate(laws) if law is not None}
        refined = np.concatenate([grid.times[:, 0], *map(_refinement_times, timed.values())])
        self._grid, self._times = grid, np.unique(refined[refined <= grid.times[-1, 0]])
        self._tails = {n: (law.cdf(self._times), law.sf(self._times)) for n, law in timed.items()}

    def outcome(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return each transition's chance to win before the horizon, and the stay's survival."""
        grid, times = self._grid, self._times
        with np.errstate(over="ignore"):
            survival = np.exp(-rates.sum() * times)
            hazards = rates[:, None] * np.diff(times, prepend=0)
        for number, (ended, lasts) in self._tails.items():
            survival = survival * lasts
            with np.errstate(divide="ignore"):
                cumulative = np.where(ended < 0.5, -np.log1p(-ended), -np.log(lasts))
            hazards[number] = np.diff(np.minimum(cumulative, 1e3), prepend=0)
        hazards = np.clip(hazards, 0, 1e3)
        total = hazards.sum(axis=0)
        ends = np.append(1, survival[:-1]) * -np.expm1(-total) * (1 - times / grid.horizon)
        wins = hazards @ (ends / np.maximum(total, 1e-300))
        on_grid = survival[np.searchsorted(times, grid.times[:, 0])][:, None]
        return floats(wins), grid.cut_off(on_grid)


def _variant(law: Law, variant: int) -> Law:
    return law.at(int(variant)) if law.size else law


def _refinement_times(law: Law) -> Floats:
    """Return times on both sides of the law's quantiles, so that a jump gets a step of its own."""
    with np.errstate(all="ignore"):
        times = np.append(law.quantile(_TAILS), law.upper_quantile(_TAILS))
    return floats(np.append(times, times * (1 - 1e-9)))
