"""The values that claims are about, each computed once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from consim.errors import InputError, suggestion
from consim.estimate.simulation import simulate_within
from consim.exact.answers import Answer
from consim.exact.budget import Budget
from consim.exact.solving import exact_answers
from consim.files import load
from consim.model import Model
from consim.model.measures import STATE, Question, questions
from consim.results import Estimate

_GLANCE = {"replications": 20_000, "max_events": 30_000_000}


@dataclass(frozen=True)
class Case:
    """One measure of one model, at some times. `model` is a key of `Cases.models`."""

    model: str
    measure: str
    times: tuple[float, ...]
    changes: tuple[tuple[str, float | str], ...] = ()
    no_repair: bool = False
    lumped: bool = False
    other_copula: bool = False

    def at(self, changes: Mapping[str, float | str]) -> "Case":
        return replace(self, changes=tuple(sorted({**dict(self.changes), **changes}.items())))


class Term(NamedTuple):
    weight: float
    case: Case
    time: float | None


class Cases:
    def __init__(self) -> None:
        self.models: dict[str, Model] = {}
        self.doubts: list[str] = []  #: about simulations that decide
        self._exact: dict[Case, dict[float | None, Answer]] = {}
        self._simulated: dict[Case, dict[float | None, Estimate]] = {}

    def model(self, case: Case) -> Model:
        """With repair still on, so that it can be loaded again."""
        model = self.models[case.model]
        if case.other_copula:
            model = load(_other_reading(model.source.document), model.source.changes)
        return load(model, dict(case.changes)) if case.changes else model

    def exact(self, case: Case) -> dict[float | None, Answer]:
        if case not in self._exact:
            model, named = self.model(case), case.measure.startswith(STATE)
            model = model.without_repair() if case.no_repair else model
            run = model.run.patched(measures=[case.measure], times=case.times, horizon=None)
            asked = [] if named else questions(model, run)
            times = list(case.times) if named else None
            answers = exact_answers(model, asked, Budget.full(), times, case.lumped)
            wanted = asked or [Question(case.measure, time) for time in case.times or [None]]
            if named and wanted[0] not in answers:
                known = suggestion(case.measure, (question.measure for question in answers))
                raise InputError(f"no such state. {known}", ("measure",), case.measure)
            for answer in answers.values() if case.lumped else ():
                if isinstance(answer, InputError):
                    raise InputError(str(answer), ("lumped",))
            self._exact[case] = {
                q.time: a
                for q in wanted
                if isinstance(a := answers.get(q), Answer) and a.value is not None
            }
        return self._exact[case]

    def simulated(self, case: Case, **options: Any) -> dict[float | None, Estimate]:
        """A short run where the exact value will decide, and otherwise a precise one."""
        if case.lumped or case.measure.startswith(STATE):
            return {}
        if case not in self._simulated:
            if self.exact(case) and options["replications"] is None:
                options |= _GLANCE | {"precision": None}
            result = simulate_within(
                self.model(case),
                measures=case.measure,
                times=case.times or None,
                no_repair=case.no_repair,
                **options,
            )
            self.doubts += [] if self.exact(case) else result.warnings
            self._simulated[case] = {row.time: row for row in result}
        return self._simulated[case]


def _other_reading(value: Any) -> Any:
    """Copula rates change between a constant and a hazard, and true copulas what they join."""
    if isinstance(value, list):
        return [_other_reading(entry) for entry in value]
    if not isinstance(value, Mapping):
        return value
    table = {key: _other_reading(entry) for key, entry in value.items()}
    law = str(table.get("law")).lower()
    if law == "copula-rate" and table.pop("x", None) is None:
        table["x"] = 1
    if law == "gumbel-hougaard":
        table["joins"] = "cdf" if str(table.get("joins")).lower() == "survival" else "survival"
    return table
