"""Listing, describing and exporting diagrams with clocks, branches, counts and rules."""

import math
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import consim
from consim.report.description import assumptions, description
from tests.cases import exponential

pytestmark = pytest.mark.usefixtures("scratch")
WEIBULL = {"law": "weibull", "shape": 2, "scale": 1}
ERLANG = {"law": "gamma", "shape": 2, "rate": 3}
VALUES = {"lambda": 0.1, "lambda1": 0.2, "lambda_2": 0.3, "mu_cc": 4, "c": 0.9, "p": 0.1, "θ": 5}


def written(*transitions, initial="a", parameters=VALUES, **more):
    diagram = {"initial": initial, "up": "a", "transitions": list(transitions), **more}
    return consim.load({"parameters": parameters, "diagram": diagram})


def edge(source, target, **how):
    return {"from": source, "to": target, **how}


def rules(repair=WEIBULL, n=2, **more):
    outcomes = [
        {"probability": "c", "set": {"failed": "failed + 1"}},
        {"probability": "p", "set": {"failed": "n", "called": 1}},
    ]
    events = {
        "failure": {"when": "failed < n", "rate": "(n - failed) * lambda", "outcomes": outcomes},
        "repair": {"when": "failed", "time": repair, "set": {"failed": "failed - 1", "called": 0}},
    }
    events["repair"] |= more
    diagram = {"variables": {"failed": 0, "called": 0}, "up": "failed < n", "events": events}
    return consim.load({"time_unit": "h", "parameters": VALUES | {"n": n}, "diagram": diagram})


@pytest.mark.parametrize(
    ("rate", "symbol"),
    [
        ("2 * lambda", "2λ"),
        ("lambda_2 + lambda1", "λ₁+λ₂"),
        ("lambda * (1 - c)", "(1−c)λ"),
        ("3 * (1 - c) * lambda", "3(1−c)λ"),
        ("2 * (lambda1 + lambda_2)", "2(λ₁+λ₂)"),
        ("mu_cc * c * p", "c·pμ_cc"),
        ("lambda / 3", "λ/3"),
        ("1 / (lambda + theta)", "1/(θ+λ)"),
        ("c / (lambda * theta)", "c/(θλ)"),
        ("4e-5 * lambda^2", "4×10⁻⁵λ²"),
        ("theta - 2 * (c - p)", "2p+θ−2c"),
        ("theta^(1 + c)", "θ^(c+1)"),
        ("(2 * theta)^c", "(2θ)^c"),
        ("1 + 3", ""),
        (" + ".join(f"exp({n} * p)" for n in range(40)), ""),
    ],
)
def test_a_rate_is_written_in_the_scenarios_symbols(rate, symbol):
    assert consim.states(written(edge("a", "b", rate=rate)))[0].symbol == symbol


def test_parameters_that_would_look_alike_or_are_derived_keep_their_names():
    parameters = {"mu1": 1, "mu_1": 2, "total": "mu1 + mu_1"}
    edges = edge("a", "b", rate="mu1 + 2 * mu_1"), edge("b", "a", rate="2 * total")
    table = consim.states(written(*edges, parameters=parameters))
    assert [row.symbol for row in table] == ["2·mu_1+mu1", "2·total"]


def test_a_symbol_that_has_another_value_is_not_shown():
    """SymPy takes the parameters to be positive, and would reduce this to x + 1."""
    model = written(edge("a", "b", rate="max(x, 0) + 1"), parameters={"x": -0.5})
    assert [(row.rate, row.symbol) for row in consim.states(model)] == [(1, "")]


def test_groups_have_symbols_and_their_general_repair_has_a_clock():
    pair = {"n": 2, "structure": "parallel", "life": exponential("lambda"), "crew": "shop"}
    document = {"parameters": VALUES, "groups": {"g": pair | {"repair": WEIBULL}}}
    model = consim.load(document | {"crews": {"shop": {}}})
    repair = ("", "groups.g.repair")
    found = [(row.symbol, row.clock) for row in consim.states(model)]
    assert found == [("2λ", ""), repair, ("λ", ""), repair]
    assert [row.symbol for row in consim.states(model, no_repair=True)] == ["2λ", "λ"]


def test_rules_are_listed_by_branch_even_where_the_solver_refuses():
    table = consim.states(rules(resume=True))
    assert [(row.to, row.symbol, row.chance_symbol, row.count) for row in table][:2] == [
        ("failed=1,called=0", "2cλ", "c", "failure"),
        ("failed=2,called=1", "2pλ", "p", "failure"),
    ]
    assert (table[1].rate, table[1].chance) == pytest.approx((0.02, 0.1))
    assert (table[2].rate, table[2].law, table[2].clock) == (
        None,
        "weibull(shape 2, scale 1)",
        "repair",
    )
    assert "(0, 0) (1, 0) 2cλ 0.18 c failure up" in " ".join(str(table).split())


def test_initial_chances_and_clocks_that_never_act():
    edges = edge("a", "b", clock="k"), edge("a", "d", clock="k"), edge("b", "a", time=ERLANG)
    model = written(*edges, initial={"d": 0, "a": "c", "b": "p"}, clocks={"k": {"time": WEIBULL}})
    table = consim.states(model)
    assert [(row.from_, row.to) for row in table] == [("a", "b"), ("b", "a")]
    assert table.run["initial"] == "a"
    assert table.run["initial_chances"] == {"a": 0.9, "b": 0.1}
    assert table.run["initial_labels"] == {"a": "c", "b": "p"}


def test_sympy_is_loaded_only_for_symbols():
    code = "import sys, consim.studies.states, consim.report.page; print('sympy' in sys.modules)"
    root = Path(consim.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"False"


@pytest.mark.parametrize("out", ["c.tra", "c.csv"])
def test_rules_with_an_erlang_clock_read_back(out):
    consim.export(model := rules(ERLANG, n=3), out)
    start = {"initial": "failed=0,called=0"} if out == "c.csv" else {}
    again = consim.load({"diagram": {"file": out, **start}})
    asked = {"measures": ["mttf", "availability", "steady_availability"], "times": 2}
    expected = [*map(float, consim.solve(model, **asked))]
    assert [*map(float, consim.solve(again, **asked))] == pytest.approx(expected, 1e-9)


def test_a_race_of_erlang_times_is_exported_as_a_chain():
    """A loop of rate 1 restarts both times, so the MTTF is m / (1 - m), with m a stay's mean."""
    edges = edge("a", "b", time=ERLANG), edge("a", "d", time=ERLANG), edge("a", "a", rate=1)
    consim.export(written(*edges), "c.tra")
    stay = 1 / 7 + 6 / 7**2 + 18 / 7**3  # This is the integral of (1 + 3t)² exp(-7t).
    again = consim.load({"diagram": {"file": "c.tra"}})
    assert consim.solve(again, measures="mttf")[0].value == pytest.approx(stay / (1 - stay))


@pytest.mark.parametrize("out", ["c.tra", "c.drn", "c.csv"])
def test_what_a_chain_cannot_hold_is_refused_by_name(out):
    cases = {
        ("diagram", "initial"): written(edge("a", "b", rate=1), initial={"a": 0.5, "b": 0.5}),
        ("diagram", "events", "repair", "time"): rules(),
    }
    for place, model in cases.items():
        with pytest.raises(consim.InputError) as caught:
            consim.export(model, out)
        assert (caught.value.place, caught.value.code) == (place, "unsupported-feature")
    assert not list(Path().iterdir())


def test_rules_are_described_as_written():
    model = rules(WEIBULL | {"scale": "1 + failed"}, n=50)
    text = " ".join(lines := [*description(model)])
    assert len(lines) < 8
    for words in ("(n - failed) * lambda while failed < n", "scale 1 + failed", "n = 50"):
        assert words in text
    assert "does not cover" not in text
    assert "runs on from state to state" in " ".join(assumptions(model))


def lanes(trace):
    ax = trace.plot(Figure().add_subplot())
    names = [label.get_text() for label in ax.get_yticklabels()]
    spent = dict.fromkeys(names, 0.0)
    for box in (path.get_extents() for bars in ax.collections for path in bars.get_paths()):
        spent[names[round((box.y0 + box.y1) / 2)]] += box.width
    return spent


def test_a_timeline_starts_in_the_state_that_was_drawn():
    model = written(edge("a", "b", rate=1e-9), initial={"a": 1e-12, "b": 1 - 1e-12})
    trace = consim.trace(model, until=2, seed=1, engine="simpy")
    assert lanes(trace) == {"system": 2, "state a": 0, "state b": 2}


def test_a_timeline_of_many_states_accounts_for_all_the_time():
    edges = [edge(f"s{n}", f"s{n + 1}", time={"law": "fixed", "value": n + 1}) for n in range(99)]
    model = written(edge("a", "s0", time={"law": "fixed", "value": 1}), *edges)
    spent = lanes(consim.trace(model, until=1 + 60 * 61 / 2, engine="simpy"))
    assert len(spent) == 45
    assert spent["state s59"] == 60
    assert spent.pop("system") == math.fsum(spent.values()) == 1831


def test_counts_are_curves_and_frequencies_have_a_unit():
    model = rules(ERLANG)
    counts = consim.solve(model, measures="count:repair", times=[1, 2, 3, 4])
    ax = counts.plot(Figure().add_subplot())
    assert (ax.get_ylabel(), list(ax.lines[0].get_xdata())) == ("count:repair", [1, 2, 3, 4])
    frequency = consim.solve(model, measures="frequency:repair")
    assert frequency.plot(Figure().add_subplot()).get_ylabel() == "frequency:repair (per h)"
