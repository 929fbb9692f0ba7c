"""The kinds of value that a model holds, and their validators."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, PlainValidator

from consim.errors import InputError, suggestion
from consim.spelling import as_keyword

Floats = NDArray[np.float64]
Curve = Callable[[Floats], Floats]

#: The range of sizes of any number but 0. Squares and products of three still fit a float.
SMALLEST, LARGEST = 1e-100, 1e100
_SIZES = "of a size from 1e-100 to 1e100"


class Each(tuple[Any, ...]):
    """One value for each position, as opposed to a list that every position shares."""

    @cached_property
    def array(self) -> Floats:
        """The values as a read-only array."""
        array = np.array(tuple(self), dtype=np.float64)
        array.flags.writeable = False
        return array


class Deferred(str, ABC):
    """Text from a scenario. Only the field that receives it knows if it is an expression."""

    @abstractmethod
    def evaluate(self, cancelling: bool = False) -> float | Floats:
        """Return one number, or one for each position.

        With `cancelling`, terms that cancel but for rounding give exactly 0.
        """

    @abstractmethod
    def function(self) -> Any:
        """Return a function of the elapsed time, an `Each` of them, or None if none is used."""

    @abstractmethod
    def entry(self, index: int) -> str:
        """Say what to call an entry of `evaluate()` in a message."""


def is_list(value: object) -> bool:
    """Tell whether the value is a sequence of entries, as opposed to text or a table."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return hasattr(value, "__iter__") and not isinstance(value, str | bytes | Mapping)


def each_of(values: Any, convert: Callable[[Any], Any]) -> list[Any]:
    """Convert a list's entries; an error names the entry."""
    converted = []
    for index, value in enumerate(values):
        try:
            converted.append(convert(value))
        except InputError as error:
            if not error.place:
                error = error.at((), value)
            raise error.under(index) from None
    if not converted:
        raise InputError("the list is empty. Give at least one entry.")
    return converted


class Range:
    """A condition on numbers, with the validators that enforce it."""

    def __init__(self, wording: str, holds: Callable[[Any], Any]) -> None:
        self.wording, self.holds = wording, holds

    def one(self, value: Any) -> float:
        """Validate a single number, which may be given as an expression."""
        number = value.evaluate() if isinstance(value, Deferred) else value
        if isinstance(number, np.ndarray) and isinstance(value, Deferred):
            raise InputError("must be one number, so it cannot depend on the position here.")
        if isinstance(number, bool) or not isinstance(number, Real | np.ndarray) or is_list(number):
            raise InputError(f"must be {self.wording}.")
        try:
            number = float(number)
        except OverflowError:
            number = math.inf
        if not (is_sized(number) and self.holds(number)):
            found = f", but comes to {number:g}" if isinstance(value, Deferred) else ""
            raise InputError(f"must be {self.wanted(number)}{found}.")
        return number

    def per_unit(self, value: Any) -> float | Each:
        """Validate one number for all positions, or one for each."""
        if is_list(value):
            return Each(each_of(value, self.one))
        if isinstance(value, Deferred) and isinstance(numbers := value.evaluate(), np.ndarray):
            for index in np.flatnonzero(~(is_sized(numbers) & self.holds(numbers)))[:1]:
                found = f"{numbers[index]:g} at {value.entry(int(index))}"
                raise InputError(f"must be {self.wanted(numbers[index])}, but comes to {found}.")
            return Each(numbers.tolist())
        return self.one(value)

    def wanted(self, number: float) -> str:
        """Word the condition for a message about this number, which does not meet it."""
        if not math.isfinite(number):
            return f"{self.wording} and finite"
        return f"{self.wording}, {_SIZES}" if self.holds(number) else self.wording


def is_sized(number: Any) -> Any:
    """Tell whether a number is 0, or of a size that consim can compute with."""
    return (number == 0) | ((abs(number) >= SMALLEST) & (abs(number) <= LARGEST))


ANY = Range("a number", np.isfinite)
POSITIVE = Range("a number above 0", lambda x: x > 0)
NON_NEGATIVE = Range("a number, 0 or more", lambda x: x >= 0)
PROBABILITY = Range("a number from 0 to 1", lambda x: (x >= 0) & (x <= 1))
FRACTION = Range(
    "a number between 0 and 1 (a percentage divided by 100)", lambda x: (x > 0) & (x < 1)
)
ONE_OR_MORE = Range("a number, 1 or more", lambda x: x >= 1)


def whole(value: Any, least: int = 1, most: int = 2**63 - 1) -> int:
    """Validate a whole number from `least` to `most`."""
    wording = f"a whole number, {least} or more"
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
    else:
        # The allowance lets "0.3 / 0.1" be 3.
        near = Range(wording, lambda x: x > least - 0.5 and abs(x - round(x)) < 1e-9)
        number = round(near.one(value))
    if number < least:
        raise InputError(f"must be {wording}.")
    if number > most:
        raise InputError(f"must be at most {most:,}.", code="too-large")
    return number


def keyword(value: Any, choices: Sequence[str]) -> str:
    """Return the choice that the value spells, whatever its case and dashes."""
    for choice in choices:
        if isinstance(value, str) and as_keyword(value) == as_keyword(choice):
            return choice
    raise InputError(f"not known. {suggestion(str(value), choices)}", code="unknown-name")


def one_of(*choices: str) -> PlainValidator:
    """Return the validator of a field that holds one of these keywords."""
    return PlainValidator(partial(keyword, choices=choices))


def choices_of(marks: Sequence[Any]) -> tuple[str, ...]:
    """Return the keywords that a field with these annotations takes, if `one_of` is among them."""
    for mark in marks:
        if choices := getattr(getattr(mark, "func", None), "keywords", {}).get("choices"):
            return tuple(choices)
    return ()


def _listed(value: Any) -> tuple[Any, ...]:
    return tuple(each_of(value, lambda entry: entry)) if is_list(value) else (value,)


def _plain(value: Any) -> Any:
    """Drop what `Deferred` text carries."""
    return str(value) if isinstance(value, str) else value


#: Marks a list field that is not empty and also takes a lone entry.
LISTED = BeforeValidator(_listed)

Text = Annotated[str, BeforeValidator(_plain)]
Count = Annotated[int, PlainValidator(whole)]
Number = Annotated[float, PlainValidator(ANY.one)]
Positive = Annotated[float, PlainValidator(POSITIVE.one)]
NonNegative = Annotated[float, PlainValidator(NON_NEGATIVE.one)]
Probability = Annotated[float, PlainValidator(PROBABILITY.one)]
Fraction = Annotated[float, PlainValidator(FRACTION.one)]

PerUnit = float | Sequence[float]
Numbers = Annotated[PerUnit, PlainValidator(ANY.per_unit)]
Positives = Annotated[PerUnit, PlainValidator(POSITIVE.per_unit)]
NonNegatives = Annotated[PerUnit, PlainValidator(NON_NEGATIVE.per_unit)]
OneOrMore = Annotated[PerUnit, PlainValidator(ONE_OR_MORE.per_unit)]


def floats(value: Any) -> Floats:
    """Return a number, a list or an `Each` as an array of floats."""
    return value.array if isinstance(value, Each) else np.asarray(value, dtype=np.float64)
