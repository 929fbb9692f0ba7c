"""The failure modes of a diagram: its starts, branches, long stays and unusual draws of clocks.

The effect of a branch is the relative value of its target, less the mean of that over all the ways
out of its source. Starts and draws are compared with their means in the same way.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from consim.analysis.running_clocks import ageing_clocks
from consim.analysis.state_classes import classify_states
from consim.analysis.time_scales import ENOUGH
from consim.estimate.failure_modes.embedded_chain import EmbeddedChain, Values
from consim.estimate.failure_modes.grid import histogram
from consim.estimate.failure_modes.unseen import Exposure, FailureMode
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.races import Course
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, count_columns, total_columns

MAX_STATES = 3_000
_DRAW_CLASSES = slice(None, None, 8)  # The draws of a clock are classed by every eighth grid time.


class DiagramModes:
    """The modes of a diagram in one run. Until failure, their rates are per history."""

    def __init__(self, model: Model, chain: EmbeddedChain, exposure: Exposure) -> None:
        self._chain, self._exposure, self._diagram = chain, exposure, chain.diagram
        self._columns, self._counts = total_columns(model), list(count_columns(model).values())
        self._values = self._solve()
        # In the long run, a state that is left for good decides a whole history, and each history
        # passes it once. Its effects are shrunk from the chain's span to the history's length.
        self._once = exposure.length / chain.span if chain.is_long_run else 1.0
        self._shrink = np.where(classify_states(chain.diagram).transient, self._once, 1.0)
        self._rates = chain.visits / chain.span / self._shrink

    def modes(self) -> Iterator[FailureMode]:
        """Yield all the modes."""
        yield self._branches()
        yield self._long_stays()
        if np.count_nonzero(self._diagram.start) > 1:
            yield self._starts()
        for course in ageing_clocks(self._diagram):
            yield from self._draws(course)

    def _solve(self) -> dict[int, Values]:
        """Return the values of the columns of a reading that matter to this run."""
        chain, diagram, exposure = self._chain, self._diagram, self._exposure
        is_up, no_impulses = floats(diagram.is_up), np.zeros(len(chain.wins))
        if chain.until_failure:
            return {UP_TIME: chain.values(is_up, no_impulses)}
        fails = is_up[chain.sources] * (1 - is_up[chain.targets])
        growth = {DOWN_TIME: (1 - is_up, no_impulses), FAILURES: (0 * is_up, fails)}
        for name, rates in diagram.reward_rates.items():
            growth[self._columns[f"reward:{name}"]] = rates, no_impulses
        for number, column in enumerate(self._counts):
            counted = floats(diagram.table.counter[chain.transitions] == number)
            growth[column] = 0 * is_up, counted
        factor = 1.0
        if chain.is_long_run and exposure.rates[FAILURES] * exposure.observed >= ENOUGH:
            # A run that misses much of the time sees more of the rest, and is off by that factor.
            times = (chain.visits @ (chain.stays * share) for share in (is_up, 1 - is_up))
            steady = floats([*times, (chain.visits[chain.sources] * chain.wins) @ fails])
            seen = exposure.rates[[UP_TIME, DOWN_TIME, FAILURES]]
            factor = (seen[steady > 0] / (steady[steady > 0] / chain.span)).max(initial=1)
        return {c: chain.values(factor * r, factor * i) for c, (r, i) in growth.items()}

    def _branches(self) -> FailureMode:
        """Return the mode that has an entry for each branch."""
        chain, sources, effects = self._chain, self._chain.sources, {}
        for column, values in self._values.items():
            outcomes = values.impulses + values.relative[chain.targets]
            usual = chain.by_source(chain.wins * outcomes)
            if chain.grid.horizon == math.inf:
                usual = usual / np.maximum(chain.by_source(chain.wins), 1e-300)
            effects[column] = (outcomes - usual[sources]) * self._shrink[sources]
        causes = [f"the transition {self._diagram.table.route(b)}" for b in chain.branches]
        rates = self._as_rare_as_seen(self._rates[sources] * chain.wins, effects)
        return FailureMode(np.array(causes, dtype=object), rates, effects)

    def _as_rare_as_seen(self, rates: Floats, effects: dict[int, Floats]) -> Floats:
        """Lower the rates of the branches that race a carried clock, and that the run has not seen.

        Their rates can be far too high, since constant rates stand in for that clock's rivals. A
        branch was not seen if it would add more than the run has in all. It is then expected twice.
        """
        races, exposure = self._diagram.races, self._exposure
        if exposure.until_failure:
            return rates
        totals = exposure.rates * exposure.observed
        unseen = np.any(
            [effects[c] > 2 * totals[c] + 1e-3 for c in (FAILURES, *self._counts)], axis=0
        )
        unseen |= effects[DOWN_TIME] > 2 * totals[DOWN_TIME] + 1e-9 * exposure.length
        rough = races.marks(races.table.source[races.carried])[self._chain.sources]
        return np.where(unseen & rough, np.minimum(rates, 2 / exposure.observed), rates)

    def _long_stays(self) -> FailureMode:
        """Return the mode that has an entry for each state and each length of a stay in it."""
        chain, names = self._chain, self._diagram.table.states
        # The constant rate that stands in for a carried clock must not make it outlast its law.
        races, times = self._diagram.races, chain.grid.times
        longest = races.by_state(np.where(races.carried, races.longest[1], np.inf))
        durations, chances = histogram(times, np.where(times > longest, 0, chain.survival))
        rates = np.where(self._shrink == 1, self._rates * chances, 0).T
        states, steps = np.nonzero(rates > 0)
        excess = durations[steps, 0] - chain.stays[states]
        return FailureMode(
            np.array([f'a long stay in "{name}"' for name in names], dtype=object)[states],
            rates[states, steps],
            {column: values.surplus[states] * excess for column, values in self._values.items()},
            0.0 if chain.until_failure else durations[steps, 0],
        )

    def _starts(self) -> FailureMode:
        """Return the mode that has an entry for each state in which a history can start."""
        chain, diagram, effects = self._chain, self._diagram, {}
        for column, values in self._values.items():
            outcomes = values.relative + (~diagram.is_up if column == FAILURES else 0)
            effects[column] = (outcomes - diagram.start @ outcomes) * self._once
        causes = np.array([f'a start in "{name}"' for name in diagram.table.states], dtype=object)
        rates = diagram.start / chain.span / self._once
        return FailureMode(causes, rates, effects, once=chain.is_long_run)

    def _draws(self, course: Course) -> Iterator[FailureMode]:
        """Yield the modes in which a clock that outlasts a stay is drawn unusually long or short.

        One is for the draws at the start and in transient states, and one is for the others.
        """
        chain, start = self._chain, self._diagram.start
        durations, chances = self._draw_classes(course)
        if len(durations) < 2:
            return
        # A clock that resumes is drawn when it next runs, whichever state it was dropped in.
        draws_next = course.runs | self._diagram.clocks[course.name].resume
        flows = chain.visits[chain.sources] * chain.wins * ~course.keeps[chain.branches]
        outcomes = np.array([self._values_after_draw(course, time) for time in durations])
        for shrink in dict.fromkeys([1.0, self._once]):
            own = flows * (self._shrink[chain.sources] == shrink)
            draws = np.bincount(chain.targets, own, len(start)) + start * (shrink == self._once)
            if not (total := draws @ draws_next) > 0:
                continue
            lives, *values = shrink * (draws * draws_next / total @ outcomes).T
            if chain.is_long_run and shrink == 1:
                # A draw that never ends cannot take more than the rest of its history.
                share = np.where(durations < math.inf, 1, self._exposure.length / lives)
                values = [value * np.minimum(share, 1) for value in values]
            yield FailureMode(
                f'an unusual time of the clock "{course.name}"',
                total / chain.span / shrink * chances,
                {c: v - chances @ v for c, v in zip(self._values, values, strict=True)},
                np.where(durations < math.inf, lives, 0) if chain.is_long_run else 0.0,
                once=shrink != 1,
            )

    def _draw_classes(self, course: Course) -> tuple[Floats, Floats]:
        """Return a few durations that stand for the clock's law, and their chances."""
        chain, table = self._chain, self._diagram.table
        times = chain.grid.times[::-1][_DRAW_CLASSES][::-1]
        visits = chain.visits[table.source[course.transitions]] + 1e-300
        weights = np.bincount(table.variant[course.transitions], visits, course.law.size or 1)
        survival = chain.grid.survival(course.law)[::-1][_DRAW_CLASSES][::-1] @ weights
        chances = -np.diff(survival / weights.sum(), prepend=1, append=0)
        durations = np.append(np.maximum(times[:, 0], chain.grid.times[1]) / 2, math.inf)
        return durations[chances > 1e-14], chances[chances > 1e-14]

    def _values_after_draw(self, course: Course, duration: float) -> Floats:
        """Return by state the clock's life and relative values, after a draw of this size."""
        chain, size = self._chain, len(self._chain.stays)
        on_clock, keeps = course.transitions[chain.transitions], course.keeps[chain.branches]
        firing = chain.stays * course.runs / duration
        chances = self._diagram.table.chance[chain.branches]
        wins = np.where(on_clock, firing[chain.sources] * chances, chain.wins)
        totals = 1 + 1e-15 + chain.by_source(wins - chain.wins)
        steps = (wins[keeps], (chain.sources[keeps], chain.targets[keeps]))
        matrix = sparse.diags_array(totals) - sparse.csc_array(steps, (size, size))
        earned = [chain.stays]
        for surplus, relative, impulses in self._values.values():
            later = impulses + np.where(keeps, 0, relative[chain.targets])
            earned.append(surplus * chain.stays + chain.by_source(wins * later))
        return floats(linalg.splu(sparse.csc_array(matrix)).solve(np.column_stack(earned)))
