"""The command that writes files for other tools."""

import json as json_format
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import consim
from consim.cli import options
from consim.cli.options import settings
from consim.cli.output import announce, refusals, warnings_shown
from consim.errors import InputError


def export(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="A scenario in TOML.", readable=False)
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="PRISM .tra (with a .lab), Storm .drn, .csv, or Graphviz .dot."
        ),
    ] = None,
    schema: Annotated[
        bool, Option("--schema", help="Give the JSON Schema of scenarios, which needs no FILE.")
    ] = False,
    set: options.Set = None,
    no_repair: options.NoRepair = False,
    json: options.Json = False,
) -> None:
    """Write a model's chain for other tools, or the JSON Schema of scenarios."""
    with refusals(file, set=set), warnings_shown():
        model = None if file is None else consim.load(file, settings(set))
        if schema or (out is not None and out.suffix.lower() == ".json"):
            _schema(out, json)
        elif model is None or out is None:
            raise InputError(
                "give a scenario and --out, such as --out chain.tra, or give --schema."
            )
        else:
            paths = consim.export(model, out, no_repair=no_repair)
            announce(paths, json)


def _schema(out: Path | None, json: bool) -> None:
    from consim.files.writing import check_extension, check_writable, write_whole

    text = json_format.dumps(consim.schema(), indent=1) + "\n"
    if out is None:
        print(text, end="")
        return
    check_extension(out, [".json"])
    check_writable(out)
    write_whole(out, text.encode())
    announce([out], json, "It is the JSON Schema of scenarios.")
