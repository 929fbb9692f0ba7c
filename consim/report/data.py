"""Tables for programs: JSON and CSV, with all their digits."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

from consim.rows import (
    Event,
    PlainTable,
    has_rows,
)
from consim.version import OUTPUT_FORMAT

_NUMBER = re.compile(r"[+-]?[0-9.]+(e[+-]?[0-9]+)?")
_IN_EVERY_LINE = ("confidence", "seed", "version")


def as_json(table: PlainTable[Any]) -> str:
    """Write the table as strict JSON.

    Strict JSON has no infinity, so such a value is null and its row has `infinite` set to true.
    """
    rows = [_without_infinities(record) for record in table.records()]
    key = "events" if has_rows(table, Event) else "results"
    document = {
        "format": OUTPUT_FORMAT,
        key: rows,
        "run": table.run,
        "warnings": table.warnings,
        "warning_codes": table.warning_codes,
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _without_infinities(record: dict[str, Any]) -> dict[str, Any]:
    finite = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in record.items()
    }
    flags = {"infinite": record.get("value"), "exact_infinite": record.get("exact")}
    return finite | {flag: True for flag, value in flags.items() if value == math.inf}


def as_csv(table: PlainTable[Any]) -> str:
    """Write the table as CSV, with what reproduces it repeated in every line."""
    shared = {key: table.run[key] for key in _IN_EVERY_LINE if key in table.run}
    shared["format"] = OUTPUT_FORMAT
    rows = ([*row.values(), *shared.values()] for row in table.records())
    return "".join(csv_lines([[*table.columns(), *shared], *rows]))


def csv_lines(rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    """Yield a line of CSV for each row, without holding them all in memory."""
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\n")
    for row in rows:
        writer.writerow(map(_safe_cell, row))
        yield lines.pop()


def _safe_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if (
        isinstance(value, str)
        and not _NUMBER.fullmatch(value)
        and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    ):
        return f"'{value}"
    return value
