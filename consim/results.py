"""The tables that consim returns, which can show, plot and save themselves.

The methods import the report when they are called, because the libraries behind it are slow to
load and many programs never need them.
"""

import math
import os
from typing import TYPE_CHECKING, Any

from consim.errors import suggestion
from consim.model import Model
from consim.rows import (
    Arrow,
    Estimate,
    Event,
    Finding,
    Formula,
    PlainTable,
    Row,
    Verdict,
    by_claim,
    code_of,
    up_by_state,
)
from consim.version import VERSION

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

__all__ = [
    "Arrow",
    "Arrows",
    "Estimate",
    "Event",
    "Finding",
    "Formula",
    "Formulas",
    "Interrupted",
    "Result",
    "Study",
    "Table",
    "Trace",
    "Verdict",
    "Verdicts",
    "provenance",
]
_NUMBERS = {"time", "value", "low", "high", "std_error", "exact"}
_NUMBERS |= {"claimed", "relative_error", "agreement", "tolerance", "exact_error"}


class Table(PlainTable[Row]):
    """A sequence of rows that prints as a table, in a terminal and in a notebook."""

    def to_frame(self) -> "pd.DataFrame":
        """Return the rows as a pandas data frame.

        Returns
        -------
        pandas.DataFrame
            It has the table's `columns`. A number that is not known is NaN.

        Examples
        --------
        >>> import consim
        >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
        >>> result = consim.solve(consim.Model(groups={"pump": pump}), measures="mttf")
        >>> result.to_frame()["value"].round(9).tolist()
        [4.0]
        """
        import pandas as pd

        frame = pd.DataFrame(self.records(), columns=self.columns())
        return frame.astype(dict.fromkeys(_NUMBERS.intersection(frame.columns), float))

    def to_json(self) -> str:
        """Return the table as JSON, as `--json` prints it.

        Returns
        -------
        str
            An object with "format", "results" (for a trace, "events"), "run", "warnings" and
            "warning_codes". JSON has no infinity, so an infinite value is null, and its row has
            "infinite": true.

        Examples
        --------
        >>> import json
        >>> import consim
        >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
        >>> result = consim.solve(consim.Model(groups={"pump": pump}), measures="mttf")
        >>> list(json.loads(result.to_json()))
        ['format', 'results', 'run', 'warnings', 'warning_codes']
        """
        from consim.report.data import as_json

        return as_json(self)

    def plot(self, ax: "Axes | None" = None, measure: str | None = None) -> "Axes":
        """Draw one measure with Matplotlib.

        A trace is drawn as a timeline, transitions as a state diagram, and verdicts as printed
        against computed values.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        measure : str, optional
            The measure to draw. The default is the first. If a `Result` has measures with
            times, only those can be drawn.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        InputError
            If there is no such measure, or nothing that can be drawn.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> import consim
        >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
        >>> result = consim.solve(consim.Model(groups={"pump": pump}), times=[1, 2, 3, 4])
        >>> result.plot(Figure().add_subplot(), "reliability").get_ylabel()
        'reliability'
        """
        from consim.report.plots import plot

        return plot(self, ax, measure)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file, in the format that the extension names.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists. Use .csv or .json for data, .md or .tex for
            a table, .html for a whole report, and .png, .svg or .pdf for a picture.

        Raises
        ------
        InputError
            If the extension is not one of these, or the file cannot be written.

        Examples
        --------
        >>> from pathlib import Path
        >>> import consim
        >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
        >>> consim.solve(consim.Model(groups={"pump": pump}), measures="mttf").save("mttf.csv")
        >>> Path("mttf.csv").read_text().split(",")[:3]
        ['measure', 'time', 'value']
        """
        from consim.report.saving import save

        save(self, path)

    def __repr__(self) -> str:
        from consim.report.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from consim.report.notebook import as_html

        return as_html(self)


class Result(Table[Estimate]):
    """The measures that `simulate` or `solve` gives, with a row for each measure and time.

    Index it by measure, as in `result["mttf"]`, or by measure and time if there are several
    times, as in `result["availability", 10]`. A whole number gives the row at that place.

    Attributes
    ----------
    rows : sequence of Estimate
        The rows, over which the result also iterates.
    run : dict
        What reproduces the rows, such as "version", "parameters" and, for a simulation, "seed",
        "engine", "confidence" and "replications".
    warnings : list of str
        What to bear in mind before quoting the numbers. `warning_codes` has their codes.
    models : list of Model
        The model that was computed.

    Examples
    --------
    >>> import math
    >>> import consim
    >>> pump = consim.Group(life=consim.laws.Exponential(rate=0.25))
    >>> result = consim.solve(consim.Model(groups={"pump": pump}), times=[2, 4])
    >>> round(result["mttf"].value, 9)
    4.0
    >>> math.isclose(result["reliability", 4].value, math.exp(-1))
    True
    >>> "profit" in result
    False
    """

    row_type = Estimate

    def __getitem__(self, key: int | str | tuple[str, float | None]) -> Estimate:
        if not isinstance(key, str | tuple):
            return self.rows[key]
        measure, time = (key, None) if isinstance(key, str) else key
        rows = [row for row in self.rows if row.measure == measure]
        if not rows:
            why = [warning for warning in self.warnings if code_of(warning) == "no-exact-value"]
            choices = suggestion(measure, (row.measure for row in self))
            raise KeyError(" ".join([f"No {measure}.", choices, *why]))
        if time is None and (len(rows) == 1 or rows[-1].time is None):
            return rows[-1]
        for row in rows:
            if time is not None and row.time is not None and math.isclose(row.time, time):
                return row
        times = ", ".join(f"{row.time:.12g}" for row in rows if row.time is not None)
        remedy = f'Index with ["{measure}", t] for t in: {times}.' if times else "It has no time."
        raise KeyError(f"No single {measure} there. {remedy}")


class Trace(Table[Event]):
    """The events of one history, in the order in which they happened, as `trace` gives them.

    Attributes
    ----------
    rows : sequence of Event
        The events, over which the trace also iterates.
    run : dict
        What reproduces the history, such as "seed", "replication" and "until".
    warnings : list of str
        What to bear in mind, such as that the trace was cut short. See also `warning_codes`.
    models : list of Model
        The model that was simulated.

    Examples
    --------
    >>> import consim
    >>> from consim.laws import Fixed
    >>> pump = consim.Group(life=Fixed(value=3), repair=Fixed(value=1))
    >>> history = consim.trace(consim.Model(groups={"pump": pump}), until=9, engine="simpy")
    >>> [event.time for event in history if event.event == "system_down"]
    [3.0, 7.0]
    """

    row_type = Event


class Formulas(Table[Formula]):
    """The closed forms that `formula` gives. Index it by measure, as in `formulas["mttf"]`.

    Attributes
    ----------
    rows : sequence of Formula
        One closed form for each measure.
    run : dict
        What reproduces the rows, such as "version" and "parameters".
    warnings : list of str
        What to bear in mind before quoting the formulas. `warning_codes` has their codes.
    models : list of Model
        The model that was solved.

    Examples
    --------
    >>> import consim
    >>> pump = {"life": {"law": "exponential", "rate": "a"}}
    >>> model = consim.load({"parameters": {"a": 0.25}, "groups": {"pump": pump}})
    >>> consim.formula(model, measures="mttf")
    mttf = 1/a
    """

    row_type = Formula

    def __getitem__(self, key: int | str) -> Formula:
        if not isinstance(key, str):
            return self.rows[key]
        for row in self.rows:
            if row.measure == key:
                return row
        raise KeyError(f"No {key}. {suggestion(key, (row.measure for row in self))}")


class Verdicts(Table[Verdict]):
    """The verdicts that `check` gives, with a row for each number of each claim.

    Attributes
    ----------
    rows : sequence of Verdict
        The rows, in the order of the claims.
    run : dict
        What reproduces the rows: "version", "seed", "engine", "confidence" and "method".
    warnings : list of str
        The warnings about the models and their simulations. `warning_codes` has their codes.
    models : list of Model
        The models that the claims were checked against.

    Examples
    --------
    >>> import consim
    >>> pump = {"life": {"law": "exponential", "rate": 0.25}}
    >>> claims = [{"measure": "mttf", "printed": text} for text in ("4.00", "4.10")]
    >>> model = consim.load({"groups": {"pump": pump}, "claims": claims})
    >>> verdicts = consim.check(model, replications=100, seed=1, engine="simpy")
    >>> [row.verdict for row in verdicts], verdicts.passed
    (['reproduced', 'differs'], False)
    """

    row_type = Verdict

    def claims(self) -> list[list[Verdict]]:
        """Group the rows by claim.

        Returns
        -------
        list of list of Verdict
            For each claim and each model that it was checked against, the rows of its numbers.

        Examples
        --------
        >>> import consim
        >>> pump = {"life": {"law": "exponential", "rate": 1}}
        >>> claim = {"measure": "reliability", "times": [1, 2], "printed": ["0.368", "0.135"]}
        >>> model = consim.load({"groups": {"pump": pump}, "claims": [claim]})
        >>> verdicts = consim.check(model, replications=100, seed=1, engine="simpy")
        >>> [[row.time for row in rows] for rows in verdicts.claims()]
        [[1.0, 2.0]]
        """
        return by_claim(self.rows)

    def to_text(self, details: bool | None = None) -> str:
        """Return the summary as `print` shows it: what differs, worst first, and what holds.

        Parameters
        ----------
        details : bool, optional
            Whether a table of each claim's numbers follows. By default it does for up to 40.

        Returns
        -------
        str
            The text, in lines of at most 80 characters.

        Examples
        --------
        >>> import consim
        >>> pump = {"life": {"law": "exponential", "rate": 0.25}}
        >>> claim = {"source": "Table 1", "measure": "mttf", "printed": "4.10"}
        >>> model = consim.load({"groups": {"pump": pump}, "claims": [claim]})
        >>> print(consim.check(model, method="exact").to_text(details=False))
        Differs, worst first (1 of 1)
          - Table 1: mttf differs by 2.5%
              Printed 4.10, exact 4.
              No usual cause was found ...
        """
        from consim.report.terminal import as_text

        return as_text(self, details)

    @property
    def passed(self) -> bool:
        """Whether every claim got the verdict that its key `expect` names."""
        return all(row.claim_verdict == row.expected for row in self.rows)


class Study(Table[Finding]):
    """The rows that `sweep`, `sensitivity`, `importance`, `compare` or `optimize` gives.

    Each of those functions describes the columns that it adds.

    Attributes
    ----------
    rows : sequence of Finding
        The rows, over which the study also iterates.
    run : dict
        What reproduces the rows. Its "study" is the name of the function, and it has a "seed"
        only if something was simulated.
    warnings : list of str
        The warnings of the study and of its runs, each kind once. See also `warning_codes`.
    models : list of Model
        The models that a report describes: the designs of a comparison, the first and the last
        point of a sweep, the winner of a search, or else the model as it was given.

    Examples
    --------
    >>> import consim
    >>> pump = {"life": {"law": "exponential", "rate": "a"}}
    >>> model = consim.load({"parameters": {"a": 1}, "groups": {"pump": pump}})
    >>> study = consim.sweep(model, {"a": [0.25, 0.5]}, measures="mttf")
    >>> study.run["study"], [(row["a"], round(row.value, 9)) for row in study]
    ('sweep', [(0.25, 4.0), (0.5, 2.0)])
    """

    row_type = Finding

    def columns(self) -> list[str]:
        """Return the names of the columns, which depend on the kind of study.

        Returns
        -------
        list of str
            The keys of each of the `records`, in order.

        Examples
        --------
        >>> import consim
        >>> pump = {"life": {"law": "exponential", "rate": "a"}}
        >>> model = consim.load({"parameters": {"a": 1}, "groups": {"pump": pump}})
        >>> consim.sweep(model, {"a": [2]}, measures="mttf").columns()[:4]
        ['a', 'measure', 'time', 'value']
        """
        return list(self.rows[0].record())

    def records(self) -> list[dict[str, Any]]:
        """Return the rows as plain dicts.

        Returns
        -------
        list of dict
            For each row, what `Finding.record` gives.

        Examples
        --------
        >>> import consim
        >>> pump = {"life": {"law": "exponential", "rate": "a"}}
        >>> model = consim.load({"parameters": {"a": 1}, "groups": {"pump": pump}})
        >>> [row["a"] for row in consim.sweep(model, {"a": [2, 3]}, measures="mttf").records()]
        [2, 3]
        """
        return [row.record() for row in self.rows]


class Arrows(Table[Arrow]):
    """The transitions between a model's states, as `states` gives them.

    Attributes
    ----------
    rows : sequence of Arrow
        The transitions, over which the table also iterates.
    run : dict
        What reproduces the rows. Its "initial" is the name of the state at time 0. If there are
        several, it is the first, and "initial_chances" and "initial_labels" have the chance of
        each, as a number and as it is drawn.
    warnings : list of str
        The warnings about the model. `warning_codes` has their codes.
    models : list of Model
        The model whose states are listed.

    Examples
    --------
    >>> import consim
    >>> from consim.laws import Exponential
    >>> pump = consim.Group(life=Exponential(rate=1), repair=Exponential(rate=9))
    >>> arrows = consim.states(consim.Model(groups={"pump": pump}))
    >>> [arrow.rate for arrow in arrows if arrow.from_ == arrows.run["initial"]]
    [1.0]
    """

    row_type = Arrow

    def up(self) -> dict[str, bool]:
        """Tell for each state whether the system works in it.

        Returns
        -------
        dict of str to bool
            An entry for each state that a transition leaves or enters.

        Examples
        --------
        >>> import consim
        >>> pumps = consim.Group(n=2, structure="parallel", life=consim.laws.Exponential(rate=1))
        >>> list(consim.states(consim.Model(groups={"pumps": pumps})).up().values())
        [True, True, False]
        """
        return up_by_state(self.rows)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a simulation or a sweep that already had something to show.

    Parameters
    ----------
    result : Result or Study
        The estimates, or the points of the sweep, so far. It is kept as the attribute `result`.

    Examples
    --------
    >>> import consim
    >>> model = consim.Model(groups={"pump": consim.Group(life=consim.laws.Exponential(rate=1))})
    >>> try:
    ...     result = consim.simulate(model, measures="mttf", replications=100, engine="simpy")
    ... except consim.Interrupted as interruption:
    ...     result = interruption.result
    >>> "mttf" in result
    True
    """

    def __init__(self, result: Table[Any]) -> None:
        super().__init__(result)
        self.result = result


def provenance(model: Model, **details: Any) -> dict[str, Any]:
    """Make a table's `run`: the version, what identifies the model, and these details."""
    about = {"name": model.name, "time_unit": model.time_unit, "parameters": dict(model.parameters)}
    return {"version": VERSION, **about, **details}
