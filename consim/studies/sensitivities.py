"""How much each measure moves with each parameter."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Unpack

from consim.errors import InputError
from consim.estimate.intervals import Interval
from consim.exact.answers import Answer
from consim.files import load
from consim.model import Model
from consim.model.measures import Question
from consim.progress import Progress
from consim.results import Study
from consim.studies.evaluating import Evaluator, Options, finding
from consim.studies.parameters import is_whole, stencil

#: Near 1, a probability has no digits left to differentiate, but its complement has.
_COMPLEMENTS = {"reliability": "unreliability", "steady_availability": "steady_unavailability"}
_SIMULATED_STEP = 0.05
Slope = tuple[Interval, float | None]  #: and the measure's own value


def sensitivity(
    model: Model, parameters: Sequence[str] | str | None = None, **options: Unpack[Options]
) -> Study:
    """Each measure's derivative and elasticity by each parameter.

    A whole-number parameter gets the difference that one more makes.
    """
    evaluator = Evaluator(model, **options)
    names = [parameters] if isinstance(parameters, str) else list(parameters or model.parameters)
    if not names:
        raise InputError("the scenario has none. Name its numbers there.", ("parameters",))
    asked, rows = evaluator.questions(model), []
    with Progress(evaluator.progress) as bar:
        for number, given in enumerate(names, 1):
            name = model.parameter(given, "parameters")
            whole = is_whole(model, name)
            try:
                slopes = _exact(evaluator, name, whole, asked)
                rest = [question for question in asked if question not in slopes]
                slopes |= _simulated(evaluator, name, whole, rest) if rest else {}
            except _StuckError as error:
                slopes = dict.fromkeys(
                    asked, (Interval(None, note=str(error), method="none"), None)
                )
            for question in asked:
                slope, value = slopes[question]
                known = slope.value is not None and value and math.isfinite(value)
                extras = {
                    "elasticity": (slope.value or 0) * model.parameters[name] / value + 0.0
                    if known and value
                    else None,
                    "kind": "difference" if whole else "derivative",
                }
                rows.append(finding({"parameter": name}, question, slope, **extras))
            bar.update(number, len(names))
    rows.sort(key=lambda row: asked.index(Question(row.measure, row.time)))
    return evaluator.study("sensitivity", rows)


class _StuckError(Exception):
    pass


def _weights(
    model: Model, name: str, whole: bool, step: float, points: int
) -> list[tuple[float, float]]:
    here = model.parameters[name]
    for other in (here + 1, here - 1) if whole else ():
        try:
            load(model, {name: other})
        except InputError:
            continue
        return [(other, other - here), (here, here - other)]
    for smaller in () if whole else (step, step / 10, step / 100):
        try:
            return stencil(model, name, smaller, points)
        except InputError:
            continue
    raise _StuckError("The scenario is not valid if this parameter alone is changed.")


def _exact(
    evaluator: Evaluator, name: str, whole: bool, asked: list[Question]
) -> dict[Question, Slope]:
    model = evaluator.model
    own = evaluator.exact(model, asked)
    twins = {
        q: q._replace(measure=_COMPLEMENTS[q.measure])
        if q.measure in _COMPLEMENTS and (a.value or 0) > 0.5
        else q
        for q, a in own.items()
    }

    @cache
    def at(value: float) -> dict[Question, Answer]:
        return evaluator.exact(load(model, {name: value}), list(dict.fromkeys(twins.values())))

    def slope(question: Question, step: float) -> tuple[float, float]:
        """And the error that it inherits. Both are NaN if there is none."""
        parts = [(w, at(x)[twins[question]]) for x, w in _weights(model, name, whole, step, 6)]
        values = [math.nan if answer.value is None else answer.value for _, answer in parts]
        total = sum(w * (value - values[0]) for (w, _), value in zip(parts, values, strict=True))
        noise = sum(
            abs(w) * (a.error + 1e-14 * abs(v)) for (w, a), v in zip(parts, values, strict=True)
        )
        return total if twins[question] == question else -total, noise

    slopes: dict[Question, Slope] = {}
    for question, answer in own.items():
        try:
            value, error = slope(question, 0.02)
            # Halve the step for as long as its own error shows above that of the values.
            for halvings in range(1, 1 if whole else 12):
                coarse, (value, noise) = value, slope(question, 0.02 / 2**halvings)
                error = abs(value - coarse) / 8 + noise
                if not error > max(1e-8 * abs(value), 2 * noise):
                    break
        except KeyError:
            continue  # A neighbouring model is out of the solver's reach.
        value = value if abs(value) > error else 0 * abs(value)
        interval = Interval(value, value - error, value + error, method=answer.method)
        undefined = Interval(None, note="The measure is not finite.", method=answer.method)
        slopes[question] = interval if math.isfinite(value) else undefined, answer.value
    return slopes


def _simulated(
    evaluator: Evaluator, name: str, whole: bool, asked: list[Question]
) -> dict[Question, Slope]:
    values, weights = zip(*_weights(evaluator.model, name, whole, _SIMULATED_STEP, 2), strict=True)
    blocks = evaluator.blocks([load(evaluator.model, {name: x}) for x in values], asked, [weights])
    own = [float(x == evaluator.model.parameters[name]) for x in values]
    middle = own if any(own) else [0.5, 0.5]
    return {q: (blocks.sum(q, weights), blocks.sum(q, middle).value) for q in asked}
