"""Repairers, and the order in which they take their jobs."""

from typing import Annotated

from consim.errors import InputError
from consim.model.fields import Count, one_of
from consim.model.laws import AnyLaw
from consim.model.marks import Mark, Role
from consim.model.part import Part

MAX_ON_VACATION = 10_000


class Crew(Part):
    """`size` repairers with one queue. Several groups may share a crew.

    Parameters
    ----------
    size : int, default 1
        The number of repairers.
    discipline : {"fifo", "lifo", "priority", "critical"}, default "fifo"
        Which job goes first: the earliest failure, the latest, the lowest `priority`, or one whose
        repair alone would bring the system up. Ties go to the earlier failure.
    preempt : {"none", "resume", "repeat"}, default "none"
        Whether a better job displaces one in hand, and whether that later goes on or starts over.
    vacation : Law, optional
        Repairers start on a vacation of this law, and leave on one when no job waits.
    vacation_policy : {"multiple", "single"}, default "multiple"
        Whether a repairer who comes back to no job leaves again, or waits.

    Examples
    --------
    >>> import consim
    >>> from consim.laws import Exponential
    >>> life, repair = Exponential(rate=1), Exponential(rate=2)
    >>> pair = consim.Group(n=2, structure="parallel", life=life, repair=repair, crew="c")
    >>> model = consim.Model(groups={"pair": pair}, crews={"c": consim.Crew(size=1)})
    >>> round(consim.solve(model, measures="steady_availability")[0].value, 6)
    0.8
    """

    size: Annotated[Count, Mark.SHAPES_STATES] = 1
    discipline: Annotated[str, one_of("fifo", "lifo", "priority", "critical")] = "fifo"
    preempt: Annotated[str, one_of("none", "resume", "repeat")] = "none"
    vacation: Annotated[AnyLaw | None, Role.VACATION] = None
    vacation_policy: Annotated[str, one_of("multiple", "single")] = "multiple"

    def _check(self) -> None:
        if self.vacation is None:
            if self.vacation_policy == "single":
                problem = "there is no vacation. Add its law."
                raise InputError(problem, ("vacation_policy",), "single", code="conflicting-keys")
        elif self.vacation.size is not None:
            raise InputError("must be one law with one value for each parameter.", ("vacation",))
        elif self.vacation.never() > 0:
            raise InputError("may never end. Give a law that does, or remove it.", ("vacation",))
        elif self.vacation_policy == "multiple" and self.vacation.sf(0.0) == 0:
            raise InputError("is always 0, so time would never advance. Remove it.", ("vacation",))
        elif self.size > MAX_ON_VACATION:
            problem = f"with vacations, a crew has at most {MAX_ON_VACATION:,} repairers. Lower it."
            raise InputError(problem, ("size",), self.size, code="too-large")
