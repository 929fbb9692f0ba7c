"""Results to stdout; warnings and errors to stderr; and the exit status."""

import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from consim.errors import ConsimWarning, InputError, dotted
from consim.version import OUTPUT_FORMAT

if TYPE_CHECKING:
    from consim.results import Table

UNEXPECTED, BAD_INPUT, INTERRUPTED = 1, 2, 130


@contextmanager
def refusals(file: Path | None = None, /, **options: Any) -> Iterator[None]:
    """Turn bad input into a message. `options` are those that a fault may be traced to."""
    try:
        yield
    except InputError as error:
        from consim.report.terminal import printable

        key, problem = str(error.place[0]) if error.place else "", error.problem
        problem = problem.replace("Raise replications", "Raise --replications")
        if options.get(key) is not None:
            option = "--" + dotted(error.place).replace(key, key.replace("_", "-"), 1)
            error = InputError(problem, (option.replace("--set.", "--set "),), error.value)
        elif error.file is None and file is not None:
            place = ("run", *error.place) if key == "measures" else error.place
            error = InputError(problem, place, error.value, str(file))
        print(f"error: {printable(str(error))}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None


def deliver(
    compute: "partial[Any]",
    json: bool,
    out: list[Path] | None,
    show: Callable[[Any], str] = str,
) -> "Table[Any]":
    """`compute` has the model, or the designs by name, as its first argument."""
    from consim.model import Model
    from consim.report.saving import check_output
    from consim.report.terminal import paragraph
    from consim.results import Interrupted

    paths = list(dict.fromkeys(out or ()))
    given = compute.args[0].values() if isinstance(compute.args[0], dict) else compute.args
    for path in paths:
        check_output(path, [model for model in given if isinstance(model, Model)])
    interrupted = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConsimWarning)  # They are printed after the table.
        try:
            table: Table[Any] = compute()
        except Interrupted as interruption:
            table, interrupted = interruption.result, True
    print(table.to_json() if json else f"{show(table)}\n", end="", flush=True)
    for warning in table.warnings:
        print(paragraph(f"warning: {_as_options(warning)}"), file=sys.stderr)
    _save(table, paths, interrupted)
    if interrupted:
        raise typer.Exit(INTERRUPTED)
    return table


def _save(table: "Table[Any]", paths: list[Path], interrupted: bool) -> None:
    """A file that cannot be made, such as a picture of nothing, does not cost the others."""
    from consim.report.terminal import paragraph

    command = shlex.join(["consim", *sys.argv[1:]])
    if "seed" in table.run and "--seed" not in command:
        command += f" --seed {table.run['seed']}"
    failures = []
    for path in paths:
        if interrupted and path.exists():  # A part must not replace what may be a whole result.
            path = path.with_suffix(f".partial{path.suffix}")
            print(paragraph(f"The estimates so far are in {path}."), file=sys.stderr)
        run = table.run | {"command": command} if path.suffix.lower() == ".html" else table.run
        try:
            replace(table, run=run).save(path)
        except InputError as error:
            failures.append(error.at(error.place, error.value, error.file or str(path)))
    if failures:
        raise failures[0]


@contextmanager
def warnings_shown() -> Iterator[None]:
    """For a command that has no table to carry them."""
    from consim.report.terminal import paragraph

    with warnings.catch_warnings(record=True, action="always", category=ConsimWarning) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(paragraph(f"warning: {message}"), file=sys.stderr)


def announce(paths: list[Path], json: bool, advice: str = "") -> None:
    """Say which files were written."""
    names = list(map(str, paths))
    words = f"Wrote {' and '.join(names)}. {advice}".strip()
    print(dumps({"format": OUTPUT_FORMAT, "files": names}) if json else words)


def _as_options(message: str) -> str:
    return re.sub(r"(?<=aise )replications|(?<= )max_events|(?<= use )rare", _as_option, message)


def _as_option(word: re.Match[str]) -> str:
    return "--" + word[0].replace("_", "-")
