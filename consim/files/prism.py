"""PRISM's explicit format: transitions in a .tra file, and sets of states in a .lab beside it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from consim.errors import InputError
from consim.files.tables.diagram_file import DiagramFile, check_transitions
from consim.files.tables.grid import quoted
from consim.files.tables.report import FileReport, counted
from consim.files.text import decoded, read_bytes
from consim.spelling import typed

_STATE = "([0-9]{1,12})"
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_SIZES = re.compile(rf"{_STATE} {_STATE}")
_TRANSITION = re.compile(rf"{_STATE} {_STATE} ({_NUMBER})(?:/([1-9][0-9]*))?(?: [^\W\d]\S*)?")
# Since version 4.10, PRISM marks an initial state by a transition from nowhere.
_INITIAL = re.compile(rf"- {_STATE}(?: -)?")
_KIND = re.compile(r"^# *Transitions *\((\w+)\)", re.IGNORECASE | re.MULTILINE)
_DECLARATION = re.compile(rf'{_STATE} ?= ?"([^"]+)" ?')
_MEMBERSHIP = re.compile(rf"{_STATE} ?:((?: ?[0-9]{{1,12}}\b)*+)")


def labels_path(path: Path) -> Path:
    """Return the path of the .lab file that belongs to a .tra file."""
    return path.with_suffix(".LAB" if path.suffix.isupper() else ".lab")


def read_prism(path: Path) -> DiagramFile:
    """Read a continuous-time Markov chain from a .tra file, and its labels if it has any."""
    text = decoded(read_bytes(path))
    kind = _KIND.search(text)
    if kind and kind[1].upper() != "CTMC":
        raise InputError(
            f"holds a {kind[1]}. Export a CTMC, whose numbers are rates.", code="unreadable-file"
        )
    lines = _lines(text)
    number, line = next(lines, (1, ""))
    if not (sizes := _SIZES.fullmatch(line)):
        problem = (
            f"expected the numbers of a CTMC's states and transitions, but found {quoted(line)}."
        )
        raise InputError(
            f"row {number}: {problem} Export it with PRISM's -exportmodel.", code="unreadable-file"
        )
    states, promised = int(sizes[1]), int(sizes[2])
    check_transitions(promised)
    transitions, rows, leaving = [], [], defaultdict[int, float](float)
    initial = []
    for number, line in lines:
        if start := _INITIAL.fullmatch(line):
            initial.append(str(_state(start[1], number, states)))
            continue
        source, target, rate = _transition(number, line, states)
        leaving[source] += rate
        # A self-loop changes nothing, but may be a state's only mention.
        if source == target:
            rate = 0.0
        transitions.append({"from": str(source), "to": str(target), "rate": rate})
        rows.append(number)
        check_transitions(len(rows))
    if len(rows) != promised:
        problem = f"promises {promised:,} transitions, but has {len(rows):,}."
        raise InputError(f"{problem} It may be cut off: export it again.", code="unreadable-file")
    labels = _labels(labels_path(path), states) if labels_path(path).exists() else {}
    if initial and labels.get("init") and set(labels["init"]) != set(initial):
        problem = f"starts in state {initial[0]}, but init in {labels_path(path).name} differs."
        raise InputError(f"{problem} Export the two files together.", code="unreadable-file")
    if initial:
        labels["init"] = initial
    mentioned = {each[end] for each in transitions for end in ("from", "to")}
    for state in sorted(set().union(*labels.values()) - mentioned):
        transitions.append({"from": state, "to": state, "rate": 0.0})
        rows.append(1)
    chances = not kind and leaving and all(abs(total - 1) < 1e-6 for total in leaving.values())
    warning = "each state's numbers add up to 1, as in a DTMC. They are read as rates."
    amount = f"{counted(states, 'state')} and {counted(promised, 'transition')}"
    details = [f"labels {', '.join(map(quoted, list(labels)[:10]))}"] if labels else []
    report = FileReport(amount, details=details, warnings=[warning] if chances else [])
    return DiagramFile(transitions, rows, labels, report)


def transition_lines(
    states: int, count: int, transitions: Iterable[tuple[int, int, float]]
) -> Iterator[str]:
    """Yield the lines of a .tra file with `count` transitions: source, target and rate."""
    # Without this comment PRISM guesses the kind, and takes small rates for a DTMC's chances.
    yield f"# Transitions (CTMC)\n{states} {count}\n"
    yield from (f"{source} {target} {rate!r}\n" for source, target, rate in transitions)


def label_lines(labels: Mapping[str, Iterable[int]]) -> Iterator[str]:
    """Yield the lines of a .lab file, given the states that have each label."""
    by_state = defaultdict(list)
    for number, states in enumerate(labels.values()):
        for state in states:
            by_state[state].append(str(number))
    yield " ".join(f'{number}="{name}"' for number, name in enumerate(labels)) + "\n"
    yield from (f"{state}: {' '.join(by_state[state])}\n" for state in sorted(by_state))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is not empty, without its comment."""
    number, end = 1, 0
    for line in re.finditer(r"\S[^\n]*", text):
        number, end = number + text.count("\n", end, line.start()), line.start()
        if words := typed(line[0].partition("#")[0]).split(maxsplit=10_000):
            yield number, " ".join(words)


def _transition(number: int, line: str, states: int) -> tuple[int, int, float]:
    if not (match := _TRANSITION.fullmatch(line)):
        problem = f"expected two states and a rate of 0 or more, but found {quoted(line)}."
        raise InputError(
            f'row {number}: {problem} Write it like "0 1 0.25".', code="unreadable-file"
        )
    source, target = (_state(text, number, states) for text in match.group(1, 2))
    return source, target, float(match[3]) / float(match[4] or 1)


def _state(text: str, number: int, states: int) -> int:
    if int(text) >= states:
        problem = f"there is no state {text}: the chain has {states}, numbered from 0."
        raise InputError(f"row {number}: {problem} Export it again.", code="unreadable-file")
    return int(text)


def _labels(path: Path, states: int) -> dict[str, list[str]]:
    """Return the states that have each label in a .lab file."""
    try:
        lines = _lines(decoded(read_bytes(path)))
        number, line = next(lines, (1, ""))
        if not line or _DECLARATION.sub("", line):
            raise InputError(
                f'row {number}: must declare the labels, like 0="init" 1="up".',
                code="unreadable-file",
            )
        names = {int(index): name for index, name in _DECLARATION.findall(line)}
        labels: dict[str, list[str]] = {name: [] for name in names.values()}
        for number, line in lines:
            match = _MEMBERSHIP.fullmatch(line)
            if not match or not set(map(int, match[2].split())) <= names.keys():
                problem = f"expected a state and declared labels, but found {quoted(line)}."
                raise InputError(
                    f'row {number}: {problem} Write it like "5: 0 2".', code="unreadable-file"
                )
            for index in match[2].split():
                labels[names[int(index)]].append(str(_state(match[1], number, states)))
    except InputError as error:
        raise InputError(f"{path.name}: {error.problem}", code=error.code) from None
    return labels
