"""The notation "series(a, parallel(b, c))", in which a block or the system is written."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from consim.errors import InputError, suggestion
from consim.model.blocks.block_diagram import AddGate, Input

MAX_DEPTH = 50
_TOKEN = re.compile(r"""[(),]|"[^"]*"|'[^']*'|[^(),\s][^(),]*""")
_EXAMPLE = 'Write it like "series(a, parallel(b, c), at_least(2, d, e, f))".'


@dataclass(frozen=True)
class Combination:
    """Works while at least `need` of its inputs do. An input is a name or another combination."""

    need: int
    inputs: tuple["Combination | str", ...]

    def names(self) -> Iterator[str]:
        """Yield the names of groups and blocks, as they are written."""
        for part in self.inputs:
            yield from [part] if isinstance(part, str) else part.names()

    def as_gates(self, named: Mapping[str, Input], add_gate: AddGate) -> Input:
        """Add the gates that say the same, and return the topmost."""
        inputs = [
            named[part] if isinstance(part, str) else part.as_gates(named, add_gate)
            for part in self.inputs
        ]
        return add_gate(self.need, inputs)


def parse_combination(text: str) -> Combination:
    """Parse a text such as "series(a, parallel(b, c))"."""
    tokens = [token.strip() for token in reversed(_TOKEN.findall(text))]
    top = _input(tokens, 0)
    if tokens:
        raise InputError(f'"{tokens[-1]}" follows the end. {_EXAMPLE}', code="syntax")
    return top if isinstance(top, Combination) else Combination(1, (top,))


def _input(tokens: list[str], depth: int) -> Combination | str:
    if not tokens or tokens[-1] in ("(", ")", ","):
        raise InputError(f"a name is missing. {_EXAMPLE}", code="syntax")
    if depth > MAX_DEPTH:
        raise InputError(f"is nested more than {MAX_DEPTH} deep. Flatten it.", code="too-large")
    word = tokens.pop()
    if tokens[-1:] != ["("]:
        return word[1:-1] if word[0] in "'\"" and word[-1] == word[0] else word
    tokens.pop()
    inputs = [_input(tokens, depth + 1)]
    while (separator := tokens.pop() if tokens else "") == ",":
        inputs.append(_input(tokens, depth + 1))
    if separator != ")":
        raise InputError(f'"{word}(" is not closed. {_EXAMPLE}', code="syntax")
    return _gate(word, inputs)


def _gate(word: str, inputs: list[Combination | str]) -> Combination:
    match word.lower():
        case "series":
            return Combination(len(inputs), tuple(inputs))
        case "parallel":
            return Combination(1, tuple(inputs))
        case "at_least":
            need, *rest = inputs
            if need not in [str(count) for count in range(1, len(inputs))]:
                problem = f"at_least starts with a whole number from 1 to {len(rest)}"
                raise InputError(f"{problem}, the number of its inputs. {_EXAMPLE}", code="syntax")
            return Combination(int(str(need)), tuple(rest))
    remedy = suggestion(word, ["series", "parallel", "at_least"])
    raise InputError(f'"{word}" is no gate. {remedy}', code="unknown-name")
