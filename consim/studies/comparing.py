"""Designs side by side, each with its difference from the first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from consim.errors import InputError, Place
from consim.estimate.intervals import Interval
from consim.exact.solving import exact_row
from consim.model import Model
from consim.model.laws import Exponential, Law
from consim.model.measures import Question
from consim.model.model import require_model
from consim.model.remarks import remarks_on
from consim.progress import Progress
from consim.results import Estimate, Finding, Study
from consim.studies.evaluating import Evaluator, Options, finding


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
    if len(units := {model.time_unit for model in models} - {""}) > 1:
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
    own = np.eye(len(models))
    rows: list[Finding] = []
    with Progress(evaluator.progress) as bar:
        exact = [evaluator.exact(model, asked) for model in models]
        rest = [q for q in asked if not all(q in answers for answers in exact)]
        blocks = evaluator.blocks(models, rest, (own[1:] - own[0]).tolist(), bar) if rest else None
    for question in asked:
        for index, name in enumerate(named):
            row: Estimate | Interval
            if blocks and question in rest:
                row, first = (blocks.sum(question, own[i].tolist()) for i in (index, 0))
                change = blocks.sum(question, (own[index] - own[0]).tolist()) if index else None
                base = first.value
            else:
                row, other = (exact_row(question, exact[i][question], None) for i in (index, 0))
                change, base = _difference(row, other) if index else None, other.value
            rows.append(_row(name, question, row, change or Interval(None), base))
    return evaluator.study("compare", rows, models)


def _row(
    name: str, question: Question, row: Estimate | Interval, change: Interval, base: float | None
) -> Finding:
    extras = {
        "difference": change.value,
        "difference_low": change.low,
        "difference_high": change.high,
    }
    relative = change.value / abs(base) if change.value is not None and base else None
    whole = finding({"design": name}, question, row, **extras, relative=relative)
    return whole if whole.note else replace(whole, note=change.note)


def _difference(row: Estimate, first: Estimate) -> Interval:
    if row.low is None or row.high is None or first.low is None or first.high is None:
        return Interval(None)
    change = float(row) - float(first)
    return (
        Interval(change, row.low - first.high, row.high - first.low)
        if math.isfinite(change)
        else Interval(None)
    )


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


def _same_mean(law: Law, place: Place) -> Law:
    means = law.average()
    if np.all(means == 0):
        return law
    if np.any((means == 0) | (np.isinf(means) & (law.never() < 1))):
        raise InputError("has a mean of 0 or infinity, which no exponential law has.", place)
    return Exponential(rate=(1 / means + np.zeros(law.size or ())).tolist())
