"""Designs side by side, each with its difference from the first."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from consim.analysis.lint import remarks_on
from consim.errors import InputError, KeyPath
from consim.estimate.intervals import Interval
from consim.exact.solving import exact_row
from consim.model import Model
from consim.model.laws import Exponential, Law
from consim.model.measures import MeasureRequest
from consim.model.model import require_model
from consim.model.time_units import known_time_unit
from consim.progress import Progress
from consim.results import Estimate, Finding, Study
from consim.studies.designs import Designs
from consim.studies.evaluating import Evaluator, Options, finding
from consim.studies.precise import difference


def compare(
    designs: Mapping[str, Model] | Sequence[Model] | Model,
    *,
    exponential: bool = False,
    **options: Unpack[Options],
) -> Study:
    """The measures that all designs have. Simulated differences are paired.

    With `exponential`, each design is followed by its twin in which every law is the
    exponential one of the same mean.
    """
    named = _named(designs, exponential)
    models = list(named.values())
    evaluator = Evaluator(models[0], **options)
    evaluator.remarks += (remark for model in models for remark in remarks_on(model))
    units = {model.time_unit for model in models} - {""}
    if len({unit.hours if (unit := known_time_unit(text)) else text for text in units}) > 1:
        named_units = ", ".join(sorted(units))
        evaluator.remarks.append(
            f"The designs' time units differ ({named_units}). None is converted."
        )
    asked = [
        question
        for question in evaluator.questions(models[0])
        if all(_has(model, question.measure) for model in models)
    ]
    if not asked:
        raise InputError("not every design has these. Ask for others.", ("measures",))
    with Progress(evaluator.progress) as bar:
        exact = [evaluator.precise(model, asked) for model in models]
        rest = [q for q in asked if not all(q in answers for answers in exact)]
        rows = _simulated(evaluator, named, rest, bar) if rest else {}
    for question in (question for question in asked if question not in rest):
        first, rows[question] = exact[0][question], []
        for index, name in enumerate(named):
            own = exact[index][question]
            change = difference(own, first) if index else Interval(None)
            row = exact_row(question, own.answer, None)
            rows[question].append(_row(name, question, row, change, first.answer.value))
    return evaluator.study("compare", [row for q in asked for row in rows[q]], models)


def _simulated(
    evaluator: Evaluator, named: dict[str, Model], asked: list[MeasureRequest], bar: Progress
) -> dict[MeasureRequest, list[Finding]]:
    designs = Designs(evaluator, list(named.values()).__getitem__, 0, asked, bar=bar)

    others = range(1, len(named))
    while designs.extend_for(designs.sum(q, {index: 1, 0: -1}) for q in asked for index in others):
        pass
    rows: dict[MeasureRequest, list[Finding]] = {question: [] for question in asked}
    for question in asked:
        base = designs.sum(question, {0: 1}).value
        for index, name in enumerate(named):
            own = designs.final_sum(question, {index: 1})
            change = designs.final_sum(question, {index: 1, 0: -1}) if index else Interval(None)
            rows[question].append(_row(name, question, own, change, base))
    for index, name in enumerate(named):
        designs.pass_on_doubts(index, name)
    return rows


def _row(
    name: str,
    question: MeasureRequest,
    row: Estimate | Interval,
    change: Interval,
    base: float | None,
) -> Finding:
    extras = {
        "difference": change.value,
        "difference_low": change.low,
        "difference_high": change.high,
    }
    relative = change.value / abs(base) if change.value is not None and base else None
    whole = finding({"design": name}, question, row, **extras, relative=relative)
    return whole if whole.note else replace(whole, note=change.note)


def _has(model: Model, measure: str) -> bool:
    return (
        model.costs is not None
        if measure.startswith("profit")
        else ":" not in measure or measure in model.totals()
    )


def _named(designs: Mapping[str, Model] | Sequence[Model] | Model, twins: bool) -> dict[str, Model]:
    if not isinstance(designs, Mapping):
        models = list(
            map(require_model, designs if isinstance(designs, list | tuple) else [designs])
        )
        names = [model.name for model in models]
        distinct = all(names) and len(set(names)) == len(names) > 1
        plain = (
            ["as given"] if len(models) == 1 else [f"design {n + 1}" for n in range(len(models))]
        )
        designs = dict(zip(names if distinct else plain, models, strict=True))
    named = {}
    for name, model in designs.items():
        named[name] = require_model(model)
        if twins:
            named[f"{name}, exponential" if len(designs) > 1 else "exponential"] = _exponential(
                model
            )
    if len(named) < 2:
        raise InputError(
            "there is nothing to compare. Give a second design, or ask for the exponential one."
        )
    return named


def _exponential(model: Model) -> Model:
    def twin(law: Law | None, *place: str | int) -> Law | None:
        return law and _same_mean(law, place)

    groups = {}
    for name, group in model.groups.items():
        parts = [
            kind.patched(
                life=twin(kind.life, "groups", name, *inner, "life"),
                repair=twin(kind.repair, "groups", name, *inner, "repair"),
            )
            for inner, kind in group.equipment()
        ]
        groups[name] = parts[0].patched(support=parts[1] if group.support else None)
    diagram = model.diagram and model.diagram.patched(
        transitions=tuple(
            each.patched(time=twin(each.time, "diagram", "transitions", index, "time"))
            for index, each in enumerate(model.diagram.transitions)
        )
    )
    return model.patched(
        groups=groups,
        crews={
            n: c.patched(vacation=twin(c.vacation, "crews", n, "vacation"))
            for n, c in model.crews.items()
        },
        shocks={
            n: s.patched(
                interval=twin(s.interval, "shocks", n, "interval"),
                restore=twin(s.restore, "shocks", n, "restore"),
            )
            for n, s in model.shocks.items()
        },
        system=model.system.patched(restore=twin(model.system.restore, "system", "restore")),
        diagram=diagram,
    )


def _same_mean(law: Law, place: KeyPath) -> Law:
    means = law.average()
    if np.all(means == 0):
        return law
    if np.any((means == 0) | (np.isinf(means) & (law.never() < 1))):
        raise InputError("has a mean of 0 or infinity, which no exponential law has.", place)
    return Exponential(rate=(1 / means + np.zeros(law.size or ())).tolist())
