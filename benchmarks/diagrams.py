"""Rules of 100,000 states loaded, and curves of 1,000 states with a general repair solved."""

import math
import time
import warnings

from benchmarks.rows import Row

_LAWS = {
    "Weibull of shape 0.5": {"law": "weibull", "shape": 0.5, "mean": 1},
    "lognormal": {"law": "lognormal", "mean": 1, "sd": 1},
    "fixed": {"law": "fixed", "value": 1},
}
_ERLANG = {"law": "erlang", "shape": 3, "mean": 1}


def _one_kind(repair, n=999, load=0.9, down_from=10):
    events = {
        "failure": {"when": f"j < {n}", "rate": f"(1 - j / {n}) * {load}", "set": {"j": "j + 1"}},
        "repair": {"when": "j > 0", "time": repair, "set": {"j": "j - 1"}},
    }
    return {"diagram": {"variables": {"j": 0}, "up": f"j < {down_from}", "events": events}}


def _two_kinds(repair, n=31):
    events = {
        "a_fails": {"rate": f"({n} - a) * 0.8 / {n}", "set": {"a": "a + 1"}},
        "b_fails": {"rate": f"({n} - b) * 1.5 / {n}", "set": {"b": "b + 1"}},
        "a_returns": {"when": "a > 0", "time": repair, "set": {"a": "a - 1"}},
        "b_returns": {"rate": "b * 0.7", "set": {"b": "b - 1"}},
    }
    return {"diagram": {"variables": {"a": 0, "b": 0}, "up": "a + b < 8", "events": events}}


def _overloaded(repair):
    return _one_kind(repair, load=20, down_from=600)


def loading():
    import consim

    def seconds(n):
        started = time.perf_counter()
        consim.load(_two_kinds(_ERLANG, n))
        return time.perf_counter() - started

    seconds(3)
    whole, quarter = seconds(315), seconds(157)
    measured = f"{whole:.2f} s, and {quarter:.2f} s for a quarter"
    yield Row("Loading rules of 99,856 states", measured, whole / quarter, most=5)


def curves():
    shapes = {"One kind of unit": _one_kind, "Two kinds": _two_kinds, "Overloaded": _overloaded}
    for shape, build in shapes.items():
        markov = _seconds(build(_ERLANG))
        for name, law in _LAWS.items():
            general = _seconds(build(law))
            shown = f"{general:.1f} s" if general < math.inf else "refused"
            measured = f"{shown}, and {markov:.1f} s with an Erlang law"
            yield Row(f"{shape}, {name}", measured, general / markov)


def _seconds(scenario):
    """Time a curve of 50 points, and give infinity if any of them is refused."""
    import consim

    model, started = consim.load(scenario), time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore", category=consim.ConsimWarning):
            rows = len(consim.solve(model, measures="availability", times=range(1, 51)))
    except consim.InputError:
        rows = 0
    return time.perf_counter() - started if rows == 50 else math.inf
