"""Warnings about columns that nothing uses, but that would change what the rows mean."""

import re
from collections.abc import Collection, Iterator

from consim.files.tables.grid import Row, quoted
from consim.files.tables.headings import words
from consim.files.tables.labels import pattern
from consim.files.tables.notation import is_number
from consim.files.tables.sections import NAME, TAG
from consim.files.tables.table import Table

_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "ja", "oui", "wahr", "\u2713"}
_NO = {"0", "0.0", "false", "no", "n", "nein", "non", "falsch", "", "-"}
_FAILED = re.compile(r"f|fail(?:ed|ure)?|broken?|dead|died|event|exact|complete|uncensored")
_SUSPENDED = re.compile(
    r"(?:(?:right|left|interval)[ -])?(?:censor(?:ed)?|cens\.?)\b.*|susp(?:\.|ended\b.*|ension)?"
    r"|surviv(?:ed|or|ing)|still \w+.*|(?:not|no|un)[ -]?fail(?:ed|ure)|did not fail|run-?out"
)
#: These mean a suspension only in a column of statuses.
_UNFINISHED = re.compile(
    r"[sc+]|rc|running|working|operating|in service|alive|ok|open|ongoing|in progress|removed"
    r"|withdrawn|preventive|pm"
)
_MARKS_SUSPENSIONS = re.compile(r"\b(?:cens|susp|surviv|running|alive|in service|zensiert)")
_MARKS_FAILURES = re.compile(
    r"(?:is |has )?(?:failed|failures?|fail|event|observed|delta|dead|died|death|uncensored|ausfall"
    r"|complete|completed)(?: (?:flag|indicator|observed|occurred|y n|yes no|1 0|0 1))?"
)
_STATUS = re.compile(
    r"\b(?:status|state|outcome|result|condition|indicator|f (?:or )?s|s (?:or )?f)\b"
    r"|^(?:flag|c|d)$"
)
_COUNT = r"qty|quantity|counts?|freq|frequency|anzahl|n|no off|number in (?:state|group)"
_COUNTS_UNITS = re.compile(
    rf"{_COUNT}|(?:(?:no|number|qty|quantity)(?: of)? )?(?:units|items|installed|fitted)|population"
)
_COUNTS_TIMES = re.compile(
    rf"{_COUNT}|(?:(?:no|number|count|share) of )?(?:units|items|jobs|repairs|failures|faults"
    r"|events|cases|outages|observations|occurrences|work orders)|(?:no|number) of times"
)
_WEIGHS_TIMES = re.compile(
    r"(?:weight(?:ing)?s?|share|prob(?:ability)?|proportion|fraction|percent(?:age)?|%"
    r"|rel(?:ative|\.)? freq(?:uency)?)(?: of \w+)?(?: ?[(\[]%[)\]])?",
    re.IGNORECASE,
)
_RETIRED = re.compile(
    r"retired|removed|decommissioned|scrapped|deleted|obsolete|mothballed|inactive|excluded"
    r"|out of service|not (?:installed|in use|in service)"
)
_MARKS_MEMBERS = re.compile(r"included?|active|in (?:service|use|scope)|installed|used?|enabled")
_MARKS_OUTSIDERS = re.compile(r"excluded?|ignored?|skip|" + _RETIRED.pattern)
_KINDS = re.compile(r"\b(?:type|model|make|maker|class|train|line|area|system|group|crew|date)\b")


def warnings_about_times(table: Table, used: Collection[int]) -> Iterator[str]:
    """Yield warnings about columns that deny that each row is one uncensored time."""
    for column in table.unused(used):
        if _marks_suspensions(words(table.header.cell(column)), _values(table, column)):
            yield (
                f"column {quoted(table.header.cell(column))} seems to mark suspensions (censored "
                "times), but every row is taken for a completed time, so the law is too short. "
                "Fit a law that allows for them, or remove the column if there are none."
            )
            break
    yield from _counts(table, used, _COUNTS_TIMES, "time", "Repeat each row that often")
    for column in table.unused(used):
        heading, values = table.header.cell(column), _values(table, column) - {""}
        if _WEIGHS_TIMES.fullmatch(heading) and len(values) > 1 and all(map(is_number, values)):
            yield (
                f"column {quoted(heading)} has weights, but all times count alike. Use a mixture "
                "of fixed laws with those weights, or rename the column."
            )


def warnings_about_units(table: Table, used: Collection[int], label: int | None) -> Iterator[str]:
    """Yield warnings about columns that deny that each row is one unit of the group."""
    if label is not None and (rows := _repeated_tag(table, used, label)):
        yield (
            f"rows {rows[0].number} and {rows[1].number} have the same tag "
            f"{quoted(rows[0].cell(label))}, and count as two units. Remove or rename one."
        )
    for column in table.unused(used):
        heading = table.header.cell(column)
        outside = _outsiders(words(heading), _values(table, column))
        if row := next((row for row in table.rows if row.cell(column).lower() in outside), None):
            yield (
                f"row {row.number} has {quoted(row.cell(column))} in column {quoted(heading)}, "
                "but every row counts as a unit. Remove the rows that do not belong to the group."
            )
    yield from _counts(table, used, _COUNTS_UNITS, "unit", "Give each unit a row")


def _values(table: Table, column: int) -> set[str]:
    return set(map(str.lower, set(table.cells(column))))


def _marks_suspensions(heading: str, values: set[str]) -> bool:
    """Return whether a column with this heading and these values marks censored times."""
    if any(map(_SUSPENDED.fullmatch, values)):
        return True
    failed = set(filter(_FAILED.fullmatch, values))
    others = values - failed
    flags = others <= _YES | _NO | {"2", "-1"}
    unfinished = any(map(_UNFINISHED.fullmatch, others))
    if _MARKS_FAILURES.fullmatch(heading):
        return unfinished or (flags and bool(others - _YES) and values != {""})
    if _MARKS_SUSPENSIONS.search(heading):
        return unfinished or (flags and bool(others - _NO))
    if _STATUS.search(heading):
        return unfinished or (len(values) > 1 and (flags or bool(failed)))
    if any(word.startswith("fail") for word in failed):
        return any(other and "fail" not in other.replace("unfail", "") for other in others)
    # Under any other heading, letters such as C and F may name machines.
    return bool(failed) and unfinished and len(others - {""}) == 1


def _outsiders(heading: str, values: set[str]) -> set[str]:
    """Return the values that put a row outside the group."""
    if _MARKS_MEMBERS.fullmatch(heading) and values <= _YES | _NO and values != {""}:
        return values & _NO
    if _MARKS_OUTSIDERS.fullmatch(heading):
        return values & _YES
    return set(filter(_RETIRED.fullmatch, values))


def _counts(
    table: Table, used: Collection[int], headings: re.Pattern[str], noun: str, remedy: str
) -> Iterator[str]:
    """Yield a warning for each unused column that says how many times its row counts."""
    for column in table.unused(used):
        heading = table.header.cell(column)
        if headings.fullmatch(words(heading)) and _are_counts(words(heading), table.cells(column)):
            problem = f"column {quoted(heading)} has counts, but each row is one {noun}."
            yield f"{problem} {remedy}, or rename the column."


def _are_counts(heading: str, cells: list[str]) -> bool:
    """Return whether the cells are whole numbers other than all 1, years, flags or row numbers."""
    numbers = [cell.removesuffix(".0") for cell in cells if cell]
    if not all(number.isdecimal() and len(number) < 16 for number in numbers):
        return False
    counts = sorted(map(int, numbers))
    if heading in ("installed", "fitted") and counts and counts[0] >= 1900:
        return False
    numbers_rows = heading == "n" and counts == list(range(1, len(counts) + 1))
    is_flag = not re.fullmatch(_COUNT, heading) and set(counts) <= {0, 1}
    return bool(set(counts) - {1}) and not is_flag and not numbers_rows


def _repeated_tag(table: Table, used: Collection[int], label: int) -> list[Row]:
    """Return the first two rows with one tag, if any. Plain names such as "Pump" may repeat."""
    heading = words(table.header.cell(label))
    is_tag = TAG.fullmatch(heading)
    if not is_tag and _KINDS.search(heading):
        return []
    # A tag may be unique only within its train.
    scope = [
        c for c in table.unused(used) if c < label and _KINDS.search(words(table.header.cell(c)))
    ]
    # Numbers that mostly repeat are those of a plant's parts, and no tags.
    numbered = NAME.fullmatch(heading) and 2 * len(_values(table, label)) > len(table.rows)
    seen: dict[tuple[str, ...], Row] = {}
    for row in table.rows:
        tag = re.sub(r"[\s_-]+", " ", row.cell(label).casefold())
        first = seen.setdefault((tag, *map(row.cell, scope)), row)
        if first is row or not tag.strip():
            continue
        if is_tag or (numbered if is_number(tag) else pattern(tag)):
            return [first, row]
    return []
