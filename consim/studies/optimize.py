"""The best values of parameters, or the best order of units."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, Unpack

from consim.errors import InputError, checked
from consim.exact.solving import exact_row
from consim.files import load
from consim.files.scenario import parameter_value
from consim.model import Model
from consim.model.measures import MeasureRequest, questions
from consim.progress import Progress
from consim.results import Estimate, Finding, Study
from consim.studies.evaluating import Evaluator, Options, finding, in_words, refuse_options
from consim.studies.orders import Arrangements, Order
from consim.studies.parameters import MAX_POINTS, grid, is_valid, is_whole
from consim.studies.precise import Number, complement
from consim.studies.ranges import zoom

_CONSTRAINT = re.compile(r"\s*(.+?)\s*(>=|≥|<=|≤)\s*([-+0-9.eE]+)\s*")
_SHOWN = 5
_WORK = 6e10  # for orders, in the units of the solver's budget
Score = tuple[Number, Number]  #: by how much a candidate breaks the limits, and then its loss
_WORST = math.inf, math.inf


class _Value(NamedTuple):
    """A row, and its value with all the digits that ranks and limits may need."""

    row: Estimate
    value: Number | None
    rounding: float = 0.0
    error: float = 0.0  #: the solver's, besides the rounding


class _Limit(NamedTuple):
    question: MeasureRequest
    side: int  #: 1 for at most, -1 for at least
    bound: Number

    def excess(self, own: _Value) -> Number:
        if own.value is None:
            return math.inf
        excess = self.side * (own.value - self.bound)
        return excess if excess > own.rounding else 0

    def is_confirmed(self, own: _Value) -> bool:
        if own.row.method == "simulation":
            end = own.row.high if self.side > 0 else own.row.low
            return end is not None and self.side * (end - float(self.bound)) <= 0
        worst = (own.value or 0) + self.side * Fraction(own.error)
        return not self.excess(own._replace(value=worst))


class _Candidate(NamedTuple):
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
    """Search the values in `vary`, the ranges in `within`, or the orders of the group `order`.

    `subject_to` holds limits such as "steady_availability >= 0.999". The winner's rows come
    first, and `run["optimality"]` says whether it is the proven best or the best found.
    """
    if (maximize is None) == (minimize is None):
        raise InputError("name exactly one measure, to maximize or to minimize.")
    if (order is None) == (not vary and not within):
        raise InputError("say what may change: either parameters, or the order of a group.")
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
    evaluator.remarks += [
        f"The winner's interval does not confirm the limit on {limit.question.measure}."
        for limit in search.limits
        if not limit.is_confirmed(winner.values[limit.question])
    ]
    proven = complete and not evaluator.simulated and not search.unknown
    if len(ranked) > 1 and _are_too_close(*(each.values[search.goal] for each in ranked[:2])):
        proven = False
        evaluator.remarks.append("The best two differ by less than the solver's error.")
    ends = dict(search.ends(winner))
    evaluator.remarks += [
        f"The best {name} is the {end} end of the values searched. A better one may lie beyond."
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
    if one.value is None or other.value is None:
        return False
    return math.fabs(one.value - other.value) < one.error + other.error


class _Search:
    def __init__(
        self, evaluator: Evaluator, bar: Progress, measure: str, most: bool, limits: Sequence[str]
    ) -> None:
        self.evaluator, self.bar, self.sign = evaluator, bar, -1 if most else 1
        self.goal = self._question(measure, "maximize" if most else "minimize")
        self.limits = [self._limit(text) for text in limits]
        self.asked = list(dict.fromkeys([self.goal, *(limit.question for limit in self.limits)]))
        self.best: list[_Candidate] = []
        self.count, self.expected, self.unknown = 0, 1.0, False
        #: By parameter: the best score at each value that was tried.
        self.profiles: dict[str, dict[float, Score]] = {}

    def parameters(
        self,
        vary: Mapping[str, Sequence[float]],
        within: Mapping[str, tuple[float | str, float | str]],
    ) -> bool:
        """Was every candidate tried?"""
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
            raise InputError("has more than 3 ranges. Give the others lists of values.", ("vary",))
        points = grid(model, lists) if lists else [{}]
        self.expected = len(points) * (12 * 5 ** len(ranges) if ranges else 1)
        for point in points:
            self._search_at(point, ranges)
        return not ranges

    def orders(self, name: str) -> bool:
        ways = Arrangements(self.evaluator.model, name)

        def score(order: Order) -> Score:
            return self._try(
                {"order": " ".join(str(unit + 1) for unit in order)}, ways.model_for(order)
            )

        score(tuple(range(ways.n)))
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
        """At the candidate's own time, which a parameter may set."""
        evaluator, times = self.evaluator, self.evaluator.instants(model)
        own = [q if q.time is None else q._replace(time=times[0]) for q in self.asked]
        found = {
            q: _Value(
                exact_row(q, p.answer, p.answer),
                None if p.answer.value is None else p.value,
                p.rounding,
                p.error,
            )
            for q, p in evaluator.precise(model, own).items()
        }
        if rest := [question for question in own if question not in found]:
            # The probabilities that rare reaches would be lost in their complements.
            twins = {q: complement(q) if evaluator.rare else q for q in rest}
            both = list(dict.fromkeys([*rest, *twins.values()]))
            sample = evaluator.simulate(model, both, int(fresh), **evaluator.effort)
            far = evaluator.against_exact(model, sample.intervals) if fresh else []
            evaluator.doubts.add(where, sample.doubts + far)
            for question, twin in twins.items():
                value: Number | None = sample.rows[twin].value
                if twin != question and value is not None:
                    value = 1 - Fraction(value)
                found[question] = _Value(sample.rows[question], value)
        return {asked: found[question] for asked, question in zip(self.asked, own, strict=True)}

    def ends(self, winner: _Candidate) -> Iterator[tuple[str, str]]:
        """The parameters whose best value is the lower or the upper end of those tried."""
        for name, profile in self.profiles.items():
            if len(profile) > 2 and winner.labels[name] in (min(profile), max(profile)):
                yield name, "lower" if winner.labels[name] == min(profile) else "upper"

    def could_improve(self, winner: _Candidate, name: str, end: str) -> bool:
        """Whether the parameter matters, and the scenario allows values beyond that end."""
        profile, here = self.profiles[name], winner.labels[name]
        if all(score == winner.score for score in profile.values()):
            return False
        step = 1 if is_whole(winner.model, name) else 1e-6 * (abs(here) or 1)
        return is_valid(winner.model, name, here + (step if end == "upper" else -step))

    def ranked(self) -> list[_Candidate]:
        if not self.best:
            raise InputError("no candidate is valid and has a value. Widen the search.")
        if self.best[0].score[0]:
            nearest = ", ".join(f"{name} = {value}" for name, value in self.best[0].labels.items())
            raise InputError(
                f"no candidate meets the limits. The nearest is {nearest}.", ("subject_to",)
            )
        return [each for each in self.best if not each.score[0]]

    def _search_at(self, point: dict[str, float], ranges: dict[str, tuple[float, float]]) -> None:
        def score(values: dict[str, float]) -> Score:
            try:
                model = load(self.evaluator.model, labels := point | values)
            except InputError:
                return _WORST
            found = self._try(labels, model, alone=bool(ranges))
            for name, value in labels.items():
                profile = self.profiles.setdefault(name, {})
                profile[value] = min(found, profile.get(value, _WORST))
            return found

        for level, _ in enumerate(zoom(ranges, score), 1):
            if self.evaluator.simulated and level == 3:  # Finer grids would rank only noise.
                break

    def _try(self, labels: dict[str, Any], model: Model, alone: bool = False) -> Score:
        values = self.values(model, f"Candidate {in_words(labels)}")
        self.count += 1
        self.bar.update(self.count, self.expected)
        if (value := values[self.goal].value) is None:
            self.unknown = True
            return _WORST
        score = (
            sum(limit.excess(values[limit.question]) for limit in self.limits),
            self.sign * value,
        )
        self.best.append(_Candidate(score, labels, model, values))
        self.best = sorted(self.best, key=lambda each: each.score)[: 1 if alone else _SHOWN]
        return score

    def _question(self, measure: str, option: str) -> MeasureRequest:
        try:
            found = questions(self.evaluator.model, self.evaluator.run.replace(measures=measure))
        except InputError as error:
            raise error.at((option,), measure) from None
        if len(found) > 1:
            raise InputError(
                "needs one time, and there are several. Give times.", (option,), measure
            )
        return found[0]

    def _limit(self, text: str) -> _Limit:
        match = _CONSTRAINT.fullmatch(text)
        try:
            bound: Number = float(match[3] if match else "")
        except ValueError:
            match = None
        if match is None:
            raise InputError('write it like "steady_availability >= 0.999".', ("subject_to",), text)
        if bound and math.isfinite(bound):  # Many nines would be rounded to 1.
            bound = Fraction(match[3])
        return _Limit(self._question(match[1], "subject_to"), 1 if match[2] in "<=≤" else -1, bound)
