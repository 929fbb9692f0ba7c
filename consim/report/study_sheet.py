"""The cells of a study's table."""

import math
from typing import Any

from consim.report.digits import plain, rounded
from consim.rows import (
    Estimate,
    Finding,
    PlainTable,
    is_inverted,
)

_NOT_FROM_SOLVER = ("simulation", "structure", "none")


def significant(number: float | None, digits: int) -> int:
    """Return `digits`, or more if the number is so close to 1 that they would hide 1 - p."""
    if number is None or not 0 < 1 - number < 10.0 ** (3 - digits):
        return digits
    return min(3 - math.floor(math.log10(1 - number)), 16)


def short(number: float) -> str:
    """Write a number to six digits, or to more if it is just below 1."""
    return f"{number:.{significant(number, 6)}g}"


def label_of(row: Finding) -> str:
    """Say what a row is about: a unit, a shock, a design, or the values of parameters."""
    labels = row.labels
    if labels.get("part") in ("unit", "shock"):  # A parameter may be named "part" too.
        return (
            f"shock {labels['name']}"
            if labels["part"] == "shock"
            else f"{labels['name']} {labels['position']}"
        )
    return ", ".join(
        x if isinstance(x, str) else f"{name} = {plain(x, significant(x, 6))}"
        for name, x in labels.items()
    )


def study_columns(study: PlainTable[Finding], time: str) -> tuple[dict[str, list[str]], set[str]]:
    """Return the cells of each column by its heading, and the headings of numeric columns.

    `time` is the heading for the column of times.
    """
    kind, rows = study.run["study"], list(study)
    if kind == "signature":
        return _signature_columns(rows)
    interval = f"{plain(100 * study.run.get('confidence', 0.95))}% interval"
    columns = {"rank": [str(row["rank"]) for row in rows]} if "rank" in rows[0].extras else {}
    if kind == "importance":
        columns["of"] = list(map(label_of, rows))
    else:
        # The trailing space keeps a parameter apart from a column of the same name.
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
        columns["difference"] = ["" if value == "-" else value for value, _ in changes]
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


def _signature_columns(rows: list[Finding]) -> tuple[dict[str, list[str]], set[str]]:
    columns = {name: [str(row[name]) for row in rows] for name in ("group", "failures")}
    columns["signature"] = [plain(row.value) for row in rows]
    # Long fractions would crowd out the numbers.
    columns["fraction"] = [row["fraction"] if len(row["fraction"]) < 24 else "" for row in rows]
    columns["survival"] = [plain(row["survival"]) for row in rows]
    return columns, set(columns) - {"group"}


def study_footer(study: PlainTable[Finding]) -> list[str]:
    """Say which methods gave the values, and how to read this kind of study."""
    if study.run["study"] == "signature":
        return [
            "The signature is the chance that this failure stops the group, if units fail in a "
            "random order. Survival is the chance that the group still works after it."
        ]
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
    """Write a solved probability that is close to 1 with extra digits, or return None.

    The solver's probabilities are as precise near 1 as a float allows, except those that come
    from inverting a transform.
    """
    digits = significant(row.value, 10)
    if digits == 10 or is_inverted(row.method, row.time) or row.method in _NOT_FROM_SOLVER:
        return None
    return (plain(row.value, digits), "") if row.measure.endswith("ability") else None


def _number(value: Any, low: Any, high: Any, method: str, digits: int = 10) -> tuple[str, str]:
    """Write a value and its interval. A solved value gets its right digits, and no interval."""
    row = Estimate("", None, value, low, high, None, method)
    if method not in _NOT_FROM_SOLVER:
        if value and math.isfinite(value) and low < high:
            right = math.floor(math.log10(abs(value))) - math.ceil(
                math.log10((high - low) / 2) - 0.01
            )
            digits = digits if high - low < 2e-9 * abs(value) else min(max(right + 1, 1), digits)
        return plain(value, digits) or "-", ""
    shown, lowest, highest = rounded(row)
    if low == high:
        return shown or "-", ""
    return shown or "-", f"{lowest} to {highest}" if highest else f"above {lowest}"
