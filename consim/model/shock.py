"""Common causes of failure."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from consim.errors import InputError, suggestion
from consim.model.fields import LISTED, Count, NonNegative, Probability, Text
from consim.model.group import Group
from consim.model.laws import AnyLaw, Exponential, Law
from consim.model.part import Part


class Shock(Part):
    """Fails units of `targets` together or, with `restore`, takes the whole system down."""

    rate: NonNegative | None = None
    interval: AnyLaw | None = None
    targets: Annotated[Sequence[Text], LISTED] | None = None
    positions: Annotated[Sequence[Count], LISTED] | None = None
    probability: Probability = 1.0
    restore: AnyLaw | None = None

    def _check(self) -> None:
        if (self.rate is None) == (self.interval is None):
            raise InputError("a shock needs rate or interval. Give exactly one of them.")
        if self.spacing.size is not None:
            raise InputError("must be one law with one value for each parameter.", ("interval",))
        if self.spacing.sf(0.0) == 0:
            raise InputError("is always 0, so time would never advance. Raise it.", ("interval",))
        if self.restore is not None:
            for key, unset in (("targets", None), ("positions", None), ("probability", 1)):
                if getattr(self, key) != unset:
                    problem = "a shock with restore takes the whole system down."
                    raise InputError(
                        f"{problem} Remove {key} or restore.", (key,), getattr(self, key)
                    )

    @property
    def spacing(self) -> Law:
        """The law of the time between shocks."""
        return self.interval or Exponential(rate=self.rate)

    def victims(self, groups: Mapping[str, Group]) -> dict[str, Sequence[int]]:
        """The positions that the shock can fail, counted from 0, by group in file order."""
        if self.restore is not None:
            return {}
        for name in self.targets or ():
            if name not in groups:
                raise InputError(f"no such group. {suggestion(name, groups)}", ("targets",), name)
        struck = {name: group for name, group in groups.items() if name in (self.targets or groups)}
        if self.positions is None:
            return {name: range(group.n) for name, group in struck.items()}
        for name, group in struck.items():
            if max(self.positions) > group.n:
                problem = f'group "{name}" has only {group.n} positions. Change this or targets.'
                raise InputError(problem, ("positions",), list(self.positions))
        return dict.fromkeys(struck, sorted({position - 1 for position in self.positions}))
