"""The best values of parameters, or the best order of units."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, Unpack

import numpy as np

from consim.errors import InputError
from consim.files import load
from consim.model import Model
from consim.model.measures import Question, questions
from consim.progress import Progress
from consim.results import Estimate, Finding, Study
from consim.studies.evaluating import Evaluator, Options, finding, refuse_options
from consim.studies.orders import Arrangements, Order
from consim.studies.parameters import MAX_POINTS, grid, is_whole

_CONSTRAINT = re.compile(r"\s*(.+?)\s*(>=|≥|<=|≤)\s*([-+0-9.eE]+)\s*")
_SHOWN = 5
_WORK = 6e10  # for orders, in the units of the solver's budget


class _Limit(NamedTuple):
    question: Question
    side: int  #: 1 for at most, -1 for at least
    bound: float

    def excess(self, value: float | None) -> float:
        return math.inf if value is None else max(self.side * (value - self.bound), 0)


class _Candidate(NamedTuple):
    score: tuple[float, float]  #: by how much it breaks the limits, and then its loss
    labels: dict[str, Any]
    model: Model
    rows: dict[Question, Estimate]


def optimize(
    model: Model,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    vary: Mapping[str, Sequence[float]] | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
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
        if evaluator.simulated:  # The winner's own estimate is too good, because it was chosen.
            ranked = [ranked[0]._replace(rows=search.values(ranked[0].model, "", fresh=True))]
    for question, side, bound in search.limits:
        row = ranked[0].rows[question]
        if row.method == "simulation" and _Limit(question, side, bound).excess(
            row.high if side > 0 else row.low
        ):
            evaluator.remarks.append(
                f"The winner's interval does not confirm the limit on {question.measure}."
            )
    optimality = (
        "proven best"
        if complete and not evaluator.simulated and not search.unknown
        else "best found"
    )
    rows: list[Finding] = [
        finding(each.labels, Question(row.measure, row.time), row, rank=rank)
        for rank, each in enumerate(ranked, 1)
        for row in each.rows.values()
    ]
    return evaluator.study(
        "optimize", rows, [ranked[0].model], optimality=optimality, candidates=search.count
    )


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

    def parameters(
        self, vary: Mapping[str, Sequence[float]], within: Mapping[str, tuple[float, float]]
    ) -> bool:
        """Was every candidate tried?"""
        model, lists, ranges = self.evaluator.model, dict(vary), {}
        for given, (low, high) in within.items():
            name = model.parameter(given, "vary")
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
            self._zoom(point, ranges)
        return not ranges

    def orders(self, name: str) -> bool:
        ways = Arrangements(self.evaluator.model, name)

        def score(order: Order) -> tuple[float, float]:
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

    def values(
        self, model: Model, where: str | None, fresh: bool = False
    ) -> dict[Question, Estimate]:
        """At the candidate's own time, which a parameter may set."""
        times = self.evaluator.instants(model)
        own = [q if q.time is None else q._replace(time=times[0]) for q in self.asked]
        rows = self.evaluator.values(model, own, where, fresh)
        return dict(zip(self.asked, rows.values(), strict=True))

    def ranked(self) -> list[_Candidate]:
        if not self.best:
            raise InputError("no candidate is valid and has a value. Widen the search.")
        if self.best[0].score[0]:
            nearest = ", ".join(f"{name} = {value}" for name, value in self.best[0].labels.items())
            raise InputError(
                f"no candidate meets the limits. The nearest is {nearest}.", ("subject_to",)
            )
        return [each for each in self.best if not each.score[0]]

    def _zoom(self, point: dict[str, float], ranges: dict[str, tuple[float, float]]) -> None:
        """A coarse grid, and then ever finer ones around the best point."""
        scores: dict[tuple[float, ...], tuple[float, float]] = {}
        box, count = list(ranges.values()), 17 if len(ranges) == 1 else 7
        for level in range(24 if ranges else 1):
            axes = [[float(f"{x:.9g}") for x in np.linspace(low, high, count)] for low, high in box]
            for values in (values for values in product(*axes) if values not in scores):
                labels = point | dict(zip(ranges, values, strict=True))
                try:
                    model = load(self.evaluator.model, labels)
                except InputError:
                    scores[values] = math.inf, math.inf
                else:
                    scores[values] = self._try(labels, model, alone=bool(ranges))
            middle, reach = (
                min(scores, key=scores.__getitem__),
                [(b - a) / (count - 1) for a, b in box],
            )
            ends = zip(middle, reach, ranges.values(), strict=True)
            box, count = (
                [(max(x - step, low), min(x + step, high)) for x, step, (low, high) in ends],
                5,
            )
            if self.evaluator.simulated and level == 2:
                break

    def _try(
        self, labels: dict[str, Any], model: Model, alone: bool = False
    ) -> tuple[float, float]:
        rows = self.values(model, None)
        self.count += 1
        self.bar.update(self.count, self.expected)
        if (value := rows[self.goal].value) is None:
            self.unknown = True
            return math.inf, math.inf
        score = (
            sum(limit.excess(rows[limit.question].value) for limit in self.limits),
            self.sign * value,
        )
        self.best.append(_Candidate(score, labels, model, rows))
        self.best = sorted(self.best, key=lambda each: each.score)[: 1 if alone else _SHOWN]
        return score

    def _question(self, measure: str, option: str) -> Question:
        try:
            found = questions(self.evaluator.model, self.evaluator.run.replace(measures=measure))
        except InputError as error:
            raise InputError(error.problem, (option,), measure) from None
        if len(found) > 1:
            raise InputError(
                "needs one time, and there are several. Give times.", (option,), measure
            )
        return found[0]

    def _limit(self, text: str) -> _Limit:
        match = _CONSTRAINT.fullmatch(text)
        try:
            bound = float(match[3] if match else "")
        except ValueError:
            match = None
        if match is None:
            raise InputError('write it like "steady_availability >= 0.999".', ("subject_to",), text)
        return _Limit(self._question(match[1], "subject_to"), 1 if match[2] in "<=≤" else -1, bound)
