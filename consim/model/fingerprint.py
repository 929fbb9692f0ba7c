"""A digest of a part of a model, by which a checkpoint recognises its scenario.

Keys at their defaults are left out, so that a new key changes no stored digest.
"""

import hashlib
import inspect
import json
from collections.abc import Mapping, Set
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from consim.model.fields import is_list
from consim.model.laws import Law, Scipy
from consim.model.laws.hazard import RateLaw
from consim.model.part import Part
from consim.model.transition_table import TransitionTable

_TAIL_PROBABILITIES = (1 - 1e-6, 0.999, 0.97, 0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 1e-3, 1e-6, 1e-12)


def fingerprint(value: Any) -> str:
    """Return a short digest of the value that, unlike `hash`, is the same in every process."""
    return hashlib.sha256(json.dumps(_plain(value)).encode()).hexdigest()[:24]


def _plain(value: Any) -> Any:
    """Reduce the value to lists, strings and numbers that JSON can hold."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, Scipy):  # Stored digests rest on SciPy's own digits.
        return _behaviour(value.reported())
    if isinstance(value, RateLaw):  # It may hold any function.
        return _behaviour(value)
    if isinstance(value, Part):
        fields = type(value).model_fields
        given = {key: _plain(entry) for key, entry in value if entry != fields[key].default}
        return [value.keyword if isinstance(value, Law) else "", sorted(given.items())]
    if isinstance(value, TransitionTable):
        return [_bulk(column) for column in value.columns()]
    if isinstance(value, Mapping):  # The order of groups and shocks decides ties.
        return [[str(key), _plain(entry)] for key, entry in value.items()]
    if callable(value):
        return _function(value)
    if isinstance(value, Set):
        return sorted(json.dumps(_plain(entry)) for entry in value)
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain(entry) for entry in value] if is_list(value) else float(value)  # type: ignore[arg-type]
    return [type(value).__name__, _data(getattr(value, "__dict__", {}))]


def _bulk(column: Any) -> Any:
    """Describe a column that may have millions of entries."""
    if isinstance(column, np.ndarray):
        return hashlib.sha256(column.astype("<f8").tobytes()).hexdigest()
    return column


def _behaviour(law: Law) -> list[str]:
    """Describe a law by its quantiles, far into both tails, and its survival function at them.

    The survival function tells apart discrete laws that have the same quantiles.
    """
    quantiles = [law.upper_quantile(chance) for chance in _TAIL_PROBABILITIES]
    values = [np.ravel(each) for time in quantiles for each in (time, law.sf(time))]
    return [f"{value:.9g}" for value in np.concatenate(values)]


def _function(function: Any) -> Any:
    """Describe a function by its source and the data that it names, but not by what it calls."""
    if isinstance(function, partial):
        return _plain([function.func, function.args, function.keywords])
    if inspect.ismethod(function):
        return [_function(function.__func__), _data(getattr(function.__self__, "__dict__", {}))]
    if not inspect.isfunction(function):
        return [getattr(function, "__name__", ""), _data(getattr(function, "__dict__", {}))]
    text = function.__qualname__
    with suppress(OSError):
        text = inspect.getsource(function)
    seen = inspect.getclosurevars(function)
    named = {**seen.globals, **seen.nonlocals, **(function.__kwdefaults__ or {})}
    return [text, _data(named), _data({"": function.__defaults__})]


def _data(named: Mapping[str, Any]) -> Any:
    """Describe the named values, except for functions and modules."""
    found = []
    for name in sorted(named):
        if not (callable(named[name]) or inspect.ismodule(named[name])):
            with suppress(RecursionError):  # Data may hold itself.
                found.append([name, _plain(named[name])])
    return found
