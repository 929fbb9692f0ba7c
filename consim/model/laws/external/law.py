"""The `scipy` law that users write, and the checks of its arguments."""

from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from consim.errors import InputError, suggestion
from consim.model.fields import Curve, Floats, Numbers, Text, floats
from consim.model.laws.base import MAX_DISTINCT, Law, by_position, is_from_scipy
from consim.model.laws.external import interface
from consim.model.laws.external.continuous import Continuous, Reported
from consim.model.laws.external.discrete import Discrete
from consim.model.laws.external.positions import Positions

#: A continuous law may give negative times this rarely, as by rounding. It is then cut at 0.
_NEGLIGIBLE = 1e-12
_FEW_POSITIONS = 20


def _family(value: Any) -> Any:
    """Validate `name`, and return the SciPy family or distribution that it stands for."""
    if isinstance(value, type):
        raise InputError(f"is a class. Give it its parameters, as in {value.__name__}(...).")
    if interface.is_variable(value):
        interface.mend_pickling()
    if is_from_scipy(value):
        return value
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    names = [name for name in stats.__all__ if isinstance(getattr(stats, name), kinds)]
    if not isinstance(value, str) or value.lower() not in names:
        raise InputError(
            f"scipy.stats has no such distribution. {suggestion(str(value), names)}",
            code="unknown-name",
        )
    return getattr(stats, value.lower())


class Scipy(Law):
    """A distribution from `scipy.stats`, continuous or discrete.

    Its tails and its mean are checked against its density or mass function, and are computed from
    that where SciPy's own are inaccurate. Wherever a law is expected, a SciPy distribution may also
    be given directly.

    Parameters
    ----------
    name : str or object
        The name of a family in `scipy.stats`, a frozen distribution, or a random variable such as
        `stats.truncate` makes. It must not give negative times.
    **arguments : float or sequence of float
        With a family, its own arguments by name: the shapes, `loc`, and `scale` if it is
        continuous. `loc` and `scale` are times.

    Examples
    --------
    >>> from consim.laws import Scipy
    >>> round(float(Scipy(name="lomax", c=3, scale=2000).average()), 6)
    1000.0
    """

    keyword = "scipy"
    name: Annotated[Any, PlainValidator(_family)]
    arguments: tuple[tuple[Text, Numbers], ...] = ()

    def __init__(self, /, **fields: Any) -> None:
        own = {key: fields.pop(key) for key in ("name",) if key in fields}
        try:
            super().__init__(**own | {"arguments": tuple(fields.items())})
        except InputError as error:
            if error.place[:1] != ("arguments",):
                raise
            key = list(fields)[int(error.place[1])]
            raise error.at((key, *error.place[3:]), error.value) from None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with another `name`, or with some arguments changed."""
        return type(self)(**{"name": self.name, **dict(self.arguments), **changes})

    def _check(self) -> None:
        super()._check()
        if _is_frozen(self.name):
            if self.arguments:
                key, value = self.arguments[0]
                problem = "the distribution has its arguments already. Remove this key."
                raise InputError(problem, (key,), value, code="conflicting-keys")
        else:
            shapes = (self.name.shapes or "").replace(",", " ").split()
            known = [*shapes, "loc"] if self.has_atoms() else [*shapes, "loc", "scale"]
            for key, value in self.arguments:
                if key not in known:
                    raise InputError(
                        f"unknown key. {suggestion(key, known)}", (key,), value, code="unknown-key"
                    )
            for key in shapes:
                if key not in dict(self.arguments):
                    raise InputError(
                        f"{self.name.name} needs this key. Add it.", (key,), code="missing-key"
                    )
        with np.errstate(all="ignore"):
            least = self.frozen().support()[0]
        if np.ndim(least) and self.size is None:
            raise InputError("has arrays as arguments. Give a list of distributions instead.")
        if np.any(np.isnan(least)):
            raise InputError("SciPy rejects these arguments. See the distribution's own page.")
        if np.any(least < 0) and (
            self.has_atoms() or not np.all(self.frozen().cdf(0.0) <= _NEGLIGIBLE)
        ):
            if interface.is_variable(self.name):
                raise InputError("can give negative times. Cut it with stats.truncate(X, lb=0).")
            raise InputError(
                'can give negative times. Shift it with loc, or use law = "normal", '
                "which is truncated at 0."
            )

    def frozen(self) -> Any:
        """Return the SciPy distribution with its arguments filled in."""
        return _frozen(self.name, self.arguments)

    def reported(self) -> Law:
        """Return the law that a checkpoint's fingerprint is taken from.

        It uses SciPy's own functions, unless they are slow, or are wrong for a discrete law. A
        checkpoint whose histories were drawn by wrong functions is then not resumed.
        """
        if interface.is_variable(self.name):
            return self
        if self.has_atoms():
            for law in set(by_position(self).laws):
                own = _evaluated(law)
                if isinstance(own, Discrete) and not own.agrees_with_scipy():
                    return self
        return Reported(distribution=self.frozen())

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, checked against the density or the mass function."""
        return _evaluated(self).tails(t)

    def _tail(self, side: int, t: Floats) -> Floats:
        return _evaluated(self)._tail(side, t)

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the least time t with P(T <= t) >= p."""
        return _evaluated(self).quantile(p)

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the least time t with P(T > t) <= q."""
        return _evaluated(self).upper_quantile(q)

    def never(self) -> Floats:
        """Return 0, since the duration always ends."""
        return floats(0)

    def has_atoms(self) -> bool:
        """Tell whether the family is discrete."""
        return interface.is_discrete(self.name)

    def is_discrete(self) -> bool:
        """Tell whether the family is discrete."""
        return self.has_atoms()

    def atoms(self) -> Floats:
        """Return the values of a discrete law, and none for a continuous one."""
        return _evaluated(self).atoms() if self.has_atoms() else floats([])

    def breaks(self) -> Floats:
        """Return the atoms, or the ends of the support and the edges of a histogram's bins."""
        return _evaluated(self).breaks()

    def average(self) -> Floats:
        """Return the mean, checked against the density or the mass function."""
        return _evaluated(self).average()

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Return times and chances that stand for the law in the mean of `probe`."""
        return _evaluated(self).points(probe, breaks)


def _is_frozen(distribution: Any) -> bool:
    return hasattr(distribution, "dist") or interface.is_variable(distribution)


@lru_cache(maxsize=256)
def _frozen(family: Any, arguments: tuple[tuple[str, Any], ...]) -> Any:
    if _is_frozen(family):
        return family
    return family(**{key: floats(value) for key, value in arguments})


@lru_cache(maxsize=2 * MAX_DISTINCT)
def _evaluated(law: Scipy) -> Law:
    """Return the law that does the computing.

    It holds tables, which are cached here so that they are not sent to workers with the model.
    """
    if law.size and law.size > _FEW_POSITIONS and not law.has_atoms():
        many = Positions(distribution=law.frozen(), checked=lambda index: _evaluated(law.at(index)))
        if many.is_right():
            return many
    if law.size:
        return by_position(law)
    return (Discrete if law.has_atoms() else Continuous)(distribution=law.frozen())
