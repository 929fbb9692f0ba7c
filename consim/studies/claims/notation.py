"""The notation of a claim's formula: that of any expression, with sums and transforms of laws."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from consim.errors import InputError
from consim.files.expression import FUNCTIONS, Expression, Parser, Step
from consim.spelling import known_as

#: A law's key is no expression, so it is taken out before the text is split.
_LAW = re.compile(r'(?<!\w)(lst|mean)\s*\(((?:"[^"]*"|[^,()"])*)')
_BRACKETS = dict.fromkeys("[{", "(") | dict.fromkeys("]}", ")")


class Sum(NamedTuple):
    """What a step that sums adds up, from the one of its two operands to the other."""

    variable: str
    term: Expression


class Notation(NamedTuple):
    """A parsed formula. The words of its sums and transforms are keys of `sums` and `laws`.

    A transform has two operands: s, and the order of the derivative.
    """

    expression: Expression
    sums: dict[str, Sum]
    laws: dict[str, str]

    @property
    def parts(self) -> list[Expression]:
        """The expression, and the terms of all its sums."""
        return [self.expression, *(each.term for each in self.sums.values())]

    def uses(self, known: Collection[str]) -> list[str]:
        """Return those of the known names that the formula uses, other than as a sum's variable."""

        def free(expression: Expression) -> list[str]:
            names = expression.uses(known)
            for variable, term in (self.sums[w] for w, _ in expression.steps if w in self.sums):
                names += (name for name in free(term) if name != known_as(variable, known))
            return names

        return list(dict.fromkeys(free(self.expression)))


@lru_cache(maxsize=64)
def parse_formula(text: str) -> Notation:
    """Parse a claim's formula or transform, or raise `InputError`."""
    parser = _ClaimParser(text)
    return Notation(parser.whole(), parser.sums, parser.laws)


class _ClaimParser(Parser):
    longest = 200_000  # This is room for whatever `consim formula` prints.
    functions = (*FUNCTIONS, "sum", "lst", "mean")

    def __init__(self, text: str) -> None:
        self.sums: dict[str, Sum] = {}
        self.laws: dict[str, str] = {}
        super().__init__(text)

    def split(self, text: str) -> list[str]:
        def numbered(call: re.Match[str]) -> str:
            self.laws[f"lst {len(self.laws)}"] = call[2].strip()
            return f"{call[1]}({len(self.laws) - 1} "

        return [_BRACKETS.get(token, token) for token in super().split(_LAW.sub(numbered, text))]

    def call(self, function: str) -> None:
        if function == "sum":
            self.summation()
        elif function in ("lst", "mean"):
            self.transform(function)
        else:
            super().call("log" if function == "ln" else function)

    def summation(self) -> None:
        form = InputError("cannot be read: write a sum as sum(j, low, high, term).", code="syntax")
        if not self.next.isidentifier():
            raise form
        index = self.tokens.pop()
        for _ in ("low", "high", "term"):
            if not self.take(","):
                raise form
            start = len(self.steps)
            self.disjunction()
        self.close()
        word = f"sum {len(self.sums)}"
        self.sums[word] = Sum(index, Expression(tuple(self.steps[start:])))
        self.steps[start:] = [Step(word, 2)]

    def transform(self, function: str) -> None:
        word = f"lst {self.tokens.pop() if self.next else ''}"
        if word in self.laws and function == "mean" and self.take(")"):
            self.steps += [Step("0"), Step("1"), Step(word, 2), Step("negate", 1)]
        elif word in self.laws and function == "lst" and self.take(","):
            if self.arguments(function, [1, 2], "s after the law, and at most an order") == 1:
                self.steps.append(Step("0"))
            self.steps.append(Step(word, 2))
        else:
            example = "lst(groups.units.repair, s) or mean(groups.units.repair)"
            raise InputError(f"cannot be read: write it as in {example}.", code="syntax")
