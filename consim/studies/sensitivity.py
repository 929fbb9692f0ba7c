"""How much each measure moves with each parameter."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Unpack

from consim.errors import InputError
from consim.estimate.intervals import Interval
from consim.exact.budget import OutOfReach
from consim.files import load
from consim.model import Model
from consim.model.measures import MeasureRequest
from consim.progress import Progress
from consim.results import Study
from consim.studies.evaluating import Evaluator, Options, finding, in_words
from consim.studies.parameters import is_valid, is_whole
from consim.studies.precise import Precise, difference
from consim.studies.slopes import NOT_FINITE, neighbours, simulated_slopes, solved_slope

Slopes = dict[MeasureRequest, tuple[Interval, float | None]]  #: each with the measure's own value


def sensitivity(
    model: Model, parameters: Sequence[str] | str | None = None, **options: Unpack[Options]
) -> Study:
    """Each measure's derivative and elasticity by each parameter.

    A whole-number parameter gets the difference that one more makes.
    """
    evaluator = Evaluator(model, **options)
    given = [parameters] if isinstance(parameters, str) else list(parameters or model.parameters)
    if not given:
        raise InputError("the scenario has none. Name its numbers there.", ("parameters",))
    names = [model.parameter(name, "parameters") for name in given]
    asked, rows = evaluator.questions(model), []
    with Progress(evaluator.progress) as bar:
        own = evaluator.precise(model, asked)
        for number, name in enumerate(names, 1):
            whole = is_whole(model, name)
            slopes = (_differences if whole else _derivatives)(evaluator, name, asked, own)
            for question in asked:
                slope, value = slopes[question]
                elasticity = None
                if slope.value is not None and value and math.isfinite(value):
                    elasticity = slope.value * model.parameters[name] / value + 0.0
                extras = {"elasticity": elasticity, "kind": "difference" if whole else "derivative"}
                rows.append(finding({"parameter": name}, question, slope, **extras))
            bar.update(number, len(names))
    rows.sort(key=lambda row: asked.index(MeasureRequest(row.measure, row.time)))
    return evaluator.study("sensitivity", rows)


def _derivatives(
    evaluator: Evaluator, name: str, asked: list[MeasureRequest], own: dict[MeasureRequest, Precise]
) -> Slopes:
    model, here = evaluator.model, evaluator.model.parameters[name]
    # Late times are the dearest, so they go first and are not solved at the others' points.
    pending = sorted(own, key=lambda question: -1 if question.time is None else question.time)
    solved: dict[float, dict[MeasureRequest, Precise | OutOfReach]] = {here: dict(own)}

    def solve(question: MeasureRequest, value: float) -> Precise | None:
        if value not in solved:
            try:
                solved[value] = evaluator.attempt(load(model, {name: value}), pending)
            except InputError:
                solved[value] = {}
        answer = solved[value].get(question)
        return answer if isinstance(answer, Precise) else None

    slopes: Slopes = {}
    while pending:
        question = pending[-1]
        if slope := solved_slope(question.measure, here, partial(solve, question)):
            slopes[question] = slope.interval, own[question].answer.value
        elif refusals := [
            a for at in solved.values() if isinstance(a := at.get(question), OutOfReach)
        ]:
            evaluator.fall_back(refusals[0])
        else:
            note = "The measure is not finite at the values close by."
            slopes[question] = Interval(None, note=note, method="none"), None
        pending.pop()
    if rest := [question for question in asked if question not in slopes]:
        for question, slope in simulated_slopes(evaluator, model, name, rest).items():
            slopes[question] = slope.interval, slope.measure
    return slopes


def _differences(
    evaluator: Evaluator, name: str, asked: list[MeasureRequest], own: dict[MeasureRequest, Precise]
) -> Slopes:
    """From this value to the next, or from the one before if this is the largest."""
    model, here = evaluator.model, evaluator.model.parameters[name]
    other = next((x for x in (here + 1, here - 1) if is_valid(model, name, x)), None)
    if other is None:
        note = "The scenario is not valid if this parameter alone is changed."
        return dict.fromkeys(asked, (Interval(None, note=note, method="none"), None))
    slopes: Slopes = {}
    for question, there in evaluator.precise(load(model, {name: other}), list(own)).items():
        pair = (there, own[question]) if other > here else (own[question], there)
        change = difference(*pair)._replace(method=own[question].answer.method)
        if change.value is None:
            change = change._replace(note=NOT_FINITE)
        slopes[question] = change, own[question].answer.value
    if rest := [question for question in asked if question not in slopes]:
        designs = neighbours(evaluator, model, name, rest)
        weights = {other: other - here, here: here - other}
        while designs.extend_for(designs.sum(question, weights) for question in rest):
            pass
        for question in rest:
            value = designs.sum(question, {here: 1}).value
            slopes[question] = designs.final_sum(question, weights), value
        designs.pass_on_doubts(here, "")
        designs.pass_on_doubts(other, in_words({name: other}))
    return slopes
