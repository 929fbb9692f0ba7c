"""How groups combine: nested gates, and the notation for them."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from consim.errors import InputError, suggestion

MAX_DEPTH = 50
_TOKEN = re.compile(r"""[(),]|"[^"]*"|'[^']*'|[^(),\s][^(),]*""")
_EXAMPLE = 'Write it like "series(a, parallel(b, c), at_least(2, d, e, f))".'


@dataclass(frozen=True)
class Gate:
    """Works while at least `need` of its inputs do. An input is a gate or a group's name."""

    need: int
    inputs: tuple["Gate | str", ...]

    def works(self, groups: Mapping[str, bool]) -> bool:
        up = [groups[part] if isinstance(part, str) else part.works(groups) for part in self.inputs]
        return sum(up) >= self.need

    def names(self) -> Iterator[str]:
        for part in self.inputs:
            yield from [part] if isinstance(part, str) else part.names()

    def single_points(self) -> set[str]:
        """The groups whose loss alone stops the gate."""
        stops = Counter(
            name
            for part in self.inputs
            for name in ([part] if isinstance(part, str) else part.single_points())
        )
        return {name for name, count in stops.items() if len(self.inputs) - count < self.need}

    def smallest_cut(self, cuts: Mapping[str, int]) -> int:
        """The fewest lost positions that stop the gate; a lower bound if a name repeats."""
        sizes = [cuts[p] if isinstance(p, str) else p.smallest_cut(cuts) for p in self.inputs]
        lost = sorted(sizes)[: len(sizes) - self.need + 1]
        names = list(self.names())
        return sum(lost) if len(set(names)) == len(names) else max(lost)


def parse_gate(text: str) -> Gate:
    tokens = [token.strip() for token in reversed(_TOKEN.findall(text))]
    top = _input(tokens, 0)
    if tokens:
        raise InputError(f'"{tokens[-1]}" follows the end. {_EXAMPLE}')
    return top if isinstance(top, Gate) else Gate(1, (top,))


def _input(tokens: list[str], depth: int) -> Gate | str:
    if not tokens or tokens[-1] in ("(", ")", ","):
        raise InputError(f"a group's name is missing. {_EXAMPLE}")
    if depth > MAX_DEPTH:
        raise InputError(f"is nested more than {MAX_DEPTH} deep. Flatten it.")
    word = tokens.pop()
    if tokens[-1:] != ["("]:
        return word[1:-1] if word[0] in "'\"" and word[-1] == word[0] else word
    tokens.pop()
    inputs = [_input(tokens, depth + 1)]
    while (separator := tokens.pop() if tokens else "") == ",":
        inputs.append(_input(tokens, depth + 1))
    if separator != ")":
        raise InputError(f'"{word}(" is not closed. {_EXAMPLE}')
    return _gate(word, inputs)


def _gate(word: str, inputs: list[Gate | str]) -> Gate:
    match word.lower():
        case "series":
            return Gate(len(inputs), tuple(inputs))
        case "parallel":
            return Gate(1, tuple(inputs))
        case "at_least":
            need, *rest = inputs
            if need not in [str(count) for count in range(1, len(inputs))]:
                problem = f"at_least starts with a whole number from 1 to {len(rest)}"
                raise InputError(f"{problem}, the number of its inputs. {_EXAMPLE}")
            return Gate(int(str(need)), tuple(rest))
    raise InputError(f'"{word}" is no gate. {suggestion(word, ["series", "parallel", "at_least"])}')
