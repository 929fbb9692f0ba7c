"""State diagrams, solved and simulated."""

import math

import pytest

import consim
from tests.cases import SURE, exponential, fixed


def diagram(up, *edges, initial="a", **rest):
    """Each edge is two letters, and then a rate or a law."""
    transitions = [
        {"from": pair[0], "to": pair[1], "time" if isinstance(how, dict) else "rate": how}
        for pair, how in edges
    ]
    return consim.load(
        {"diagram": {"initial": initial, "up": list(up), "transitions": transitions, **rest}}
    )


@pytest.mark.parametrize("engine", ["fast", pytest.param("simpy", marks=pytest.mark.long), None])
def test_the_example_against_a_renewal_argument(engine):
    model = consim.load(consim.examples()["diagram"]).replace(
        costs={"revenue": 2, "reward": {"busy": 3}}
    )
    mttf, down = (3 * 0.1 + 1) / (2 * 0.1**2), math.sqrt(math.pi) / 2
    busy, availability = (1 / 0.1 + down) / (mttf + down), mttf / (mttf + down)
    truths = {"mttf": mttf, "mean_down_time": down, "reward:busy": busy}
    truths["profit_rate"] = 2 * availability - 3 * busy
    if engine:  # False alarms: 1e-5 for each row.
        options = {"replications": 1000, "confidence": SURE, "seed": 1}
        result = consim.simulate(model, measures=list(truths), engine=engine, **options)
    else:
        result = consim.solve(model)
    for measure, truth in truths.items():
        assert result[measure].low <= truth <= result[measure].high


def test_fixed_times_make_jumps():
    model = diagram("a", ("ab", fixed(0.3)), ("bc", fixed(0.1)), ("ca", fixed(0.6)), ("ac", 0))
    result = consim.solve(model, times=[0.299, 0.3, 1, 20.3])
    assert [result["availability", t].value for t in (0.299, 0.3, 1, 20.3)] == pytest.approx(
        [1, 0, 1, 0], abs=1e-6
    )
    assert result["failures", 20.3].value == pytest.approx(21, rel=1e-6)
    assert result["interval_availability", 1].value == pytest.approx(0.3, abs=1e-6)


def test_a_fixed_time_races_a_rate():
    """Age replacement: a unit that reaches age 2 is renewed at once."""
    model = diagram(
        "a", ("aa", fixed(2)), ("ab", {"law": "weibull", "shape": 2, "scale": 3}), ("ba", 1)
    )
    result, survival = consim.solve(model, times=5), math.exp(-4 / 9)
    cycle = 3 * math.sqrt(math.pi) / 2 * math.erf(2 / 3)
    assert result["mttf"].value == pytest.approx(cycle / (1 - survival), rel=1e-10)
    assert result["reliability"].value == pytest.approx(survival**2 * math.exp(-1 / 9), abs=1e-6)


def test_of_two_that_tie_the_first_wins():
    model = diagram("ab", ("ab", fixed(1)), ("ac", fixed(1)))
    assert consim.solve(model)["steady_availability"].value == 1
    for engine in ("fast", "simpy"):
        assert [event.name for event in consim.trace(model, until=2, engine=engine)] == ["b"]


def test_several_closed_classes_and_unreachable_states():
    model = diagram(
        "abcx", ("ab", 1), ("ac", 2), ("ae", 1), ("cd", 1), ("dc", 3), ("xy", 1), ("yx", 1)
    )
    result = consim.solve(model, states=True)
    assert result["steady_availability"].value == pytest.approx(1 / 4 + 1 / 2 * 3 / 4, rel=1e-12)
    assert (result["mttf"].value, result["state:x"].value) == (math.inf, 0)
    row = consim.simulate(model, measures="steady_availability", confidence=SURE, seed=1).rows[0]
    assert row.low < 0.625 < row.high


def test_an_absorbing_failure_is_not_mistaken_for_a_steady_state():
    model = diagram("ab", ("ab", 1e-3), ("ba", 1), ("bc", 1e-3))
    for result in (consim.solve(model), consim.simulate(model, replications=10)):
        assert result["steady_availability"].value == 0
    model = diagram("abc", ("ab", 1e-3), ("ba", 1), ("bc", 1e-3), ("cd", 1), ("dc", 1))
    assert consim.simulate(model, replications=100, seed=1)["steady_availability"].value is None


def test_a_repair_that_may_never_end_leaves_the_system_down():
    repair = {"law": "mixture", "weights": [0.9, 0.1], "laws": [fixed(1), exponential(0)]}
    model = diagram("a", ("ab", 0.3), ("ba", repair))
    for result in (consim.solve(model), consim.simulate(model, replications=10)):
        assert result["steady_availability"].value == 0


@pytest.mark.parametrize(
    ("edges", "availability"),
    [
        ([("ab", fixed(1)), ("aa", {"law": "empirical", "values": [0, 0.3, 0.3]})], 1),
        ([("ab", fixed(1)), ("aa", {"law": "uniform", "low": 0, "high": 1})], 1),
        ([("ab", {"law": "uniform", "low": 1, "high": 2}), ("aa", fixed(1))], 1),
        ([("aa", fixed(1)), ("ab", fixed(1))], 1),
        ([("ab", fixed(1)), ("aa", fixed(1))], 0),
        ([("ab", fixed(0.1 + 0.2)), ("aa", fixed(0.3))], 0),
        ([("aa", fixed(0.1 + 0.2)), ("ab", fixed(0.3))], 1),
        ([("aa", fixed(1)), ("ab", 0.5)], 0),
        ([("aa", {"law": "weibull", "shape": 2, "scale": 1}), ("ab", fixed(1))], 0),
    ],
)
def test_a_transition_that_cannot_win_its_race_leads_nowhere(edges, availability):
    model, asked = diagram("a", *edges), {"measures": "steady_availability"}
    for result in (consim.solve(model, **asked), consim.simulate(model, replications=10, **asked)):
        assert result["steady_availability"].value == availability


def test_starting_down_is_a_failure_at_time_zero():
    model = diagram("b", ("ab", 1))
    for result in (consim.solve(model, times=1), consim.simulate(model, times=1, replications=9)):
        assert [result[m].value for m in ("mttf", "reliability", "failures")] == [0, 0, 1]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (
            lambda: diagram("z", ("ab", 1)),
            'diagram.up = \\[.z.\\]: no transition has the state "z"',
        ),
        (lambda: diagram("a", ("ab", -1)), "diagram.transitions.1..rate = -1"),
        (lambda: diagram("a", ("ab", fixed(0)), ("ba", fixed(0))), "takes no time"),
        (lambda: diagram("a", ("ab", 1), rewards={"r": {"q": 1}}), "diagram.rewards.r"),
        (lambda: consim.solve(diagram("a", ("ab", 1)), no_repair=True), "repair = true"),
        (lambda: diagram("a", ("ab", 1)).replace(crews={"c": {}}), "does not go with a diagram"),
    ],
)
def test_errors(build, words):
    with pytest.raises(consim.InputError, match=words):
        build()


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_diagram_that_never_leaves_its_first_state(engine):
    model = consim.load(consim.examples()["diagram"], {"lambda": 0})
    measures = ["steady_availability", "mttf"]
    result = consim.simulate(model, measures=measures, engine=engine, seed=1)
    assert [row.value for row in result] == [1, float("inf")]
