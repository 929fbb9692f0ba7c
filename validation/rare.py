"""Named models whose failures are rare, and whose exact answers are known.

Each is hard for `rare` in a way of its own.
"""

from typing import Any

import consim
from consim import Model
from validation.matrix import Table, bridge, exponential, fixed

_MEASURES = ["unreliability", "mttf", "steady_unavailability", "failure_frequency"]
_CONTINUE = {"while_down": "continue"}
_LINE = {"structure": "consecutive:F", "crew": "shop"}
_ERLANG = {"law": "erlang", "shape": 2, "mean": 1}


def _lognormal(sigma: float) -> Table:
    return {"law": "lognormal", "mu": 0, "sigma": sigma}


def _mixture(chance: float, rare: Table, usual: Table) -> Table:
    return {"law": "mixture", "weights": [chance, 1 - chance], "laws": [rare, usual]}


def _group(n: int, rate: float | str, repair: Table | None, **more: Any) -> Table:
    usual = {"n": n, "structure": "parallel", "life": exponential(rate), "repair": repair}
    return {key: value for key, value in (usual | more).items() if value is not None}


def _model(units: Table, crew: Table | None = None, **tables: Any) -> Table:
    crews = {"shop": crew or {}} if "crew" in units else {}
    return {"groups": {"units": units, **tables.pop("groups", {})}, "crews": crews, **tables}


def _structures() -> dict[str, Table]:
    worn = {"law": "weibull", "shape": 2, "mean": 1000}
    observed = {"law": "empirical", "values": [3 * j + j * j / 70 for j in range(1, 61)]}
    return {
        "five in parallel": _model(_group(5, 0.005, _lognormal(0.5), crew="shop")),
        "Weibull line": _model(
            _group(30, 0, {"law": "lognormal", "mean": 3, "sd": 1.5}, life=worn, k=4)
            | {"structure": "consecutive:F"},
            system=_CONTINUE,
        ),
        "stiff line": _model(_group(5, 1e-6, exponential(1), k=3, **_LINE)),
        "unequal rates": _model(_group(6, "1e-5 * 3^i", exponential("4 / i"), k=3, **_LINE)),
        "ring": _model(
            _group(7, 1e-3, _ERLANG, k=4, circular=True, priority="i", **_LINE),
            {"discipline": "priority"},
            system=_CONTINUE,
        ),
        "ten deep": _model(_group(12, 0.01, fixed(1), structure="k-out-of-n:G", k=3, crew="shop")),
        "many always out": _model(
            _group(40, 0.03, _lognormal(0.5), structure="k-out-of-n:F", k=12), system=_CONTINUE
        ),
        "any five in a row": _model(
            _group(25, 0.01, exponential(1), structure="consecutive:G", k=5), system=_CONTINUE
        ),
        "two like causes": _model(
            _group(2, 3e-5, exponential(1), crew="shop"),
            groups={"others": _group(5, 2e-3, exponential(0.1))},
        ),
        "short and long outages": _model(
            _group(2, 3e-5, exponential(1)), groups={"slow": _group(3, 1e-7, exponential(1e-4))}
        ),
        "observed lives": _model(_group(3, 0, _lognormal(0.5), life=observed), system=_CONTINUE),
        "two sparse runs on a ring": _model(
            _group(12, 2e-3, _lognormal(0.5), structure="consecutive:F", k=2, m=2, gap=1)
            | {"f": 5, "circular": True},
            system=_CONTINUE,
        ),
        "lattice": _model(
            _group(6, 1e-3, exponential(1), structure="lattice:F", rows=2, r=2, k=2, crew="shop")
        ),
        "bridge network": _model(
            _group(2, 1e-3, exponential(1), crew="shop"),
            groups={name: _group(1, 1e-5, exponential(1), crew="shop") for name in "abcd"},
            blocks={"bridge": bridge("units", *"abcd")},
        ),
        "no repair": _model(
            _group(12, 0, None, structure="consecutive:F", k=4, life=worn | {"mean": 2e4}),
            run={"measures": ["unreliability"], "times": [250, 1000]},
        ),
    }


def _delays() -> dict[str, Table]:
    slow = _mixture(1e-4, exponential(0.003), exponential(1))
    return {
        "heavy-tailed repair": _model(_group(4, 1e-5, _lognormal(1.5), crew="shop")),
        "two repairers, some long repairs": _model(_group(5, 1e-4, slow, crew="shop"), {"size": 2}),
        "heavy-tailed vacation": _model(
            _group(3, 1e-4, exponential(1), crew="shop"),
            {"vacation": _lognormal(1.2), "vacation_policy": "single"},
        ),
    }


def _lots() -> dict[str, Table]:
    long = exponential(1e-4)
    line = _group(7, 3e-4, exponential(1), k=4, **_LINE)
    aged = {"law": "erlang", "shape": 2, "mean": 200}
    spares = _group(3, 1e-5, _ERLANG, crew="shop", active=1)
    return {
        "shock that fails some": _model(line, shocks={"s": {"rate": 1e-5, "probability": 0.01}}),
        "shock with restore": _model(line, shocks={"s": {"rate": 1e-17, "restore": long}}),
        "switch that can fail": _model(spares | {"switch_success": 0.9999}),
        "cold standby that wears": _model(spares | {"life": aged}),
    }


def models() -> dict[str, Model]:
    cases = _structures() | _delays() | _lots()
    run = {"run": {"measures": _MEASURES, "horizon": 1000}}
    return {name: consim.load(run | case) for name, case in cases.items()}
