"""The command that hands out the shipped scenarios and claims."""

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
        Option(metavar="PATH", help="A file or folder. Default: here. May be repeated."),
    ] = None,
    json: options.Json = False,
) -> None:
    """List the examples, or copy one: a scenario to start from, or a paper's claims to check."""
    with refusals(json=json):
        if name is not None:
            _copy(name.removesuffix(".toml"), out or [Path()], json)
        elif out:
            raise InputError("--out needs the name of an example. Give one.", code="missing-key")
        else:
            _list(json)


def _list(json: bool) -> None:
    from consim.files.document import read_document

    titles = {name: consim.load(path).name for name, path in consim.examples().items()}
    papers = {n: read_document(path)["name"] for n, path in consim.examples(papers=True).items()}
    if json:
        lists = {
            key: [{"name": name, "title": title} for name, title in each.items()]
            for key, each in (("examples", titles), ("papers", papers))
        }
        print(json_format.dumps({"format": OUTPUT_FORMAT, **lists}, indent=1))
        return
    width = max(map(len, titles | papers)) + 2
    for heading, each in (("Scenarios", titles), ("Claims of papers, for consim check", papers)):
        print(f"{heading}:")
        for name, title in each.items():
            print(textwrap.fill(f"{name:{width}}{title}", 80, subsequent_indent=" " * width))
        print()
    print("Copy one with: consim example NAME")


def _copy(name: str, out: list[Path], json: bool) -> None:
    """Copy an example to each file or folder, unless that would replace any file."""
    from consim.files.shipped import paper_files
    from consim.files.writing import check_extension, check_writable, write_whole

    scenarios, papers = consim.examples(), consim.examples(papers=True)
    if name in scenarios:
        targets = [path / f"{name}.toml" if path.is_dir() else path for path in out]
        contents = dict.fromkeys(targets, scenarios[name].read_bytes())
        advice = f"run {targets[0]}"
    elif name in papers:  # A paper has several files, so it gets a folder.
        folders = [_folder(path / name if path.is_dir() else path) for path in out]
        files = paper_files(papers[name]).items()
        contents = {folder / file: content for folder in folders for file, content in files}
        advice = f"check {folders[0] / papers[name].name}"
    else:
        remedy = suggestion(name, [*scenarios, *papers])
        raise InputError(f'there is no example "{name}". {remedy}', code="unknown-name")
    for target in contents:
        check_extension(target, [".toml"])
        check_writable(target)
        if target.exists():
            raise _exists(target)
    for target, content in contents.items():
        write_whole(target, content)
    announce(list(contents), json, f"Now try: consim {advice}")


def _folder(path: Path) -> Path:
    """Make a folder, unless it is there."""
    try:
        path.mkdir(exist_ok=True)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        problem = f"cannot be made: {error.strerror}. Give --out another path."
        raise InputError(problem, file=str(path), code="unwritable-file") from None
    return path


def _exists(path: Path) -> InputError:
    problem = "exists already. Remove it, or give --out another path."
    return InputError(problem, file=str(path), code="unwritable-file")
