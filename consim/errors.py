"""What consim raises and warns."""

import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any, Literal, Self, TypeVar

#: The keys and list indices that lead from the top of a scenario to one value.
KeyPath = tuple[str | int, ...]
T = TypeVar("T")


#: The kinds of error, for programs that react to them. A code never changes its meaning.
ErrorCode = Literal[
    "invalid-value",  # A value has the wrong type, or is out of range.
    "unknown-key",
    "missing-key",
    "unknown-name",  # A keyword, group, parameter, measure or column does not exist.
    "conflicting-keys",  # Keys or options that are valid alone do not fit together.
    "syntax",  # A scenario, an expression or a structure cannot be parsed.
    "unit-mismatch",
    "unreadable-file",
    "unwritable-file",
    "ambiguous-table",  # A table can be read in more than one way.
    "too-large",
    "missing-package",
    "unsupported-feature",  # The method does not cover something that the model uses.
    "no-exact-answer",
    "checkpoint-mismatch",
    "worker-failed",
]


class InputError(ValueError):
    """Bad input. The message names the place, the value there and the remedy.

    Parameters
    ----------
    problem : str
        What is wrong, and what to do about it.
    place : tuple of str and int, optional
        The path of keys that leads to the fault. List entries count from 0.
    value : object, optional
        The value that was found there.
    file : str, optional
        The scenario's file.
    code : str, optional
        The kind of error, such as "unknown-key". Programs should test this and not the wording.

    Examples
    --------
    >>> import consim
    >>> try:
    ...     consim.Crew(size=0)
    ... except consim.InputError as error:
    ...     print(error.code, error.place)
    invalid-value ('size',)
    """

    code: ErrorCode = "invalid-value"

    def __init__(
        self,
        problem: str,
        place: KeyPath = (),
        value: object = None,
        file: str | None = None,
        *,
        code: ErrorCode | None = None,
    ) -> None:
        super().__init__(problem, place, value, file)
        self.problem, self.place, self.value, self.file = problem, place, value, file
        if code is not None:
            self.code = code

    def at(self, place: KeyPath, value: object = None, file: str | None = None) -> "InputError":
        """Return the same problem and code with another place, value and file."""
        return InputError(self.problem, place, value, file, code=self.code)

    def under(self, *outer: str | int) -> "InputError":
        """Return the same error as seen from an enclosing table."""
        return self.at((*outer, *self.place), self.value, self.file)

    def __str__(self) -> str:
        key = dotted(self.place)
        if key and self.value is not None:
            key += f" = {_quoted(self.value)}"
        return ": ".join(part for part in (self.file, key, self.problem) if part)


class Message(str):
    """The text of a warning, with a code that stays the same when the wording changes."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        message = super().__new__(cls, text)
        message.code = code
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self.code, str(self))


class ConsimWarning(UserWarning):
    """A result needs care before it is quoted. Its `code` says which kind of care.

    Examples
    --------
    >>> import warnings
    >>> import consim
    >>> life = consim.laws.Exponential(rate=1)
    >>> model = consim.Model(groups={"pump": consim.Group(life=life, dormancy=0.5)})
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = consim.solve(model, measures="mttf")
    >>> caught[0].message.code
    'no-effect'
    """

    @property
    def code(self) -> str | None:
        """The code of the message, such as "no-effect"."""
        return getattr(self.args[0], "code", None) if self.args else None


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Issue the warnings at the user's own line, which is `depth` calls above the caller."""
    for message in messages:
        warnings.warn(ConsimWarning(message), stacklevel=2 + depth)


def checked(check: Callable[[Any], T], value: Any, *place: str | int) -> T:
    """Return what `check` makes of the value, and give any error that it raises this place."""
    try:
        return check(value)
    except InputError as error:
        raise error.at(place, value) from None


def dotted(place: KeyPath) -> str:
    """Spell a key as users write it. List entries count from 1, like positions."""
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)
    return "".join(steps).removeprefix(".")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Write the remedy for a word that is not among the choices."""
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
