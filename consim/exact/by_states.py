"""Exact answers from a model's states, as a Markov chain or a Markov regenerative process."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from consim.exact.answers import (
    ACCURACY,
    AT_A_JUMP,
    FOR_EVER,
    Answer,
    Transforms,
    at_time,
    column_of,
    in_the_long_run,
    profit_error,
)
from consim.exact.budget import Budget, OutOfReach, TooSlow
from consim.exact.markov.chain import Chain, rate_chain
from consim.exact.markov.steady_state import SteadyState, steady_state
from consim.exact.markov.transient import Curves
from consim.exact.regenerative.curves import regenerative_curves
from consim.exact.regenerative.embedded import long_run
from consim.exact.regenerative.series import ERROR
from consim.exact.statespace.graph import Graph
from consim.exact.statespace.marking import until_mark
from consim.exact.time_to_failure import TimeToFailure
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.measures import FIRST_FAILURE, ON_REQUEST, STATE, MeasureRequest
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, columns, profit_weights

T = TypeVar("T")
MAX_NAMES = 10_000
_ROUGHEST = 1e-6  # A curve's value with a larger relative error is not given.
_TOO_ROUGH = "the value at so late a time did not converge to six digits. Ask for earlier times."
_TOO_LATE = "the curves would take too long. Ask for fewer measures, or fewer or earlier times."
_NOT_CONVERGED = f"the value at such a time did not converge to {ERROR:g}."


class ByStates:
    """Answers requests from the graph of states that `listing` builds.

    There are two graphs: that of the whole system, and that of the system that stays down after its
    first failure, which the argument `final` selects. Each step of the solution is computed at most
    once for each graph. With `named`, the probabilities of the named states can be requested too.
    """

    def __init__(
        self,
        model: Model,
        requests: list[MeasureRequest],
        budget: Budget,
        listing: Callable[[bool], Graph],
        named: bool = False,
    ) -> None:
        self.model, self.budget, self.named = model, budget, named
        self._listing = listing
        self._whole = named or any(request.measure not in FIRST_FAILURE for request in requests)
        self._times = sorted({request.time for request in requests if request.time is not None})
        self._row = {time: row for row, time in enumerate(self._times)}
        self._done: dict[tuple[str, bool], Any] = {}

    def answer(self, request: MeasureRequest) -> Answer:
        """Return the value of a measure, or raise `OutOfReach`.

        A time must be among those of the requests that the constructor was given.
        """
        measure, time = request
        final = measure in FIRST_FAILURE
        graph = self._once(self._graph, final)
        method = _method(graph)
        if measure in ON_REQUEST:
            return self._of_time_to_failure(request, method)
        if time is not None:
            return self._at_time(graph, measure, time, method)
        steady = self._once(self._steady_state, final)
        if measure.startswith(STATE):
            column = self._column(measure)
            return Answer(float(steady.rates[column]), method, float(steady.errors[column]))
        if not final:
            return self._in_the_long_run(measure, steady, method)
        if steady.rates[UP_TIME]:
            return Answer(math.inf, method, note=FOR_EVER)
        mttf = float(steady.transient_totals[UP_TIME])
        return Answer(mttf, method, steady.relative_error * mttf)

    def rewards(self, final: bool, time: float | None) -> tuple[Floats, str]:
        """Return a value for each column of the rewards, and the name of the method.

        The values are the rates at `time`. Without a time they are the long-run rates or, with
        `final`, the expected totals until the first failure.
        """
        method = _method(self._once(self._graph, final))
        if time is not None:
            return self._rates_at(final, time), method
        rates, transient_totals, *_ = self._once(self._steady_state, final)
        return transient_totals if final else rates, method

    def transforms(self, measure: str, s: float) -> Transforms:
        """Return the transforms from which that of a measure follows, or raise `OutOfReach`."""
        final = measure in FIRST_FAILURE
        graph = self._once(self._graph, final)
        stopping = until_mark(graph, s)
        chain = rate_chain(stopping, list(self._once(self._names, final)))
        found = long_run(stopping, chain, self.budget)
        rates = found.transient_totals
        rates[FAILURES] += graph.start @ ~graph.up  # A system that starts down has failed.
        return Transforms(rates, _method(graph), found.relative_error)

    def state_names(self) -> list[str]:
        """Return the names of the states, in the order of their columns in the rewards."""
        return list(self._once(self._names, False))

    def _of_time_to_failure(self, request: MeasureRequest, method: str) -> Answer:
        life, time = self._once(self._time_to_failure, True), request.time or 0.0
        if request.measure == "hazard_rate":
            graph = self._once(self._graph, True)
            if not time and graph.start[~graph.up].any():
                return Answer(None, method, note=AT_A_JUMP)
            value, error = life.hazard_rate(time)
            return Answer(value, method, error)
        mttf = self.answer(MeasureRequest("mttf"))
        if mttf.value == math.inf or (mttf.value == 0 and request.time is None):
            return mttf
        mean = mttf.value or 0.0, mttf.error
        if request.time is None:
            value, error = life.standard_deviation(mean)
        else:
            value, error = life.mean_residual_life(time, mean)
        return Answer(value, method, error)

    def _time_to_failure(self, final: bool) -> TimeToFailure:
        graph, chain = self._once(self._graph, final), self._once(self._chain, final)
        return TimeToFailure(graph, chain, self._times, self.budget)

    def _in_the_long_run(self, measure: str, steady: SteadyState, method: str) -> Answer:
        rates, _, errors, relative_error = steady
        answer = in_the_long_run(self.model, measure, rates, method)
        if measure == "profit_rate":
            terms = abs(profit_weights(self.model) * rates[: columns(self.model)])
            return answer._replace(error=answer.error + relative_error * float(terms.sum()))
        if measure not in ("mean_up_time", "mean_down_time"):
            return answer._replace(error=float(errors[column_of(self.model, measure)]))
        if errors[FAILURES] > (ACCURACY + 2 * relative_error) * rates[FAILURES]:
            raise OutOfReach("failures are too rare for floating-point numbers.")
        if relative_error and rates[FAILURES]:
            return answer._replace(error=2 * relative_error * (answer.value or 0))
        return answer

    def _reading(self, final: bool, time: float) -> tuple[Floats, Floats]:
        """Return the rates and totals at a time, stacked in one array, and their errors."""
        values, errors = (
            np.stack([part[self._row[time]] for part in each])
            for each in self._once(self._curves, final)
        )
        if np.isinf(errors).any():
            is_markov = _method(self._once(self._graph, final)) == "markov"
            raise self._with_size(final, _TOO_LATE if is_markov else _NOT_CONVERGED)
        return values, errors

    def _rates_at(self, final: bool, time: float) -> Floats:
        """Return the rates at a time, or refuse if any of them is too inaccurate."""
        (rates, _), (errors, _) = self._reading(final, time)
        is_markov = _method(self._once(self._graph, final)) == "markov"
        if is_markov and np.any(errors > _ROUGHEST * abs(rates)):
            raise self._with_size(final, _TOO_ROUGH)
        return floats(rates)

    def _at_time(self, graph: Graph, measure: str, time: float, method: str) -> Answer:
        """Return a measure at a time, with an error that follows from those of its inputs."""
        both, errors = self._reading(measure in FIRST_FAILURE, time)
        totals = both[1]
        totals[FAILURES] += graph.start @ ~graph.up  # A system that starts down has failed.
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
        # The measure's error is the sum of what each of its inputs could add to it.
        error, size = 0.0, abs(value)
        if errors.any():
            for column in inputs:
                shift = np.where(np.arange(len(totals)) == column, errors, 0)
                error += abs(read(*(both + shift)) - value)
        if measure == "profit":  # Near break-even, a profit is far smaller than its terms.
            error += profit_error(self.model, totals)
            size = float(abs(profit_weights(self.model)) @ abs(totals[inputs]))
        if method == "markov" and not error <= _ROUGHEST * size:
            raise self._with_size(measure in FIRST_FAILURE, _TOO_ROUGH)
        return Answer(value, method, error)

    def _column(self, measure: str) -> int:
        """Return the column of a measure "state:NAME". Those follow the columns of a reading."""
        return columns(self.model) + self._once(self._names, False)[measure.removeprefix(STATE)]

    def _once(self, step: Callable[[bool], T], final: bool) -> T:
        """Return `step(final)`, and remember its result or its refusal."""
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
        """Return the index of each state name, if names are wanted."""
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

    def _steady_state(self, final: bool) -> SteadyState:
        graph, chain = self._once(self._graph, final), self._once(self._chain, final)
        try:
            if graph.running_races():
                # Some work must be left for the other graph, and for the curves.
                with self.budget.part(self.budget.work / (4 if self._times else 1.5)) as part:
                    return long_run(graph, chain, part)
            return steady_state(chain, graph.start, self.budget)
        except TooSlow as refusal:
            raise self._with_size(final, refusal.problem) from None

    def _curves(self, final: bool) -> tuple[Curves, Curves]:
        """Return the values at all times, and their errors where the method estimates those."""
        graph, times = self._once(self._graph, final), np.array(self._times)
        return regenerative_curves(graph, self._once(self._chain, final), times, self.budget)

    def _with_size(self, final: bool, problem: str) -> OutOfReach:
        """Return a refusal that also says how many states there are."""
        return OutOfReach(f"with {self._once(self._graph, final).size:,} states, {problem}")


def _method(graph: Graph) -> str:
    if not (races := graph.running_races()):
        return "markov"
    return "embedded" if any(race.may_run_on for race in races) else "semi-markov"
