"""A state diagram as a file gives it, whatever the format."""

from typing import Any, NamedTuple

from consim.errors import InputError
from consim.files.tables.reading import Reading

MAX_TRANSITIONS = 1_000_000


class Drawn(NamedTuple):
    transitions: list[dict[str, Any]]  #: with a scenario's keys
    rows: list[int]  #: where each stands in the file
    labels: dict[str, list[str]]  #: named sets of states
    reading: Reading


def check_transitions(count: int) -> None:
    if count > MAX_TRANSITIONS:
        problem = f"has more than {MAX_TRANSITIONS:,} transitions."
        raise InputError(
            f"{problem} Describe the system as groups, whose states are not written out."
        )
