"""A run that is stopped and goes on must give the digits of one that was never stopped."""

import json
import shutil
import subprocess
import sys
import time
from functools import partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import consim
from consim.execution import checkpoint, workers
from consim.laws import Hazard, Weibull

STORED = Path(__file__).parents[1] / "stored"
SCENARIO = STORED / "line.toml"
MEASURES = ["reliability", "interval_availability", "mttf", "steady_unavailability", "busy:shop"]


def digits(result):
    return result.records(), result.warnings, {**result.run, "seconds": None}


def stop_every(monkeypatch, batches):
    """Ctrl-C after so many batches of each attempt. Returns the list of attempts' counters."""
    real, counters = workers.Workers.map, []

    def interrupted(self, *arguments):
        outcomes = real(self, *arguments)
        try:
            for outcome in outcomes:
                if next(counters[-1]) == batches:
                    raise KeyboardInterrupt
                yield outcome
        finally:
            outcomes.close()

    monkeypatch.setattr(workers.Workers, "map", interrupted)
    return counters


def in_pieces(monkeypatch, batches, compute):
    counters = stop_every(monkeypatch, batches)
    for _ in range(300):
        counters.append(count())
        try:
            return compute(), len(counters)
        except KeyboardInterrupt:
            pass
    pytest.fail("The run does not get on.")


@pytest.mark.parametrize(
    ("effort", "batches"), [({"replications": 30_000}, 8), ({"precision": 0.01}, 11)]
)
def test_a_run_in_pieces(tmp_path, monkeypatch, effort, batches):
    model = consim.load(SCENARIO)
    options = {"measures": MEASURES, "exact": False, **effort}
    result, attempts = in_pieces(
        monkeypatch,
        batches,
        lambda: consim.simulate(model, seed=5, checkpoint=tmp_path / "c", **options),
    )
    monkeypatch.undo()
    assert attempts > 5
    assert digits(result) == digits(consim.simulate(model, seed=5, **options))


def test_a_sweep_in_pieces_keeps_its_drawn_seed_and_its_failed_points(tmp_path, monkeypatch):
    model, vary = consim.load(SCENARIO), {"n": [1, 4, 5], "k": [2, 3]}
    options = {"measures": MEASURES, "replications": 5_000}
    result, attempts = in_pieces(
        monkeypatch, 10, lambda: consim.sweep(model, vary, checkpoint=tmp_path / "c", **options)
    )
    monkeypatch.undo()
    assert attempts > 5
    assert any("No values at n = 1" in warning for warning in result.warnings)
    assert digits(result) == digits(consim.sweep(model, vary, seed=result.run["seed"], **options))


def test_a_finished_checkpoint_needs_no_simulation(tmp_path, monkeypatch):
    model, options = consim.load(SCENARIO), {"replications": 500, "checkpoint": tmp_path / "c"}
    first = consim.simulate(model, **options)
    monkeypatch.delattr(workers.Workers, "map")
    assert digits(consim.simulate(model.replace(name="renamed"), **options))[0] == first.records()


@pytest.mark.long
def test_a_killed_command_goes_on(tmp_path):
    path = tmp_path / "c"
    options = ["--measures", "failures", "--replications", "1500000", "--seed", "3", "--json"]
    arguments = ["run", SCENARIO, *options, "--checkpoint", path]
    eager = "from consim.execution import checkpoint as c; c._PAUSE = 0.05; import consim.cli as m"
    with subprocess.Popen([sys.executable, "-c", f"{eager}; m.main()", *arguments]) as process:
        while process.poll() is None and not (path.exists() and "tally" in path.read_text()):
            time.sleep(0.01)
        process.kill()
    assert 0 < json.loads(path.read_text())["experiments"]["transient"]["replications"] < 1_500_000
    output = subprocess.check_output([sys.executable, "-m", "consim", *arguments])
    unbroken = consim.simulate(
        consim.load(SCENARIO), measures="failures", replications=1_500_000, seed=3
    )
    assert json.loads(output)["results"] == unbroken.records()


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"n": 6}, {}, "different scenario: it differs in groups"),
        ({}, {"no_repair": True}, "different scenario: it differs in groups"),
        ({}, {"seed": 2}, "seed was 1, and is now 2"),
        ({}, {"replications": 200}, "replications was 100, and is now 200"),
        ({}, {"horizon": 9, "times": [20, 100]}, "horizon was not set"),
        ({}, {"times": 7}, "times was"),
        ({}, {"measures": "mttf"}, "measures was"),
        ({}, {"engine": "simpy"}, "engine was"),
    ],
)
def test_another_job_is_refused(tmp_path, changes, options, message):
    usual = {"replications": 100, "seed": 1, "checkpoint": (path := tmp_path / "c")}
    consim.simulate(consim.load(SCENARIO), **usual)
    before = path.read_bytes()
    with pytest.raises(consim.InputError, match=message):
        consim.simulate(consim.load(SCENARIO, changes), **usual | options)
    with pytest.raises(consim.InputError, match="checkpoint of a run"):
        consim.sweep(consim.load(SCENARIO), {"n": [4]}, **usual)
    assert path.read_bytes() == before


def test_a_sweep_knows_expressions_that_differ_only_at_its_points(tmp_path):
    def scenario(rate):
        life = {"law": "exponential", "rate": rate}
        return consim.load({"parameters": {"a": 1}, "groups": {"g": {"life": life}}})

    options = {"measures": "mttf", "checkpoint": tmp_path / "c"}
    consim.sweep(scenario("a"), {"a": [2]}, **options)
    with pytest.raises(consim.InputError, match="differs in expressions"):
        consim.sweep(scenario("a^2"), {"a": [2]}, **options)
    with pytest.raises(consim.InputError, match="differs in grid"):
        consim.sweep(scenario("a"), {"a": [3]}, **options)


@pytest.mark.parametrize(
    "law",
    [
        lambda a: stats.gamma(a),
        lambda a: stats.poisson(a, loc=1),
        lambda a: Hazard(rate=lambda x: a * x),
        lambda a: Hazard(rate=partial(np.multiply, a)),
        lambda a: [Weibull(shape=2, scale=1), stats.lognorm(a)],
        lambda a: (
            consim.load(
                {
                    "parameters": {"a": a},
                    "groups": {"g": {"life": {"law": "hazard", "rate": "a*x"}}},
                }
            )
            .groups["g"]
            .life
        ),
    ],
)
def test_laws_that_are_functions_or_objects_are_told_apart(tmp_path, law):
    def simulate(a):
        model = consim.Model(groups={"g": consim.Group(n=2, life=law(a))})
        consim.simulate(
            model, measures="mttf", replications=50, exact=False, checkpoint=tmp_path / "c"
        )

    simulate(2)
    simulate(2)
    with pytest.raises(consim.InputError, match="differs in groups"):
        simulate(2.001)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "not a whole one"),
        (lambda text: SCENARIO.read_text(), "not a checkpoint"),
        (lambda text: '{"format": 1, "results": []}', "not a checkpoint"),
        (lambda text: text.replace('"count": 100', '"count": 101'), "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "has format 2"),
    ],
)
def test_a_bad_file_is_refused_and_left(tmp_path, spoil, message):
    options = {"replications": 100, "checkpoint": (path := tmp_path / "c")}
    consim.simulate(consim.load(SCENARIO), **options)
    path.write_text(spoilt := spoil(path.read_text()))
    with pytest.raises(consim.InputError, match=message):
        consim.simulate(consim.load(SCENARIO), **options)
    assert path.read_text() == spoilt


def test_a_folder_that_goes_away_does_not_end_the_run(tmp_path, monkeypatch):
    (folder := tmp_path / "gone").mkdir()
    monkeypatch.setattr(checkpoint.Checkpoint, "keep", lambda *_: shutil.rmtree(folder, True))
    with pytest.warns(RuntimeWarning, match="cannot be written"):
        result = consim.simulate(consim.load(SCENARIO), replications=100, checkpoint=folder / "c")
    assert result.run["replications"] == 100


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_stored_checkpoints_of_format_1_go_on(tmp_path, monkeypatch, command):
    """They were stopped half way. False alarms: below 1e-5."""
    monkeypatch.setattr(checkpoint, "VERSION", "99")
    path = shutil.copy(STORED / f"{command}-1.checkpoint", tmp_path)
    model, options = consim.load(SCENARIO), {"measures": MEASURES, "replications": 20_000}

    def compute(**more):
        if command == "run":
            return consim.simulate(model, **options, **more)
        return consim.sweep(model, {"n": [1, 4, 5]}, **options, **more)

    resumed, independent = compute(checkpoint=path), compute(seed=77)
    assert resumed.run["seed"] == 2024
    assert any("begun by consim 0.1.0" in warning for warning in resumed.warnings)
    pairs = [(a, b) for a, b in zip(resumed, independent, strict=True) if b.value is not None]
    assert len(pairs) >= len(MEASURES)
    assert all(abs(a.value - b.value) < 8.5 * b.std_error for a, b in pairs)


def test_a_process_is_known_by_the_data_that_it_names(tmp_path):
    settings = SimpleNamespace(pause=3, positions={1, 2})

    def vandal(site):
        yield site.wait(settings.pause)
        site.fail("units", min(settings.positions))

    model = consim.load(SCENARIO).replace(processes={"vandal": vandal})
    options = {"measures": "failures", "replications": 4, "engine": "simpy"}
    for _ in range(2):
        consim.simulate(model, checkpoint=tmp_path / "c", **options)
    settings.pause = 4
    with pytest.raises(consim.InputError, match="differs in processes"):
        consim.simulate(model, checkpoint=tmp_path / "c", **options)


@pytest.mark.parametrize(
    "study", [partial(consim.sweep, vary={"n": [4]}), partial(consim.compare, exponential=True)]
)
def test_an_interrupted_study_does_not_show_an_inner_run_as_its_result(monkeypatch, study):
    stop_every(monkeypatch, 3).append(count())
    model = consim.load(SCENARIO)
    with pytest.raises(KeyboardInterrupt) as stop:
        study(model if study.func is consim.sweep else {"a": model}, measures="mttf")
    assert not isinstance(stop.value, consim.Interrupted)


def test_warnings_keep_their_codes_in_a_checkpoint(tmp_path):
    model = consim.load(SCENARIO)
    options = {"max_events": 2_000, "engine": "simpy", "exact": False, "seed": 1}
    first, resumed = (consim.simulate(model, checkpoint=tmp_path / "c", **options) for _ in "12")
    assert "warm-up-too-long" in [warning.code for warning in first.warnings]
    assert [each.code for each in resumed.warnings] == [each.code for each in first.warnings]


def test_a_warning_that_was_stored_without_a_code_gets_one():
    (warning,) = checkpoint.read_messages(["Raise max_events."], None)
    assert (warning, warning.code) == ("Raise max_events.", "from-checkpoint")


@pytest.mark.parametrize("changed", [0, 2])
def test_a_new_field_of_the_model_is_compared_unless_it_is_at_its_default(tmp_path, changed):
    class Extended(consim.Model):
        inspectors: int = 1

    def open_with(model):
        return checkpoint.Checkpoint(tmp_path / "c", model, model.run, 1, {"command": "run"})

    model = consim.load(SCENARIO)
    open_with(model)
    open_with(Extended(**dict(model)))
    with pytest.raises(consim.InputError, match="differs in inspectors") as refusal:
        open_with(Extended(**dict(model), inspectors=changed))
    assert refusal.value.code == "checkpoint-mismatch"
