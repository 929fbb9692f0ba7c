"""Simulated diagrams with clocks, branches and counts, against values from theory.

Each interval has a false-alarm rate of 1e-5, so the 80 or so together have one of 0.001.
"""

import math

import numpy as np
import pytest
from scipy import stats

import consim
from consim.estimate.intervals import mean_count
from tests.arrows import COUNTED, FLIPS, diagram, mixture
from tests.cases import SURE, expected, exponential, fixed, reference
from tests.execution.test_checkpoint import digits, in_pieces
from tests.files.rules.cases import loaded, step

pytestmark = pytest.mark.filterwarnings("ignore::consim.ConsimWarning")
U = "steady_unavailability"
ENDS = ("a", "c", "x", COUNTED), ("b", "c", "x", COUNTED)
TICKS = ("a", "a", "x", COUNTED), ("b", "b", "x", COUNTED)
CASES = [
    "running-clock",
    "branches",
    "n-policy",
    "coverage-and-reboot",
    "repairer-breaks",
    "geometric-rules",
]
ODD_EVENTS = loaded(
    {"failed": 0, "new": 1},
    {
        "failure": step("failed", when="not failed", rate="a"),
        "repair": step("failed", -1, "failed", time=fixed(1)),
        "once": step("new", -1, "new", time=fixed(3)),
        "never": step("failed", -1, "failed > 1"),
        "seldom": step("new", 0, rate=1e-12),
        "weekly": step("new", 0, time=fixed(7)),
    },
    "not failed",
    {"a": 0.1},
)


def simulate(model, **options):
    usual = {"seed": 1, "confidence": SURE, "exact": False, "replications": 2_000, "workers": 1}
    return consim.simulate(model, **usual | options)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("engine", "replications"),
    [("fast", 50_000), pytest.param("simpy", 600, marks=pytest.mark.long)],
)
@pytest.mark.parametrize("name", CASES)
def test_reference_values(name, engine, replications):
    rows = expected(f"diagrams/{name}")
    times = sorted({time for _, time, _, _ in rows if time}) or None
    model = reference(f"diagrams/{name}")
    result = simulate(model, times=times, engine=engine, replications=replications)
    for measure, time, truth, _ in rows:
        row = result[measure] if time is None else result[measure, time]
        assert row.low <= truth <= row.high, row
        assert row.std_error < (0.01 if engine == "fast" else 0.1) * truth, row
    assert engine == "simpy" or not result.warnings


def test_counts_that_are_certain_or_seldom_seen_get_intervals_and_no_warnings():
    result = simulate(ODD_EVENTS, times=50)
    truths = {"once": (1, 0), "never": (0, 0), "seldom": (5e-11, 1e-12), "weekly": (7, 1 / 7)}
    for name, (count, frequency) in truths.items():
        assert result[f"count:{name}", 50].low <= count <= result[f"count:{name}", 50].high
        assert result[f"frequency:{name}"].low <= frequency <= result[f"frequency:{name}"].high
    assert result["count:weekly", 50].high < 7.01
    assert result["frequency:once"].method == result["count:never", 50].method == "structure"
    assert codes(result) == ["never-happens"]
    assert "few-events" in codes(simulate(ODD_EVENTS, measures="frequency:seldom"))


def test_no_longer_run_is_advised_for_a_count_that_may_be_exactly_0():
    # A repair takes the time 1, so none has ended by then.
    model = diagram("a", ("a", "b", 1), ("b", "a", "x", COUNTED), x=fixed(1))
    options = {"times": 1, "precision": 0.1, "confidence": 0.95, "replications": None}
    result = simulate(model, **options)
    assert not result.warnings
    assert result["count:n", 1].histories < 10_000
    (warning,) = simulate(model, measures="count:n", max_events=10**5, **options).warnings
    assert warning.code == "few-events" and "may be exactly 0" in warning


@pytest.mark.parametrize("as_group", [False, True])
def test_failures_can_exceed_1_although_every_history_has_one(as_group):
    """A second failure needs two lives whose excesses over 1 add up to less than 1e-5."""
    life = {"law": "uniform", "low": 1, "high": 1.001}
    unit = consim.load({"groups": {"unit": {"life": life, "repair": fixed(1)}}})
    model = unit if as_group else diagram("a", ("a", "b", life), ("b", "a", fixed(1)))
    row = simulate(model, measures="failures", times=3 + 1e-5, confidence=0.95)[0]
    assert row.value == 1
    assert row.low <= 1 + 0.01**2 / 2 <= row.high < 1.01


@pytest.mark.parametrize(
    "model",
    [
        consim.load({"groups": {"unit": {"life": exponential(1)}}}),
        diagram("ac", ("a", "b", 1), ("b", "c", 1), ("c", "a", 0)),
    ],
)
def test_failures_stop_at_1_if_the_system_cannot_fail_twice(model):
    row = simulate(model, measures="failures", times=50)[0]
    assert row.low < row.value == row.high == 1


def test_a_precision_is_reached_for_a_count_that_is_the_same_in_all_histories():
    options = {"times": 10, "precision": 1e-3, "confidence": 0.95, "replications": None}
    row = simulate(ODD_EVENTS, measures="count:once", **options)[0]
    assert row.high - row.low <= 2e-3
    assert row.histories < 10_000


@pytest.mark.parametrize(
    "counts",
    [
        stats.poisson(0.01),
        stats.poisson(3),
        stats.bernoulli(0.99),
        stats.bernoulli(0.01, loc=7),
        stats.bernoulli(0.005, loc=1),
        stats.nbinom(0.05, 0.1),
    ],
)
def test_the_interval_of_a_mean_count_covers(counts):
    """If 95% of the intervals cover, fewer than 360 of 400 do so with a chance of 2e-5."""
    covered = 0
    for sample in counts.rvs((400, 300), random_state=np.random.default_rng(1)):
        squares = sample.var() * len(sample)
        found = mean_count(sample.sum(), squares, np.count_nonzero(sample), len(sample), 0.05)
        covered += found.low <= counts.mean() <= found.high
    assert covered >= 360


def test_designs_are_compared_by_their_counts():
    designs = {"one": ODD_EVENTS, "other": consim.load(ODD_EVENTS, set={"a": 0.125})}
    options = {"method": "simulation", "seed": 1, "confidence": SURE, "replications": 2_000}
    measures = ["frequency:failure", "count:weekly"]
    rows = consim.compare(designs, measures=measures, times=50, workers=1, **options)
    others = [row.extras for row in rows if row.labels["design"] == "other"]
    for row, truth, most in zip(others, [1 / 9 - 1 / 11, 0], [0.03, 0.3], strict=True):
        assert row["difference_low"] <= truth <= row["difference_high"] < most, row


def test_a_fixed_period_does_not_bias_a_paired_difference():
    one, other = (diagram("a", *FLIPS, *TICKS, x=fixed(period)) for period in (7, 8))
    options = {"method": "simulation", "seed": 1, "confidence": SURE, "replications": 2_000}
    row = consim.compare({"7": one, "8": other}, measures="frequency:n", workers=1, **options)[1]
    assert row.extras["difference_low"] < 1 / 8 - 1 / 7 < row.extras["difference_high"] < 0


def test_a_run_with_counts_goes_on_from_its_checkpoint(scratch, monkeypatch):
    options = {"times": [5, 50], "measures": ["count:repair", "count:once", "frequency:weekly"]}
    whole = simulate(ODD_EVENTS, **options)
    pieces, attempts = in_pieces(
        monkeypatch, 7, lambda: simulate(ODD_EVENTS, checkpoint="run.checkpoint", **options)
    )
    assert attempts > 1
    assert digits(pieces) == digits(whole)


def test_the_long_run_outlasts_a_clock_that_runs_across_many_stays():
    def overhauled(time):
        return diagram("ab", *FLIPS, *ENDS, ("c", "a", fixed(time / 10)), x=fixed(time))

    result = simulate(overhauled(1e4), measures=[U, "frequency:n"], replications=100)
    assert result[U].low < 1 / 11 < result[U].high < 0.11
    assert result["frequency:n"].low < 1 / 1.1e4 < result["frequency:n"].high
    result = simulate(overhauled(1e9), measures=U)
    assert (result[U].value, codes(result)) == (None, ["warm-up-too-long"])


def test_a_clock_that_may_never_end_leaves_that_share_up():
    model = diagram("ab", *FLIPS, *ENDS, x=mixture(fixed(5), 0.3, exponential(0)))
    row = simulate(model, measures=U)[0]
    assert 0.4 < row.low < 0.7 < row.high < 0.9


def test_a_transition_that_the_clocks_may_forbid_is_warned_of():
    arrows = ("a", "b", "x"), ("b", "a", "x"), ("a", "a", "y"), ("b", "c", "y")
    result = simulate(diagram("a", *arrows, x=fixed(1), y=fixed(2)), measures=U, replications=100)
    assert result[U].value == pytest.approx(0.5, abs=0.01)
    assert codes(result) == ["timing-decides"]


SHORT_OUTAGES = ("a", "b", 1), ("b", "a", 1e4)
UNSEEN = {
    'the transition from "a" to "c"': (
        diagram(
            "a", ("a", {"b": 1 - 1e-6, "c": 1e-6}, 1), SHORT_OUTAGES[1], ("c", "a", fixed(100))
        ),
        1 - 1 / (1 + 2e-4),
    ),
    'a start in "c"': (
        diagram("a", *SHORT_OUTAGES, ("c", "c", 1), initial={"a": 0.999, "c": 0.001}),
        0.001 + 0.999 / 10_001,
    ),
    'an unusual time of the clock "x"': (
        diagram("c", *FLIPS, *ENDS, ("c", "a", 1), x=mixture(fixed(0.1), 1e-8, fixed(1e7))),
        1 - 1 / 1.2,
    ),
    # The clock is due before it is restarted once in exp(18) draws.
    'the transition from "a" to "d"': (
        diagram(
            "a",
            ("a", "a", 1, {"restart": ["x"]}),
            ("a", "a", 5),
            ("a", "d", "x"),
            ("d", "a", fixed(1e3)),
            ("a", "b", 0.01),
            ("b", "a", 1e3),
            x=fixed(18 / 1.01),
        ),
        1 - 1 / (1 + 1e-5 + 1.01e3 * math.exp(-18)),
    ),
}


@pytest.mark.parametrize("cause", UNSEEN)
def test_a_short_run_names_what_it_has_missed(cause):
    model, truth = UNSEEN[cause]
    result = simulate(model, measures=U, confidence=0.95)
    (warning,) = [each for each in result.warnings if each.code == "unseen-failure-mode"]
    assert cause in warning
    # The allowance is rough, but it must be of the size of what is missing.
    missing = truth - result[U].value
    assert 0.3 * missing < result[U].high - result[U].value < 10 * missing
