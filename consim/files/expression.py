"""Arithmetic and logical expressions in strings. They are parsed here, and never reach `eval`."""

import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from consim.errors import InputError, suggestion
from consim.files.logic import COMPARISONS, LOGIC, difference
from consim.spelling import known_as, scientific, typed

MAX_LENGTH = 10_000
MAX_DEPTH = 100
CONSTANTS = {"e": np.e, "pi": np.pi}
#: These functions of one number have the same names in NumPy, SymPy and mpmath.
ELEMENTARY = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS: tuple[str, ...] = ("exp", "log", "sqrt", "min", "max", "if", *ELEMENTARY)
FUNCTIONS += ("abs", "floor", "gamma", "factorial", "binomial")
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


def _floor(value: Any) -> Any:
    """Round down, but not a whole number that rounding has put just below itself, as 0.3 / 0.1."""
    return np.floor(np.where(difference(value, nearest := np.rint(value)) == 0, nearest, value))[()]


def _binomial(n: Any, k: Any) -> Any:
    """Return the number of ways to choose k of n. There are none if n is whole and below k."""
    are_whole = (n % 1 == 0) & (k % 1 == 0)
    counted = np.where((k > 0) & (k <= n), np.rint(special.binom(n, k)), k == 0)
    return np.where(are_whole, counted, special.binom(n, k))[()]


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
    **{word: getattr(np, word) for word in ELEMENTARY},
    "abs": np.abs,
    "floor": _floor,
    "gamma": special.gamma,
    "factorial": lambda n: special.gamma(n + 1),
    "binomial": _binomial,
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
    "!": 'Write "not" or !=, or for a factorial, factorial(n).',
    **dict.fromkeys(["&", "∧", "AND", "And"], 'Write "and".'),
    **dict.fromkeys(["|", "\u2228", "OR", "Or"], 'Write "or".'),
    **dict.fromkeys(["~", "¬"], 'Write "not".'),
    **dict.fromkeys(["?", "if", "then"], "Write a choice as if(condition, a, b)."),
}
_FUNCTION_HINTS = {
    "ln": "Write log, which is the natural logarithm.",
    **dict.fromkeys(["sum", "lst", "mean"], "Only the formula or transform of a claim has it."),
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
    if factors := _factors(word[:MAX_DEPTH], known):
        problem = f'"{word}" is not defined here. To multiply, write {"*".join(factors)}.'
        return InputError(problem, code="unknown-name")
    problem = f'"{word}" is not defined here. {suggestion(word, known)}'
    return InputError(f"{problem} New names go under [parameters].", code="unknown-name")


def _factors(word: str, known: Collection[str]) -> list[str]:
    """Split a word such as "nλt" into known names, longest first, or return none if that fails."""
    factors = []
    while word:
        heads = (word[:length] for length in range(len(word), 0, -1))
        if not (head := next((head for head in heads if known_as(head, known) in known), "")):
            return []
        factors.append(head)
        word = word.removeprefix(head)
    return factors


@lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    """Parse an expression, or raise `InputError`."""
    return Parser(text).whole()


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


class Parser:
    """A parser by recursive descent, with one method for each level of precedence.

    A word such as "and" is an operator only where no name could stand, so it may be a name too.
    """

    longest = MAX_LENGTH
    functions = FUNCTIONS

    def __init__(self, text: str) -> None:
        if len(text) > self.longest:
            problem = f"is longer than {self.longest:,} characters. Move parts into parameters."
            raise InputError(problem, code="too-large")
        self.written = self.split(text if text.isascii() else _unpasted(text))
        self.tokens = self.written[::-1]  #: These are still to be read, with the next one last.
        self.steps: list[Step] = []
        self.depth = 0

    def split(self, text: str) -> list[str]:
        """Return the tokens of the text."""
        return [_OTHER_SPELLINGS.get(token, token) for token in _TOKEN.findall(text)]

    def whole(self) -> Expression:
        """Read the text to its end."""
        self.disjunction()
        if self.next:
            raise self.unexpected("an operator such as *")
        return Expression(tuple(self.steps))

    @property
    def next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self, *words: str) -> str | None:
        """Remove and return the next token if it is one of these, and otherwise return None."""
        return self.tokens.pop() if self.next in words else None

    def unexpected(self, wanted: str) -> InputError:
        found = f'"{self.next}"' if self.next else "the end"
        hint = f" {_HINTS[self.next]}" if self.next in _HINTS else ""
        last = ["", *self.written][-len(self.tokens) - 1]
        if not hint and _starts_operand(self.next) and (last == ")" or _starts_operand(last)):
            hint = f" To multiply, write {last}*{self.next}."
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
        if len(self.steps) > 2 * self.longest:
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
        if function not in self.functions:
            remedy = f"To multiply, write {function}*(...). {suggestion(function, self.functions)}"
            remedy = _FUNCTION_HINTS.get(function, remedy)
            raise InputError(f'"{function}" is not a function. {remedy}', code="unknown-name")
        if function == "if":
            arity = self.arguments(function, [3], "three arguments, as in if(condition, a, b)")
        elif function in ("min", "max"):
            arity = self.arguments(function, range(2, self.longest), "two or more arguments")
        elif function == "binomial":
            arity = self.arguments(function, [2], "two arguments")
        else:
            arity = self.arguments(function, [1], "one argument")
        self.steps.append(Step(function, arity))

    def arguments(self, function: str, allowed: Collection[int], wanted: str) -> int:
        """Read the arguments of a call and its closing bracket, and return how many there are."""
        arity = 1
        self.disjunction()
        while self.take(","):
            self.disjunction()
            arity += 1
        self.close()
        if arity not in allowed:
            raise InputError(f"{function} is given {arity}. Give it {wanted}.", code="syntax")
        return arity

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected('")"')
