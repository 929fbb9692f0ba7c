"""A group's chances for very many sets of independent units at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import matrix
from consim.exact.regenerative.piecewise import Piecewise, fitted
from consim.exact.reliability_function import group_chances
from consim.model.fields import Floats, floats
from consim.model.structures import Structure
from consim.model.structures.automaton import START, automaton

#: A smaller chance counts as 0.
NEGLIGIBLE = 1e-270
_MAX_STATES = 20_000


def given_frailty(log_hazard: Floats, joins_survival: ArrayLike) -> tuple[Floats, Floats]:
    """Return a unit's chances to be good and out, if its joined tail is exp(-exp(log_hazard))."""
    hazard = np.exp(np.minimum(log_hazard, 7))
    tail, rest = np.exp(-hazard), -np.expm1(-hazard)
    return np.where(joins_survival, tail, rest), np.where(joins_survival, rest, tail)


class LikeUnits:
    """The chances of a group of like units, which are a function of one number.

    That function is the reliability polynomial, whose coefficients are the signature. Its log odds
    are fitted once, after which an evaluation costs the same for any n.
    """

    def __init__(self, structure: Structure, joins_survival: bool, budget: Budget) -> None:
        self._sign = 1 if joins_survival else -1

        def log_odds(log_hazard: float) -> float:
            """Return the log odds of the side that a growing hazard makes likelier."""
            good, out = given_frailty(floats([log_hazard]), joins_survival)
            works, fails = group_chances(structure, good, out, budget)
            return float(self._sign * (np.log(fails) - np.log(works)))

        limit = -np.log(NEGLIGIBLE)
        low, middle, high = (_reaching(log_odds, level) for level in (-limit, 0, limit))
        # Rounding in the recursion over the positions grows with their number.
        noise = 1 + 1e-3 * structure.n
        self._log_odds = Piecewise.through(
            *fitted(
                lambda points: np.vectorize(log_odds)(points)[..., None],
                floats([low, middle, high]),
                lambda _, values: noise + abs(values).max(axis=1),
            )
        )

    def chances(self, log_hazard: Floats) -> Floats:
        """Return the chances that the group works and has failed, on a new first axis."""
        low, high = self._log_odds.edges[[0, -1]]
        odds = np.where(log_hazard < low, -np.inf, np.inf)
        inside = (log_hazard >= low) & (log_hazard <= high)
        odds[inside] = self._log_odds(log_hazard[inside])[:, 0]
        return floats(special.expit([-self._sign * odds, self._sign * odds]))


def _reaching(rising: Callable[[float], float], level: float) -> float:
    """Find by bisection about where a function of the log hazard reaches a level."""
    low, high = -700.0, 7.0
    for _ in range(28):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < level else (low, middle)
    return low if level > 0 else high


class UnlikeUnits:
    """The structure's recursion over the positions, on arrays of chances."""

    def __init__(self, structure: Structure, budget: Budget) -> None:
        if (table := automaton(structure, _MAX_STATES)) is None:
            problem = f"the recursion over unlike units has more than {_MAX_STATES:,} states."
            raise OutOfReach(problem, ("n",), structure.n)
        budget.spend(3e5 * structure.n, "the recursion over unlike units")
        self._order, self._steps, states = table.order, [], np.array([START])
        for _ in table.order:
            states, after = np.unique(table.successors[states].T.ravel(), return_inverse=True)
            shape = len(states), len(after)
            self._steps.append(matrix(np.ones(len(after)), after, range(len(after)), shape))
        self._ends = floats([~table.fails_at_end[states], table.fails_at_end[states]])
        #: This is the number of products for one set of chances.
        self.size = sum(step.shape[1] for step in self._steps)

    def chances(self, good: Floats, out: Floats) -> Floats:
        """Return both chances, from those of the positions, which are on the first axis."""
        chances = np.ones((1, good[0].size))
        for position, step in zip(self._order, self._steps, strict=True):
            branches = chances * good[position].ravel(), chances * out[position].ravel()
            chances = step @ np.vstack(branches)
        return floats(self._ends @ chances).reshape(2, *good.shape[1:])
