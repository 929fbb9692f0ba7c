"""Measures over a grid of parameters."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Unpack

from consim.errors import InputError, suggestion
from consim.estimate.intervals import Interval
from consim.files import load
from consim.model import Model
from consim.model.fields import ANY, each_of, is_list
from consim.progress import Progress
from consim.results import Finding, Interrupted, Study
from consim.studies.evaluating import Evaluator, Options, finding, in_words

MAX_POINTS = 100_000


def sweep(model: Model, vary: Mapping[str, Sequence[float]], **options: Unpack[Options]) -> Study:
    """The measures at every combination of the values in `vary`.

    All simulated points share one seed. A point that fails gets rows without a value.
    """
    evaluator, points = Evaluator(model, **options), grid(model, vary)
    usual = evaluator.questions(model)
    rows: list[Finding] = []
    errors = []
    left_out: dict[str, list[str]] = {}
    try:
        with Progress(evaluator.progress) as bar:
            for number, point in enumerate(points, 1):
                try:
                    changed = load(model, point)
                    values = evaluator.values(
                        changed, evaluator.questions(changed), in_words(point)
                    )
                    rows += [finding(point, question, row) for question, row in values.items()]
                except InputError as error:
                    errors.append(error)
                    why = str(InputError(error.problem, error.place, error.value))
                    left_out.setdefault(why, []).append(in_words(point))
                    rows += [
                        finding(point, q, Interval(None, note=why, method="none")) for q in usual
                    ]
                bar.update(number, len(points))
    except KeyboardInterrupt:
        if not rows:
            raise
        evaluator.remarks.append("The sweep was interrupted. These are the points so far.")
        raise Interrupted(evaluator.study("sweep", rows)) from None
    if len(errors) == len(points):
        raise errors[0]
    for why, (first, *others) in left_out.items():
        evaluator.remarks.append(
            f"No values at {first}{f' and {len(others)} more' * bool(others)}. {why}"
        )
    return evaluator.study("sweep", rows)


def grid(model: Model, vary: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    if not vary:
        raise InputError("name a parameter and its values, such as n=6,8,10.", ("vary",))
    axes = {}
    for name, values in vary.items():
        require_parameter(model, name, "vary")
        try:
            axes[name] = each_of(values if is_list(values) else [values], ANY.one)
        except InputError as error:
            raise error.under("vary", name) from None
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"makes more than {MAX_POINTS:,} points. Give fewer values.", ("vary",))
    tidy = (
        [int(x) if x.is_integer() and abs(x) < 1e15 else x for x in axis] for axis in axes.values()
    )
    return [dict(zip(axes, point, strict=True)) for point in product(*tidy)]


def require_parameter(model: Model, name: str, option: str) -> None:
    if name not in model.parameters:
        remedy = f"{suggestion(name, model.parameters)} To vary a key, name it under [parameters]."
        raise InputError(f"the scenario has no such parameter. {remedy}", (option,), name)
