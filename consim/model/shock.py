"""Common causes of failure."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from consim.errors import InputError, suggestion
from consim.model.fields import LISTED, Count, NonNegative, Probability, Text
from consim.model.group import Group
from consim.model.laws import AnyLaw, Exponential, Law
from consim.model.marks import Mark, Role
from consim.model.part import Part


class Shock(Part):
    """Fails units of `targets` together or, with `restore`, takes the whole system down.

    Parameters
    ----------
    rate : float, optional
        The rate of a Poisson process of shocks. Give this or `interval`.
    interval : Law, optional
        The law of the time between shocks.
    targets : list of str, optional
        The groups that it strikes. By default it strikes all.
    positions : list of int, optional
        It strikes only these positions of the targets, counted from 1.
    probability : float, default 1
        The chance that it fails each unit. Support devices are not struck.
    restore : Law, optional
        With this, the shock fails no units but takes the system down for one draw of this law,
        after which everything is as new.

    Examples
    --------
    >>> import consim
    >>> unit = consim.Group(life=consim.laws.Exponential(rate=1))
    >>> flood = consim.Shock(rate=2, probability=0.5)
    >>> model = consim.Model(groups={"pump": unit}, shocks={"flood": flood})
    >>> round(consim.solve(model, measures="mttf")[0].value, 6)
    0.5
    """

    rate: NonNegative | None = None
    interval: Annotated[AnyLaw | None, Role.INTERVAL] = None
    targets: Annotated[Sequence[Text], LISTED] | None = None
    positions: Annotated[Annotated[Sequence[Count], LISTED] | None, Mark.SHAPES_STATES] = None
    probability: Annotated[Probability, Mark.CHANCE] = 1.0
    restore: Annotated[AnyLaw | None, Role.RESTORE] = None

    def _check(self) -> None:
        if (self.rate is None) == (self.interval is None):
            problem = "a shock needs rate or interval. Give exactly one of them."
            raise InputError(
                problem, code="missing-key" if self.rate is None else "conflicting-keys"
            )
        if self.spacing.size is not None:
            raise InputError("must be one law with one value for each parameter.", ("interval",))
        if self.spacing.sf(0.0) == 0:
            raise InputError("is always 0, so time would never advance. Raise it.", ("interval",))
        if self.restore is not None:
            for key, unset in (("targets", None), ("positions", None), ("probability", 1)):
                if getattr(self, key) != unset:
                    problem = "a shock with restore takes the whole system down."
                    raise InputError(
                        f"{problem} Remove {key} or restore.",
                        (key,),
                        getattr(self, key),
                        code="conflicting-keys",
                    )

    @property
    def spacing(self) -> Law:
        """The law of the time between shocks."""
        # The rate was checked already, and for a formula it is a symbol.
        return self.interval or Exponential.model_construct(rate=self.rate)

    def victims(self, groups: Mapping[str, Group]) -> dict[str, Sequence[int]]:
        """Return the positions that the shock can fail, from 0, by group in file order."""
        if self.restore is not None:
            return {}
        for name in self.targets or ():
            if name not in groups:
                problem = f"no such group. {suggestion(name, groups)}"
                raise InputError(problem, ("targets",), name, code="unknown-name")
        struck = {name: group for name, group in groups.items() if name in (self.targets or groups)}
        if self.positions is None:
            return {name: range(group.n) for name, group in struck.items()}
        for name, group in struck.items():
            if max(self.positions) > group.n:
                problem = f'group "{name}" has only {group.n} positions. Change this or targets.'
                raise InputError(
                    problem, ("positions",), list(self.positions), code="conflicting-keys"
                )
        return dict.fromkeys(struck, sorted({position - 1 for position in self.positions}))
