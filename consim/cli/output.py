"""What a command prints: results on stdout, warnings and errors on stderr, and its status."""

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

from consim.errors import ConsimWarning, InputError, KeyPath, dotted
from consim.version import OUTPUT_FORMAT

if TYPE_CHECKING:
    from consim.results import Table

UNEXPECTED, BAD_INPUT, INTERRUPTED = 1, 2, 130


@contextmanager
def refusals(file: Path | None = None, /, *, json: bool = False, **options: Any) -> Iterator[None]:
    """Turn an `InputError` in the block into a message and the exit status for bad input.

    `options` are the values of the options that an error may be traced to. With `json`, the message
    is followed by a line of JSON that has its code. That goes to stderr too, because programs take
    whatever is on stdout for a result.
    """
    try:
        yield
    except InputError as error:
        from consim.report.terminal import printable

        located = _located(error, file, options)
        print(f"error: {printable(str(located))}", file=sys.stderr)
        if json:
            fault = {"code": located.code, "message": str(located)}
            print(dumps({"format": OUTPUT_FORMAT, "error": fault}), file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None


def _located(error: InputError, file: Path | None, options: dict[str, Any]) -> InputError:
    """Restate an error in terms of the option or the file that the user gave."""
    from consim.report.remedies import problem_with_flags

    key, problem = str(error.place[0]) if error.place else "", problem_with_flags(error)
    if options.get(key) is not None:
        option = "--" + dotted(error.place).replace(key, key.replace("_", "-"), 1)
        place: KeyPath = (option.replace("--set.", "--set "),)
        return InputError(problem, place, error.value, code=error.code)
    if error.file is None and file is not None:
        place = ("run", *error.place) if key == "measures" else error.place
        return InputError(problem, place, error.value, str(file), code=error.code)
    return error


def deliver(
    compute: "partial[Any]",
    json: bool,
    out: list[Path] | None,
    show: Callable[[Any], str] = str,
) -> "Table[Any]":
    """Compute a table, print it and its warnings, and write it to the files in `out`.

    The first argument of `compute` is the model, or the designs by name, so that the files can be
    checked before the work starts. After Ctrl-C the estimates so far are delivered.
    """
    from consim.model import Model
    from consim.report.remedies import with_flags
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
        print(paragraph(f"warning: {with_flags(warning)}"), file=sys.stderr)
    _save(table, paths, interrupted)
    if interrupted:
        raise typer.Exit(INTERRUPTED)
    return table


def _save(table: "Table[Any]", paths: list[Path], interrupted: bool) -> None:
    """Write each file. If one fails, as a picture of nothing does, the others are still made."""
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
    """Print the warnings of the block, for a command that has no table to carry them."""
    from consim.report.terminal import paragraph

    with warnings.catch_warnings(record=True, action="always", category=ConsimWarning) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(paragraph(f"warning: {message}"), file=sys.stderr)


def announce(paths: list[Path], json: bool, advice: str = "") -> None:
    """Say which files were written."""
    names = list(map(str, paths))
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    words = f"Wrote {listed}. {advice}".strip()
    print(dumps({"format": OUTPUT_FORMAT, "files": names}) if json else words)
