"""The copula that makes the lives of a group's units depend on each other."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from consim.errors import InputError
from consim.model.fields import Number, one_of
from consim.model.part import Part

MAX_THETA = 10_000
#: Closer to 0, the parameter of Clayton's or Frank's copula changes no digit that is given.
_NEGLIGIBLE = 1e-16


class Dependence(Part):
    """An Archimedean copula between the lives of a group's units.

    It joins the lives that start together: at time 0, and after a restore. A life that follows a
    repair is independent, and so are the lives of support devices.

    Parameters
    ----------
    copula : {"gumbel-hougaard", "clayton", "frank"}
        The family.
    theta : float
        The strength of the dependence. Lives are independent at 1 for "gumbel-hougaard", and at 0
        for the others. For two units, "frank" also takes negative values.
    joins : {"survival", "cdf"}, default "survival"
        Whether the copula joins the survival functions of the lives or their distribution
        functions.

    Examples
    --------
    Two units in series both survive to t with the chance exp(-sqrt(2) t).

    >>> import consim
    >>> dependence = consim.Dependence(copula="gumbel-hougaard", theta=2)
    >>> pair = consim.Group(n=2, life=consim.laws.Exponential(rate=1), dependence=dependence)
    >>> round(consim.solve(consim.Model(groups={"pair": pair}), measures="mttf")[0].value, 6)
    0.707107
    """

    copula: Annotated[str, one_of("gumbel-hougaard", "clayton", "frank")]
    theta: Number
    joins: Annotated[str, one_of("survival", "cdf")] = "survival"

    @property
    def is_independent(self) -> bool:
        """Whether `theta` has the value at which the lives are independent."""
        if self.copula == "gumbel-hougaard":
            return self.theta == 1
        return abs(self.theta) < _NEGLIGIBLE

    def joins_survival(self, n: int) -> NDArray[np.bool_]:
        """Tell for each of n units whether the copula of |theta| joins its survival function.

        Frank's copula with a negative theta is that of -theta, with the second unit's tail swapped.
        """
        swapped = (np.arange(n) == 1) & (self.theta < 0)
        return np.asarray(swapped != (self.joins == "survival"))

    def check_units(self, n: int) -> None:
        """Raise `InputError` if the copula does not exist for so many units."""
        if self.theta < 0 and n > 2:
            problem = f"a negative value joins only two units, but n = {n}. Raise it to 0 or more."
            raise InputError(problem, ("dependence", "theta"), self.theta, code="conflicting-keys")

    def _check(self) -> None:
        least = {"gumbel-hougaard": 1, "clayton": 0, "frank": -MAX_THETA}[self.copula]
        if not least <= self.theta <= MAX_THETA:
            problem = f"must be from {least:,} to {MAX_THETA:,} for the {self.copula} copula."
            if self.theta < 0:
                problem += ' For negative dependence between two units, use "frank".'
            raise InputError(problem, ("theta",), self.theta)
