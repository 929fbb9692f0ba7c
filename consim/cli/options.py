"""The options that commands share, and how their text is read."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from consim.errors import InputError, checked
from consim.spelling import scientific

MAX_VALUES = 100_000


def _text(metavar: str, help: str, *names: str) -> Any:
    """Declare an option whose help states the default itself."""
    return Option(*names, metavar=metavar, help=help, show_default=False)


File = Annotated[Path, Argument(metavar="FILE", help="A scenario in TOML.", readable=False)]
Set = Annotated[
    list[str] | None, _text("NAME=VALUE", "Change a parameter. May be repeated.", "--set")
]
Measures = Annotated[
    list[str] | None,
    _text("A,B", "Which measures, such as mttf or count:NAME. Default: all that apply."),
]
Times = Annotated[
    list[str] | None, _text("T,U", "When to report curves: a list, or low:high:count.")
]
NoRepair = Annotated[bool, Option("--no-repair", help="Switch every repair and restore off.")]
Rare = Annotated[
    bool, Option("--rare", help="For failures too rare to be seen: split histories that near one.")
]
Replications = Annotated[
    str | None, _text("N", "How many histories. Default: 100,000, or what takes a few seconds.")
]
Precision = Annotated[
    str | None,
    _text(
        "P",
        "Run until every interval's half-width is this share of its value (0.01 is 1%). For a "
        "probability p the share is of the smaller of p and 1 - p: for an availability near 1, "
        "of the unavailability.",
    ),
]
Seed = Annotated[str | None, _text("N", "Default: one is drawn and reported.")]
Confidence = Annotated[str | None, _text("C", "Of the intervals. Default: 0.95.")]
MaxEvents = Annotated[
    str | None,
    _text("N", "Give up after this many events. Default: 2e9, or 2e7 on the SimPy engine."),
]
Engine = Annotated[str, _text("fast|simpy", "Both give the same histories. Default: fast.")]
Workers = Annotated[int | None, _text("N", "Default: all cores, or one on the SimPy engine.")]
Cluster = Annotated[str | None, _text("ADDRESS", "Run on the Dask cluster with this scheduler.")]
Checkpoint = Annotated[
    Path | None,
    _text("FILE", "Keep the progress in this file, and go on from it if it is there."),
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Out = Annotated[
    list[Path] | None,
    _text(
        "FILE",
        "Also write the results: .csv, .json, .md, .tex, .html, .png, .svg or .pdf. May be "
        "repeated.",
    ),
]
Method = Annotated[
    str,
    _text("auto|exact|simulation", "Default: exact where that is possible, and else simulation."),
]
Vary = Annotated[
    list[str] | None,
    _text(
        "NAME=VALUES",
        "A list such as n=6,8, whole numbers n=1:6, or low:high:count. May be repeated.",
    ),
]


def settings(pairs: list[str] | None) -> dict[str, str]:
    """Split each `--set NAME=VALUE` into the name and the text of the value."""
    changes = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(
                "write it as NAME=VALUE, such as --set n=20.", ("set",), pair, code="syntax"
            )
        changes[name.strip()] = value
    return changes


def words(texts: list[str] | None) -> list[str] | None:
    """Split the texts of a repeated option at their commas. An absent option gives None."""
    return [word.strip() for text in texts for word in text.split(",")] if texts else None


def number(text: str | None) -> Any:
    """Read a number. Other text is returned as it is, for its receiver to read or refuse."""
    if text is None:
        return None
    for kind in (int, float):
        try:
            return kind(scientific(text))
        except ValueError:
            pass
    return text


def numbers(texts: list[str] | None, option: str, whole: bool = False) -> list[Any] | None:
    """Read a list with commas, in which low:high:count stands for evenly spaced values.

    With `whole`, low:high stands for the whole numbers from the one to the other. `option` names
    the option in errors.
    """
    if not texts:
        return None
    values = []
    for word in words(texts) or ():
        match [number(part) for part in word.split(":")]:
            case [value]:
                values.append(value)
            case [int(low), int(high)] if whole and low <= high:
                values += range(low, high + 1)[: MAX_VALUES + 1]
            case [int() | float() as low, int() | float() as high, int(count)] if (
                1 < count <= MAX_VALUES
            ):
                values += _spaced(low, high, count)
            case [low, str(high), int(count)] if 1 < count <= MAX_VALUES:
                from consim.model.time_units import range_in_one_unit  # It would slow down --help.

                low, high, unit = checked(partial(range_in_one_unit, low), high, option)
                values += [f"{value!r} {unit}" for value in _spaced(low, high, count)]
            case _:
                problem = f"write a range as low:high:count, with a count from 2 to {MAX_VALUES:,}."
                if whole:
                    problem += " Rising whole numbers need no count."
                raise InputError(problem, (option,), word, code="syntax")
        if len(values) > MAX_VALUES:
            raise InputError(
                f"has more than {MAX_VALUES:,} values. Give fewer.", (option,), code="too-large"
            )
    return values


def _spaced(low: float, high: float, count: int) -> list[float]:
    """Return evenly spaced values, rounded to 15 digits so that they print as typed."""
    steps = (low + (high - low) * step / (count - 1) for step in range(count))
    return [float(f"{value:.15g}") for value in steps]
