"""Reading and converting units of time and of rates, as people write them."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from consim.errors import InputError
from consim.spelling import scientific, typed

#: The hours in each unit that `time_unit` may name. A month is a twelfth of a year.
HOURS = {
    "s": Fraction(1, 3600),
    "min": Fraction(1, 60),
    "h": Fraction(1),
    "day": Fraction(24),
    "week": Fraction(168),
    "month": Fraction(730),
    "year": Fraction(8760),
}
NAME_A_UNIT = 'Give the scenario a time_unit, such as "h", "day" or "year"'
# "m" is missing on purpose: it may be minutes, months or metres.
_SPELLINGS = {
    "s": "sec secs second seconds sekunden secondes segundos",
    "min": "mins minute minutes minuten minutos",
    "h": "hr hrs hour hours stunde stunden heure heures hora horas ora ore uur 小时 時間",
    "day": "d days tage jour jours día días dias giorni dagen 天",
    "week": "wk wks weeks woche wochen semaine semaines semana semanas",
    "month": "mo mos mth mths months monat monate mois meses",
    "year": "y yr yrs years annum jahr jahre ans année années año años anos anni jaar år 年",
}
_WORDS = {
    word: HOURS[name] for name, words in _SPELLINGS.items() for word in [name, *words.split()]
}
_MULTIPLES = {"ms": HOURS["s"] / 1000} | dict.fromkeys(["kh", "khr", "khrs"], Fraction(1000))
# The hours for one event at a rate of 1.
_NAMED_RATES = {"fit": 10**9, "fits": 10**9, "fpmh": 10**6, "p.a": 8760}
_POWERS = {"%": -2, "hundred": 2, "k": 3, "thousand": 3, "million": 6, "mio": 6, "billion": 9}

# "10E6" is left out, because people write it for a million although it is ten million.
_SCALE = (
    rf"(?:[x*] ?)?(?P<scale>(?:1 ?[x*] ?)?10 ?\^ ?[+-]?\d\d?|10-\d\d?|(?:1(?:\.0+)?)?e[+-]?\d\d?"
    rf"|10{{0,12}}(?:[ ,]000){{0,4}}|(?:{'|'.join(_POWERS)})s?)(?: of)?"
)
_WORD = r"(?:(?:operating|operational|op\.?|running|run|service|calendar) )?(?P<word>[^\W\d]+)\.?"
_EVENTS = r"(?:f|fails?|failures?|faults?|events?|repairs?|transitions?|occurrences?|1)"
_TIME = re.compile(rf"(?:{_SCALE} ?\*? ?)??{_WORD}")
_PER = re.compile(rf"(?:{_SCALE} ?)?{_EVENTS}? ?(?:/|per) ?(?P<time>.+)")
_INVERSE = re.compile(rf"(?:{_SCALE} ?\*? ?)??{_WORD} ?\^? ?-1")
_QUANTITY = re.compile(
    r"(?P<number>[+-]?[.,]?\d(?:[\d.,']| (?=\d{3}))*+(?:e[+-]?\d+)?+"
    r"(?:(?: ?[x*] ?10 ?)?\^ ?\(?[+-]?\d+\)?| ?[x*] ?10-\d+)?+(?: ?%)?+) ?(?P<unit>\D.*)",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?")


class Unit(NamedTuple):
    """A unit of time, or a rate of one event in such a time."""

    hours: Fraction
    is_rate: bool
    text: str  #: The unit as it was written.

    @property
    def kind(self) -> str:
        """The word "rate" or "time", for messages."""
        return "rate" if self.is_rate else "time"

    def factor(self, target: "Unit") -> Fraction:
        """Return the factor that converts a number in this unit to the time unit of `target`."""
        return target.hours / self.hours if self.is_rate else self.hours / target.hours

    def convert(self, number: float, target: "Unit") -> float:
        """Return the number converted to the time unit of `target`."""
        if self.hours == target.hours:
            return number
        factor = self.factor(target)
        return number * factor.numerator / factor.denominator

    def convert_expression(self, expression: str, target: "Unit") -> str:
        """Return the expression times the factor, as a fraction so that a formula stays exact."""
        if (factor := self.factor(target)) == 1:
            return expression
        return f"({expression}) * {factor.numerator} / {factor.denominator}"


class Quantity(NamedTuple):
    """A number with a unit, as a scenario or a command line has it."""

    number: str
    unit: Unit

    def value(self, time_unit: str) -> float:
        """Return the number in the scenario's unit of time."""
        return self.unit.convert(float(self.checked_number()), _target(time_unit))

    def expression(self, time_unit: str) -> str:
        """Return an exact expression for the number in the scenario's unit of time."""
        return self.unit.convert_expression(self.checked_number(), _target(time_unit))

    def checked_number(self) -> str:
        """Return the number as Python reads it. A comma is refused, since it has two meanings."""
        number = scientific(self.number)
        if not _PLAIN_NUMBER.fullmatch(number):
            raise InputError(
                "write the number before the unit like 1200, 0.5 or 1.5e-3.", code="syntax"
            )
        return number


def _target(time_unit: str) -> Unit:
    """Return the scenario's unit of time, which must be a known one."""
    if (unit := known_time_unit(time_unit)) is None:
        raise InputError(
            f"has a unit, but the scenario has none to convert to. {NAME_A_UNIT}.",
            code="unit-mismatch",
        )
    return unit


def known_time_unit(text: str) -> Unit | None:
    """Return the unit that a scenario's `time_unit` names, or None if that is only a label."""
    hours = _WORDS.get(_plain(text).removesuffix("."))
    return None if hours is None else Unit(hours, False, text.strip())


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    """Return the unit in a text such as "years", "per 10^6 h", "1/yr" or "FIT", or else None."""
    if len(text) > 80:
        return None
    plain, written = _plain(text).removeprefix("in "), text.strip()
    if hours := _hours_per_event(plain):
        return Unit(hours, True, written)
    time = _TIME.fullmatch(plain)
    # Small multiples, as in "10 h", are times and not units.
    if time and (not time["scale"] or _scale(time) >= 1000) and (hours := _hours(time)):
        return Unit(hours * _scale(time), False, written)
    return None


def read_quantity(text: str) -> Quantity | None:
    """Split a text such as "2 yr", "0.3 / yr" or "120 FIT" into number and unit, or return None."""
    match = _QUANTITY.fullmatch(typed(text).strip()) if len(text) < 100 else None
    unit = read_unit(match["unit"]) if match else None
    return Quantity(match["number"], unit) if match and unit else None


def time_in(time_unit: str, value: Any) -> Any:
    """Return the number for a time such as "2 yr", and any other value as it is."""
    if not isinstance(value, str) or (quantity := read_quantity(value)) is None:
        return value
    if quantity.unit.is_rate:
        raise InputError(
            'is a rate by its unit, but a time belongs here. Give one such as "2 yr".',
            code="unit-mismatch",
        )
    return quantity.value(time_unit)


def range_in_one_unit(low: Any, high: str) -> tuple[float, float, str]:
    """Return the ends of a range such as "1 day" to "1 yr" in the second's unit, and that unit."""
    last = read_quantity(high)
    first = last._replace(number="0") if last and low == 0 else read_quantity(str(low))
    if not (first and last and first.unit.kind == last.unit.kind):
        raise InputError(
            "a range needs two numbers, two times or two rates, as in 1day:1yr:5.",
            code="unit-mismatch",
        )
    start = first.unit.convert(float(first.checked_number()), last.unit)
    return start, float(last.checked_number()), last.unit.text


def _plain(text: str) -> str:
    """Return the text in lower case, without brackets and with single spaces."""
    text = typed(text).casefold().replace("(s)", "s")
    return " ".join(re.sub(r"[()\[\]{}]", "", text).replace("**", "^").replace("_", " ").split())


def _hours_per_event(plain: str) -> Fraction | None:
    """Return the hours for one event at a rate of 1 in this unit, or None if it is no rate."""
    if (name := plain.removesuffix(".")) in _NAMED_RATES:
        return Fraction(_NAMED_RATES[name])
    hours = None
    if rate := _INVERSE.fullmatch(plain):
        hours = _hours(rate)
    elif rate := _PER.fullmatch(plain):
        # Only after "per" is "a" sure to be a year.
        time = _TIME.fullmatch("year" if rate["time"] == "a" else rate["time"])
        if time and (hours := _hours(time)):
            hours *= _scale(time)
    # In "x 10^6 / h" the numbers may have been multiplied already, or may still need it.
    return hours / _scale(rate) if rate and hours and _scale(rate) <= 1 else None


def _hours(match: re.Match[str]) -> Fraction | None:
    return _WORDS.get(match["word"]) or _MULTIPLES.get(match["word"])


def _scale(match: re.Match[str]) -> Fraction:
    """Return the multiple that was matched before a unit, such as 1000 in "10^3 h"."""
    scale = (match["scale"] or "1").removesuffix("s")
    if scale in _POWERS:
        return Fraction(10) ** _POWERS[scale]
    exponent = re.search(r"(?:\^ ?|e|(?=-))([+-]?\d+)$", scale)
    return Fraction(10) ** (int(exponent[1]) if exponent else scale.count("0"))
