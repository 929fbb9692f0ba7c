"""`rare` as users meet it: right answers, honest intervals, and refusals with a reason."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import consim
from consim.cli import app
from consim.estimate.rare.scope import COVERED
from tests.cases import REFERENCE, SURE, expected, exponential, fixed, one_unit, reference
from tests.execution.test_checkpoint import digits, in_pieces
from validation import rare
from validation.covering import coverage, truths

MODELS = rare.models()
UNAVAILABILITY = "steady_unavailability"
CONTINUE = {"while_down": "continue"}


def simulate(model, **options):
    return consim.simulate(model, **{"rare": True, "seed": 1, "exact": False} | options)


def holds(row, truth):
    return row.low <= truth <= row.high


def parallel(n, life, repair, **rest):
    group = {"n": n, "structure": "parallel", "life": life, "repair": repair}
    return consim.load({"groups": {"units": group}, "run": {"horizon": 100}, **rest})


@pytest.mark.parametrize("name", ["rare-lognormal", "rare-weibull", "stiff"])
def test_the_reference_values(name):
    rows = [row for row in expected(name) if row[0] in COVERED]
    times = sorted({time for _, time, *_ in rows if time is not None}) or None
    measures = list({measure: None for measure, *_ in rows})
    result = simulate(reference(name), measures=measures, times=times, precision=0.1)
    assert not result.warnings
    for measure, time, value, _ in rows:
        row = result[measure, time]
        assert row.high - row.low <= 0.2 * row.value * 1.001
        assert abs(row.value - value) < 5 * row.std_error  # false alarms: 1e-5 a value


@pytest.mark.parametrize(
    "name",
    [
        "unequal rates",
        "ring",
        "two like causes",
        "short and long outages",
        "heavy-tailed repair",
        "two repairers, some long repairs",
        "heavy-tailed vacation",
        "shock that fails some",
        "shock with restore",
        "switch that can fail",
        "cold standby that wears",
    ],
)
@pytest.mark.long
def test_each_way_to_fail_is_found(name):
    known = truths(MODELS[name])
    measures = [truth.measure for truth in known]
    result = simulate(MODELS[name], measures=measures, precision=0.25, confidence=SURE)
    assert known
    for truth in known:
        assert holds(result[truth.measure, truth.time], truth.value)


@pytest.mark.parametrize(
    "name", ["unequal rates", "ring", "heavy-tailed repair", "shock that fails some"]
)
@pytest.mark.long
def test_coverage(name):
    """`dev.py validate --rare SEEDS` does this with power. Here, 60% would be caught."""
    model = MODELS[name].replace(run=consim.Run(measures=[UNAVAILABILITY]))
    (found,) = coverage(model, 25, precision=0.2, workers=1)
    assert found.passes(0.95, checks=4)
    assert found.mean == pytest.approx(1, abs=5 * 0.1 / math.sqrt(found.runs))


@pytest.mark.long
def test_an_outage_too_rare_for_the_pilots_is_found_with_every_seed():
    """It is one failure in 10,000, and half the down time."""
    model = MODELS["shock with restore"].replace(run=consim.Run(measures=[UNAVAILABILITY]))
    (found,) = coverage(model, 10, precision=0.25, confidence=SURE, workers=1)
    assert found.held == found.runs


@pytest.mark.long
def test_the_life_of_an_idle_spare_does_not_mark_a_whole_history():
    """If it did, one history with a short one would stand out however long the run."""
    options = {"measures": "mttf", "precision": 0.1, "max_events": 30_000_000, "workers": 1}
    for seed in range(10):
        assert not simulate(MODELS["cold standby that wears"], seed=seed, **options).warnings


@pytest.mark.parametrize("seed", range(8))
def test_a_pilot_that_misses_the_likeliest_way_does_not_stall_the_run(seed):
    """The value is that of the birth-and-death chain of the number out, with the shock's jumps."""
    units = {"n": 6, "structure": "k-out-of-n:F", "k": 4, "load": [1, 1, 1000]}
    units |= {"life": exponential(1e-4), "repair": exponential(1)}
    shock = {"rate": 0.001, "probability": 0.001}
    model = consim.load({"groups": {"units": units}, "shocks": {"s": shock}})
    options = {"precision": 0.1, "max_events": 10**8, "workers": 1}
    result = simulate(model, measures="failure_frequency", seed=seed, **options)
    assert not result.warnings
    assert result.run["events"] < 10**6
    assert abs(result.rows[0].value - 6.418e-9) < 5 * result.rows[0].std_error  # false alarms: 1e-5


def overloaded(n, k, rate, load, link):
    """Units under load with one repairer, in series with a link that fails on its own."""
    units = {"n": n, "structure": "k-out-of-n:F", "k": k, "load": load, "crew": "shop"}
    groups = {
        "units": units | {"life": exponential(rate), "repair": exponential(1)},
        "link": {"life": exponential(link), "repair": exponential(1)},
    }
    return consim.load({"groups": groups, "crews": {"shop": {}}, "system": CONTINUE})


@pytest.mark.long
def test_a_cascade_is_found_behind_a_plainer_way_to_fail():
    """Four failures at the usual load set it off, and it makes five in six system failures."""
    n, k, rate, load, link = 12, 8, 1e-3, [1, 1, 1, 1, 400], 1e-7
    births = [(n - out) * rate * load[min(out, 4)] for out in range(n)]
    shares = np.cumprod([1, *births])
    truth = shares[k] / shares.sum() + link  # Each failure ends with a repair at rate 1.
    options = {"measures": "failure_frequency", "precision": 0.3, "confidence": SURE, "workers": 1}
    assert holds(simulate(overloaded(n, k, rate, load, link), **options).rows[0], truth)


def test_an_overload_that_never_ends_gets_no_number():
    """The unavailability is 0.985, but a history that starts as new sees only the link's 0.001."""
    model = overloaded(40, 15, 0.003, [1] * 8 + [40], 1e-3)
    assert doubted(model, "remembers its start", measures=UNAVAILABILITY).value is None


def test_a_long_run_with_many_failures_is_not_said_to_drift():
    model = consim.load({"groups": {"unit": {"life": exponential(1e-3), "repair": fixed(1)}}})
    assert not simulate(model, measures=UNAVAILABILITY, replications=2_000).warnings


def nearly_fixed(sd, repair):
    life = {"law": "normal", "mean": 100, "sd": sd}
    units = {"n": 2, "structure": "parallel", "life": life, "repair": fixed(repair)}
    link = {"life": exponential(1e-3), "repair": exponential(1)}
    return consim.load({"groups": {"units": units, "link": link}, "system": CONTINUE})


def test_lives_that_start_in_step_do_not_mark_the_long_run():
    truth = 1 - (1 - (2 / 102) ** 2) * 1000 / 1001
    options = {"measures": UNAVAILABILITY, "replications": 5_000, "confidence": SURE}
    assert holds(simulate(nearly_fixed(0.5, 2), **options).rows[0], truth)


def test_ages_that_drift_too_slowly_to_meet_get_no_interval():
    options = {"measures": UNAVAILABILITY, "replications": 2_000}
    row = doubted(nearly_fixed(0.1, 0.2), "ends at nearly fixed ages", **options)
    assert row.low is row.high is None


def test_units_that_are_never_repaired():
    model = parallel(4, {"law": "weibull", "shape": 2, "scale": 1e3}, None)
    options = {"measures": "unreliability", "replications": 500, "confidence": SURE}
    result = simulate(model, times=[0, 10, 100], **options)
    for time in (10, 100):
        assert holds(result["unreliability", time], stats.weibull_min(2, scale=1e3).cdf(time) ** 4)
    assert not result["unreliability", 0].value


def test_every_covered_measure_of_one_unit():
    life, repair, time = 1e-10, 2, 100
    result = simulate(
        one_unit(life, repair),
        measures=list(COVERED),
        times=time,
        precision=0.1,
        confidence=SURE,
    )
    down = life / (life + repair)
    truths = {
        "reliability": math.exp(-life * time),
        "unreliability": -math.expm1(-life * time),
        "interval_availability": 1 - down * (1 - 1 / (repair * time)),
        "failures": life * time,
        "mttf": 1 / life,
        "steady_availability": 1 - down,
        "steady_unavailability": down,
        "failure_frequency": down * repair,
        "mean_up_time": 1 / life,
        "mean_down_time": 1 / repair,
    }
    assert [row.measure for row in result if not holds(row, truths.pop(row.measure))] == []
    assert not truths


def test_failures_that_are_not_rare():
    result = simulate(one_unit(1, 3), times=1, precision=0.05, confidence=SURE)
    assert holds(result["reliability"], math.exp(-1))
    assert holds(result[UNAVAILABILITY], 1 / 4)


def test_any_number_of_workers_gives_the_same_digits():
    one, three = (simulate(MODELS["ring"], precision=0.2, workers=count) for count in (1, 3))
    assert one.records() == three.records()
    assert one.run["events"] == three.run["events"]


def test_a_run_in_pieces(tmp_path, monkeypatch):
    model, options = MODELS["five in parallel"], {"precision": 0.1, "workers": 1}
    result, attempts = in_pieces(
        monkeypatch, 40, lambda: simulate(model, checkpoint=tmp_path / "c", **options)
    )
    monkeypatch.undo()
    assert attempts > 2
    assert digits(result) == digits(simulate(model, **options))
    with pytest.raises(consim.InputError, match="rare"):
        simulate(model, checkpoint=tmp_path / "c", rare=False, **options)


def doubted(model, warning, **options):
    result = simulate(model, **options)
    assert any(warning in each for each in result.warnings)
    return result.rows[0]


def test_a_small_effective_sample_gives_a_warning_and_a_tiny_one_no_interval():
    model, words = MODELS["ten deep"], "effective sample size is only"
    assert doubted(model, words, measures="unreliability", replications=30).low > 0
    row = doubted(model, words, measures="unreliability", replications=3)
    assert row.low is row.high is None
    assert "too small for an interval" in row.note


def test_a_failure_that_no_trial_reaches_gets_no_number():
    model = parallel(2, {"law": "uniform", "low": 10, "high": 20}, exponential(1))
    row = doubted(model, "No trial reached", measures="failures", times=5, replications=99)
    assert row.value is None


@pytest.mark.parametrize("seed", range(4))  # The pilots end in different ways.
@pytest.mark.long
def test_lives_that_would_have_to_coincide_get_no_interval(seed):
    model = parallel(4, {"law": "empirical", "values": [700, 1111, 1301]}, exponential(1))
    row = doubted(
        model,
        "ends at nearly fixed ages",
        measures=UNAVAILABILITY,
        replications=1000,
        max_events=10**7,
        seed=seed,
    )
    assert row.low is row.high is None


def test_a_life_that_ends_too_seldom_for_any_draw_gives_a_warning():
    lives = {"worn": {"law": "weibull", "shape": 3, "scale": 1e6}, "chance": exponential(1e-20)}
    model = consim.load({"groups": {name: {"life": life} for name, life in lives.items()}})
    options = {"measures": "unreliability", "replications": 5_000, "workers": 1}
    doubted(model, "groups.worn.life ends so early", times=1, **options)
    assert not simulate(model, times=100, **options).warnings


def failing_young(rate):
    life = {"law": "mixture", "weights": [0.2, 0.8], "laws": [exponential(3), exponential(rate)]}
    return parallel(2, life, fixed(1), system={"while_down": "continue"})


@pytest.mark.long
def test_early_failures_neither_mislead_the_tuning_nor_drown_the_long_run():
    """One history in 25 fails while new, which is 1e17 times as often as it does later."""
    options = {"measures": UNAVAILABILITY, "replications": 2_000, "confidence": SURE}
    (row,) = simulate(failing_young(1e-10), **options)
    assert holds(row, (1 / (1 + 0.2 / 3 + 0.8e10)) ** 2)


def test_a_unit_that_fails_young_is_counted_while_it_is_still_up():
    """The system fails if the second unit does so during a short life of the first.

    Those last 0.25 in all, on average. Other ways to fail add less than a thousandth.
    """
    life = {"law": "mixture", "weights": [0.2, 0.8], "laws": [exponential(1), exponential(1e-14)]}
    first = {"life": life, "repair": fixed(1e-4)}
    second = {"life": exponential(1e-14), "repair": fixed(20)}
    system = CONTINUE | {"structure": "parallel(first, second)"}
    model = consim.load({"groups": {"first": first, "second": second}, "system": system})
    options = {"measures": "unreliability", "times": 1e7, "replications": 5_000}
    (row,) = simulate(model, **options)
    assert abs(row.value - 0.25e-14) < 5 * row.std_error  # false alarms: 1e-5


def test_mttf_is_refused_where_new_units_fail_together():
    (row,) = simulate(failing_young(1e-7), measures="mttf", replications=2_000)
    assert row.value is None
    assert "likelier to fail while new" in row.note


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (MODELS["ring"], {"measures": "availability"}, "too few trials are down at any one"),
        (MODELS["ring"], {"measures": "busy:shop"}, "it is no rare event"),
        (MODELS["ring"], {"engine": "simpy"}, "needs the fast engine"),
        (consim.load(consim.examples()["diagram"]), {}, "Use consim solve"),
    ],
)
def test_refusals(model, options, reason):
    with pytest.raises(consim.InputError, match=reason):
        simulate(model, **options)


def test_a_structure_that_is_too_intricate_is_refused(monkeypatch):
    monkeypatch.setattr("consim.engines.splitting.bdd.MAX_NODES", 5)
    with pytest.raises(consim.InputError, match=r"groups\.units.*too intricate"):
        simulate(MODELS["ring"])


def test_studies():
    def truth(rate):
        return (rate / (rate + 1)) ** 3

    model = parallel(
        3,
        exponential("rate"),
        exponential(1),
        parameters={"rate": 1e-4},
        system={"while_down": "continue"},
    )
    options = {"measures": UNAVAILABILITY, "rare": True, "seed": 1, "confidence": SURE}
    options |= {"precision": 0.2, "method": "simulation"}
    for row in consim.sweep(model, {"rate": [1e-4, 1e-3]}, **options).records():
        assert row["low"] < truth(row["rate"]) < row["high"]
    worn = consim.compare([model, consim.load(model, {"rate": 2e-4})], **options)[1]
    assert worn["difference_low"] < truth(2e-4) - truth(1e-4) < worn["difference_high"]
    (slope,) = consim.sensitivity(model, **options)
    assert holds(slope, 3e-8 / 1.0001**4)
    del options["measures"]
    best = consim.optimize(model, minimize=UNAVAILABILITY, vary={"rate": [1e-3, 1e-4]}, **options)
    assert best[0]["rate"] == 1e-4
    assert holds(best[0], truth(1e-4))


def test_the_command_suggests_it_and_records_it():
    command = ["run", str(REFERENCE / "rare-lognormal.toml"), "--seed", "1", "--json"]
    command += ["--measures", UNAVAILABILITY, "--replications", "1000"]
    plain, split = (CliRunner().invoke(app, command + more) for more in ([], ["--rare"]))
    assert "--rare" in plain.stderr
    assert "--rare" not in split.stderr
    assert json.loads(split.stdout)["run"]["rare"] is True


def test_a_life_that_is_about_to_end_leaves_probes_for_the_others():
    groups = {"slow": {"life": exponential(1e-9)}, "clock": {"life": fixed(1.0)}}
    model = consim.load({"groups": groups, "system": {"structure": "parallel(slow, clock)"}})
    options = {"measures": "unreliability", "times": 1.2, "replications": 2000, "confidence": SURE}
    (row,) = simulate(model, **options)
    assert holds(row, -math.expm1(-1.2e-9))
    assert row.high < 2 * row.low


def test_a_rare_long_life_is_allowed_for():
    """The long branch makes 95% of the mean life, and no trial is steered towards it."""
    branches = [exponential(1), exponential(5e-8)]
    life = {"law": "mixture", "weights": [1 - 1e-6, 1e-6], "laws": branches}
    model = consim.load({"groups": {"g": {"life": life, "repair": exponential(100)}}})
    with pytest.warns(consim.ConsimWarning, match="a long life in groups.g"):
        (row,) = simulate(model, measures=UNAVAILABILITY, replications=200)
    assert holds(row, 0.01 / (21 + 0.01))
