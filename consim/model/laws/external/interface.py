"""One interface to SciPy's frozen distributions and to its newer random variables."""

import copyreg
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from consim.model.fields import Curve, Floats, floats


def is_variable(distribution: Any) -> bool:
    """Tell whether it is of the classes that SciPy has had since 1.15, such as `stats.Normal`."""
    return hasattr(distribution, "icdf")


def is_discrete(distribution: Any) -> bool:
    """Tell whether a distribution or a family is discrete."""
    if is_variable(distribution):  # All of them have a `pmf`, and their base classes are private.
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(distribution).__mro__)
    return hasattr(distribution, "pmf")


def mend_pickling() -> None:
    """Make `stats.Normal` keep its parameters when it is pickled.

    SciPy unpickles every `Normal` as the standard one, which a worker would then draw from.
    """
    from scipy import stats

    copyreg.pickle(stats.Normal, lambda normal: (_blank, (type(normal),), vars(normal)))


def _blank(kind: type) -> object:
    """Make an instance without calling its class's own `__new__`."""
    return object.__new__(kind)


def quiet(method: Callable[[Any], Any]) -> Curve:
    """Wrap a method so that it gives no warnings, and gives NaN for a value at which it fails."""

    def call(values: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                return np.array(method(values), dtype=np.float64)
            except (ArithmeticError, RuntimeError, TypeError, ValueError):
                if np.size(values) <= 1:
                    return np.full(np.shape(values), np.nan)
        halves = np.array_split(np.ravel(values), 2)
        return np.concatenate([call(half) for half in halves]).reshape(np.shape(values))

    return call


def tail_functions(distribution: Any) -> tuple[Curve, Curve]:
    """Return the distribution function and the survival function."""
    upper = distribution.ccdf if is_variable(distribution) else distribution.sf
    return quiet(distribution.cdf), quiet(upper)


def inverse_functions(distribution: Any) -> tuple[Curve, Curve]:
    """Return the inverses of the distribution function and of the survival function."""
    if is_variable(distribution):
        return quiet(distribution.icdf), quiet(distribution.iccdf)
    return quiet(distribution.ppf), quiet(distribution.isf)


def inverts_one_by_one(distribution: Any) -> bool:
    """Tell whether the family has no inverse of its own, so that SciPy searches for each value."""
    from scipy import stats

    return (
        not is_variable(distribution) and type(distribution.dist)._ppf is stats.rv_continuous._ppf
    )


def unshifted(distribution: Any) -> tuple[Any, float]:
    """Return a discrete distribution without its `loc`, and that `loc`."""
    if is_variable(distribution):
        return distribution, 0.0
    names = (distribution.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*names, "loc"], distribution.args, strict=False)) | distribution.kwds
    shift = float(given.pop("loc", 0))
    return distribution.dist(**given), shift


def bin_edges(distribution: Any) -> Floats:
    """Return the times at which a histogram's density jumps, or none for another law.

    SciPy keeps them private. They only save work, so nothing is wrong if they go missing.
    """
    edges = floats(getattr(getattr(distribution, "dist", None), "_hbins", []))
    if not len(edges):
        return edges
    low, high = distribution.support()
    return floats(low + (edges - edges[0]) * ((high - low) / (edges[-1] - edges[0])))
