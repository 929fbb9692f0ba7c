"""The rules for the system as a whole."""

from typing import Annotated

from consim.model.fields import Text, one_of
from consim.model.laws import AnyLaw
from consim.model.marks import Role
from consim.model.part import Part


class System(Part):
    """How the groups combine, and what happens when the system fails.

    Parameters
    ----------
    structure : str, optional
        How groups and blocks combine, as in "series(a, parallel(b, c), at_least(2, d, e, f))". A
        name may appear more than once. By default, whatever no block uses is in series.
    while_down : {"suspend", "continue"}, default "suspend"
        Whether ageing and shocks stand still while the system is down, or run on. Repairs go on
        either way.
    restore : Law, optional
        With this, a system failure drops all repairs, and after one draw of this law everything
        is as new. Its parameters may have an entry for each number of failed positions, from 0.

    Examples
    --------
    >>> import consim
    >>> unit = consim.Group(life=consim.laws.Exponential(rate=1))
    >>> system = consim.System(structure="parallel(a, b)")
    >>> model = consim.Model(groups={"a": unit, "b": unit}, system=system)
    >>> round(consim.solve(model, measures="mttf")[0].value, 6)
    1.5
    """

    structure: Text | None = None
    while_down: Annotated[str, one_of("suspend", "continue")] = "suspend"
    restore: Annotated[AnyLaw | None, Role.RESTORE] = None
