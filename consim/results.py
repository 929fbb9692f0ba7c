"""What consim returns: tidy rows, with a record of how they were made."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from itertools import groupby
from typing import TYPE_CHECKING, Any, Generic, TypeVar, get_args

from consim.errors import suggestion
from consim.model import Model
from consim.version import VERSION

if TYPE_CHECKING:
    import pandas as pd
    from _typeshed import DataclassInstance
    from matplotlib.axes import Axes

Row = TypeVar("Row", bound="DataclassInstance")


@dataclass(frozen=True)
class Estimate:
    """One measure. A number that is not known is None, and `note` says why."""

    measure: str
    time: float | None
    value: float | None
    low: float | None
    high: float | None
    std_error: float | None
    method: str
    histories: int | None = None
    note: str = ""
    exact: float | None = None

    def __float__(self) -> float:
        return math.nan if self.value is None else self.value


@dataclass(frozen=True)
class Event:
    """`part` is unit, support, crew, shock, state or system; `name` is its own or its group's."""

    time: float
    event: str
    part: str
    name: str | None
    position: int | None
    crew: str | None
    system_up: bool


@dataclass(frozen=True)
class Formula:
    """A closed form as text and as a SymPy expression, and its value at the model's parameters."""

    measure: str
    formula: str
    latex: str
    value: float | None
    expression: Any = field(repr=False)


@dataclass(frozen=True)
class Verdict:
    """One number of a claim. `low` and `high` are the simulated interval."""

    file: str
    claim: int
    source: str
    model: str
    measure: str
    derivative: str
    difference: bool
    time: float | None
    at: str
    printed: str
    value: float | None
    exact: float | None
    low: float | None
    high: float | None
    method: str
    verdict: str
    claim_verdict: str
    expected: str
    cause: str
    note: str


@dataclass(frozen=True)
class Finding:
    """A row of a study. The columns that its kind adds are read by name: `row["elasticity"]`."""

    labels: dict[str, Any]
    measure: str
    time: float | None
    value: float | None
    low: float | None
    high: float | None
    std_error: float | None
    method: str
    extras: dict[str, Any]
    note: str

    def record(self) -> dict[str, Any]:
        """A parameter that has the name of a column is headed `set:NAME`."""
        own = {key: value for key, value in vars(self).items() if key not in ("labels", "extras")}
        taken = own | self.extras
        return {f"set:{k}" if k in taken else k: v for k, v in self.labels.items()} | taken

    def __getitem__(self, column: str) -> Any:
        return self.record()[column]


@dataclass(frozen=True)
class Arrow:
    """A transition, at a `rate` or after a time with a `law`."""

    from_: str
    to: str
    rate: float | None
    law: str
    from_up: bool
    to_up: bool


@dataclass(frozen=True, repr=False)
class Table(Generic[Row]):
    rows: Sequence[Row]
    run: dict[str, Any]  #: the scenario, seed, version and whatever else reproduces the rows
    warnings: list[str] = field(default_factory=list)
    models: list[Model] = field(default_factory=list, compare=False)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __contains__(self, wanted: object) -> bool:
        """A row, or the name of a measure."""
        return any(wanted in (row, getattr(row, "measure", row)) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    def columns(self) -> list[str]:
        return list(self._fields())

    def records(self) -> list[dict[str, Any]]:
        names = self._fields().items()
        return [{column: getattr(row, name) for column, name in names} for row in self.rows]

    def _fields(self) -> dict[str, str]:
        """By column, which is `from` where Python needs `from_`."""
        (kind,) = get_args(self.__orig_bases__[0])  # type: ignore[attr-defined]
        return {each.name.rstrip("_"): each.name for each in fields(kind) if each.repr}

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.records(), columns=self.columns())
        numbers = {"time", "value", "low", "high", "std_error", "exact"}.intersection(frame.columns)
        return frame.astype(dict.fromkeys(numbers, float))

    def to_json(self) -> str:
        from consim.report.data import as_json

        return as_json(self)

    def plot(self, ax: "Axes | None" = None, measure: str | None = None) -> "Axes":
        """Draw one measure, by default the first, and return the axes."""
        from consim.report.plots import plot

        return plot(self, ax, measure)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file in the format that its extension names."""
        from consim.report.saving import save

        save(self, path)

    def __repr__(self) -> str:
        from consim.report.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from consim.report.notebook import as_html

        return as_html(self)


class Result(Table[Estimate]):
    """Index it by measure, and by time if there are several: `result["availability", 10]`."""

    def __getitem__(self, key: int | str | tuple[str, float | None]) -> Estimate:
        if not isinstance(key, str | tuple):
            return self.rows[key]
        measure, time = (key, None) if isinstance(key, str) else key
        rows = [row for row in self.rows if row.measure == measure]
        if not rows:
            why = [warning for warning in self.warnings if warning.startswith("No exact value")]
            choices = suggestion(measure, (row.measure for row in self))
            raise KeyError(" ".join([f"No {measure}.", choices, *why]))
        if time is None and (len(rows) == 1 or rows[-1].time is None):
            return rows[-1]
        for row in rows:
            if time is not None and row.time is not None and math.isclose(row.time, time):
                return row
        times = ", ".join(f"{row.time:g}" for row in rows if row.time is not None)
        remedy = f'Index with ["{measure}", t] for t in: {times}.' if times else "It has no time."
        raise KeyError(f"No single {measure} there. {remedy}")


class Trace(Table[Event]):
    """The events of one history, in order."""


class Formulas(Table[Formula]):
    """Index it by measure."""

    def __getitem__(self, key: int | str) -> Formula:
        if not isinstance(key, str):
            return self.rows[key]
        for row in self.rows:
            if row.measure == key:
                return row
        raise KeyError(f"No {key}. {suggestion(key, (row.measure for row in self))}")


class Verdicts(Table[Verdict]):
    def claims(self) -> list[list[Verdict]]:
        """The rows, claim by claim."""
        return [list(rows) for _, rows in groupby(self.rows, lambda row: row.claim)]

    @property
    def passed(self) -> bool:
        """Whether every claim got its expected verdict."""
        return all(row.claim_verdict == row.expected for row in self.rows)


class Study(Table[Finding]):
    """`run["study"]` says which kind."""

    def columns(self) -> list[str]:
        return list(self.rows[0].record())

    def records(self) -> list[dict[str, Any]]:
        return [row.record() for row in self.rows]


class Arrows(Table[Arrow]):
    """The transitions of a model. `run["initial"]` is the state at time 0."""

    def up(self) -> dict[str, bool]:
        """For each state, whether the system works in it."""
        return {s: up for a in self for s, up in ((a.from_, a.from_up), (a.to, a.to_up))}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the estimates so far."""

    def __init__(self, result: Table[Any]) -> None:
        super().__init__(result)
        self.result = result


def provenance(model: Model, **details: Any) -> dict[str, Any]:
    about = {"name": model.name, "time_unit": model.time_unit, "parameters": dict(model.parameters)}
    return {"version": VERSION, **about, **details}
