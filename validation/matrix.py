"""Named models that have exact answers and between them use every feature.

Each has a parameter `lambda` that scales the failure rates.
"""

from typing import Any

import consim
from consim import Model
from consim.model.measures import ON_REQUEST

Table = dict[str, Any]


def exponential(rate: float | str) -> Table:
    return {"law": "exponential", "rate": rate}


def fixed(value: float | str) -> Table:
    return {"law": "fixed", "value": value}


def bridge(a: str, b: str, c: str, d: str, tie: str) -> Table:
    """Return the network of the paths a-c and b-d, with a tie between their middles."""
    return {
        "links": [["in", a], ["in", b], [a, c], [b, d], [c, "out"], [d, "out"]],
        "two_way": [[end, tie] for end in (a, b, c, d)],
    }


LAWS: dict[str, Table] = {
    "exponential": exponential(1),
    "weibull": {"law": "weibull", "shape": 0.8, "mean": 1},
    "lognormal": {"law": "lognormal", "mean": 1, "sd": 1},
    "gamma": {"law": "gamma", "shape": 1.5, "mean": 1},
    "erlang": {"law": "erlang", "shape": 3, "mean": 1},
    "fixed": fixed(1),
    "uniform": {"law": "uniform", "low": 0.2, "high": 2},
    "triangular": {"law": "triangular", "low": 0, "mode": 0.5, "high": 2},
    "normal": {"law": "normal", "mean": 1, "sd": 0.7},
    "mixture": {"law": "mixture", "weights": [0.3, 0.7], "laws": [fixed(2), exponential(2)]},
    "empirical": {"law": "empirical", "values": [0.2, 0.5, 0.5, 3]},
    "sum": {
        "law": "sum",
        "laws": [fixed(0.2), {"law": "weibull", "shape": 2, "mean": 0.5}, exponential(3)],
    },
    "minimum": {
        "law": "minimum",
        "laws": [exponential(0.3), {"law": "weibull", "shape": 3, "scale": 2}],
    },
    "bernoulli": {"law": "bernoulli", "p": 0.8},
    "hazard": {"law": "hazard", "rate": "0.5 + x"},
    "scipy": {"law": "scipy", "name": "invgauss", "mu": 1},
    "copula-rate": {"law": "copula-rate", "theta": 2, "phi": 1.5},
    "gumbel-hougaard": {
        "law": "gumbel-hougaard",
        "theta": 2,
        "first": exponential(1),
        "second": exponential(0.5),
    },
}
_UNITS = {
    "n": 4,
    "structure": "consecutive:F",
    "k": 2,
    "life": exponential("lambda * (0.5 + i/4)"),
    "repair": exponential("3 / i"),
    "crew": "shop",
}
_CONTINUE = {"while_down": "continue"}


def _model(group: Table | None = None, crew: Table | None = None, **tables: Any) -> Table:
    units = {key: value for key, value in (_UNITS | (group or {})).items() if value is not None}
    return {
        "groups": {"units": units, **tables.pop("groups", {})},
        "crews": {"shop": crew or {}},
        "costs": {"revenue": 3, "downtime": 1, "busy": {"shop": 0.5}, "repair": {"units": 0.2}},
        **tables,
    }


def _structures() -> dict[str, Table]:
    other = {"life": exponential("lambda"), "repair": exponential(1)}
    return {
        "series": _model({"structure": "series", "k": None}),
        "parallel": _model({"structure": "parallel", "k": None, "n": 3}),
        "k-out-of-n:G": _model({"structure": "k-out-of-n:G", "k": 3}),
        "k-out-of-n:F, like units": _model({"structure": "k-out-of-n:F", "k": 3, "n": 6, **other}),
        "consecutive:F": _model(),
        "consecutive:G": _model({"structure": "consecutive:G"}),
        "consecutive:F, ring": _model({"circular": True, "n": 5}, system=_CONTINUE),
        "consecutive:G, ring": _model({"structure": "consecutive:G", "circular": True}),
        "window:F": _model({"structure": "window:F", "n": 5, "r": 3}),
        "window:F, ring": _model(
            {"structure": "window:F", "n": 5, "r": 4, "k": 3, "circular": True}
        ),
        "window:F, ring of independent units": _model(
            {"structure": "window:F", "n": 7, "r": 4, "k": 3, "circular": True},
            {"size": 7},
            system=_CONTINUE,
        ),
        "weighted:G": _model({"structure": "weighted:G", "weight": [0.1, 0.2, 0.3, 0.4], "k": 0.6}),
        "weighted:F, independent units": _model(
            {"structure": "weighted:F", "weight": "i", "k": 5}, {"size": 4}, system=_CONTINUE
        ),
        "two runs, ring": _model({"n": 5, "m": 2, "circular": True}, {"size": 2}),
        "sparse runs": _model({"n": 5, "k": 3, "gap": 1}),
        "(n, f, k)": _model({"n": 5, "f": 3}),
        "runs with every key, ring of independent units": _model(
            {"n": 9, "m": 2, "gap": 1, "f": 5, "circular": True}, {"size": 9}, system=_CONTINUE
        ),
        "lattice:F": _model({"structure": "lattice:F", "n": 6, "rows": 2, "r": 2}, {"size": 3}),
        "lattice:F, cylinder of independent units": _model(
            {"structure": "lattice:F", "n": 9, "rows": 3, "r": 2, "circular": True},
            {"size": 9},
            system=_CONTINUE,
        ),
        "blocks": _model(
            groups={"a": other, "b": other | {"crew": "shop"}},
            blocks={"train": "series(units, a)", "either": "parallel(train, series(a, b))"},
        ),
        "bridge network": _model(
            {"n": 2, "k": 1},
            {"discipline": "critical"},
            groups={"a": other, "b": other, "c": other | {"crew": "shop"}, "tie": other},
            blocks={"bridge": bridge("units", "a", "b", "c", "tie")},
        ),
        "load sharing": _model(
            {"load": [1, 1.5, 3], "life": {"law": "erlang", "shape": 2, "mean": "1 / lambda"}}
        ),
        "neighbour load, ring": _model({"k": 3, "neighbour_load": [1, 2, 4], "circular": True}),
        "nested groups": _model(
            groups={"a": other, "b": other | {"crew": "shop"}},
            system={"structure": "at_least(2, units, a, series(a, b), b)"},
        ),
        "support devices": _model({"n": 3, "support": other | {"crew": "shop"}}),
        "independent units": _model({"repair": LAWS["weibull"]}, {"size": 4}, system=_CONTINUE),
    }


def _crews() -> dict[str, Table]:
    group = {"repair": {"law": "erlang", "shape": 2, "mean": "i / 3"}}
    rules = [("fifo", "none")]
    rules += [
        (d, p) for d in ("lifo", "priority", "critical") for p in ("none", "resume", "repeat")
    ]
    cases = {
        f"{discipline}, pre-emption {preempt}": _model(
            group | ({"priority": [2, 1, 2, 0]} if discipline == "priority" else {}),
            {"discipline": discipline, "preempt": preempt},
            system=_CONTINUE,
        )
        for discipline, preempt in rules
    }
    for policy in ("multiple", "single"):
        away = {"vacation_policy": policy, "vacation": {"law": "erlang", "shape": 2, "mean": 1}}
        cases[f"{policy} vacations"] = _model(None, away | {"size": 2})
        cases[f"{policy} vacations, fixed"] = _model(
            {"repair": LAWS["gamma"]}, away | {"vacation": fixed(1)}
        )
    return cases | {"two repairers": _model(group, {"size": 2}, system=_CONTINUE)}


def _standby() -> dict[str, Table]:
    aged = {"law": "erlang", "shape": 2, "mean": "1 / lambda"}
    spare = {"n": 3, "structure": "k-out-of-n:G", "active": 2, "life": aged}
    return {
        "cold standby": _model(spare),
        "warm standby": _model(spare | {"dormancy": 0.4}),
        "hot standby": _model(spare | {"dormancy": 1}),
        "switch that can fail": _model(spare | {"n": 4, "switch_success": 0.7}),
        "windows whose switch can fail": _model(
            {"structure": "consecutive:G", "n": 5, "active": 2, "switch_success": 0.7}
        ),
        "standby windows": _model({"structure": "consecutive:G", "active": 2, "dormancy": 0.2}),
    }


def _shocks() -> dict[str, Table]:
    renewal = {"law": "erlang", "shape": 3, "mean": "2 / lambda"}
    return {
        "shock that fails all": _model(shocks={"s": {"rate": "lambda / 3"}}),
        "shock that fails some": _model(
            shocks={"s": {"rate": "lambda", "probability": 0.3, "positions": [1, 2, 4]}}
        ),
        "renewal shocks": _model(shocks={"s": {"interval": renewal, "probability": 0.5}}),
        "shock with restore": _model(shocks={"s": {"rate": "lambda / 3", "restore": fixed(1)}}),
        "restore by number failed": _model(system={"restore": exponential("3 / failed")}),
    }


def _laws() -> dict[str, Table]:
    cases = {}
    for name, law in LAWS.items():
        if name != "bernoulli":  # A repair that may never end leaves no long run to compare.
            cases[f"{name} repair"] = _model({"repair": law})
        steady = {"life": exponential("2 * lambda")}
        cases[f"{name} life"] = {
            "groups": {"a": {"n": 2, "structure": "parallel", "life": law}, "b": steady}
        }
    return cases


def _dependent_lives() -> dict[str, Table]:
    def line(life: Table, **dependence: Any) -> Table:
        units = {"n": 5, "structure": "consecutive:F", "k": 2, "life": life}
        measures = ["reliability", "interval_availability", "mttf", *ON_REQUEST]
        return {
            "groups": {"units": units | {"dependence": dependence}},
            "run": {"measures": measures},
        }

    unlike = {"law": "weibull", "shape": 1.5, "scale": "(0.5 + i/4) / lambda"}
    return {
        "Gumbel-Hougaard lives": line(unlike, copula="gumbel-hougaard", theta=2),
        "Clayton lives": line(exponential("lambda"), copula="clayton", theta=1.5, joins="cdf"),
        "Frank lives": line(unlike, copula="frank", theta=5),
    }


def _time_to_failure() -> dict[str, Table]:
    run = {"measures": ["mttf", *ON_REQUEST]}
    return {
        f"time to failure, {name} repair": _model({"repair": LAWS[name]}, run=run)
        for name in ("exponential", "fixed", "lognormal")
    }


def _diagrams() -> dict[str, Table]:
    transitions = [
        {"from": "new", "to": "worn", "rate": "2 * lambda"},
        {"from": "worn", "to": "new", "time": fixed(1)},
        {
            "from": "worn",
            "to": "down",
            "time": {"law": "weibull", "shape": 2, "mean": "0.4 / lambda"},
        },
        {"from": "down", "to": "new", "time": LAWS["lognormal"]},
    ]
    diagram = {"initial": "new", "up": ["new", "worn"], "transitions": transitions}
    return {"diagram": {"diagram": diagram | {"rewards": {"worn": {"worn": 1}}}}} | _clocks()


def _clocks() -> dict[str, Table]:
    standby = {
        "initial": {"S0": 0.8, "S1": 0.2},
        "up": ["S0", "S1"],
        "clocks": {"repair": {"time": fixed(1)}},
        "transitions": [
            {"from": "S0", "to": {"S1": 0.9, "S2": 0.1}, "rate": "lambda"},
            {"from": "S1", "to": "S2", "rate": "lambda"},
            {"from": "S1", "to": "S0", "clock": "repair", "count": "repairs"},
            {"from": "S2", "to": "S1", "clock": "repair", "count": "repairs"},
        ],
    }

    def rules(repair: Table, upset: Table) -> Table:
        events = {
            "failure": {"when": "j < 3", "rate": "(3 - j) * lambda", "set": {"j": "j + 1"}},
            "repair": {"when": "j and not away", "set": {"j": "j - 1"}} | repair,
            "upset": {"when": "j and not away", "rate": 0.5} | upset,
            "return": {"when": "away", "rate": 2, "set": {"away": 0}},
        }
        return {"diagram": {"variables": {"j": 0, "away": 0}, "up": "j < 2", "events": events}}

    leaves = {"set": {"away": 1}}
    return {
        "running clock, with chances and counts": {
            "diagram": standby,
            "costs": {"revenue": 3, "count": {"repairs": 1}},
        },
        "rules with a law by state": rules({"time": LAWS["weibull"] | {"mean": "1 / j"}}, leaves),
        "rules with a clock that restarts": rules(
            {"time": LAWS["uniform"]}, {"restart": ["repair"], "set": {"j": "min(j + 1, 3)"}}
        ),
        "rules with a clock that resumes": rules({"time": LAWS["erlang"], "resume": True}, leaves),
    }


def models() -> dict[str, Model]:
    cases = _structures() | _crews() | _standby() | _shocks() | _laws() | _diagrams()
    cases |= _dependent_lives() | _time_to_failure()
    for case in cases.values():
        case |= {"parameters": {"lambda": 0.4}, "run": {"times": [0.75, 3], **case.get("run", {})}}
    return {name: consim.load(case) for name, case in cases.items()}
