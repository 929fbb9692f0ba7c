"""The cells of a study's table."""

import math
from typing import Any

from consim.report.digits import plain, rounded
from consim.results import Estimate, Finding, Study

_SAMPLED = ("simulation", "structure", "none")


def significant(number: float | None, digits: int) -> int:
    """So many digits, or more if the number would look like 1 and so hide its complement."""
    if number is None or not 0 < 1 - number < 10.0 ** (3 - digits):
        return digits
    return min(3 - math.floor(math.log10(1 - number)), 16)


def short(number: float) -> str:
    return f"{number:.{significant(number, 6)}g}"


def label_of(row: Finding) -> str:
    labels = row.labels
    if "part" in labels:
        return (
            f"shock {labels['name']}"
            if labels["part"] == "shock"
            else f"{labels['name']} {labels['position']}"
        )
    return ", ".join(
        x if isinstance(x, str) else f"{name} = {plain(x, significant(x, 6))}"
        for name, x in labels.items()
    )


def study_columns(study: Study, time: str) -> tuple[dict[str, list[str]], set[str]]:
    """By heading, and which of those hold numbers."""
    kind, rows = study.run["study"], list(study)
    interval = f"{plain(100 * study.run.get('confidence', 0.95))}% interval"
    columns = {"rank": [str(row["rank"]) for row in rows]} if "rank" in rows[0].extras else {}
    if kind == "importance":
        columns["of"] = list(map(label_of, rows))
    else:
        for name in rows[0].labels:
            values = (row.labels[name] for row in rows)
            columns[f"{name} "] = [
                x if isinstance(x, str) else plain(x, significant(x, 7)) for x in values
            ]
    numbers = [_number(row.value, row.low, row.high, row.method) for row in rows]
    if kind != "sensitivity":
        numbers = [_near_one(row) or shown for row, shown in zip(rows, numbers, strict=True)]
    heading = "slope" if kind == "sensitivity" else "value"
    columns |= {"measure": [row.measure for row in rows], time: [plain(row.time) for row in rows]}
    columns[heading] = [value for value, _ in numbers]
    if kind == "compare":
        changes = [
            _number(row["difference"], row["difference_low"], row["difference_high"], row.method, 6)
            for row in rows
        ]
        columns["difference"] = [
            value.removeprefix("-") if value == "-" else value for value, _ in changes
        ]
        columns[interval] = [limits for _, limits in changes]
        columns["relative"] = [_percent(row["relative"]) for row in rows]
    else:
        columns[interval] = [limits for _, limits in numbers]
    if kind == "sensitivity":
        columns["elasticity"] = [
            plain(r["elasticity"], 2 if r.method == "simulation" else 4) for r in rows
        ]
    if len({row.method for row in rows}) > 1 and kind != "compare":
        columns["method"] = [row.method for row in rows]
    return columns, {"rank", time, heading, "difference", "relative", "elasticity"}


def study_footer(study: Study) -> list[str]:
    methods = dict.fromkeys(row.method for row in study if row.method != "none")
    exact = [method for method in methods if method != "simulation"]
    lines = [f"Exact: {', '.join(exact)}."] if exact else []
    if "seed" in study.run:
        sampled = dict.fromkeys(row.measure for row in study if row.method == "simulation")
        what = f" ({', '.join(sampled)})" if exact and sampled else ""
        lines.append(
            f"Simulated{what} with seed {study.run['seed']}, {study.run['engine']} engine."
        )
    whole = dict.fromkeys(r["parameter"] for r in study if r.extras.get("kind") == "difference")
    if whole:
        lines.append(f"For {', '.join(whole)}, the slope is the difference that one more makes.")
    if "optimality" in study.run:
        again = " Its values are from fresh random numbers." if "seed" in study.run else ""
        lines.append(
            f"Rank 1 is the {study.run['optimality']}, of {study.run['candidates']:,} tried.{again}"
        )
    for name, end in study.run.get("at_end", {}).items():
        lines.append(f"Its {name} is the {end} end of the range.")
    return [" ".join(lines)]


def _percent(share: float | None) -> str:
    return "" if share is None else f"{plain(float(f'{100 * share:.2g}'), 6)}%"


def _near_one(row: Finding) -> tuple[str, str] | None:
    """The solver's probabilities are as precise near 1 as a float allows, but on a lattice."""
    digits = significant(row.value, 10)
    lattice = row.method == "semi-markov" and row.time is not None
    if digits == 10 or lattice or row.method in _SAMPLED:
        return None
    return (plain(row.value, digits), "") if row.measure.endswith("ability") else None


def _number(value: Any, low: Any, high: Any, method: str, digits: int = 10) -> tuple[str, str]:
    row = Estimate("", None, value, low, high, None, method)
    if method not in _SAMPLED:
        if value and math.isfinite(value) and low < high:
            right = math.floor(math.log10(abs(value))) - math.ceil(
                math.log10((high - low) / 2) - 0.01
            )
            digits = digits if high - low < 2e-9 * abs(value) else min(max(right + 1, 1), digits)
        return plain(value, digits) or "-", ""
    shown, lowest, highest = rounded(row)
    return (
        shown or "-",
        "" if low == high else f"{lowest} to {highest}" if highest else f"above {lowest}",
    )
