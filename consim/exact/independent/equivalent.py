"""Models that have some measure in common with a simpler one, whose units are independent."""

from functools import cached_property

from consim.exact.answers import Answer, Transforms
from consim.exact.budget import Budget, NotApplicable
from consim.exact.independent.measures import INDEPENDENT, Independent
from consim.model import Model
from consim.model.measures import FIRST_FAILURE, MeasureRequest
from consim.model.structures.counters import OutCount


class Equivalent:
    """Answers for units in series until their first failure, and for a single position."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self._model, self._budget = model, budget

    def answer(self, request: MeasureRequest) -> Answer:
        """Compute one measure, or raise `OutOfReach`."""
        return self._solver(request.measure).answer(request)

    def transforms(self, measure: str, s: float) -> Transforms:
        """Return the transforms from which that of a measure follows, or raise `OutOfReach`."""
        return self._solver(measure).transforms(measure, s)

    def _solver(self, measure: str) -> Independent:
        INDEPENDENT.require(self._model, NotApplicable)
        solver = self._until_failure if measure in FIRST_FAILURE else self._otherwise
        if solver is None:
            raise NotApplicable("no simpler model has the same value.")
        return solver

    @cached_property
    def _until_failure(self) -> Independent | None:
        """If any failure stops the system, no repair can start before it has failed."""
        groups = self._model.groups
        if self._model.block_diagram.single_points() != groups.keys():
            return None
        for group in groups.values():
            counter = group.structure_function.counter
            if group.n > 1 and not (isinstance(counter, OutCount) and counter.limit == 1):
                return None
        return Independent(self._model.without_repair(), self._budget)

    @cached_property
    def _otherwise(self) -> Independent | None:
        """While a single position is out, nothing is left that `suspend` could stop."""
        if self._model.positions > 1:
            return None
        system = self._model.system.patched(while_down="continue")
        return Independent(self._model.patched(system=system), self._budget)
