"""What a run says when the usual interval does not apply, and when it stops."""

import math

import numpy as np
import pytest
from scipy import stats

import consim
from consim.estimate.tally import Tally
from consim.laws import Fixed, Mixture
from tests.cases import SURE, exponential, fixed, one_unit, reference


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_no_failure_gives_bounds_and_a_hint():
    with pytest.warns(consim.ConsimWarning) as caught:
        result = consim.simulate(reference("stiff"), replications=1000, max_events=10**6, seed=1)
    assert [str(warning.message) for warning in caught] == result.warnings
    assert warned(result, "No failure or outage was seen")
    assert result["unreliability"].high == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert result["steady_unavailability"].low == 0 < 1.8e-17 < result["steady_unavailability"].high
    assert result["mttf"].value is None
    assert 0 < result["mttf"].low < 5.5e16
    for row in result:
        assert row.std_error != 0
        assert row.low is None or row.low != row.high
        assert row.note or row.measure == "busy:shop"


def test_few_failures_give_a_warning():
    result = consim.simulate(
        one_unit(0.01), times=1, measures="reliability", replications=1000, seed=1
    )
    assert warned(result, "Few failures")


def test_a_system_that_cannot_fail():
    result = consim.simulate(one_unit(0, 1), times=5, seed=1)
    assert (result["mttf"].value, result["mttf"].method) == (math.inf, "structure")
    assert result["reliability"].low == result["steady_availability"].low == 1
    assert '"infinite": true' in result.to_json()


def test_a_system_that_cannot_fail_for_reasons_of_timing_ends_within_the_budget():
    pair = {"n": 2, "structure": "parallel", "active": 1, "life": fixed(10), "repair": fixed(1)}
    result = consim.simulate(
        consim.load({"groups": {"pair": pair}}), measures="mttf", max_events=10**6
    )
    assert result["mttf"].value is None
    assert warned(result, "cannot fail")
    assert result.run["events"] <= 10**6


def test_a_system_that_may_stay_up_for_ever():
    life = Mixture(weights=[0.9, 0.1], laws=[Fixed(value=1), exponential(0)])
    result = consim.simulate(one_unit(life), confidence=SURE, seed=1)
    assert result["mttf"].value == math.inf
    assert result["steady_availability"].low < 0.1 < result["steady_availability"].high < 0.2


def test_the_long_run_without_repair_is_answered():
    result = consim.simulate(reference("shock-restore"), no_repair=True, replications=100)
    assert result["steady_availability"].high == result["failure_frequency"].high == 0
    assert result["mean_up_time"].value is None
    assert "want of repair" in result["mean_up_time"].note


def test_the_long_run_waits_for_a_slow_unit_that_is_never_repaired():
    groups = {
        "slow": {"life": exponential(1e-3)},
        "quick": {"life": exponential(1), "repair": exponential(1)},
    }
    model = consim.load({"groups": groups, "system": {"structure": "parallel(slow, quick)"}})
    row = consim.simulate(model, replications=100, confidence=SURE, seed=1)["steady_availability"]
    assert row.low < 0.5 < row.high < 0.51
    groups["slow"]["life"] = exponential(1e-9)
    model = consim.load({"groups": groups, "system": {"structure": "parallel(slow, quick)"}})
    row = consim.simulate(model, measures="steady_availability")["steady_availability"]
    assert row.value is None
    assert "to forget its start" in row.note


def test_a_shock_too_rare_to_be_seen_gives_a_warning():
    model = one_unit(1, 10, shocks={"quake": {"rate": 1e-9, "restore": fixed(1e9)}})
    result = consim.simulate(model, measures="steady_availability", replications=1000, seed=1)
    assert result["steady_availability"].value is None or warned(result, "shocks.quake")


def test_shocks_alone_can_doom_a_system():
    model = one_unit(0, shocks={"quake": {"rate": 1e-8}})
    assert consim.simulate(model, measures="steady_availability")["steady_availability"].high == 0


def test_rounding_late_in_a_history_is_in_the_interval():
    row = consim.simulate(one_unit(1e-9, Fixed(value=0.01)), seed=1)["mean_down_time"]
    assert row.low <= 0.01 <= row.high


def test_a_heavy_tail_gives_a_warning():
    result = consim.simulate(one_unit(stats.pareto(1.5)), measures="mttf", replications=100)
    assert warned(result, "heavy tail")


def test_precision_applies_to_the_unavailability():
    measures = ["steady_availability", "interval_availability", "mttf"]
    result = consim.simulate(one_unit(0.01, 1), measures=measures, times=50, precision=0.01, seed=1)
    for row in result:
        scale = row.value if row.measure == "mttf" else 1 - row.value
        assert 0.005 < (row.high - row.low) / 2 / scale <= 0.01
    assert not result.warnings


def test_precision_out_of_reach_is_reported():
    model = one_unit(1e-9)
    result = consim.simulate(
        model, measures="reliability", times=1, precision=0.01, max_events=10**7
    )
    assert warned(result, "out of reach for reliability(1)")


def test_a_horizon_beyond_the_budget_gives_no_number():
    result = consim.simulate(one_unit(1, 1), measures="availability", times=1e12, max_events=10**6)
    assert result["availability"].value is None
    assert warned(result, "max_events")


def test_the_budget_bounds_mttf_whatever_the_replications():
    model = reference("warm-standby-fixed")
    result = consim.simulate(model, measures="mttf", replications=10**9, max_events=10**6, seed=1)
    assert warned(result, "The budget")
    assert result.run["events"] < 1.2e6


def test_a_drawn_seed_is_reported_and_reproduces_the_run():
    first, second = (consim.simulate(one_unit(), replications=100) for _ in range(2))
    assert first.run["seed"] != second.run["seed"]
    assert consim.simulate(one_unit(), replications=100, seed=first.run["seed"]).rows == first.rows


def test_tallies_add_without_cancelling():
    values = 1e9 + np.random.default_rng(1).normal(size=1000)
    tally = Tally.of(values[:10]) + Tally.of(values[10:11]) + Tally.of(values[11:])
    assert tally.std_error == pytest.approx(stats.sem(values - 1e9), rel=1e-6)


def test_a_standby_that_never_starts_keeps_its_repairer_busy():
    # If the unit fails before its device, which it does half the time, it is repaired for ever.
    life = {"law": "exponential", "rate": 1}
    unit = {"life": life, "repair": {"law": "fixed", "value": 0.1}, "support": {"life": life}}
    unit |= {"crew": "x", "active": 1, "switch_success": 0}
    model = consim.load({"groups": {"a": unit}, "crews": {"x": {}}})
    options = {"replications": 20_000, "confidence": 1 - 1e-6, "seed": 1}
    busy = consim.simulate(model, measures="busy:x", **options)["busy:x"]
    assert 0 < busy.low < 0.5 < busy.high


@pytest.mark.parametrize("horizon", [63.9999, 64.0001, 77.77])
@pytest.mark.parametrize("spare", [False, True])
def test_fixed_cycles_that_are_all_cut_alike_give_no_false_interval(horizon, spare):
    """One repair in each unit of time. With a spare that never fails, the system stays up."""
    unit = {"life": fixed(0.99), "repair": fixed(0.01)}
    if spare:
        unit |= {"n": 2, "structure": "parallel", "life": [fixed(0.99), exponential(0)]}
    model = consim.load({"groups": {"g": unit}, "costs": {"revenue": 5, "repair": {"g": 1}}})
    down = 0 if spare else 0.01
    true = {"profit_rate": 5 * (1 - down) - 1, "steady_unavailability": down}
    options = {"horizon": horizon, "replications": 640, "confidence": SURE, "seed": 1}
    for row in consim.simulate(model, measures=list(true), **options):
        assert row.low is None or row.low <= true[row.measure] <= row.high, row


def test_the_cost_of_endless_fixed_repairs_while_down():
    """No standby starts, so one repairer mends ten units in each unit of time for ever."""
    group = {"n": 3, "structure": "parallel", "active": 2, "switch_success": 0, "crew": "x"}
    group |= {"life": exponential(0.3), "repair": fixed(0.1)}
    costs = {"downtime": 2, "repair": {"g": 1}}
    model = consim.load({"groups": {"g": group}, "crews": {"x": {}}, "costs": costs})
    options = {"horizon": 500.0001, "replications": 640, "confidence": SURE, "seed": 1}
    (row,) = consim.simulate(model, measures="profit_rate", **options)
    assert row.low <= -12 <= row.high


def test_repairs_that_take_no_time():
    model = one_unit(1, consim.laws.Fixed(value=0))
    row = consim.simulate(model, replications=100, seed=1)["mean_down_time"]
    assert row.low == row.value == 0
    assert row.high < 1e-9
