"""A state diagram as a file gives it, whatever the format."""

from typing import Any, NamedTuple

from consim.errors import InputError
from consim.files.tables.report import FileReport

MAX_TRANSITIONS = 1_000_000


class DiagramFile(NamedTuple):
    """The transitions and labels that were read from a file."""

    transitions: list[dict[str, Any]]  #: Each has the keys of a scenario's transition.
    rows: list[int]  #: The row of the file from which each transition came.
    labels: dict[str, list[str]]  #: Named sets of states.
    report: FileReport


def check_transitions(count: int) -> None:
    """Refuse a file with more than MAX_TRANSITIONS transitions."""
    if count > MAX_TRANSITIONS:
        problem = f"has more than {MAX_TRANSITIONS:,} transitions."
        raise InputError(
            f"{problem} Describe the system as groups, whose states are not written out.",
            code="too-large",
        )
