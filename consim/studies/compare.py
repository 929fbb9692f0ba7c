"""Designs side by side, each with its difference from the first."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

from consim.analysis.lint import lint_warnings
from consim.errors import InputError, Message
from consim.estimate.intervals import Interval
from consim.exact.solving import exact_row
from consim.model import Model
from consim.model.measures import MeasureRequest, total_of
from consim.model.model import require_model
from consim.model.time_units import known_time_unit
from consim.progress import Progress
from consim.results import Estimate, Finding, Study
from consim.studies.designs import Designs
from consim.studies.evaluating import Evaluator, Options, finding
from consim.studies.exponential import with_exponential_laws
from consim.studies.precise import difference


def compare(
    designs: Mapping[str, Model] | Sequence[Model] | Model,
    *,
    exponential: bool = False,
    **options: Unpack[Options],
) -> Study:
    """Set designs side by side, each with its difference from the first.

    Simulated designs share their random numbers, which makes the interval of a difference much
    narrower than those of the values. `precision` then applies to the differences.

    Parameters
    ----------
    designs : dict of str to Model, sequence of Model, or Model
        The designs, of which the first is the base. Those in a sequence go by the names of their
        models if these differ, and are numbered otherwise. One model is enough with `exponential`.
    exponential : bool, default False
        Whether to follow each design by a copy in which every law is replaced by the exponential
        law of the same mean.
    **options
        The keyword arguments `measures`, `times`, `horizon`, `no_repair`, `rare`, `replications`,
        `precision`, `seed`, `confidence`, `max_events`, `engine`, `workers`, `cluster` and
        `progress`, as for `simulate`. In addition, `method` is "exact", "simulation" or "auto".
        The default, "auto", solves what can be solved quickly and simulates the rest.

    Returns
    -------
    Study
        A row for each design and each measure that all designs have. It adds the columns "design",
        "difference", "difference_low", "difference_high" and "relative", which is the difference
        as a share of the base's value. The base's rows have no difference.

    Raises
    ------
    InputError
        If there are fewer than two designs, or they have none of the measures in common.

    Examples
    --------
    A second pump in parallel raises the MTTF by half.

    >>> import consim
    >>> one = consim.Group(life=consim.laws.Exponential(rate=0.25))
    >>> two = consim.Group(n=2, structure="parallel", life=one.life)
    >>> designs = [consim.Model(groups={"pumps": group}) for group in (one, two)]
    >>> row = consim.compare(designs, measures="mttf")[1]
    >>> round(row["difference"], 9), round(row["relative"], 9)
    (2.0, 0.5)
    """
    named = _named(designs, exponential)
    models = list(named.values())
    evaluator = Evaluator(models[0], **options)
    evaluator.warnings += (warning for model in models for warning in lint_warnings(model))
    units = {model.time_unit for model in models} - {""}
    if len({unit.hours if (unit := known_time_unit(text)) else text for text in units}) > 1:
        named_units = ", ".join(sorted(units))
        evaluator.warnings.append(
            Message(
                "time-units-differ",
                f"The designs' time units differ ({named_units}). None is converted.",
            )
        )
    requests = [
        request
        for request in evaluator.requests_for(models[0])
        if all(_has_measure(model, request.measure) for model in models)
    ]
    if not requests:
        raise InputError(
            "not every design has these. Ask for others.", ("measures",), code="conflicting-keys"
        )
    with Progress(evaluator.progress) as bar:
        exact = [evaluator.precise(model, requests) for model in models]
        rest = [r for r in requests if not all(r in answers for answers in exact)]
        rows = _simulated(evaluator, named, rest, bar) if rest else {}
    for request in (request for request in requests if request not in rest):
        first, rows[request] = exact[0][request], []
        for index, name in enumerate(named):
            own = exact[index][request]
            change = difference(own, first) if index else Interval(None)
            row = exact_row(request, own.answer, None)
            rows[request].append(_row(name, request, row, change, first.answer.value))
    return evaluator.study("compare", [row for r in requests for row in rows[r]], models)


def _simulated(
    evaluator: Evaluator, named: dict[str, Model], requests: list[MeasureRequest], bar: Progress
) -> dict[MeasureRequest, list[Finding]]:
    """Simulate all designs on common random numbers, and return their rows by request."""
    designs = Designs(evaluator, list(named.values()).__getitem__, 0, requests, bar=bar)

    others = range(1, len(named))
    while designs.extend_for(
        designs.sum(r, {index: 1, 0: -1}) for r in requests for index in others
    ):
        pass
    rows: dict[MeasureRequest, list[Finding]] = {request: [] for request in requests}
    for request in requests:
        base = designs.sum(request, {0: 1}).value
        for index, name in enumerate(named):
            own = designs.final_sum(request, {index: 1})
            change = designs.final_sum(request, {index: 1, 0: -1}) if index else Interval(None)
            rows[request].append(_row(name, request, own, change, base))
    for index, name in enumerate(named):
        designs.pass_on_warnings(index, name)
    return rows


def _row(
    name: str,
    request: MeasureRequest,
    row: Estimate | Interval,
    change: Interval,
    base: float | None,
) -> Finding:
    """Make the row of a design, whose difference from the value `base` is `change`."""
    extras = {
        "difference": change.value,
        "difference_low": change.low,
        "difference_high": change.high,
    }
    relative = change.value / abs(base) if change.value is not None and base else None
    whole = finding({"design": name}, request, row, **extras, relative=relative)
    return whole if whole.note else replace(whole, note=change.note)


def _has_measure(model: Model, measure: str) -> bool:
    return (
        model.costs is not None
        if measure.startswith("profit")
        else ":" not in measure or total_of(measure) in model.totals()
    )


def _named(
    designs: Mapping[str, Model] | Sequence[Model] | Model, exponential: bool
) -> dict[str, Model]:
    """Give each design a name, and add its exponential copy if that is wanted."""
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
        if exponential:
            named[f"{name}, exponential" if len(designs) > 1 else "exponential"] = (
                with_exponential_laws(model)
            )
    if len(named) < 2:
        raise InputError(
            "there is nothing to compare. Give a second design, or ask for the exponential one.",
            code="missing-key",
        )
    return named
