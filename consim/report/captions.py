"""The words on a state diagram: short names for states, labels for arrows, and a key to both."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from itertools import chain, count
from typing import NamedTuple

from consim.report.notation import indexed, numeral
from consim.rows import Arrow, PlainTable, up_by_state

_LONGEST_LABEL = 20  #: A longer rate is replaced by a letter, which the key explains.
_SHORT_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,11}")
_LETTER = re.compile(r"(?<![A-Za-z_])[A-Za-z](?![A-Za-z])")
_ASSIGNMENT = re.compile(r"(\w+)=(0|-?[1-9][0-9]*)")


class Link(NamedTuple):
    """All the transitions from one state to another, which are drawn as one arrow."""

    source: str | None  #: It is None for the arrow that marks an initial state.
    target: str
    label: str
    is_timed: bool = False  #: Whether it waits for a time that is not exponential.


class Captions(NamedTuple):
    """What a drawing of a state diagram says."""

    up: dict[str, bool]  #: This has every state, and the initial ones first.
    names: dict[str, str]  #: This is the text in each state.
    values: dict[str, tuple[int, ...]]  #: These are the variables' values, if there are variables.
    links: list[Link]
    key: list[list[str]]  #: These are its lines, in blocks of one kind.


def captions(table: PlainTable[Arrow]) -> Captions:
    """Choose the words for a table of transitions."""
    initial = table.run.get("initial_labels") or {table.run["initial"]: ""}
    up, clocks = up_by_state(table), {}
    if table.models and (diagram := table.models[0].diagram):
        clocks = diagram.clocks
        # An initial state is drawn even if no transition touches it.
        up = {state: state in diagram.up for state in initial} | up
    up = {state: up[state] for state in chain(initial, up) if state in up}
    variables, values = variables_of(up)
    names = {state: as_tuple(values[state]) if values else state for state in up}
    links, key = _links(table)
    if resuming := [name for name, clock in clocks.items() if clock.resume]:
        key.append([f"After a pause, {name} goes on where it stopped." for name in resuming])
    starts = [Link(None, state, label) for state, label in initial.items() if state in up]
    if variables:
        key.insert(0, [f"State: {as_tuple(variables)}"])
    return Captions(up, names, values, starts + links, key)


def variables_of(states: Collection[str]) -> tuple[tuple[str, ...], dict[str, tuple[int, ...]]]:
    """Read the variables and their values, if all states have names like "failed=1,called=0"."""
    variables, values = set(), {}
    for state in states:
        parts = [found for part in state.split(",") if (found := _ASSIGNMENT.fullmatch(part))]
        if len(parts) <= state.count(","):
            return (), {}
        variables.add(tuple(part[1] for part in parts))
        values[state] = tuple(int(part[2]) for part in parts)
    return (variables.pop(), values) if len(variables) == 1 else ((), {})


def as_tuple(entries: tuple[int, ...] | tuple[str, ...]) -> str:
    """Write variables or their values as papers name a state, such as "(1, 0)"."""
    text = ", ".join(map(str, entries)).replace("-", "−")
    return f"({text})" if len(entries) > 1 else text


def _links(table: PlainTable[Arrow]) -> tuple[list[Link], list[list[str]]]:
    """Label one arrow for each pair of states, and return the lines that explain the labels."""
    taken = {letter for a in table for letter in _LETTER.findall(f"{a.symbol} {a.chance_symbol}")}
    taken |= {arrow.clock[:1] for arrow in table if len(arrow.clock) < 3}
    times, laws = _times(filter(_is_timed, table), _free("TGHX", taken))
    by_pair = defaultdict(list)
    for arrow in table:
        by_pair[arrow.from_, arrow.to].append(arrow)
    links, letters, letter = [], dict[str, str](), _free("rqwz", taken)
    for (source, target), arrows in by_pair.items():
        rate = "+".join(a.symbol or numeral(a.rate or 0) for a in arrows if not _is_timed(a))
        if len(rate) > _LONGEST_LABEL:
            rate = letters.setdefault(rate, indexed(letter, len(letters) + 1))
        timed = [times[a.clock, a.law] + _chance(a) for a in arrows if _is_timed(a)]
        links.append(Link(source, target, ", ".join(filter(None, [rate, *timed])), not rate))
    key = [laws, [f"{letter} = {rate}" for rate, letter in letters.items()]]
    if any(_is_timed(arrow) and _chance(arrow) for arrow in table):
        key.append(["The chance of a branch is in square brackets."])
    return links, key


def _is_timed(arrow: Arrow) -> bool:
    """Tell whether an arrow is labelled by its law. An exponential law has its rate as a symbol."""
    return bool(arrow.law and not arrow.symbol)


def _chance(arrow: Arrow) -> str:
    if arrow.chance == 1 and not arrow.chance_symbol:
        return ""
    return f" [{arrow.chance_symbol or numeral(arrow.chance)}]"


def _times(arrows: Iterable[Arrow], letter: str) -> tuple[dict[tuple[str, str], str], list[str]]:
    """Name each pair of a clock and a law, and return the key's line for each.

    A clock with a short name is called by it, with an index if its law differs between states.
    """
    pairs = list(dict.fromkeys((arrow.clock, arrow.law) for arrow in arrows))
    stems = [clock if _SHORT_WORD.fullmatch(clock) else letter for clock, _ in pairs]
    uses, numbers = Counter(stems), defaultdict[str, "count[int]"](lambda: count(1))
    names, key = {}, []
    for stem, (clock, law) in sorted(zip(stems, pairs, strict=True), key=lambda each: each[0]):
        names[clock, law] = indexed(stem, next(numbers[stem])) if uses[stem] > 1 else stem
        whose = f", clock “{clock}”" if clock not in ("", stem) else ""
        key.append(f"{names[clock, law]} ~ {law}{whose}")
    return names, key


def _free(letters: str, taken: set[str]) -> str:
    """Return the first of the letters that the scenario's own symbols do not use."""
    return next((letter for letter in letters if letter not in taken), letters[0] * 2)
