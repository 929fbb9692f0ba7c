"""The rows that consim returns, and a plain table of them.

The report shows and saves plain tables. The tables that users get are in `consim.results`, which
adds the methods that call the report.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from itertools import groupby
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeGuard, TypeVar

from consim.errors import Message
from consim.model import Model

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Row = TypeVar("Row", bound="DataclassInstance")


@dataclass(frozen=True)
class Estimate:
    """The value of one measure at one time, as a row of a `Result`.

    `float(estimate)` gives the value, or NaN if there is none.

    Attributes
    ----------
    measure : str
        The name of the measure, such as "mttf".
    time : float or None
        The time, in the model's unit. It is None for the MTTF and the long-run measures.
    value : float or None
        The estimate or the solution. It is None if it is not known, and `note` then says why.
    low, high : float or None
        The limits of the confidence interval, or for a solution those of its numerical error.
        A row with `low` but no `high` gives only a lower bound.
    std_error : float or None
        The standard error of a simulated value.
    method : str
        "simulation", "structure" if the value follows from the model's structure alone, or the
        name of the solver's method, such as "markov".
    histories : int or None
        The number of independent histories that a simulated value rests on.
    note : str
        Why a number is missing or is only a bound. Otherwise it is empty.
    exact : float or None
        The exact value, if it is known.

    Examples
    --------
    >>> import consim
    >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
    >>> row = consim.solve(consim.Model(groups={"pump": pump}), measures="mttf")["mttf"]
    >>> row.measure, row.time, round(row.value, 9)
    ('mttf', None, 4.0)
    """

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
    """One event of a history, as a row of a `Trace`.

    Attributes
    ----------
    time : float
        When it happened, in the model's unit.
    event : str
        "failure", "repair_start", "preemption", "repair_end", "activation", "standby",
        "vacation_start", "vacation_end", "shock", "system_down", "system_up", "restore_start",
        "restore_end" or "transition".
    part : str
        What it happened to: "unit", "support", "crew", "shock", "state" or "system".
    name : str or None
        The name of the group, crew or shock, or of the state that was entered.
    position : int or None
        The position of a unit or support device in its group, counted from 1.
    crew : str or None
        The crew that does the repair or takes the vacation.
    system_up : bool
        Whether the system works after the event.
    cause : str or None
        What made a transition happen: the name of the event of rules. For a written transition it
        is the name of its `count`, or else that of its `clock`.

    Examples
    --------
    >>> import consim
    >>> model = consim.Model(groups={"pump": consim.Group(life=consim.laws.Fixed(value=3))})
    >>> first = consim.trace(model, until=5, seed=1, engine="simpy")[0]
    >>> first.time, first.event, first.name, first.position
    (3.0, 'failure', 'pump', 1)
    """

    time: float
    event: str
    part: str
    name: str | None
    position: int | None
    crew: str | None
    system_up: bool
    cause: str | None = None


@dataclass(frozen=True)
class Formula:
    """The closed form of one measure, as a row of `Formulas`.

    Attributes
    ----------
    measure : str
        The name of the measure.
    formula : str
        The closed form as plain text.
    latex : str
        The closed form in LaTeX.
    value : float or None
        Its value at the model's parameters, or None if it is a function of a `variable`.
    expression : sympy.Expr
        The closed form for further algebra. It is not a column of the table.
    variable : str
        "t" for a function of time, "s" for a Laplace transform, and otherwise "".

    Examples
    --------
    >>> import consim
    >>> pump = {"life": {"law": "exponential", "rate": "a"}}
    >>> model = consim.load({"parameters": {"a": 0.25}, "groups": {"pump": pump}})
    >>> row = consim.formula(model, measures="mttf")["mttf"]
    >>> row.formula, row.value
    ('1/a', 4.0)
    """

    measure: str
    formula: str
    latex: str
    value: float | None
    expression: Any = field(repr=False)
    variable: str = ""


@dataclass(frozen=True)
class Verdict:
    """The verdict on one number of a claim, as a row of `Verdicts`.

    Attributes
    ----------
    file : str
        The file that holds the claim.
    claim : int
        The claim's number, counted from 1 through all files and once for each model.
    source : str
        Where the paper makes the claim.
    model : str
        The scenario that the claim names, or "" for that of its own file.
    measure : str
        The measure that the number is about.
    derivative : str
        The parameter by which the measure is differentiated, or "".
    difference : bool
        Whether the claim subtracts another quantity, with its key `less`.
    time : float or None
        The time of the measure, if it has one.
    at : str
        The values of the varied parameters, in words.
    printed : str
        What is claimed: the printed number, the formula's value, the trend or the sign.
    value : float or None
        The value that decided the verdict: the exact one if there is one, or else the estimate.
    exact : float or None
        The exact value, if the solver can give it.
    low, high : float or None
        The limits of the simulated interval.
    method : str
        The method that gave `value`.
    verdict : str
        "reproduced", "differs" or "inconclusive", for this number.
    claim_verdict : str
        The same for the whole claim, which differs if any of its numbers does.
    expected : str
        The verdict that the claim's key `expect` names.
    cause : str
        The common mistakes that would each explain all numbers of a claim that differs, or "".
    note : str
        The claim's own note, why a number is missing, and which parameters a formula that is
        reproduced left at their values.
    transform : bool
        Whether the claim is about the Laplace transform of the measure. `at` then has the s.
    claimed : float or None
        `printed` as a number, or None for a trend or a sign.
    relative_error : float or None
        The distance from `value` to `claimed`, as a share of `value`.
    agreement : int or None
        The number of significant digits in which they are known to agree.
    tolerance : float or None
        For a number that is reproduced only roughly, as by a simulation: the share of `value` by
        which it may still be off.
    rounding : bool
        Whether the number differs only beyond its eighth digit.
    detail : str
        The verdict with its size, such as "reproduced within 1%", "agrees to 9 digits" or
        "differs by 1.6%".
    reason : str
        Why the number is inconclusive, and what would settle it. For a claim that differs, this
        has any doubts about the search for its cause.
    causes_tried : int
        How many causes were tried for a claim that differs.
    exact_error : float or None
        The solver's error in `exact`.

    Examples
    --------
    >>> import consim
    >>> pump = {"life": {"law": "exponential", "rate": 0.25}}
    >>> claim = {"measure": "mttf", "printed": "4.10"}
    >>> model = consim.load({"groups": {"pump": pump}, "claims": [claim]})
    >>> row = consim.check(model, replications=100, seed=1, engine="simpy")[0]
    >>> row.printed, round(row.exact, 9), row.verdict
    ('4.10', 4.0, 'differs')
    """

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
    transform: bool = False
    claimed: float | None = None
    relative_error: float | None = None
    agreement: int | None = None
    tolerance: float | None = None
    rounding: bool = False
    detail: str = ""
    reason: str = ""
    causes_tried: int = 0
    exact_error: float | None = None


@dataclass(frozen=True)
class Finding:
    """One row of a `Study`. Any of its columns can be read by name, as in `row["elasticity"]`.

    Attributes
    ----------
    labels : dict
        The columns that say what the row is about, such as the values of the varied parameters
        or the name of a design.
    measure : str
        The name of the measure.
    time : float or None
        The time of the measure, if it has one.
    value, low, high, std_error : float or None
        As in an `Estimate`. In a study of sensitivity they describe the derivative.
    method : str
        As in an `Estimate`, or "none" if nothing could be computed.
    extras : dict
        The columns that this kind of study adds, such as "elasticity" or "rank".
    note : str
        Why a number is missing or is only a bound. Otherwise it is empty.

    Examples
    --------
    >>> import consim
    >>> pump = {"life": {"law": "exponential", "rate": "a"}}
    >>> model = consim.load({"parameters": {"a": 1}, "groups": {"pump": pump}})
    >>> row = consim.sweep(model, {"a": [0.25]}, measures="mttf")[0]
    >>> row["a"], round(row.value, 9)
    (0.25, 4.0)
    """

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
        """Return the row as one flat dict.

        Returns
        -------
        dict
            The labels, the other fields and the extras, by column. A parameter that has the name
            of another column is headed "set:NAME".

        Examples
        --------
        >>> import consim
        >>> pump = {"life": {"law": "exponential", "mean": "value"}}
        >>> model = consim.load({"parameters": {"value": 1}, "groups": {"pump": pump}})
        >>> list(consim.sweep(model, {"value": [2]}, measures="mttf")[0].record())[:4]
        ['set:value', 'measure', 'time', 'value']
        """
        own = {key: value for key, value in vars(self).items() if key not in ("labels", "extras")}
        taken = own | self.extras
        return {f"set:{k}" if k in taken else k: v for k, v in self.labels.items()} | taken

    def __getitem__(self, column: str) -> Any:
        return self.record()[column]


@dataclass(frozen=True)
class Arrow:
    """One transition between two states, as a row of `Arrows`.

    Attributes
    ----------
    from_, to : str
        The names of the two states. The column of `from_` is headed "from".
    rate : float or None
        The rate, per unit of the model's time, with the `chance` included. It is None if the
        transition has a `law`.
    law : str
        The law of the time until the transition, in words, or "" if it has a `rate`.
    from_up, to_up : bool
        Whether the system works in each of the two states.
    symbol : str
        The rate in the scenario's parameters, such as "2λ", or "" if it is only a number. A `law`
        that is exponential has its rate here too.
    clock : str
        The name of the clock that it waits for, if that clock runs on from state to state.
    chance : float
        The chance of this target, if the transition branches. Otherwise it is 1.
    chance_symbol : str
        The chance in the scenario's parameters, such as "1−c", or "" if it is only a number.
    count : str
        The name under which the transition is counted, or "".

    Examples
    --------
    >>> import consim
    >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
    >>> arrow = consim.states(consim.Model(groups={"pump": pump}))[0]
    >>> arrow.rate, arrow.from_up, arrow.to_up
    (0.25, True, False)
    """

    from_: str
    to: str
    rate: float | None
    law: str
    from_up: bool
    to_up: bool
    symbol: str = ""
    clock: str = ""
    chance: float = 1.0
    chance_symbol: str = ""
    count: str = ""


@dataclass(frozen=True, repr=False)
class PlainTable(Generic[Row]):
    """A sequence of rows of one type, with a record of how they were made.

    `"mttf" in table` tells whether any row has that measure.
    """

    row_type: ClassVar[type["DataclassInstance"]]

    rows: Sequence[Row]
    run: dict[str, Any]  #: The scenario, seed, version and whatever else reproduces the rows.
    warnings: list[str] = field(default_factory=list)
    models: list[Model] = field(default_factory=list, compare=False)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __contains__(self, wanted: object) -> bool:
        return any(wanted in (row, getattr(row, "measure", row)) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    @property
    def warning_codes(self) -> list[str]:
        """The code of each of the `warnings`, in the same order.

        A code stays the same when the wording changes. A text that has no code of its own, such
        as one that you added, gets "unclassified".

        Examples
        --------
        >>> import warnings
        >>> import consim
        >>> pump = consim.Group(life=consim.laws.Exponential(rate=1), dormancy=0.5)
        >>> with warnings.catch_warnings(action="ignore"):
        ...     result = consim.solve(consim.Model(groups={"pump": pump}), measures="mttf")
        >>> result.warning_codes
        ['no-effect']
        """
        return [code_of(warning) for warning in self.warnings]

    def columns(self) -> list[str]:
        """Return the names of the columns.

        Returns
        -------
        list of str
            The keys of each of the `records`, in order.

        Examples
        --------
        >>> import consim
        >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
        >>> consim.states(consim.Model(groups={"pump": pump})).columns()[:6]
        ['from', 'to', 'rate', 'law', 'from_up', 'to_up']
        """
        return list(self._fields_by_column())

    def records(self) -> list[dict[str, Any]]:
        """Return the rows as plain dicts.

        Returns
        -------
        list of dict
            For each row, its values by column.

        Examples
        --------
        >>> import consim
        >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
        >>> consim.states(consim.Model(groups={"pump": pump})).records()[0]["rate"]
        0.25
        """
        names = self._fields_by_column().items()
        return [{column: getattr(row, name) for column, name in names} for row in self.rows]

    def _fields_by_column(self) -> dict[str, str]:
        """Map columns to fields. They differ where Python needs `from_` for the column `from`."""
        return {each.name.rstrip("_"): each.name for each in fields(self.row_type) if each.repr}


#: The code of a warning that came without one, from a user or from a file of an earlier version.
UNCLASSIFIED = "unclassified"


def code_of(warning: str) -> str:
    """Return the code of a warning, whether or not it is a `Message`."""
    return warning.code if isinstance(warning, Message) else UNCLASSIFIED


def has_rows(table: PlainTable[Any], row_type: type[Row]) -> TypeGuard[PlainTable[Row]]:
    """Tell whether the table is one for rows of this type, even if it is empty."""
    return table.row_type is row_type


def arguments_of(row: Formula) -> str:
    """Return what follows a measure's name in its formula: "(t)", "*(s)" or nothing."""
    return {"t": "(t)", "s": "*(s)"}.get(row.variable, "")


def by_claim(verdicts: Iterable[Verdict]) -> list[list[Verdict]]:
    """Group the rows of a check by the claim that they belong to."""
    return [list(rows) for _, rows in groupby(verdicts, lambda row: row.claim)]


def up_by_state(arrows: Iterable[Arrow]) -> dict[str, bool]:
    """Tell for each state that the transitions touch whether the system works in it."""
    return {state: up for a in arrows for state, up in ((a.from_, a.from_up), (a.to, a.to_up))}


def is_inverted(method: str, time: float | None) -> bool:
    """Tell whether a solved value comes from inverting a transform, and so has fewer digits."""
    return time is not None and method in ("semi-markov", "embedded")
