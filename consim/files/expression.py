"""Arithmetic and logical expressions in strings. They are parsed here, and never reach `eval`."""

import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from consim.errors import InputError, suggestion
from consim.files.logic import COMPARISONS, LOGIC, difference
from consim.spelling import known_as, scientific, typed

MAX_LENGTH = 10_000
MAX_DEPTH = 100
CONSTANTS = {"e": np.e, "pi": np.pi}
FUNCTIONS = ("exp", "log", "sqrt", "min", "max", "if")
#: These keys of a law or a unit hold words, and never expressions.
WORD_KEYS = (
    "law",
    "name",
    "finish",
    "joins",
    "copula",
    "crew",
    "file",
    "column",
    "sheet",
    "decimal",
)

NUMERIC: Mapping[str, Callable[..., Any]] = {
    "number": np.float64,
    "negate": operator.neg,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    **LOGIC,
}
#: Terms that cancel give exactly 0 here. A chance of 1 - 0.7 - 0.3 must not lead to a state.
CANCELLING: Mapping[str, Callable[..., Any]] = {
    **NUMERIC,
    "-": difference,
    "+": lambda a, b: difference(a, -b),
}

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|\w+|\*\*|[<>=!]=|=[<>]|<>|\S")
_OTHER_SPELLINGS = {"**": "^", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
_HINTS = {
    ",": "Decimals take a point, and thousands no separator.",
    "=": "To compare, write ==.",
    "=<": "Write <=.",
    "=>": "Write >=.",
    "<>": "Write !=.",
    "!": 'Write "not" or !=.',
    **dict.fromkeys(["&", "∧", "AND", "And"], 'Write "and".'),
    **dict.fromkeys(["|", "\u2228", "OR", "Or"], 'Write "or".'),
    **dict.fromkeys(["~", "¬"], 'Write "not".'),
    **dict.fromkeys(["?", "if", "then"], "Write a choice as if(condition, a, b)."),
}
_AMBIGUOUS = re.compile(
    r"[×·⋅]\s*10(?:\s*[−–-]\s*\d|[1-9]\d?(?![\d.]))|(?<![\w.])10[−–]\d|\d·(?!10\D)\d"
)


class Step(NamedTuple):
    """One step of an expression: push a number or a name, or combine the last `arity` values."""

    word: str
    arity: int = 0


@dataclass(frozen=True)
class Expression:
    """A parsed expression. Its steps are in postfix order, so a long sum needs no recursion."""

    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        """The distinct names in the expression, in the order of their first use."""
        words = (word for word, arity in self.steps if not arity and word.isidentifier())
        return list(dict.fromkeys(words))

    def uses(self, known: Collection[str]) -> list[str]:
        """Return those of the known names that the expression uses, in any spelling."""
        return [name for word in self.names if (name := known_as(word, known)) in known]

    def evaluate(
        self, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = NUMERIC
    ) -> Any:
        """Return the expression's value. Other `operations` give other kinds of number.

        Overflow and the like give infinity or NaN, which the caller has to judge.
        """
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for word, arity in self.steps:
                if arity:
                    stack[-arity:] = [operations[word](*stack[-arity:])]
                elif not word.isidentifier():
                    stack.append(operations["number"](word))
                elif (name := known_as(word, values)) in values:
                    stack.append(values[name])
                else:
                    raise _undefined(word, values)
        return stack[0]


def _undefined(word: str, known: Collection[str]) -> InputError:
    if word == "not":
        return InputError('"not" needs a condition after it, as in not (a < b).', code="syntax")
    problem = f'"{word}" is not defined here. {suggestion(word, known)}'
    return InputError(f"{problem} New names go under [parameters].", code="unknown-name")


@lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    """Parse an expression, or raise `InputError`."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"is longer than {MAX_LENGTH:,} characters. Move parts into parameters.",
            code="too-large",
        )
    parser = _Parser(text if text.isascii() else _unpasted(text))
    parser.disjunction()
    if parser.next:
        raise parser.unexpected("an operator such as *")
    return Expression(tuple(parser.steps))


def _unpasted(text: str) -> str:
    """Return typeset arithmetic as it would be typed, unless pasting has made it ambiguous."""
    if _NUMBER.fullmatch((number := scientific(text)).removeprefix("-")):
        return number
    if ambiguous := _AMBIGUOUS.search(text):
        raise InputError(
            f'"{ambiguous[0]}" is ambiguous: pasting may have lowered an exponent or raised a '
            "decimal point. Write numbers like 1.5e-3, and arithmetic with * and -.",
            code="syntax",
        )
    return typed(text)


def _starts_operand(token: str) -> bool:
    return token == "(" or token.isidentifier() or bool(_NUMBER.fullmatch(token))


class _Parser:
    """A parser by recursive descent, with one method for each level of precedence.

    A word such as "and" is an operator only where no name could stand, so it may be a name too.
    """

    def __init__(self, text: str) -> None:
        self.tokens = [_OTHER_SPELLINGS.get(token, token) for token in _TOKEN.findall(text)][::-1]
        self.steps: list[Step] = []
        self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self, *words: str) -> str | None:
        """Remove and return the next token if it is one of these, and otherwise return None."""
        return self.tokens.pop() if self.next in words else None

    def unexpected(self, wanted: str) -> InputError:
        found = f'"{self.next}"' if self.next else "the end"
        hint = f" {_HINTS[self.next]}" if self.next in _HINTS else ""
        return InputError(
            f"cannot be read: expected {wanted}, but found {found}.{hint}", code="syntax"
        )

    def disjunction(self) -> None:
        self.conjunction()
        while self.take("or"):
            self.conjunction()
            self.steps.append(Step("or", 2))

    def conjunction(self) -> None:
        self.negation()
        while self.take("and"):
            self.negation()
            self.steps.append(Step("and", 2))

    def negation(self) -> None:
        count = 0
        while self.at_negation():
            self.tokens.pop()
            count += 1
        self.comparison()
        self.steps += [Step("not", 1)] * count

    def at_negation(self) -> bool:
        """Tell whether the next token is the operator "not", as opposed to a name."""
        third, second, first = ["", "", "", *self.tokens[-3:]][-3:]
        joins = second in ("and", "or") and _starts_operand(third)
        return first == "not" and _starts_operand(second) and not joins

    def comparison(self) -> None:
        """Read a sum, or a chain such as a < b < c, which stands for a < b and b < c."""
        self.sum()
        signs: list[str] = []
        middle: list[Step] = []
        while sign := self.take(*COMPARISONS):
            signs.append(sign)
            self.steps += middle
            start = len(self.steps)
            self.sum()
            middle = self.steps[start:]
            self.steps.append(Step(sign, 2))
            if len(signs) > 1:
                self.steps.append(Step("and", 2))
                self.check_chain(signs)

    def check_chain(self, signs: list[str]) -> None:
        if "!=" in signs:
            problem = "a chain of comparisons with != is ambiguous."
            raise InputError(f'{problem} Join single ones with "and".', code="syntax")
        if len(self.steps) > 2 * MAX_LENGTH:
            problem = "has too many chains of comparisons within each other."
            raise InputError(f"{problem} Move parts into parameters.", code="too-large")

    def sum(self) -> None:
        self.product()
        while word := self.take("+", "-"):
            self.product()
            self.steps.append(Step(word, 2))

    def product(self) -> None:
        self.power()
        while word := self.take("*", "/"):
            self.power()
            self.steps.append(Step(word, 2))

    def power(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(
                f"is nested more than {MAX_DEPTH} deep. Move parts into parameters.",
                code="too-large",
            )
        if sign := self.take("+", "-"):
            self.power()
            if sign == "-":
                self.steps.append(Step("negate", 1))
        else:
            self.atom()
            if self.take("^"):
                self.power()
                self.steps.append(Step("^", 2))
        self.depth -= 1

    def atom(self) -> None:
        if self.take("("):
            self.disjunction()
            self.close()
        elif self.at_negation():
            problem = 'cannot be read: here "not" needs brackets, as in 2 * (not failed).'
            raise InputError(problem, code="syntax")
        elif not (self.next.isidentifier() or _NUMBER.fullmatch(self.next)):
            raise self.unexpected("a number or a name")
        elif (word := self.tokens.pop()).isidentifier() and self.take("("):
            self.call(word)
        else:
            self.steps.append(Step(word))

    def call(self, function: str) -> None:
        if function not in FUNCTIONS:
            remedy = f"{suggestion(function, FUNCTIONS)} To multiply, write *."
            raise InputError(f'"{function}" is not a function. {remedy}', code="unknown-name")
        arity = 1
        self.disjunction()
        while self.take(","):
            self.disjunction()
            arity += 1
        self.close()
        if function == "if":
            fits, wanted = arity == 3, "three arguments, as in if(condition, a, b)"
        elif function in ("min", "max"):
            fits, wanted = arity > 1, "two or more arguments"
        else:
            fits, wanted = arity == 1, "one argument"
        if not fits:
            raise InputError(f"{function} is given {arity}. Give it {wanted}.", code="syntax")
        self.steps.append(Step(function, arity))

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected('")"')
