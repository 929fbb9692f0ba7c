"""What consim raises and warns."""

import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

Place = tuple[str | int, ...]
T = TypeVar("T")


class InputError(ValueError):
    """Bad input. The message names the place, the value there and the remedy."""

    def __init__(
        self, problem: str, place: Place = (), value: object = None, file: str | None = None
    ) -> None:
        super().__init__(problem, place, value, file)
        self.problem, self.place, self.value, self.file = problem, place, value, file

    def under(self, *outer: str | int) -> "InputError":
        """The same error as seen from an enclosing table."""
        return InputError(self.problem, (*outer, *self.place), self.value, self.file)

    def __str__(self) -> str:
        key = dotted(self.place)
        if key and self.value is not None:
            key += f" = {_quoted(self.value)}"
        return ": ".join(part for part in (self.file, key, self.problem) if part)


class ConsimWarning(UserWarning):
    """A result needs care before it is quoted."""


def warn(remarks: Iterable[str], depth: int = 1) -> None:
    """At the user's own line, which is `depth` calls above the caller."""
    for remark in remarks:
        warnings.warn(remark, ConsimWarning, stacklevel=2 + depth)


def checked(check: Callable[[Any], T], value: Any, *place: str | int) -> T:
    """What `check` makes of the value. Its refusal is given this place."""
    try:
        return check(value)
    except InputError as error:
        raise InputError(error.problem, place, value) from None


def dotted(place: Place) -> str:
    """A key as users write it. List entries count from 1, like positions."""
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)
    return "".join(steps).removeprefix(".")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for a word that is not among the choices."""
    by_lowercase = {choice.lower(): choice for choice in choices}
    if not by_lowercase:
        return "None is defined."
    names = list(by_lowercase.values())
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    nearest = get_close_matches(word.lower()[:100], by_lowercase, n=1)
    guess = f'Did you mean "{by_lowercase[nearest[0]]}"? ' if nearest else ""
    return f"{guess}Choose from: {listed}."


def _quoted(value: object) -> str:
    if isinstance(value, str):
        text = f'"{value}"'
    else:
        try:
            text = str(value).lower() if isinstance(value, bool) else str(value)
        except ValueError:  # Python does not print a number of thousands of digits.
            text = "..."
    return text if len(text) <= 70 else text[:67] + "..."
