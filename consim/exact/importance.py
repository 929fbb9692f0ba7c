"""Exact importance measures, from the state space or from the independence of the positions."""

from functools import partial

import numpy as np

from consim.analysis import features
from consim.exact.budget import Budget, OutOfReach, first_answer
from consim.exact.by_states import ByStates
from consim.exact.independent.measures import Independent
from consim.exact.statespace.encoding import Encoding
from consim.exact.statespace.exploration import explore
from consim.exact.statespace.graph import Graph
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.measures import MeasureRequest
from consim.model.readings import columns

IMPORTANCE = features.Method("the solver's importance", features.CORE)


class ExactImportance:
    """The solver of importance measures for one model, at the given times and in the long run.

    Each answer comes with the name of the method that found it.
    """

    def __init__(self, model: Model, times: list[float], budget: Budget) -> None:
        self.model, self.independent = model, Independent(model, budget)
        requests = [MeasureRequest("availability", time) for time in times]
        self.by_states = ByStates(model, requests, budget, partial(self._graph, budget))

    def birnbaum(self, time: float | None) -> tuple[Floats, str]:
        """Return Birnbaum's importance of each position, at a time or, for None, in the long run.

        It is the probability that the position is critical: the system is up with it and down
        without it.
        """

        def by_states() -> tuple[Floats, str]:
            rewards, method = self.by_states.rewards(False, time)
            return self._averaged(rewards[columns(self.model) :][: self.model.positions]), method

        return first_answer(lambda: (self.independent.birnbaum(time)[0], "independent"), by_states)

    def shares(self, first: bool) -> tuple[Floats, str]:
        """Return the share of system failures that each position, and then each shock, causes.

        This is the importance of Barlow and Proschan. It is that for the first failure if `first`
        is set, and otherwise that for the failures in the long run.
        """

        def by_independence() -> tuple[Floats, str]:
            return np.multiply(*self.independent.birnbaum(None)), "independent"

        def by_states() -> tuple[Floats, str]:
            rewards, method = self.by_states.rewards(first, None)
            return self._averaged(rewards[columns(self.model) + self.model.positions :]), method

        causes, method = by_states() if first else first_answer(by_independence, by_states)
        if not causes.sum():
            raise OutOfReach("there are no failures to share out.")
        return floats(causes / causes.sum()), method

    def _graph(self, budget: Budget, until_failure: bool) -> Graph:
        IMPORTANCE.require(self.model, OutOfReach)
        self.encoding = Encoding(self.model, for_importance=True)
        return explore(self.encoding, budget, until_failure)

    def _averaged(self, values: Floats) -> Floats:
        """Average the values over symmetric positions, which the states do not tell apart."""
        values = np.array(values)
        for rows in self.encoding.groups:
            if rows.symmetric:
                values[rows.positions] = values[rows.positions].mean()
        return values
