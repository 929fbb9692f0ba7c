"""A digest of a part of a model, by which a checkpoint knows its scenario.

Keys at their defaults are left out, so that a new key changes no stored digest.
"""

import hashlib
import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from consim.model.fields import Part, is_list
from consim.model.laws import Law, Scipy


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(_plain(value)).encode()).hexdigest()[:24]


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, Scipy):  # A distribution may be any object, so it is known by its values.
        quantiles = [np.ravel(value.upper_quantile(chance)) for chance in (0.9, 0.5, 0.1, 0.001)]
        return [f"{time:.9g}" for time in np.concatenate(quantiles)]
    if isinstance(value, Part):
        fields = type(value).model_fields
        given = {key: _plain(entry) for key, entry in value if entry != fields[key].default}
        return [value.keyword if isinstance(value, Law) else "", sorted(given.items())]
    if isinstance(value, Mapping):  # The order of groups and shocks decides ties.
        return [[str(key), _plain(entry)] for key, entry in value.items()]
    if callable(value):
        return _function(value)
    return [_plain(entry) for entry in value] if is_list(value) else type(value).__name__


def _function(function: Any) -> Any:
    """Its text and the data that it names. The functions that it calls are not looked into."""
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
    kinds = (Real, str, tuple, list, dict, np.ndarray, Part)
    found = []
    for name in sorted(named):
        if isinstance(named[name], kinds):
            with suppress(RecursionError):  # Data may hold itself.
                found.append([name, _plain(named[name])])
    return found
