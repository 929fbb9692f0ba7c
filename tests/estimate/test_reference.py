"""Simulation against values computed independently of consim.

Each row has a false-alarm rate of 1e-5, so the 200 or so rows together have one of 0.002.
"""

import pytest

import consim
from tests.cases import SURE, expected, reference

ON_BOTH = [
    "unequal-fifo",
    "shock-restore",
    "copula-hazard",
    "copula-first",
    "copula-last",
    "support-standby",
    "ring-priority",
    "nested-shock",
    "lognormal-repair",
    "vacation-critical",
]
CASES = [
    *((name, "fast", 200_000) for name in ON_BOTH),
    *((name, "simpy", 800) for name in ON_BOTH),
    ("warm-standby-fixed", "fast", 100_000),
    ("speed-simulation", "fast", 5_000),
    ("oil-pipeline", "fast", 100_000),
]


@pytest.mark.parametrize(("name", "engine", "replications"), CASES)
@pytest.mark.long
def test_reference_values(name, engine, replications):
    rows = expected(name)
    result = consim.simulate(
        reference(name),
        measures=[row[0] for row in rows],
        replications=replications,
        engine=engine,
        confidence=SURE,
        seed=1,
        exact=False,
    )
    for measure, time, truth, tolerance in rows:
        row = result[measure] if time is None else result[measure, time]
        assert row.low - tolerance <= truth <= row.high + tolerance, row
        assert row.std_error < (0.04 if engine == "fast" else 0.5) * truth, row


@pytest.mark.parametrize(
    ("name", "key", "truth", "no_repair"),
    [
        ("kumar", ("reliability", 10), 0.0770926343, False),
        ("chopra-ram", "mttf", 0.7020872865, True),
        ("chopra-ram", ("availability", 1), 0.6632423026, False),
        ("preeti", "steady_availability", 0.8309600303, False),
        ("yusuf", "profit_rate", 8000 * 0.62874774602 - 1500 * 0.25149909841, False),
        ("ozbey-gokdere", "mttf", 0.27406429337, False),
    ],
)
def test_the_papers_systems(name, key, truth, no_repair):
    model = consim.load(consim.examples()[name])
    row = consim.simulate(model, no_repair=no_repair, confidence=SURE, seed=1)[key]
    assert row.low <= truth <= row.high
    assert row.std_error < 0.02 * truth
