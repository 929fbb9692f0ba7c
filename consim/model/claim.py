"""Claims: what a paper says about a model, in a form that can be checked."""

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
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:(?:e|[x*]10\^?)\(?([+-]?\d{1,3})\)?)?(%?)", re.ASCII
)


def printed_range(text: str) -> tuple[Decimal, Fraction, Fraction]:
    """Return a printed number, and the range of true values that round or are cut to it."""
    match = _PRINTED.fullmatch("".join(typed(text).lower().split()))
    if match is None:
        raise InputError(
            'must be a number as printed, such as "0.6632", "1.53e-5" or "92.31%".', code="syntax"
        )
    number = Decimal(f"{match[1]}e{int(match[2] or 0) - 2 * bool(match[3])}")
    unit = Fraction(10) ** int(number.as_tuple().exponent)
    below, above = (unit, unit / 2) if number.is_signed() else (unit / 2, unit)
    return number, Fraction(number) - below, Fraction(number) + above


def _printed_numbers(value: Any, depth: int = 0) -> tuple[str, ...]:
    """Return the printed numbers of a value, a list or a table, row by row."""
    if is_list(value) and depth < 2:
        return sum(each_of(value, lambda entry: _printed_numbers(entry, depth + 1)), ())
    if not isinstance(value, str):
        raise InputError('must be in quotes, so that its digits are known: "0.6630".')
    printed_range(value)
    return (str(value),)


def _setting(value: Any) -> float | str:
    """Check a value under `set`. An expression is left for the model that will evaluate it."""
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
    """A statement about a measure: `printed` values, a `formula`, `transform`, `trend` or `sign`.

    `consim.check` gives a verdict on it. Give exactly one of those five.

    Parameters
    ----------
    measure : str
        The measure, such as "mttf", or "state:NAME" for the probability of a state.
    times : float or sequence of float, optional
        The times of a measure that needs them, in the scenario's unit of time.
    printed : str or sequence, optional
        The numbers as the paper prints them, as strings so that their digits are known. A table
        has a row for each time and a column for each point of `vary`. "92.31%" is a percentage.
    formula : str, optional
        An expression in the parameters and the time ``t``. Without `vary`, it is compared at the
        scenario's values, and with each of its parameters moved down and up.
    transform : str, optional
        The Laplace transform of the measure, as an expression in the parameters and ``s``. It is
        compared like a `formula`, at several values of ``s`` or at those under `vary`.
    digits : int, optional
        How many digits of `formula` or `transform` must agree, if its coefficients are rounded. By
        default 10.
    trend : {"falls", "rises", "constant"}, optional
        How the measure changes from point to point of `vary`, or else from time to time.
    sign : {"positive", "negative", "zero"}, optional
        The sign of the measure, or of its derivative or difference.
    model : str or sequence of str, optional
        Other scenario files that the claim is about, relative to the one that holds it.
    set : dict of str to float or str, optional
        Other values for parameters. An expression such as "n - 1" follows those that vary.
    vary : dict of str to sequence of float, optional
        Lists of values for parameters. Several lists move together, so they are equally long.
    derivative : str, optional
        A parameter. The claim is then about the derivative of the measure by it.
    less : dict, optional
        Makes the claim one about a difference. It says what is subtracted, by the keys that
        differ: `model`, `measure`, `set`, `derivative`, `no_repair` and `lumped`.
    no_repair : bool, optional
        Whether the claim is about the system with all repair switched off.
    lumped : bool, optional
        Whether the claim is about the lumped approximation.
    expect : str or sequence of str, default "reproduced"
        The expected verdict: "reproduced", "differs" or "inconclusive", or one for each model.
    source : str, default ""
        Where the paper says it, such as "Table 1".
    note : str, default ""
        A comment, such as why the claim differs.

    Raises
    ------
    InputError
        If a value is invalid, or if the keys do not fit together.

    Examples
    --------
    The MTTF of one unit is the inverse of its failure rate:

    >>> import consim
    >>> claim = consim.Claim(measure="mttf", vary={"a": [2, 4]}, printed=["0.50", "0.25"])
    >>> claim.points
    [{'a': 2.0}, {'a': 4.0}]
    >>> pump = {"life": {"law": "exponential", "rate": "a"}}
    >>> model = consim.load({"parameters": {"a": 1}, "groups": {"pump": pump}, "claims": [claim]})
    >>> [row.verdict for row in consim.check(model, seed=1)]
    ['reproduced', 'reproduced']
    """

    source: Text = ""
    model: Annotated[Sequence[Text], LISTED] | None = None  # type: ignore[assignment]
    measure: Text
    times: Annotated[Sequence[NonNegative], LISTED] | None = None
    vary: dict[Text, Annotated[Sequence[Number], LISTED]] = {}  # noqa: RUF012
    less: Variant | None = None
    printed: Annotated[Sequence[str], PlainValidator(_printed_numbers)] | None = None
    formula: Text | None = None
    transform: Text | None = None
    digits: Count | None = None
    trend: Annotated[str, one_of("falls", "rises", "constant")] | None = None
    sign: Annotated[str, one_of("positive", "negative", "zero")] | None = None
    expect: Annotated[Sequence[Expectation], LISTED] = ("reproduced",)
    note: Text = ""

    @property
    def points(self) -> list[dict[str, float]]:
        """The values of the varied parameters at each point. Without `vary`, one empty point."""
        values = zip(*self.vary.values(), strict=True)
        return [dict(zip(self.vary, point, strict=True)) for point in values] or [{}]

    def _check(self) -> None:
        kinds = self.printed, self.formula, self.transform, self.trend, self.sign
        given = sum(kind is not None for kind in kinds)
        if given != 1:
            problem = "a claim needs printed, formula, transform, trend or sign. Give exactly one."
            raise InputError(problem, code="conflicting-keys" if given else "missing-key")
        if len(set(map(len, self.vary.values()))) > 1:
            raise InputError(
                "its lists move together. Make them equally long.",
                ("vary",),
                code="conflicting-keys",
            )
        count = len(self.points) * len(self.times or [None])
        if self.printed and len(self.printed) != count:
            problem = f"has {len(self.printed)} entries, but times and vary make {count}."
            raise InputError(
                f"{problem} Give one row for each time.", ("printed",), code="conflicting-keys"
            )
        if self.trend and count < 2:
            raise InputError(
                "needs two or more values under vary, or times.",
                ("trend",),
                code="conflicting-keys",
            )
        if self.transform and self.times:
            problem = "a transform is a function of s. Remove this, or give values as vary.s."
            raise InputError(problem, ("times",), code="conflicting-keys")
        if self.digits and not (self.formula or self.transform):
            raise InputError(
                "is for a formula with rounded coefficients. Remove it.",
                ("digits",),
                code="conflicting-keys",
            )
        if len(self.expect) not in (1, len(self.model or [None])):
            raise InputError(
                "give one verdict, or one for each model.", ("expect",), code="conflicting-keys"
            )
