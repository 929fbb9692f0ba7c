"""Laws borrowed from `scipy.stats`, which is slow to import and so is loaded on demand."""

import warnings
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from consim.errors import InputError, suggestion
from consim.model.fields import Curve, Floats, Numbers, Text, floats
from consim.model.laws.base import Law, by_position


def _family(value: Any) -> Any:
    if hasattr(value, "ppf"):
        return value
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    names = [name for name in stats.__all__ if isinstance(getattr(stats, name), kinds)]
    if not isinstance(value, str) or value.lower() not in names:
        raise InputError(f"scipy.stats has no such distribution. {suggestion(str(value), names)}")
    return getattr(stats, value.lower())


class Scipy(Law):
    """A `scipy.stats` distribution: its `name` and its own arguments, or a frozen one."""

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
            raise InputError(error.problem, (key, *error.place[3:]), error.value) from None

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{"name": self.name, **dict(self.arguments), **changes})

    def _check(self) -> None:
        super()._check()
        if not hasattr(self.name, "dist"):
            shapes = (self.name.shapes or "").replace(",", " ").split()
            known = [*shapes, "loc"] if self.has_atoms() else [*shapes, "loc", "scale"]
            for key, value in self.arguments:
                if key not in known:
                    raise InputError(f"unknown key. {suggestion(key, known)}", (key,), value)
            for key in shapes:
                if key not in dict(self.arguments):
                    raise InputError(f"{self.name.name} needs this key. Add it.", (key,))
        with np.errstate(all="ignore"):
            least = self.frozen().support()[0]
        if np.ndim(least) and self.size is None:
            raise InputError("has arrays as arguments. Give a list of distributions instead.")
        if np.any(np.isnan(least)):
            raise InputError("SciPy rejects these arguments. See the distribution's own page.")
        if np.any(least < 0):
            raise InputError(
                'can give negative times. Shift it with loc, or use law = "normal", '
                "which is truncated at 0."
            )

    def frozen(self) -> Any:
        return _frozen(self.name, self.arguments)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        return floats(self.frozen().cdf(t)), floats(self.frozen().sf(t))

    def quantile(self, p: ArrayLike) -> Floats:
        return self._verified(self.frozen().ppf, self.cdf, super().quantile, floats(p))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        return self._verified(self.frozen().isf, self.sf, super().upper_quantile, floats(q))

    def _verified(self, inverse: Curve, tail: Curve, bisect: Curve, chances: Floats) -> Floats:
        """Some of SciPy's inverses fail far out in the tails."""
        with warnings.catch_warnings(action="ignore"):
            times = floats(inverse(chances))
            wrong = ~(abs(tail(times) - chances) <= 1e-10 * chances + 1e-15)
            if wrong.any() and self.size:
                return np.where(wrong, bisect(chances), times)
            if wrong.any():
                times[wrong] = bisect(chances[wrong])
        return times

    def never(self) -> Floats:
        return floats(0)

    def has_atoms(self) -> bool:
        return hasattr(self.name, "pmf")

    def atoms(self) -> Floats:
        if not self.has_atoms():
            return floats([])
        if self.size:
            return by_position(self).atoms()
        frozen = self.frozen()
        least = float(frozen.support()[0])
        if hasattr(frozen.dist, "xk"):
            return floats(frozen.dist.xk - frozen.dist.xk[0] + least)
        for power in range(4, 21):
            if self.sf(least + 2**power - 1) < 1e-14:
                return least + np.arange(2.0**power)
        raise InputError("takes more than a million values. Use a continuous distribution.")

    def average(self) -> Floats:
        with warnings.catch_warnings(action="ignore"):
            return np.nan_to_num(floats(self.frozen().mean()), nan=np.inf, posinf=np.inf)

    def points(self, probe: Curve = floats) -> tuple[Floats, Floats]:
        if not self.has_atoms():
            return super().points(probe)
        return self.atoms(), floats(self.frozen().pmf(self.atoms()))


@lru_cache(maxsize=256)
def _frozen(family: Any, arguments: tuple[tuple[str, Any], ...]) -> Any:
    if hasattr(family, "dist"):
        return family
    return family(**{key: floats(value) for key, value in arguments})
