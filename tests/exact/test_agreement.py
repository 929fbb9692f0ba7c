"""Random scenarios agree between the solver and the simulation.

Each comparison has a false-alarm rate of 1e-7, so the 5,000 or so together have one of 5e-4.
"""

import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import consim
from tests.strategies import any_laws, diagrams, ends, phase_laws, rules, scenarios

ENGINES = ("fast", "simpy")


def agree(scenario):
    model = consim.load(scenario)
    options = {"times": [0.55, 2], "replications": 20_000, "max_events": 3 * 10**7}
    result = consim.simulate(model, confidence=1 - 1e-7, seed=1, workers=1, **options)
    rows = [row for row in result if row.exact is not None and row.low is not None]
    assume(rows)
    for row in rows:
        slack = (
            2e-6 * max(abs(row.exact), 100 * row.measure.startswith("profit"), 1)
            if row.time
            else 1e-9
        )
        assert (
            row.low - slack <= row.exact <= (math.inf if row.high is None else row.high) + slack
        ), row
    return rows


@pytest.mark.long
@settings(max_examples=50)
@given(scenarios(phase_laws, most_groups=2, most_units=3))
def test_markov_scenarios(scenario):
    agree(scenario)


@settings(max_examples=25)
@given(
    scenarios(phase_laws, most_groups=1, most_units=3),
    any_laws.filter(ends),
    st.sampled_from(["restore", "repair", "vacation"]),
)
def test_scenarios_with_one_general_law(scenario, law, role):
    if role == "restore":
        scenario["system"]["restore"] = law
    else:
        scenario["groups"]["a"] |= {"repair": law, "crew": "x"}
        scenario["crews"]["x"] |= {"size": 1, "preempt": "none"}
        scenario["crews"]["x"] |= {"vacation": law} if role == "vacation" else {}
    agree(scenario)


@pytest.mark.long
@settings(max_examples=20)
@given(diagrams())
def test_diagrams(scenario):
    agree(scenario)


def test_rules():
    solved = []

    @settings(max_examples=20)
    @given(st.one_of(rules(most_clocks=1), rules(phase_laws, most_clocks=3)))
    def solver_and_engines_agree(scenario):
        model = consim.load(scenario)
        options = {"times": 2, "measures": ["failures", "profit"], "replications": 16, "seed": 1}
        fast, slow = (consim.simulate(model, engine=e, exact=False, **options) for e in ENGINES)
        assert [row.value for row in fast] == pytest.approx([row.value for row in slow])
        solved.append(False)
        measures = {row.measure for row in agree(scenario)}
        solved[-1] = {"frequency:a", "count:a"} <= measures

    solver_and_engines_agree()
    assert sum(solved) >= len(solved) / 2
