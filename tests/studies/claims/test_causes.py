"""Each usual mistake is found from numbers that theory gives for the mistaken model."""

import math

import pytest

import consim
from tests.cases import exponential, fixed

A, B = 0.3, 2.0
PAIR = {"n": 2, "structure": "parallel", "life": exponential("a"), "repair": exponential("b")}
CREWED = PAIR | {"crew": "c"}
VOTERS = {"n": 5, "structure": "k-out-of-n:G", "k": 2, "life": exponential("a")}
LINE = {"n": 4, "structure": "consecutive:F", "k": 2, "life": exponential(0.25)}
STANDBY = CREWED | {"active": 1, "repair": fixed(1)}
#: The availability of cold standby with a repair of 1, which runs on or restarts in the down state.
RUNS_ON, RESTARTS = 1 / (A + math.exp(-A)), 1 / (1 + (1 - math.exp(-A)) / (1 / A))


def standby_diagram(**repair):
    transitions = [
        {"from": "0", "to": "1", "rate": "a"},
        {"from": "1", "to": "2", "rate": "a"},
        {"from": "1", "to": "0", **repair},
        {"from": "2", "to": "1", **repair},
    ]
    clocks = {"repair": {"time": fixed(1)}} if "clock" in repair else {}
    diagram = {"initial": "0", "up": ["0", "1"], "transitions": transitions, "clocks": clocks}
    return {"diagram": diagram}


def rules():
    events = {
        "failure": {"when": "j <= n - k", "rate": "(n - j) * a", "set": {"j": "j + 1"}},
        "repair": {"when": "j", "time": fixed(1), "set": {"j": "j - 1"}, "repair": True},
    }
    return {"diagram": {"variables": {"j": 0}, "up": "n - j >= k", "events": events}}


def groups(group, **tables):
    return {"groups": {"u": group}, "crews": {"c": {}} if "crew" in group else {}, **tables}


def row_for(tables, measure, printed, options=None, **claim):
    printed = f"{printed:.9g}" if isinstance(printed, float) else printed
    document = {"parameters": {"a": A, "b": B, "n": 5, "k": 2}, **tables}
    document["claims"] = [{"measure": measure, "printed": printed, **claim}]
    return consim.check(consim.load(document), **options or {"method": "exact"})[0]


def order_statistic(*survivors):
    return sum(1 / (A * count) for count in survivors)


AVAILABLE, R = "steady_availability", A / B


@pytest.mark.parametrize(
    ("tables", "measure", "value", "cause"),
    [
        (groups(PAIR | {"structure": "series"}), AVAILABLE, 1 / (1 + R) ** 2, '"continue"'),
        (groups(PAIR), AVAILABLE, (1 + 2 * R) / (1 + 2 * R + 2 * R**2), "one repairer"),
        (groups(CREWED), AVAILABLE, 1 - (R / (1 + R)) ** 2, "one repairer for each unit"),
        (groups(STANDBY), AVAILABLE, RESTARTS, "restarts in every state"),
        (standby_diagram(clock="repair"), AVAILABLE, RESTARTS, "restart in every state"),
        (standby_diagram(time=fixed(1)), AVAILABLE, RUNS_ON, "run on from state to state"),
        (groups(STANDBY), "mttf", (2 * A + 1) / A**2, "exponential of its mean"),
        (groups(VOTERS), "mttf", order_statistic(5, 4), "k counted as failures"),
        (groups(VOTERS), "mttf", order_statistic(6, 5, 4, 3, 2), "one unit more"),
        (groups(VOTERS | {"n": "n"}), "mttf", order_statistic(4, 3, 2), "n - 1 for n"),
        (groups(LINE | {"life": exponential([0.25] * 4)}), "mttf", 4 * 7 / 6, "one unit fewer"),
        (groups(PAIR), "mttf", (3 * A + 1 / B) / (2 * A**2), "1 / b for b"),
        (groups(LINE), "mttf", 0.25 * 5 / 6, "1 / groups.u.life.rate"),
        (groups(PAIR), "mttf", (0.3 * A + B) / (0.02 * A**2), "a 10 times as small"),
        (groups(PAIR), "mttf", 100 * (3 * A + B) / (2 * A**2), "value 100 times too large"),
        (rules(), "mttf", 1 / (4 * A) + 1 / (5 * A) / -math.expm1(-4 * A), "n - k + 1 for k"),
    ],
)
def test_the_cause_is_named(tables, measure, value, cause):
    row = row_for(tables, measure, value)
    assert row.verdict == "differs"
    assert cause in row.cause
    assert "; or" not in row.cause
    assert row.causes_tried >= 8


def test_a_cause_must_explain_every_number():
    lives = [f"{1.5 / a:.6f}" for a in (0.3, 0.7)]
    claim = {"tables": groups(PAIR), "measure": "mttf", "vary": {"a": [0.3, 0.7]}}
    assert row_for(printed=lives, **claim).cause == "repair switched off"
    row = row_for(printed=[lives[0], "2.243"], **claim)
    assert (row.cause, row.causes_tried > 8) == ("", True)


def test_one_misplaced_point_in_a_table():
    row = row_for(groups(VOTERS | {"k": 5}), "mttf", ["0.4000", "8.000"], vary={"a": [0.5, 0.25]})
    assert row.cause == "a misplaced decimal point (the printed value 10 times too large)"


def test_a_fit_of_few_digits_is_called_doubtful():
    rough, fine = (row_for(groups(PAIR), "mttf", printed) for printed in ("5.0", "5.00000"))
    assert row_for(groups(PAIR), "mttf", "5").cause == ""
    assert "repair switched off" in rough.cause
    assert ("chance" in rough.reason, "chance" in fine.reason) == (True, False)


def test_a_cause_is_simulated_where_it_cannot_be_solved():
    """Units in series with their own repairers and no suspension multiply. False alarms: 2e-3."""
    life = {"law": "weibull", "shape": 2, "mean": 3}
    tables = groups({"n": 2, "life": life, "repair": fixed(2)}, system={"while_down": "continue"})
    options = {"seed": 1, "confidence": 0.999, "precision": 0.02}
    # Under suspend, each unit adds a repair for each mean life of up time.
    row = row_for(tables, AVAILABLE, f"{1 / (1 + 2 * 2 / 3):.4f}", options)
    assert 'while_down = "suspend"' in row.cause


def test_a_narrow_miss_by_simulation_gets_no_cause():
    """At this confidence, half the runs miss the true MTTF. False alarms: 1e-2."""
    options = {"method": "simulation", "confidence": 0.5, "replications": 200_000}
    truth = (3 * A + B) / (2 * A**2)
    rows = [row_for(groups(CREWED), "mttf", truth, options | {"seed": seed}) for seed in range(10)]
    missed = [row for row in rows if row.verdict == "differs"]
    assert missed
    assert {(row.cause, "another seed" in row.reason) for row in missed} == {("", True)}
