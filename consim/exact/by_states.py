"""Answers from the states of a model: Markov, semi-Markov, or embedded at repair starts."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from consim.exact.answers import ACCURACY, Answer, at_time, column_of, in_the_long_run, profit_error
from consim.exact.budget import Budget, OutOfReach, TooSlow
from consim.exact.markov import semi_markov
from consim.exact.markov.chain import Chain, per_visit, rate_chain
from consim.exact.markov.embedded import per_repair
from consim.exact.markov.steady_state import Limits, limits
from consim.exact.markov.transient import Curves, curves_with_errors
from consim.exact.statespace.graph import Graph
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.measures import FIRST_FAILURE, STATE, MeasureRequest
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, columns, profit_weights

T = TypeVar("T")
MAX_NAMES = 10_000
_ROUGHEST = 1e-6  # A curve's value with a larger relative error is not given.
_TOO_ROUGH = "the value at so late a time did not converge to six digits. Ask for earlier times."
_TOO_LATE = "the curves would take too long. Ask for fewer measures, or fewer or earlier times."


class ByStates:
    """Each step is done once, for the whole system and for the one that stays down (`final`)."""

    def __init__(
        self,
        model: Model,
        asked: list[MeasureRequest],
        budget: Budget,
        listing: Callable[[bool], Graph],
        named: bool = False,
    ) -> None:
        self.model, self.budget, self.named = model, budget, named
        self._listing = listing
        self._whole = named or any(question.measure not in FIRST_FAILURE for question in asked)
        self._times = sorted({question.time for question in asked if question.time is not None})
        self._row = {time: row for row, time in enumerate(self._times)}
        self._done: dict[tuple[str, bool], Any] = {}

    def answer(self, question: MeasureRequest) -> Answer:
        measure, time = question
        final = measure in FIRST_FAILURE
        graph = self._once(self._graph, final)
        method = _method(graph)
        if time is not None:
            return self._at_time(graph, measure, time, method)
        rates, on_the_way, errors = self._once(self._limits, final)
        if measure.startswith(STATE):
            column = self._column(measure)
            return Answer(float(rates[column]), method, float(errors[column]))
        if not final:
            return self._in_the_long_run(measure, rates, errors, method)
        if rates[UP_TIME]:
            return Answer(math.inf, method, note="Infinite: the system can stay up for ever.")
        return Answer(float(on_the_way[UP_TIME]), method)

    def rewards(self, final: bool, time: float | None) -> tuple[Floats, str]:
        """Their rates at a time or in the long run, or with `final` their sums until failure."""
        method = _method(self._once(self._graph, final))
        if time is not None:
            return self._rates_at(final, time), method
        rates, on_the_way, _ = self._once(self._limits, final)
        return on_the_way if final else rates, method

    def state_names(self) -> list[str]:
        return list(self._once(self._names, False))

    def _in_the_long_run(self, measure: str, rates: Floats, errors: Floats, method: str) -> Answer:
        answer = in_the_long_run(self.model, measure, rates, method)
        if measure in ("steady_availability", "steady_unavailability", "failure_frequency"):
            return answer._replace(error=float(errors[column_of(self.model, measure)]))
        if measure in ("mean_up_time", "mean_down_time") and (
            errors[FAILURES] > ACCURACY * rates[FAILURES]
        ):
            raise OutOfReach("failures are too rare for floating-point numbers.")
        return answer

    def _reading(self, final: bool, time: float) -> tuple[Floats, Floats]:
        """The rates and totals at a time, and their errors."""
        values, errors = (
            np.stack([part[self._row[time]] for part in each])
            for each in self._once(self._curves, final)
        )
        if np.isinf(errors).any():
            raise self._with_size(final, _TOO_LATE)
        return values, errors

    def _rates_at(self, final: bool, time: float) -> Floats:
        (rates, _), (errors, _) = self._reading(final, time)
        if np.any(errors > _ROUGHEST * abs(rates)):
            raise self._with_size(final, _TOO_ROUGH)
        return floats(rates)

    def _at_time(self, graph: Graph, measure: str, time: float, method: str) -> Answer:
        both, errors = self._reading(measure in FIRST_FAILURE, time)
        totals = both[1]
        totals[FAILURES] += not graph.up[0]
        if measure.startswith(STATE):
            inputs = [self._column(measure)]
        else:
            inputs = list(range(columns(self.model)))

        def read(rates: Floats, totals: Floats) -> float:
            if measure.startswith(STATE):
                return float(rates[inputs[0]])
            # As shares of their sum, chances cannot exceed 1, and one near 1 has all its digits.
            chances = rates / (rates[UP_TIME] + rates[DOWN_TIME])
            return at_time(self.model, measure, time, chances, totals)

        value = read(*both)
        if not graph.timed:
            # The measure's error is the sum of what each of its inputs could add to it.
            error, size = 0.0, abs(value)
            for column in inputs if errors.any() else ():
                error += abs(read(*(both + errors * (np.arange(len(totals)) == column))) - value)
            if measure == "profit":  # Near break-even it is far smaller than its terms.
                error += profit_error(self.model, totals)
                size = float(abs(profit_weights(self.model)) @ abs(totals[inputs]))
            if not error <= _ROUGHEST * size:
                raise self._with_size(measure in FIRST_FAILURE, _TOO_ROUGH)
            return Answer(value, method, error)
        if measure == "profit":
            scale = np.maximum(abs(totals[: columns(self.model)]), time)
            return Answer(
                value, method, semi_markov.ERROR * float(abs(profit_weights(self.model)) @ scale)
            )
        value = max(value, 0) if measure == "failures" else min(max(value, 0), 1)
        return Answer(float(value), method, semi_markov.ERROR * max(value, 1))

    def _column(self, measure: str) -> int:
        return columns(self.model) + self._once(self._names, False)[measure.removeprefix(STATE)]

    def _once(self, step: Callable[[bool], T], final: bool) -> T:
        if (key := (step.__name__, final)) not in self._done:
            try:
                self._done[key] = step(final)
            except OutOfReach as refusal:
                self._done[key] = refusal
        if isinstance(self._done[key], OutOfReach):
            raise self._done[key]
        return self._done[key]  # type: ignore[no-any-return]

    def _graph(self, final: bool) -> Graph:
        if final and self._whole:
            try:
                return self._once(self._graph, False).until_failure()
            except OutOfReach:
                pass  # There are fewer states before the first failure.
        return self._listing(final)

    def _names(self, final: bool) -> dict[str, int]:
        if final or not self.named:
            return {}
        graph = self._once(self._graph, False)
        names = dict.fromkeys(graph.names()) if graph.size <= 20 * MAX_NAMES else None
        if names is None or len(names) > MAX_NAMES:
            raise OutOfReach(f"there are too many states to name: the limit is {MAX_NAMES:,}.")
        return {name: column for column, name in enumerate(names)}

    def _chain(self, final: bool) -> Chain:
        graph = self._once(self._graph, final)
        self.budget.spend(60 * len(graph.rate), "building the matrix")
        return rate_chain(graph, list(self._once(self._names, final)))

    def _limits(self, final: bool) -> Limits:
        graph, chain = self._once(self._graph, final), self._once(self._chain, final)
        self.budget.spend(5e7 * len(graph.timed), "integrating over the general laws")
        chain = per_repair(graph, per_visit(graph, chain), self.budget)
        try:
            return limits(chain, self.budget)
        except TooSlow as refusal:
            raise self._with_size(final, refusal.problem) from None

    def _curves(self, final: bool) -> tuple[Curves, Curves]:
        """The values, and their errors where the method estimates those itself."""
        graph, times = self._once(self._graph, final), np.array(self._times)
        if graph.jobs:
            problem = "with a general law here, only mttf and the long run are exact."
            raise OutOfReach(problem, graph.jobs.laws[0][0])
        chain = self._once(self._chain, final)
        if graph.timed:
            found = semi_markov.semi_markov_curves(graph, chain, times, self.budget)
            return found, Curves(*np.zeros_like(found))
        return curves_with_errors(chain, times, self.budget)

    def _with_size(self, final: bool, problem: str) -> OutOfReach:
        return OutOfReach(f"with {self._once(self._graph, final).size:,} states, {problem}")


def _method(graph: Graph) -> str:
    return "embedded" if graph.jobs else "semi-markov" if graph.timed else "markov"
