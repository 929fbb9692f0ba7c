"""The examples of the literature's families of models give the values that theory does.

Each interval has a false-alarm rate of 1e-5, so the 300 or so together have one of 0.003.
"""

import json
import re
import shlex
from functools import cache

import pytest
from scipy.optimize import minimize_scalar
from typer.testing import CliRunner

import consim
from consim.cli import app
from tests.cases import ROOT, SURE
from tests.examples import theory

pytestmark = pytest.mark.filterwarnings("error::consim.ConsimWarning")

#: Every example is also tried with these values, which change each of its parameters.
OTHER = {
    "n-policy": {"n": 8, "k": 4, "N": 5, "lambda": 0.07},
    "repairer-breakdown": {
        "n": 6,
        "k": 3,
        "lambda": 0.2,
        "mu": 2,
        "shape": 3,
        "alpha": 1,
        "beta": 2,
    },
    "retrials": {"n": 7, "k": 4, "lambda": 0.2, "mu": 3, "theta": 0.8},
    "imperfect-coverage": {
        "n": 6,
        "k": 3,
        "lambda": 0.2,
        "alpha": 0.1,
        "c": 0.7,
        "beta": 1,
        "mu": 2,
    },
    "switching-delay": {"lambda": 0.07, "delta": 0.7, "mu": 0.2},
    "inspection": {"lambda": 0.2, "p": 0.4, "tau": 2, "mu": 0.7, "beta": 0.3},
    "expert-repairer": {"n": 4, "lambda": 0.3, "mu1": 0.4, "mu2": 0.6, "tau": 2},
    "preventive-maintenance": {"T": 8, "lambda": 0.15, "beta": 1.5, "mu": 0.3, "theta": 1},
    "geometric-process": {"N": 7, "a": 1.1, "b": 0.9, "lambda": 0.1, "mu": 0.8, "theta": 0.3},
    "three-state-units": {"n": 6, "k": 4, "lambda1": 0.3, "lambda2": 0.15, "mu": 0.9},
}
CASES = [(name, values) for name in OTHER for values in ("shipped", "other")]
RESUMED = ("repairer-breakdown", "shipped")


def formula(name):
    return getattr(theory, name.replace("-", "_"))


@cache
def case(name, values):
    """Return the model and its true values."""
    model = consim.load(consim.examples()[name], OTHER[name] if values == "other" else {})
    return model, formula(name)(model.parameters)


@cache
def solved(name, values):
    return consim.solve(case(name, values)[0])


@pytest.mark.parametrize(("name", "values"), [each for each in CASES if each != RESUMED])
def test_the_solver_gives_the_true_values(name, values):
    for key, truth in case(name, values)[1].items():
        error = 1e-6 if isinstance(key, tuple) else 1e-9 * abs(truth)
        assert solved(name, values)[key].value == pytest.approx(truth, abs=error), key


def test_the_solver_refuses_a_resumed_general_repair_by_name():
    with pytest.raises(consim.InputError, match=r"diagram\.events\.repair\.time"):
        solved(*RESUMED)


@pytest.mark.long
@pytest.mark.parametrize(("name", "values"), CASES)
def test_simulated_intervals_hold_the_true_values_and_the_solved_curves(name, values):
    model, truths = case(name, values)
    options = {"confidence": SURE, "exact": False, "replications": 10_000, "workers": 1}
    result = consim.simulate(model, seed=1, **options)
    for key, truth in truths.items():
        assert result[key].low <= truth <= result[key].high, key
        assert result[key].std_error < 0.02 * abs(truth), key
    if values == "shipped" and (name, values) != RESUMED:
        for exact in solved(name, values):
            row = result[exact.measure, exact.time]
            assert row.low <= exact.high and exact.low <= row.high, row


def advertised_optimum(name, monkeypatch):
    """Run the command in the comment of an example, and return the best row."""
    path = consim.examples()[name]
    monkeypatch.chdir(path.parent)
    command = re.search(r"consim (optimize .*)", path.read_text("utf-8"))[1]
    done = CliRunner().invoke(app, [*shlex.split(command), "--json"])
    assert (done.exit_code, done.stderr) == (0, "")
    return json.loads(done.stdout)["results"][0]


def profit(name, **changes):
    return formula(name)({**case(name, "shipped")[0].parameters, **changes})["profit_rate"]


@pytest.mark.parametrize(("name", "most"), [("n-policy", 4), ("geometric-process", 12)])
def test_the_best_threshold_is_that_of_the_formula(name, most, monkeypatch):
    best = max(range(1, most + 1), key=lambda threshold: profit(name, N=threshold))
    assert 1 < best < most
    assert advertised_optimum(name, monkeypatch)["N"] == best


def test_the_best_operating_time_is_that_of_the_formula(monkeypatch):
    name = "preventive-maintenance"
    best = minimize_scalar(lambda time: -profit(name, T=time), bounds=(1, 30))
    found = advertised_optimum(name, monkeypatch)
    assert found["T"] == pytest.approx(best.x, rel=1e-3)
    assert found["value"] == pytest.approx(-best.fun, rel=1e-6)


@pytest.mark.parametrize("name", OTHER)
def test_states_are_listed_and_a_history_is_traced_without_warnings(name):
    for command in (["states"], ["trace", "--seed", "1"]):
        done = CliRunner().invoke(app, [*command, str(consim.examples()[name])])
        assert (done.exit_code, done.stderr) == (0, "")


@pytest.mark.parametrize("name", OTHER)
def test_without_repair_the_system_ends_down(name):
    result = consim.solve(case(name, "shipped")[0], measures=theory.A, no_repair=True)
    assert result[theory.A].value == 0


def test_the_how_to_lists_every_family():
    page = (ROOT / "docs" / "from-a-paper.md").read_text("utf-8").partition("## Examples")[2]
    assert re.findall(r"^\| `(.*?)`", page, re.MULTILINE) == list(OTHER)
