"""A report in one self-contained HTML file."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape
from typing import Any

from consim.errors import InputError
from consim.report.description import assumptions, description
from consim.report.notebook import as_html
from consim.report.study_sheet import label_of
from consim.rows import (
    PlainTable,
    Verdict,
    has_rows,
)

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem;
  color: #1a1a1a; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem } h3 { font-size: 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
caption { display: none } th { border-bottom: 2px solid #444 } th, td { padding: .2rem .7rem }
tbody tr:nth-child(even) { background: #f3f5f7 } img { max-width: 100% }
.wide { overflow-x: auto } pre { background: #f3f5f7; padding: .7rem; white-space: pre-wrap }
.warnings { border-left: 4px solid #D55E00; padding-left: 1.6rem }
"""


def as_page(table: PlainTable[Any]) -> str:
    """Write the report: the system, its assumptions, the results, and how to reproduce them."""
    title = escape(table.run.get("name") or "consim report")
    assumed = dict.fromkeys(line for model in table.models for line in assumptions(model))
    system = ["<h2>The system</h2>", *_systems(table), "<h2>Assumptions</h2>", _list(assumed)]
    results = ["<h2>Results</h2>", _list(table.warnings, "warnings")]
    shown = [_picture(table), f'<div class="wide">{as_html(table, 5_000)}</div>']
    # A check leads with its findings.
    body = (
        [*results, *shown[::-1], *system] if has_rows(table, Verdict) else system + results + shown
    )
    parts = [f"<h1>{title}</h1>", *body, "<h2>To reproduce</h2>"]
    if command := table.run.get("command"):
        parts.append(f"<pre>{escape(command)}</pre>")
    parts.append(_list(_run_settings(table)))
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{title}</title><style>{_STYLE}</style>"
    start = ["<!DOCTYPE html>", '<html lang="en">', f"<head>{head}</head>", "<body>"]
    return "\n".join([*start, *parts, "</body>", "</html>", ""])


def _systems(table: PlainTable[Any]) -> list[str]:
    """Describe the models that the table is about, with headings if there are several."""
    kind = table.run.get("study")
    if kind == "sweep":
        return _swept_systems(table)
    if kind == "optimize":
        return [_heading(f"The best: {label_of(table[0])}"), _list(description(table.models[0]))]
    parts = []
    names = list(dict.fromkeys(getattr(row, "labels", {}).get("design") for row in table))
    for number, model in enumerate(table.models):
        if len(table.models) > 1:
            name = names[number] if len(names) == len(table.models) else model.name or model.file
            parts.append(_heading(name or ""))
        parts.append(_list(description(model)))
    return parts


def _swept_systems(table: PlainTable[Any]) -> list[str]:
    """Describe the system at a sweep's first point, and what is different at its last."""
    varied = table.run["varied"]
    parts = [_list(f"{name} is varied over {_values(each)}." for name, each in varied.items())]
    said: list[str] = []
    for model in table.models:
        point = ", ".join(f"{name} = {model.parameters[name]:.15g}" for name in varied)
        if lines := [line for line in description(model) if line not in said]:
            parts += [_heading(f"At {point}, instead" if said else f"At {point}"), _list(lines)]
        said += lines
    return parts


def _values(values: list[float]) -> str:
    """List the values of a varied parameter, or abridge them if there are many."""
    words = [f"{value:.15g}" for value in values]
    if len(words) > 12:
        return f"{len(words):,} values: {', '.join(words[:3])}, ..., {words[-1]}"
    return ", ".join(words)


def _run_settings(table: PlainTable[Any]) -> list[str]:
    """List what is needed to reproduce the table, apart from the command."""
    facts = {
        key: value
        for key, value in table.run.items()
        if key not in ("command", "name", "varied", "at_end") and (value or key == "seed")
    }
    parameters = facts.get("parameters", {})
    if table.run.get("study") == "optimize" and table.models[0].parameters:
        parameters = table.models[0].parameters
    elif "varied" in table.run:  # Those that follow a varied one have no single value either.
        parameters = {
            name: value
            for name, value in table.models[0].parameters.items()
            if name not in table.run["varied"] and table.models[-1].parameters[name] == value
        }
    facts["parameters"] = ", ".join(f"{name} = {value:.15g}" for name, value in parameters.items())
    sources = [model.source for model in table.models if model.has_source]
    facts["data"] = ", ".join(dict.fromkeys(a.name for each in sources for a in each.attachments))
    return [f"{key.replace('_', ' ')}: {value}" for key, value in facts.items() if value != ""]


def _heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def _list(lines: Iterable[str], kind: str = "facts") -> str:
    """Write an HTML list of the CSS class `kind`, or "" if there are no lines."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return items and f'<ul class="{kind}">{items}</ul>'


def _picture(table: PlainTable[Any]) -> str:
    """Embed the table's picture, or return "" if it has none."""
    from consim.report.plots import picture

    try:
        data = b64encode(picture(table, "svg")).decode()
    except InputError:
        return ""  # There is nothing to draw, and the table says all.
    return f'<p><img alt="The results, plotted" src="data:image/svg+xml;base64,{data}"></p>'
