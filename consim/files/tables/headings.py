"""Finding the name and the unit in a column's heading."""

import re
from collections.abc import Collection

from consim.model.time_units import Unit, known_time_unit, read_unit
from consim.spelling import spelt_out

_BRACKETS = r"[(\[](?:[^()\[\]]|\([^()]*\))*[)\]]"
_LAST_BRACKETS = re.compile(rf"{_BRACKETS}$")
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_OF_A_RATE = re.compile(r"\brate|rate\b|lambda|\bmu\b|freq|intensit|failures", re.IGNORECASE)
_OF_A_TIME = re.compile(r"\bm(?:t[bt]|d|u)|life|time|durat|interval|\b(?:t|eta)\b", re.IGNORECASE)
_POWER_OF_TEN = re.compile(r"10 ?\^|10-\d|\b\d*e[+-]?\d|(?:1[ ,]?|\b)000|thousand|million|billion")
_ADJECTIVES = {"hourly": "h", "daily": "d", "weekly": "wk", "monthly": "mo", "yearly": "y"}
_ADJECTIVES |= {"annual": "y", "annualized": "y", "annualised": "y", "afr": "y"}
#: These may measure a life, but consim cannot turn them into a time.
_OTHER_UNITS = {"cycle", "cycles", "demand", "demands", "km", "miles", "shifts", "starts"}
_OTHER_UNITS |= {"fortnight", "fortnights", "quarter", "quarters", "decades", "mh", "mhr", "mhrs"}
#: In brackets, these are likely units: a rate, a word in another script, hours and minutes.
_LIKE_A_UNIT = re.compile(
    r"(?:1 ?)?/.+|[^\0-\u024f]+|.*\bpp[mb]\b.*|.*\b(?:hh?[.:]?mm|mm[.:]?ss).*"
)
_UNCLEAR_LETTERS = {"a", "m", "w"}


def as_name(heading: str) -> str:
    """Return what an expression calls a column: `Mean_life` for "Mean life (h)"."""
    return _joined(_LAST_BRACKETS.sub("", heading.translate(_FULL_WIDTH)) or heading)


def folded(name: str) -> str:
    """Return the name in the form for loose comparison: lower case, with _ between its words."""
    return _joined(spelt_out(name)).casefold()


def forms(heading: str) -> set[str]:
    """Return the folded names by which a column can be asked for."""
    return {folded(heading), folded(as_name(heading))} - {""} if len(heading) < 400 else set()


def words(heading: str) -> str:
    """Return the heading in lower case, without its last brackets and with spaces between words."""
    return folded(as_name(heading[:400])).replace("_", " ")


def holds_remarks(heading: str) -> bool:
    """Return whether the heading is that of a column of remarks or notes."""
    return bool(re.fullmatch(r"(?:remark|comment|note)s?|bemerkung(?:en)?", words(heading)))


def without_minimum(heading: str, others: Collection[str]) -> str:
    """Drop "min" from a heading such as "Repair (min)" if another heading is "Repair (max)"."""
    before, found, after = heading.lower().rpartition("min")
    if found and folded(f"{before}max{after}") in map(folded, others):
        return heading[: len(before)] + after
    return heading


def unit_in(heading: str) -> Unit | None:
    """Return the unit in "MTBF (years)", "Rate per 10^6 h", "mttr_hours" or "Days to repair"."""
    inside, rest = _split(heading.replace("(s)", "s") if _is_plural(heading) else heading)
    for part in inside:
        # "MTBF (fit)" is a fitted value.
        if (unit := read_unit(part)) and not (part.lower() == "fit" and _OF_A_TIME.search(rest)):
            scaled = any(_POWER_OF_TEN.search(o.lower()) for o in [rest, *inside] if o != part)
            return None if scaled else unit
    scaled = any(_POWER_OF_TEN.search(part.lower()) for part in inside)
    return None if scaled else _unit_without_brackets(rest)


def hints_at_unit(heading: str, time_unit: Unit | None) -> bool:
    """Return whether a heading that `unit_in` cannot read seems to name another unit or a scale."""
    inside, rest = _split(heading.lower())
    if any(map(_POWER_OF_TEN.search, [rest, *inside])) or re.search(r"(?<![\d ]) ?%", heading):
        return True
    found = re.findall(r"[^\W\d]+", " ".join(inside))
    found += [word for word in rest.split() if len(word) > 1 and rest != "min"]
    found_rate = any(known_time_unit(part.rpartition("/")[2]) for part in inside if "/" in part)
    units = {known_time_unit(_ADJECTIVES.get(word, word)) for word in found}
    return time_unit is not None and (
        not _OTHER_UNITS.isdisjoint(found)
        or found_rate
        or any(map(_LIKE_A_UNIT.fullmatch, inside))
        or not _UNCLEAR_LETTERS.isdisjoint(inside)
        or any(unit.hours != time_unit.hours for unit in units if unit)
    )


def _joined(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text))


def _is_plural(heading: str) -> bool:
    """Return whether "(s)" marks a plural, as in "Hour(s)", and not seconds, as in "Time(s)"."""
    word = re.search(r"([a-zA-Z]{2,9})\(s\)", heading[:400])
    return bool(word and known_time_unit(word[1]))


def _split(heading: str) -> tuple[list[str], str]:
    """Return the phrases in brackets, and the rest of the heading."""
    heading = re.sub(r"\^\(([+-]?\d+)\)", r"^\1", spelt_out(heading[:400])).replace("_", " ")
    brackets = (found[1:-1] for found in re.findall(_BRACKETS, heading))
    inside = [part.strip() for each in brackets for part in re.split(r";|,(?!000)", each)]
    return inside, " ".join(re.sub(_BRACKETS, " ", heading).split()).rstrip(" *:")


def _unit_without_brackets(text: str) -> Unit | None:
    first, _, others = text.partition(" ")
    if len(first) > 3 and first.lower().endswith("s") and (unit := known_time_unit(first)):
        # "Hours per year" is neither a time nor a rate.
        return None if others and _trailing_unit(others) else unit
    return _trailing_unit(text)


def _trailing_unit(text: str) -> Unit | None:
    for start in re.finditer(r"^|(?<=[ ,:])|(?=/)", text):
        name, tail = text[: start.start()].strip(), text[start.start() :]
        if not (unit := read_unit(tail)):
            continue
        if _POWER_OF_TEN.search(name.lower()):
            return None
        of_a_time = _OF_A_TIME.search(name) and not _OF_A_RATE.search(name)
        if unit.is_rate and of_a_time:  # "MTBF / h" is in hours, as physicists write it.
            return read_unit(tail[1:]) if tail.startswith("/") else None
        if unit.is_rate:
            return unit
        # A letter may be a subscript, as in lambda_d. "Year" is a date, and "min" a minimum.
        if tail.lower() == "min" or (len(tail) == 1 and not (of_a_time and tail in "hy")):
            return None
        if not name and not tail.lower().endswith("s"):
            return None
        if _OF_A_RATE.search(name) and not _OF_A_TIME.search(name):
            return read_unit(f"per {tail}")
        return unit
    return None
