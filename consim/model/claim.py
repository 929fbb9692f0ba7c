"""What a paper says about a model."""

import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any

from pydantic import PlainValidator, StrictBool

from consim.errors import InputError
from consim.model.fields import (
    ANY,
    LISTED,
    Count,
    NonNegative,
    Number,
    Text,
    each_of,
    is_list,
    one_of,
)
from consim.model.part import Part
from consim.spelling import typed

_PRINTED = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:(?:e|[x*]10\^?)\(?([+-]?\d{1,3})\)?)?", re.ASCII
)


def printed_range(text: str) -> tuple[float, Fraction, Fraction]:
    """The number, and the true values that would print so if rounded or cut."""
    match = _PRINTED.fullmatch("".join(typed(text).lower().split()))
    if match is None:
        raise InputError('must be a number as printed, such as "0.6632" or "1.53e-5".')
    number = Decimal(f"{match[1]}e{match[2] or 0}")
    unit = Fraction(10) ** int(number.as_tuple().exponent)
    below, above = (unit, unit / 2) if number.is_signed() else (unit / 2, unit)
    return float(number), Fraction(number) - below, Fraction(number) + above


def _cells(value: Any, depth: int = 0) -> tuple[str, ...]:
    if is_list(value) and depth < 2:
        return sum(each_of(value, lambda entry: _cells(entry, depth + 1)), ())
    if not isinstance(value, str):
        raise InputError('must be in quotes, so that its digits are known: "0.6630".')
    printed_range(value)
    return (str(value),)


def _setting(value: Any) -> float | str:
    """An expression is left for the model that it will be given to."""
    return str(value) if isinstance(value, str) else ANY.one(value)


Expectation = Annotated[str, one_of("reproduced", "differs", "inconclusive")]


class Variant(Part):
    """What to compute, as far as it differs from the scenario itself."""

    model: Text | None = None
    measure: Text | None = None
    set: dict[Text, Annotated[float | str, PlainValidator(_setting)]] = {}  # noqa: RUF012
    derivative: Text | None = None
    no_repair: StrictBool | None = None
    lumped: StrictBool | None = None


class Claim(Variant):
    """A statement about a measure: its `printed` values, `formula`, `trend` or `sign`."""

    source: Text = ""
    model: Annotated[Sequence[Text], LISTED] | None = None  # type: ignore[assignment]
    measure: Text
    times: Annotated[Sequence[NonNegative], LISTED] | None = None
    vary: dict[Text, Annotated[Sequence[Number], LISTED]] = {}  # noqa: RUF012
    less: Variant | None = None
    printed: Annotated[Sequence[str], PlainValidator(_cells)] | None = None
    formula: Text | None = None
    digits: Count | None = None
    trend: Annotated[str, one_of("falls", "rises", "constant")] | None = None
    sign: Annotated[str, one_of("positive", "negative", "zero")] | None = None
    expect: Annotated[Sequence[Expectation], LISTED] = ("reproduced",)
    note: Text = ""

    @property
    def points(self) -> list[dict[str, float]]:
        """Several varied parameters move together."""
        values = zip(*self.vary.values(), strict=True)
        return [dict(zip(self.vary, point, strict=True)) for point in values] or [{}]

    def _check(self) -> None:
        if (
            sum(kind is not None for kind in (self.printed, self.formula, self.trend, self.sign))
            != 1
        ):
            raise InputError("a claim needs printed, formula, trend or sign. Give exactly one.")
        if len(set(map(len, self.vary.values()))) > 1:
            raise InputError("its lists move together. Make them equally long.", ("vary",))
        cells = len(self.points) * len(self.times or [None])
        if self.printed and len(self.printed) != cells:
            problem = f"has {len(self.printed)} entries, but times and vary make {cells}."
            raise InputError(f"{problem} Give one row for each time.", ("printed",))
        if self.trend and cells < 2:
            raise InputError("needs two or more values under vary, or times.", ("trend",))
        if self.digits and not self.formula:
            raise InputError("is for a formula with rounded coefficients. Remove it.", ("digits",))
        if len(self.expect) not in (1, len(self.model or [None])):
            raise InputError("give one verdict, or one for each model.", ("expect",))
