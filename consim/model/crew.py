"""Repairers, and the order in which they take their jobs."""

from typing import Annotated

from consim.errors import InputError
from consim.model.fields import Count, one_of
from consim.model.laws import AnyLaw
from consim.model.part import Part

MAX_ON_VACATION = 10_000


class Crew(Part):
    """`size` repairers with one queue. Several groups may share a crew."""

    size: Count = 1
    discipline: Annotated[str, one_of("fifo", "lifo", "priority", "critical")] = "fifo"
    preempt: Annotated[str, one_of("none", "resume", "repeat")] = "none"
    vacation: AnyLaw | None = None
    vacation_policy: Annotated[str, one_of("multiple", "single")] = "multiple"

    def _check(self) -> None:
        if self.vacation is None:
            if self.vacation_policy == "single":
                raise InputError(
                    "there is no vacation. Add its law.", ("vacation_policy",), "single"
                )
        elif self.vacation.size is not None:
            raise InputError("must be one law with one value for each parameter.", ("vacation",))
        elif self.vacation.never() > 0:
            raise InputError("may never end. Give a law that does, or remove it.", ("vacation",))
        elif self.vacation_policy == "multiple" and self.vacation.sf(0.0) == 0:
            raise InputError("is always 0, so time would never advance. Remove it.", ("vacation",))
        elif self.size > MAX_ON_VACATION:
            problem = f"with vacations, a crew has at most {MAX_ON_VACATION:,} repairers. Lower it."
            raise InputError(problem, ("size",), self.size)
