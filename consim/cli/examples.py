"""The command that hands out the shipped scenarios."""

import json as json_format
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import consim
from consim.cli import options
from consim.cli.output import announce, refusals
from consim.errors import InputError, suggestion
from consim.version import OUTPUT_FORMAT


def example(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Which to copy. Without one, list them.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="A file or folder. Default: NAME.toml, here. May be repeated."),
    ] = None,
    json: options.Json = False,
) -> None:
    """List the example scenarios, or copy one to start from."""
    with refusals(json=json):
        if name is not None:
            _copy(name.removesuffix(".toml"), out or [Path()], json)
        elif out:
            raise InputError("--out needs the name of an example. Give one.", code="missing-key")
        else:
            _list(json)


def _list(json: bool) -> None:
    titles = {name: consim.load(path).name for name, path in consim.examples().items()}
    if json:
        rows = [{"name": name, "title": title} for name, title in titles.items()]
        print(json_format.dumps({"format": OUTPUT_FORMAT, "examples": rows}, indent=1))
        return
    width = max(map(len, titles)) + 2
    for name, title in titles.items():
        print(textwrap.fill(f"{name:{width}}{title}", 80, subsequent_indent=" " * width))
    print("\nCopy one with: consim example NAME")


def _copy(name: str, out: list[Path], json: bool) -> None:
    """Copy an example to each file or folder, unless that would replace any file."""
    from consim.files.writing import check_extension, check_writable, write_whole

    if (source := consim.examples().get(name)) is None:
        raise InputError(
            f'there is no example "{name}". {suggestion(name, consim.examples())}',
            code="unknown-name",
        )
    targets = list(dict.fromkeys(path / source.name if path.is_dir() else path for path in out))
    for target in targets:
        check_extension(target, [".toml"])
        check_writable(target)
        if target.exists():
            problem = "exists already. Remove it, or give --out another path."
            raise InputError(problem, file=str(target), code="unwritable-file")
    for target in targets:
        write_whole(target, source.read_bytes())
    announce(targets, json, f"Now try: consim run {targets[0]}")
