"""Studies and claims on values far below the rounding error of 1, against closed forms."""

import math

import pytest

import consim
from tests.cases import exponential

RATE, REPAIR = 1e-8, 0.1
DOWN = RATE / (RATE + REPAIR)  # of one unit; the system's unavailability is its cube, 1e-21


def triple(**tables):
    group = {"n": "n", "structure": "parallel"}
    group |= {"life": exponential("l"), "repair": exponential("m")}
    parameters = {"n": 3, "l": RATE, "m": REPAIR}
    return consim.load({"parameters": parameters, "groups": {"g": group}, **tables})


@pytest.mark.parametrize(
    ("measure", "claim", "expected"),
    [
        ("failure_frequency", {"formula": "1000 * l^3 / m^2"}, "differs"),
        ("failure_frequency", {"formula": "3 * l^3 / m^2"}, "differs"),
        ("failure_frequency", {"formula": "3 * l^3 / m^2", "digits": 4}, "reproduced"),
        ("failure_frequency", {"formula": "3 * m * (l / (l + m))^3"}, "reproduced"),
        ("failure_frequency", {"formula": "0"}, "differs"),
        ("failure_frequency", {"sign": "zero"}, "differs"),
        ("failure_frequency", {"sign": "positive"}, "reproduced"),
        ("failure_frequency", {"printed": "3.000e-22"}, "reproduced"),
        ("failure_frequency", {"printed": "3.1e-22"}, "differs"),
        ("steady_availability", {"formula": "1 - (l / (l + m))^3"}, "reproduced"),
        ("steady_availability", {"formula": "1 - 2 * (l / (l + m))^3"}, "differs"),
        ("steady_availability", {"vary": {"m": [1, 2]}, "trend": "rises"}, "reproduced"),
        ("steady_availability", {"vary": {"m": [1, 2]}, "trend": "constant"}, "differs"),
        ("steady_availability", {"derivative": "m", "printed": "3.000e-20"}, "reproduced"),
        ("steady_availability", {"derivative": "m", "sign": "zero"}, "differs"),
        ("steady_availability", {"less": {"set": {"n": 4}}, "printed": "-1.00e-21"}, "reproduced"),
        ("availability", {"times": [1, 2], "trend": "falls"}, "reproduced"),
        ("interval_availability", {"times": [1, 2], "trend": "falls"}, "reproduced"),
        (
            "unreliability",
            {"times": 1, "no_repair": True, "formula": "(1 - exp(-l * t))^3"},
            "reproduced",
        ),
        (
            "reliability",
            {"times": 1, "no_repair": True, "formula": "1 - 2 * (1 - exp(-l * t))^3"},
            "differs",
        ),
    ],
)
def test_verdicts(measure, claim, expected):
    model = triple(claims=[{"measure": measure, **claim}])
    assert consim.check(model, replications=20, seed=1, workers=1)[0].claim_verdict == expected


def test_a_difference_between_designs():
    designs = [triple(), consim.load(triple(), {"n": 4})]
    row = consim.compare(designs, measures="steady_availability")[1]
    assert row["difference"] == pytest.approx(DOWN**3 - DOWN**4, rel=1e-8, abs=0)


@pytest.mark.parametrize("measure", ["availability", "steady_availability", "profit_rate"])
def test_a_derivative(measure):
    time = 10 if measure == "availability" else None
    risen = -math.expm1(-(RATE + REPAIR) * time) if time else 1
    by_rate = REPAIR / (RATE + REPAIR) ** 2 * risen + DOWN * (time or 0) * (1 - risen)
    (row,) = consim.sensitivity(triple(costs={"revenue": 1}), "l", measures=measure, times=time)
    assert row.value == pytest.approx(-3 * (DOWN * risen) ** 2 * by_rate, rel=1e-7, abs=0)


def test_the_best_design_and_a_limit_of_many_nines():
    best = consim.optimize(triple(), maximize="steady_availability", vary={"n": [3, 5, 4]})
    assert [row["n"] for row in best] == [5, 4, 3]
    limit = f"steady_availability >= 0.{'9' * 25}"
    fewest = consim.optimize(triple(), minimize="mttf", vary={"n": [3, 4, 5]}, subject_to=limit)
    assert fewest[0]["n"] == 4


def test_a_chance_of_failure_close_to_one():
    model = consim.load(triple(), {"n": 1, "l": 1})
    (row,) = consim.sensitivity(model, "l", measures="unreliability", times=100)
    assert row.value == pytest.approx(100 * math.exp(-100), rel=1e-7, abs=0)


@pytest.mark.parametrize("options", [{}, {"symbols": ["m"]}])
def test_the_value_of_a_closed_form(options):
    (row,) = consim.formula(triple(), measures="steady_unavailability", **options)
    assert row.value == pytest.approx(DOWN**3, rel=1e-10, abs=0)


@pytest.mark.parametrize("while_down", ["continue", "suspend"])
def test_birnbaum_importance(while_down):
    rows = consim.importance(triple(system={"while_down": while_down}))
    assert [row.value for row in rows] == pytest.approx(
        [DOWN**2] * 3 + [1 / 3] * 3, rel=1e-8, abs=0
    )
