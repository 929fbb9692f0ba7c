"""Which positions are critical, and what causes failures, from the states or by independence."""

from functools import partial

import numpy as np

from consim.analysis import features
from consim.exact.budget import Budget, OutOfReach, first_answer
from consim.exact.by_states import ByStates
from consim.exact.independent.measures import Independent
from consim.exact.statespace.encoding import Layout
from consim.exact.statespace.exploration import explore
from consim.exact.statespace.graph import Graph
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.measures import MeasureRequest
from consim.model.readings import columns

IMPORTANCE = features.Method("the solver's importance", features.CORE)


class Importance:
    """Each answer has an entry for each position, shares then for each shock, and a method."""

    def __init__(self, model: Model, times: list[float], budget: Budget) -> None:
        self.model, self.independent = model, Independent(model, budget)
        asked = [MeasureRequest("availability", time) for time in times]
        self.by_states = ByStates(model, asked, budget, partial(self._listing, budget))

    def birnbaum(self, time: float | None) -> tuple[Floats, str]:
        def by_states() -> tuple[Floats, str]:
            rewards, method = self.by_states.rewards(False, time)
            return self._evened(rewards[columns(self.model) :][: self.model.positions]), method

        return first_answer(lambda: (self.independent.birnbaum(time)[0], "independent"), by_states)

    def shares(self, first: bool) -> tuple[Floats, str]:
        """Of the first failure, or of those in the long run."""

        def by_independence() -> tuple[Floats, str]:
            return np.multiply(*self.independent.birnbaum(None)), "independent"

        def by_states() -> tuple[Floats, str]:
            rewards, method = self.by_states.rewards(first, None)
            return self._evened(rewards[columns(self.model) + self.model.positions :]), method

        blame, method = by_states() if first else first_answer(by_independence, by_states)
        if not blame.sum():
            raise OutOfReach("there are no failures to share out.")
        return floats(blame / blame.sum()), method

    def _listing(self, budget: Budget, final: bool) -> Graph:
        IMPORTANCE.require(self.model, OutOfReach)
        self.layout = Layout(self.model, watching=True)
        return explore(self.layout, budget, final)

    def _evened(self, values: Floats) -> Floats:
        """Like positions were not told apart, and have equal parts."""
        values = np.array(values)
        for block in self.layout.blocks:
            if block.alike:
                values[block.positions] = values[block.positions].mean()
        return values
