"""The engines share no event logic, so their agreement is evidence for both."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import consim
from consim.engines.contract import Batch
from consim.engines.fast import FastEngine
from consim.engines.processes import SimpyEngine
from tests.cases import ROOT, exponential, fixed, reference
from tests.strategies import any_laws, diagrams, rules, scenarios, tying_laws, varying_ties

GO_ON = np.zeros(1, dtype=bool)


def assert_same_trace(one, other):
    """The instants, kinds and subjects must be equal, and the times equal up to rounding."""
    (ours, our_end), (theirs, their_end) = one, other
    ours, theirs, exact = np.sort(ours), np.sort(theirs), ["step", "kind", "subject"]
    assert ours[exact].tolist() == theirs[exact].tolist()
    np.testing.assert_allclose(ours["time"], theirs["time"], rtol=1e-12)
    assert our_end == their_end


@settings(max_examples=100 if os.environ.get("NUMBA_BOUNDSCHECK") else 360)
@given(
    st.one_of(
        scenarios(any_laws),
        scenarios(tying_laws),
        diagrams(),
        diagrams(tying_laws),
        rules(),
        rules(tying_laws | varying_ties),
    ),
    st.integers(0, 2**40),
    st.booleans(),
)
def test_engines_give_the_same_events_and_readings(scenario, seed, until_failure):
    model = consim.load(scenario)
    fast, slow = FastEngine(model, seed), SimpyEngine(model, seed)
    assert_same_trace(fast.trace(3, 30.0, 300), slow.trace(3, 30.0, 300))
    batch = Batch(2, 3, np.array([[0, 0.3, 1, 2.5]]), 200, until_failure)
    for one, other in zip(fast.run(batch, GO_ON), slow.run(batch, GO_ON), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("while_down", ["suspend", "continue"])
@pytest.mark.parametrize(
    ("lives", "repair"),
    [
        ([fixed(0.1), fixed(0.7), fixed(29.9)], fixed(0.2)),
        ([fixed(1e6), fixed(3e6), fixed(1e8)], fixed(1e-3)),
        ([exponential(1e-9)] * 3, exponential(1e7)),  # Most repairs are lost in rounding.
    ],
)
def test_engines_agree_over_long_runs_and_with_scales_far_apart(lives, repair, while_down):
    units = {"n": 3, "structure": "k-out-of-n:G", "k": 2, "life": lives, "repair": repair}
    scenario = {
        "groups": {"g": units | {"load": [1, 3], "crew": "c"}, "h": units | {"k": 3}},
        "crews": {"c": {"discipline": "lifo", "preempt": "resume"}},
        "system": {"while_down": while_down},
    }
    model = consim.load(scenario)
    assert_same_trace(*(e(model, 1).trace(0, np.inf, 5000) for e in (FastEngine, SimpyEngine)))


@pytest.mark.long
def test_the_kernel_stays_inside_its_arrays():
    test = f"{__file__}::{test_engines_give_the_same_events_and_readings.__name__}"
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", test], env=checked, cwd=ROOT, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode()


@pytest.mark.parametrize(
    ("engine", "options"),
    [
        ("fast", {"replications": 60_000}),
        ("fast", {"precision": 0.01}),
        pytest.param("simpy", {"replications": 200}, marks=pytest.mark.long),
    ],
)
def test_workers_do_not_change_a_digit(engine, options):
    model = reference("nested-shock")
    one, three = (
        consim.simulate(model, seed=5, engine=engine, workers=w, **options) for w in (1, 3)
    )
    assert one.rows == three.rows
    assert one.run["events"] == three.run["events"]


def test_engines_give_the_same_estimates():
    model = reference("support-standby")
    fast, slow = (
        consim.simulate(model, seed=2, replications=300, engine=e) for e in ("fast", "simpy")
    )
    for one, other in zip(fast, slow, strict=True):
        assert (one.value, one.low, one.high) == pytest.approx(
            (other.value, other.low, other.high), rel=1e-9
        )


def test_a_history_does_not_depend_on_its_batch():
    engine = FastEngine(reference("ring-priority"), 1)
    batch = Batch(0, 10, np.array([[5.0, 50.0]]), 10**6)
    whole, last = engine.run(batch, GO_ON), engine.run(replace(batch, first=9, count=1), GO_ON)
    assert np.array_equal(whole.readings[9], last.readings[0])


def test_designs_share_random_numbers():
    def first_failures(model):
        events = [e for e in consim.trace(model, seed=4, until=500) if e.event == "failure"]
        return {e.position: e.time for e in reversed(events)}

    small, large = (first_failures(reference("speed-simulation", n=n, crew=n)) for n in (5, 9))
    assert len(small) == 5
    assert small.items() <= large.items()
