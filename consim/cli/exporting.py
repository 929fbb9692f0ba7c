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
        list[Path] | None,
        Option(
            metavar="FILE",
            help="PRISM .tra (with a .lab), Storm .drn, .csv, or Graphviz .dot. May be repeated.",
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
    with refusals(file, json=json, set=set), warnings_shown():
        model = None if file is None else consim.load(file, settings(set))
        paths = list(dict.fromkeys(out or ()))
        schemas = [path for path in paths if schema or path.suffix.lower() == ".json"]
        if schema and not paths:
            print(_schema(), end="")
            return
        if not paths or (model is None and paths != schemas):
            raise InputError(
                "give a scenario and --out, such as --out chain.tra, or give --schema.",
                code="missing-key",
            )
        written = []
        for path in paths:
            if model is None or path in schemas:
                written.append(_write_schema(path))
            else:
                written += consim.export(model, path, no_repair=no_repair)
        which = "It" if len(written) == 1 else "Each .json file"
        announce(written, json, f"{which} is the JSON Schema of scenarios." if schemas else "")


def _schema() -> str:
    return json_format.dumps(consim.schema(), indent=1) + "\n"


def _write_schema(path: Path) -> Path:
    from consim.files.writing import check_extension, check_writable, write_whole

    check_extension(path, [".json"])
    check_writable(path)
    write_whole(path, _schema().encode())
    return path
