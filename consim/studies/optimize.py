"""Searching for the best values of parameters, or the best order of units."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, Unpack

from consim.errors import InputError, Message, checked
from consim.exact.solving import exact_row
from consim.files import load
from consim.files.scenario import parameter_value
from consim.model import Model
from consim.model.measures import MeasureRequest, measure_requests
from consim.progress import Progress
from consim.results import Estimate, Finding, Study
from consim.studies.evaluating import Evaluator, Options, finding, in_words, refuse_options
from consim.studies.orders import Arrangements, Order
from consim.studies.parameters import MAX_POINTS, grid, is_valid, is_whole
from consim.studies.precise import Number, complement
from consim.studies.ranges import refine_grid

_CONSTRAINT = re.compile(r"\s*(.+?)\s*(>=|≥|<=|≤)\s*([-+0-9.eE]+)\s*")
_SHOWN = 5  # So many of the best candidates are listed.
_WORK = 6e10  # A search of orders may take this much work, in the units of the solver's budget.
#: By how much a candidate breaks the limits, and then its goal, negated if that is maximized.
#: The lowest score is the best.
Score = tuple[Number, Number]
_WORST = math.inf, math.inf


class _Value(NamedTuple):
    """A row, and its value with all the digits that ranks and limits may need."""

    row: Estimate
    value: Number | None
    rounding: float = 0.0
    error: float = 0.0  #: The solver's absolute error, apart from rounding.


class _Limit(NamedTuple):
    """A constraint on a measure."""

    request: MeasureRequest
    side: int  #: This is 1 for "at most", and -1 for "at least".
    bound: Number

    def excess(self, own: _Value) -> Number:
        """Return by how much a value breaks the limit, or 0 if only by rounding or not at all."""
        if own.value is None:
            return math.inf
        excess = self.side * (own.value - self.bound)
        return excess if excess > own.rounding else 0

    def is_confirmed(self, own: _Value) -> bool:
        """Tell whether the limit holds even at the worse end of the value's interval."""
        if own.row.method == "simulation":
            end = own.row.high if self.side > 0 else own.row.low
            return end is not None and self.side * (end - float(self.bound)) <= 0
        worst = (own.value or 0) + self.side * Fraction(own.error)
        return not self.excess(own._replace(value=worst))


class _Candidate(NamedTuple):
    """A design that was tried. Its `labels` are its parameters' values, or its order."""

    score: Score
    labels: dict[str, Any]
    model: Model
    values: dict[MeasureRequest, _Value]


def optimize(
    model: Model,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    vary: Mapping[str, Sequence[float]] | None = None,
    within: Mapping[str, tuple[float | str, float | str]] | None = None,
    order: str | None = None,
    subject_to: Sequence[str] | str = (),
    **options: Unpack[Options],
) -> Study:
    """Find the best values of parameters, or the best order of a group's units.

    Lists of values are searched in full, and ranges by ever finer grids around the best point.
    Orders are searched in full if they are few, and otherwise by swaps and reversals. A winner
    that was found by simulation is estimated again on fresh random numbers.

    Parameters
    ----------
    model : Model
        The model. To vary parameters, it must come from `load`.
    maximize, minimize : str, optional
        The measure to optimize. Give exactly one of the two. A measure that has a time needs
        exactly one time.
    vary : dict of str to sequence of float, optional
        The values to try for each parameter. Every combination is tried.
    within : dict of str to (low, high), optional
        The range to search for each parameter. An end may be text with a unit, such as "2 h".
        Whole-number parameters get every value, and at most three others may have a range.
    order : str, optional
        The name of a group whose units are to be ordered, instead of `vary` and `within`.
    subject_to : str or sequence of str, optional
        Limits that the winner must meet, such as "steady_availability >= 0.999".
    **options
        The keyword arguments `times`, `horizon`, `no_repair`, `rare`, `replications`,
        `precision`, `seed`, `confidence`, `max_events`, `engine`, `workers`, `cluster` and
        `progress`, as for `simulate`. In addition, `method` is "exact", "simulation" or "auto".
        The default, "auto", solves what can be solved quickly and simulates the rest.

    Returns
    -------
    Study
        The rows of up to five candidates, the winner first, or after a simulation those of the
        winner alone. It adds the column "rank", and one for each parameter or for the "order".
        `run["optimality"]` is "proven best" or "best found", `run["candidates"]` counts those
        tried, and `run["at_end"]` names the parameters whose best value is at an end of the search.

    Raises
    ------
    InputError
        If the goal or the search is not stated, or no candidate is valid and meets the limits.

    Examples
    --------
    A unit that fails at rate 1 and is repaired at rate b is up for b / (1 + b) of the time.

    >>> import consim
    >>> life, repair = ({"law": "exponential", "rate": rate} for rate in (1, "b"))
    >>> pump = {"life": life, "repair": repair}
    >>> model = consim.load({"parameters": {"b": 1}, "groups": {"pump": pump}})
    >>> best = consim.optimize(
    ...     model,
    ...     maximize="mean_down_time",
    ...     vary={"b": [1, 4, 9, 19]},
    ...     subject_to="steady_availability >= 0.85",
    ... )
    >>> best[0]["b"], best.run["optimality"]
    (9, 'proven best')
    """
    if (maximize is None) == (minimize is None):
        raise InputError(
            "name exactly one measure, to maximize or to minimize.",
            code="missing-key" if maximize is None else "conflicting-keys",
        )
    if (order is None) == (not vary and not within):
        raise InputError(
            "say what may change: either parameters, or the order of a group.",
            code="missing-key" if order is None else "conflicting-keys",
        )
    refuse_options(options, "optimize", "measures")
    evaluator = Evaluator(model, **options)
    limits = [subject_to] if isinstance(subject_to, str) else subject_to
    with Progress(evaluator.progress) as bar:
        search = _Search(evaluator, bar, maximize or minimize or "", maximize is not None, limits)
        complete = search.orders(order) if order else search.parameters(vary or {}, within or {})
        ranked = search.ranked()
        winner = ranked[0]
        if evaluator.simulated:  # The winner's own estimate is too good, because it was chosen.
            winner = winner._replace(values=search.values(winner.model, "The winner", fresh=True))
            ranked = [winner]
    evaluator.warnings += [
        Message(
            "limit-not-confirmed",
            f"The winner's interval does not confirm the limit on {limit.request.measure}.",
        )
        for limit in search.limits
        if not limit.is_confirmed(winner.values[limit.request])
    ]
    proven = complete and not evaluator.simulated and not search.unknown
    if len(ranked) > 1 and _are_too_close(*(each.values[search.goal] for each in ranked[:2])):
        proven = False
        evaluator.warnings.append(
            Message("best-two-tied", "The best two differ by less than the solver's error.")
        )
    ends = dict(search.ends(winner))
    evaluator.warnings += [
        Message(
            "best-at-range-end",
            f"The best {name} is the {end} end of the values searched. A better one may lie "
            "beyond.",
        )
        for name, end in ends.items()
        if search.could_improve(winner, name, end)
    ]
    rows: list[Finding] = [
        finding(each.labels, MeasureRequest(own.row.measure, own.row.time), own.row, rank=rank)
        for rank, each in enumerate(ranked, 1)
        for own in each.values.values()
    ]
    return evaluator.study(
        "optimize",
        rows,
        [winner.model],
        optimality="proven best" if proven else "best found",
        candidates=search.count,
        at_end=ends,
    )


def _are_too_close(one: _Value, other: _Value) -> bool:
    """Tell whether two values differ by less than the solver's errors in them."""
    if one.value is None or other.value is None:
        return False
    return math.fabs(one.value - other.value) < one.error + other.error


class _Search:
    """The goal and the limits of a search, and the best candidates so far."""

    def __init__(
        self,
        evaluator: Evaluator,
        bar: Progress,
        measure: str,
        maximize: bool,
        limits: Sequence[str],
    ) -> None:
        self.evaluator, self.bar, self.sign = evaluator, bar, -1 if maximize else 1
        self.goal = self._request(measure, "maximize" if maximize else "minimize")
        self.limits = [self._limit(text) for text in limits]
        self.requests = list(dict.fromkeys([self.goal, *(limit.request for limit in self.limits)]))
        self.best: list[_Candidate] = []
        self.count, self.expected = 0, 1.0  # The progress bar shows these numbers of candidates.
        self.unknown = False  #: Whether some candidate's goal had no value.
        #: By parameter: the best score at each value that was tried.
        self.profiles: dict[str, dict[float, Score]] = {}

    def parameters(
        self,
        vary: Mapping[str, Sequence[float]],
        within: Mapping[str, tuple[float | str, float | str]],
    ) -> bool:
        """Search the lists and ranges of values, and return whether every candidate was tried."""
        model, lists, ranges = self.evaluator.model, dict(vary), {}
        for given, ends in within.items():
            name = model.parameter(given, "vary")
            number = partial(parameter_value, model, name)
            low, high = (checked(number, x, "vary") if isinstance(x, str) else x for x in ends)
            if not 0 < high - low < math.inf:
                raise InputError(
                    "a range must run from a lower to a higher number.", ("vary",), name
                )
            if is_whole(model, name):
                lists[name] = range(math.ceil(low), math.floor(high) + 1)[: MAX_POINTS + 1]
            else:
                ranges[name] = low, high
        if len(ranges) > 3:
            raise InputError(
                "has more than 3 ranges. Give the others lists of values.",
                ("vary",),
                code="too-large",
            )
        points = grid(model, lists) if lists else [{}]
        self.expected = len(points) * (12 * 5 ** len(ranges) if ranges else 1)
        for point in points:
            self._search_at(point, ranges)
        return not ranges

    def orders(self, name: str) -> bool:
        """Search the orders of a group's units, and return whether every one was tried."""
        ways = Arrangements(self.evaluator.model, name)

        def score(order: Order) -> Score:
            return self._try(
                {"order": " ".join(str(unit + 1) for unit in order)}, ways.model_for(order)
            )

        score(tuple(range(ways.n)))  # The cost of one order tells how many can be afforded.
        self.expected = 60 if self.evaluator.simulated else _WORK / (self.evaluator.spent + 1e6)
        self.best, self.count = [], 0
        if (every := ways.all(self.expected)) is None:
            ways.search(score, self.expected / (1 if self.evaluator.simulated else 3))
            return False
        self.expected = len(every)
        for order in every:
            score(order)
        return True

    def values(self, model: Model, where: str, fresh: bool = False) -> dict[MeasureRequest, _Value]:
        """Compute the goal and the limited measures, at the candidate's own time.

        A parameter may set that time. `where` heads the warnings. With `fresh`, a simulation uses
        other random numbers than the search did.
        """
        evaluator, times = self.evaluator, self.evaluator.times_for(model)
        own = [r if r.time is None else r._replace(time=times[0]) for r in self.requests]
        found = {
            r: _Value(
                exact_row(r, p.answer, p.answer),
                None if p.answer.value is None else p.value,
                p.rounding,
                p.error,
            )
            for r, p in evaluator.precise(model, own).items()
        }
        if rest := [request for request in own if request not in found]:
            # Splitting estimates the chance of failure, whose digits 1 - p would round away.
            counterparts = {r: complement(r) if evaluator.rare else r for r in rest}
            both = list(dict.fromkeys([*rest, *counterparts.values()]))
            sample = evaluator.simulate(model, both, int(fresh), **evaluator.effort)
            far = evaluator.against_exact(model, sample.intervals) if fresh else []
            evaluator.diagnostics.add(where, sample.warnings + far)
            for request, counterpart in counterparts.items():
                value: Number | None = sample.rows[counterpart].value
                if counterpart != request and value is not None:
                    value = 1 - Fraction(value)
                found[request] = _Value(sample.rows[request], value)
        return {key: found[request] for key, request in zip(self.requests, own, strict=True)}

    def ends(self, winner: _Candidate) -> Iterator[tuple[str, str]]:
        """Yield each parameter whose best value is the "lower" or "upper" end of those tried."""
        for name, profile in self.profiles.items():
            if len(profile) > 2 and winner.labels[name] in (min(profile), max(profile)):
                yield name, "lower" if winner.labels[name] == min(profile) else "upper"

    def could_improve(self, winner: _Candidate, name: str, end: str) -> bool:
        """Tell whether the parameter matters, and the scenario allows values beyond that end."""
        profile, here = self.profiles[name], winner.labels[name]
        if all(score == winner.score for score in profile.values()):
            return False
        step = 1 if is_whole(winner.model, name) else 1e-6 * (abs(here) or 1)
        return is_valid(winner.model, name, here + (step if end == "upper" else -step))

    def ranked(self) -> list[_Candidate]:
        """Return the best candidates that meet the limits, or raise an error if none does."""
        if not self.best:
            raise InputError("no candidate is valid and has a value. Widen the search.")
        if self.best[0].score[0]:
            nearest = ", ".join(f"{name} = {value}" for name, value in self.best[0].labels.items())
            raise InputError(
                f"no candidate meets the limits. The nearest is {nearest}.", ("subject_to",)
            )
        return [each for each in self.best if not each.score[0]]

    def _search_at(self, point: dict[str, float], ranges: dict[str, tuple[float, float]]) -> None:
        """Search the ranges, with the other varied parameters held at `point`."""

        def score(values: dict[str, float]) -> Score:
            try:
                model = load(self.evaluator.model, labels := point | values)
            except InputError:
                return _WORST
            found = self._try(labels, model, keep_only_best=bool(ranges))
            for name, value in labels.items():
                profile = self.profiles.setdefault(name, {})
                profile[value] = min(found, profile.get(value, _WORST))
            return found

        for level, _ in enumerate(refine_grid(ranges, score), 1):
            if self.evaluator.simulated and level == 3:  # Finer grids would rank only noise.
                break

    def _try(self, labels: dict[str, Any], model: Model, keep_only_best: bool = False) -> Score:
        """Evaluate a candidate, keep it if it is among the best, and return its score."""
        values = self.values(model, f"Candidate {in_words(labels)}")
        self.count += 1
        self.bar.update(self.count, self.expected)
        if (value := values[self.goal].value) is None:
            self.unknown = True
            return _WORST
        score = (
            sum(limit.excess(values[limit.request]) for limit in self.limits),
            self.sign * value,
        )
        self.best.append(_Candidate(score, labels, model, values))
        self.best = sorted(self.best, key=lambda each: each.score)[
            : 1 if keep_only_best else _SHOWN
        ]
        return score

    def _request(self, measure: str, option: str) -> MeasureRequest:
        """Read the name of a measure that was given for `option`."""
        try:
            found = measure_requests(
                self.evaluator.model, self.evaluator.run.replace(measures=measure)
            )
        except InputError as error:
            raise error.at((option,), measure) from None
        if len(found) > 1:
            raise InputError(
                "needs one time, and there are several. Give times.",
                (option,),
                measure,
                code="conflicting-keys",
            )
        return found[0]

    def _limit(self, text: str) -> _Limit:
        """Parse a limit such as "steady_availability >= 0.999"."""
        match = _CONSTRAINT.fullmatch(text)
        try:
            bound: Number = float(match[3] if match else "")
        except ValueError:
            match = None
        if match is None:
            raise InputError(
                'write it like "steady_availability >= 0.999".',
                ("subject_to",),
                text,
                code="syntax",
            )
        if bound and math.isfinite(bound):  # Many nines would be rounded to 1.
            bound = Fraction(match[3])
        return _Limit(self._request(match[1], "subject_to"), 1 if match[2] in "<=≤" else -1, bound)
