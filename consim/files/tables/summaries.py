"""Finding the rows that summarise other rows, and must not be taken for records.

A label such as "Total" is enough. Otherwise a row's numbers are compared with the sum and the mean
of the rows around it. The less its label is like the others, the less agreement is needed.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.errors import InputError
from consim.files.tables.grid import Row, quoted
from consim.files.tables.labels import Labels, pattern
from consim.files.tables.table import Table
from consim.model.fields import Floats

Flags = NDArray[np.bool_]
_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"}
_TOTAL = (
    r"(?:sub-?)?tota(?:ls?|le|al)|sum(?:me|a)?|somme|gesamt|mean|average|avg|median|^media$|moyenne"
    r"|mittel(?:wert)?|promedio"
)
#: In a longer label, these are enough only at the foot of a table.
_FOOTER = re.compile(
    rf"\b(?:{_TOTAL}|min(?:imum)?|max(?:imum)?|std(?:ev)?|standard dev\w*|count)\b|^[Σ∑Ø]",
    re.IGNORECASE,
)
_WHOLE_SYSTEM = re.compile(
    rf"\b(?:{_TOTAL}|overall|combined|aggregate|summary|whole|all)\b(?!-)|^(?:system|plant|fleet)$",
    re.IGNORECASE,
)
#: At the foot of a table, these are seldom the names of records.
_STATISTIC = re.compile(
    r"p ?(?:10|25|50|75|90|95|99)|.*\b(?:percentile|quartile|longest|shortest|highest|lowest|worst"
    r"|best|typical|target|goal|budget|benchmark|design basis|required|guaranteed?)\b.*",
    re.IGNORECASE,
)
#: How likely an agreement may be by chance and still count: for a row without a name or with one
#: like "System", one whose name stands out, one whose name tells nothing, and one with a usual tag.
_MARKED, _ODD, _PLAIN, _TAGGED = 0.3, 0.05, 0.02, 1e-4
_PARTLY = 30  # The chance is multiplied by this if only some columns agree.
_LONGEST_SECTION = 1_000  # No subtotal is sought over more rows than this.


def is_summary(label: str) -> bool:
    """Return whether the label is a word such as "Total" or "Mean"."""
    return _plain(label) in _SUMMARIES


def summary_error(row: Row) -> InputError:
    """Return the error for a row whose label marks it as a summary."""
    problem = f"{quoted(_plain(row.first()))} looks like a summary of other rows."
    return InputError(
        f"row {row.number}: {problem} Remove the row, or rename it.", code="ambiguous-table"
    )


def refuse_labelled_summaries(rows: list[Row]) -> None:
    """Refuse a row that is labelled as a summary, or a last one that stands apart unnamed."""
    labels = [_plain(row.first()) for row in rows]
    for row, label in zip(rows, labels, strict=True):
        if label in _SUMMARIES and (label == "subtotal" or labels.count(label) == 1):
            raise summary_error(row)
    all_named_so = all(_FOOTER.search(label) for label in labels[:2])
    if len(rows) > 1 and not all_named_so and _FOOTER.search(labels[-1]):
        raise summary_error(rows[-1])
    if len(rows) > 2 and rows[-1].number > rows[-2].number + 1 and _is_nameless(rows):
        problem = "stands apart and has no name, as a summary would. Remove it, or name it."
        raise InputError(f"row {rows[-1].number} {problem}", code="ambiguous-table")


def check_summaries(table: Table, columns: Sequence[Floats], label: int | None) -> list[str]:
    """Refuse a row that is surely a summary, and return a warning about one that may be.

    `columns` has the numbers as they were written, with NaN for an empty cell.
    """
    rows = table.rows
    if len(rows) < 2:
        return []
    names = [""] * len(rows) if label is None else table.cells(label)
    nameless, telling, odd, tagged = _kinds_of_label(names, label is not None)
    remedy = "It is counted as a record. If it is none, remove it."
    warning = f"{_row(rows[-1], names[-1])} {_AGREES}. {remedy}"
    ends_with_sum = _ends_with_sum(columns)
    if len(rows) == 2:
        return [warning] if ends_with_sum and (nameless[-1] or telling[-1]) else []
    gaps = np.diff([row.number for row in rows]) > 1
    chance, complete = _agreement(columns, gaps, odd)
    # Names of several kinds, as in Pump 1, Pump 2, Cooler, are usual. Alone they prove little.
    is_marked = nameless | telling
    # Among many rows in the middle, or many whose names stand out, one will agree by chance.
    at_edge = np.r_[True, gaps] | np.r_[gaps, True] | is_marked
    chance = np.where(at_edge, chance, chance * len(rows))
    chance = np.where(odd & ~is_marked, chance * odd.sum() ** 2, chance)
    chance = np.where(complete | is_marked, chance, chance * _PARTLY)
    is_evident = complete & (is_marked | (odd & (len(columns) > 1)))
    limits = np.select([is_marked, odd, tagged], [_MARKED, _ODD, _TAGGED], _PLAIN)
    found = np.flatnonzero((chance < limits) | is_evident)
    for index in found:
        if telling[index] or (nameless[index] and complete[index]):
            problem = f"{_row(rows[index], names[index])} {_AGREES}."
            raise InputError(
                f"{problem} Remove the row, or give it a name like the others.",
                code="ambiguous-table",
            )
    # The sum of just two numbers is too common to count against a record like the others.
    like_others = label is None or tagged[-1]
    is_weak = like_others and len(columns) == 1 and len(rows) == 3
    if ends_with_sum and not is_weak and not _is_regular(columns):
        return [warning]
    if len(found):
        return [f"{_row(rows[found[0]], names[found[0]])} {_AGREES}. {remedy}"]
    if subtotals := _subtotals(columns):
        return [f"{_row(rows[subtotals[0]], names[subtotals[0]])} {_AGREES}. {remedy}"]
    suspect = telling & odd
    suspect[-1] |= _ends_with_statistic(names)
    suspect[-1] |= odd[-1] and (nameless[-1] or (gaps[-1] and gaps.sum() == 1))
    if suspect.any():
        index = suspect.argmax()
        return [
            f"{_row(rows[index], names[index])} may be a summary, by its name or place. {remedy}"
        ]
    return []


_AGREES = "looks like a summary: it holds a total or a mean of other rows"


def _ends_with_sum(columns: Sequence[Floats]) -> bool:
    with np.errstate(all="ignore"):
        return all(abs(each[:-1].sum() - each[-1]) < 1e-9 * each[-1] for each in columns)


def _ends_with_statistic(names: list[str]) -> bool:
    """Return whether the last name is a statistic. P90 is one below WO-17, but not below P89."""
    other_tags = any(re.fullmatch(r"p ?\d+", name, re.IGNORECASE) for name in names[:2])
    is_tag = other_tags and names[-1][-1:].isdigit()
    return bool(_STATISTIC.fullmatch(names[-1]) and not (is_tag or _STATISTIC.fullmatch(names[0])))


def _subtotals(columns: Sequence[Floats]) -> list[int]:
    """Return the rows that divide the whole table into sections, each with its sum at its foot."""
    values, found, start = np.column_stack(columns), list[int](), 0
    while len(section := values[start : start + _LONGEST_SECTION]):
        with np.errstate(all="ignore"):
            is_sum = abs(np.cumsum(section, axis=0) - 2 * section) < 1e-9 * section
        if not len(feet := np.flatnonzero(is_sum[2:].all(axis=1))):
            return []
        found.append(start + 2 + int(feet[0]))
        start = found[-1] + 1
    return found if len(found) > 1 else []


def _is_regular(columns: Sequence[Floats]) -> bool:
    """Return whether all columns run like 1, 2, 3 or 1, 1, 2, as numbers in examples do."""
    return all(len(each) == 3 and each[1] in (each[0], 2 * each[0]) for each in map(list, columns))


def _row(row: Row, name: str) -> str:
    return f"row {row.number} ({quoted(name)})" if name else f"row {row.number}"


def _plain(label: str) -> str:
    return label.rstrip(": ").lower()


def _is_nameless(rows: list[Row]) -> bool:
    """Return whether the last row alone is empty in the first column that is filled."""
    first = next(index for index, cell in enumerate(rows[0].cells) if cell)
    return not rows[-1].cell(first) and all(row.cell(first) for row in rows[:-1])


def _kinds_of_label(names: list[str], labelled: bool) -> tuple[Flags, Flags, Flags, Flags]:
    """Flag the rows that lack a name, name the whole system, stand out, or have a usual tag."""
    if not labelled:
        none = np.zeros(len(names), dtype=np.bool_)
        return none, none, none, none
    labels = Labels(names[:10_000])
    patterns = list(map(pattern, names))
    tagged = np.array([bool(each) and labels.patterns[each] > 1 for each in patterns])
    nameless = np.array([not name for name in names])
    telling = np.array([bool(_WHOLE_SYSTEM.search(name)) for name in names])
    if telling.all():
        telling[:] = False
    odd = nameless | telling
    if labels.are_tags:
        usual = labels.patterns.most_common(1)[0][0]
        # Beside tags such as P-101, "Train A" stands out although it is numbered too.
        unusual = {each for each in set(patterns) if not each or _has_word(each) > _has_word(usual)}
        odd |= np.array([each in unusual for each in patterns])
    return nameless, telling, odd, tagged & ~odd


def _has_word(tag_pattern: str) -> bool:
    return any(len(part) > 1 for part in tag_pattern.split())


def _agreement(columns: Sequence[Floats], gaps: Flags, odd: Flags) -> tuple[Floats, Flags]:
    """Return, for each row, roughly how likely its agreement with other rows is by chance.

    The second result flags the rows in which every column agrees.
    """
    best, complete = np.ones(len(odd)), np.zeros(len(odd), dtype=np.bool_)
    with np.errstate(all="ignore"):
        steps = [_last_digit(values) for values in columns]
        for start, stop in _ranges(gaps, odd):
            chances = np.array(
                [_chance(*each, start, stop) for each in zip(columns, steps, strict=True)]
            )
            best = np.minimum(best, np.nanprod(np.minimum(chances, 1), axis=0))
            complete |= (chances < 1).any(axis=0) & ~(chances > 1).any(axis=0)
    return best, complete


def _ranges(gaps: Flags, odd: Flags) -> Iterator[tuple[Any, Any]]:
    """Yield the ranges that each row may summarise, as a start and a stop for each row.

    They are all rows, those above it, those below it, and the last two within its section. A row
    itself never counts in its range.
    """
    count = len(odd)
    index = np.arange(count)
    yield from ((0, count), (0, index), (index + 1, count))
    starts, stops = np.r_[True, gaps | odd[:-1]], np.r_[gaps | odd[1:], True]
    # An empty row may set a summary off from its section.
    above = np.maximum.accumulate(np.where(starts, index, 0))
    below = np.minimum.accumulate(np.where(stops, index + 1, count)[::-1])[::-1]
    yield np.r_[0, above[:-1]], index
    yield index + 1, np.r_[below[1:], count]


def _chance(values: Floats, step: Floats, start: Any, stop: Any) -> Floats:
    """Return how likely each value is to match the sum or the mean of its range by chance.

    The result is below 1 where a value matches, above 1 where it does not, and NaN where the
    comparison says nothing.
    """
    index = np.arange(len(values))
    inside = (start <= index) & (index < stop)

    def total(terms: Floats) -> Floats:
        terms = np.where(np.isfinite(terms), terms, 0)
        sums = np.r_[0, np.cumsum(terms)]
        return np.asarray(sums[stop] - sums[start] - inside * terms)

    count, size = stop - start - inside, np.abs(values)
    summed = total(values)
    mean = summed / count
    alike = total(values**2) / count - mean**2 <= 1e-12 * mean**2
    # A mean is rounded once, but a sum may have been taken before its terms were rounded.
    rounding = np.minimum(np.minimum(step, 1) / 2, 0.04 * size) + 1e-9 * size
    slack = np.where(step < 1, np.minimum(1.5 * step, 0.005 * size), 0) + 1e-9 * size
    is_sum = (np.abs(values - summed) <= slack) & (total(np.sign(size)) > 1)
    is_mean = np.abs(values - mean) <= rounding
    # Mean lives combine like this in series. Beside far longer lives, one would match its twin.
    in_series = np.abs(values - 1 / total(1 / values)) <= rounding
    least = values == np.fmin.reduce(values)
    in_series &= ~least | (total(least * 1.0) == 0)
    spread = np.minimum(np.fmax.reduce(values) - np.fmin.reduce(values), 2 * size)
    hit = np.minimum(np.maximum(np.fmin.reduce(step), 2 * rounding) / spread, 0.9)
    # Few values are as large as the sum of several others, or as small as their series.
    extreme = hit * 0.5 ** np.minimum(count - 1.0, 30)
    return np.select(
        [count < 2, np.isnan(values) | (alike & is_mean), is_sum | in_series, is_mean],
        [2.0, np.nan, extreme, hit],
        2.0,
    )


def _last_digit(values: Floats) -> Floats:
    """Return the place of each value's last digit other than 0: 100 for 1200, 0.01 for 0.25."""
    first = 10.0 ** np.floor(np.log10(np.abs(values)))
    step = first * 1e-9
    for digits in range(8, -1, -1):
        units = values / (place := first * 10.0**-digits)
        step = np.where(np.abs(units - np.rint(units)) < 1e-6, place, step)
    return np.where(step > 0, step, np.nan)
