"""Repairers, and the order in which they take their jobs."""

from typing import Annotated

from consim.model.fields import Count, Part, one_of


class Crew(Part):
    """`size` repairers with one queue. Several groups may share a crew."""

    size: Count = 1
    discipline: Annotated[str, one_of("fifo", "lifo", "priority")] = "fifo"
    preempt: Annotated[str, one_of("none", "resume", "repeat")] = "none"
