"""A study has the warnings of a plain run, once each, and its intervals allow for them."""

import shutil
from pathlib import Path

import pytest

import consim
from consim.errors import Message
from consim.exact.answers import Answer
from consim.studies import evaluating
from consim.studies.claims import cases
from consim.studies.diagnostics import Diagnostics
from tests.cases import SURE, exponential

UNAVAILABILITY = "steady_unavailability"
SIMULATED = {"measures": UNAVAILABILITY, "method": "simulation", "replications": 4_000}
SIMULATED |= {"seed": 1, "workers": 1}
UNSEEN = "groups.transformers"


def long_outages(repair=3000, **tables):
    """Half of the down time comes from outages that a run expects to see 0.003 times."""
    app = {"life": exponential(0.1), "repair": exponential(1e4)}
    pair = {"n": 2, "structure": "parallel", "life": exponential(1e-6)}
    pair |= {"repair": {"law": "exponential", "mean": "repair"}}
    document = {"parameters": {"repair": repair}, "groups": {"app": app, "transformers": pair}}
    return consim.load(document | {"system": {"while_down": "continue"}} | tables)


def unavailability(repair):
    return 1 - 1e4 / (1e4 + 0.1) * (1 - (repair / (1e6 + repair)) ** 2)


def ordinary(rate=0.5, **tables):
    unit = {"life": exponential("rate"), "repair": exponential(2)}
    return consim.load({"parameters": {"rate": rate}, "groups": {"unit": unit}, **tables})


def about(study, words):
    return [warning for warning in study.warnings if words in warning]


def test_a_sweep_merges_its_warnings_and_names_their_points():
    study = consim.sweep(long_outages(), {"repair": [2000, 3000, 4000]}, **SIMULATED)
    warnings = about(study, UNSEEN)
    assert len(warnings) < len(study)
    assert all(f"repair = {row['repair']}" in " ".join(warnings) for row in study)
    assert all(row.low < unavailability(row["repair"]) < row.high for row in study)


def test_a_paired_difference_allows_for_what_no_block_saw():
    study = consim.compare([long_outages(), long_outages(2000)], **SIMULATED)
    assert len(about(study, UNSEEN)) == 1
    truth = unavailability(2000) - unavailability(3000)
    assert study[1]["difference_low"] < truth < study[1]["difference_high"]
    assert 0 <= study[0].low < unavailability(3000) < study[0].high


@pytest.mark.long
def test_a_derivative_allows_for_it_too():
    study = consim.sensitivity(long_outages(), **SIMULATED)
    assert len(about(study, UNSEEN)) == 1
    assert study[0].low < (unavailability(3001) - unavailability(2999)) / 2 < study[0].high


def test_optimize_and_check_pass_the_warning_on():
    options = {key: value for key, value in SIMULATED.items() if key != "measures"}
    vary = {"repair": [2000, 3000]}
    best = consim.optimize(long_outages(), minimize=UNAVAILABILITY, vary=vary, **options)
    assert len(about(best, UNSEEN)) == 1
    model = long_outages(claims=[{"measure": UNAVAILABILITY, "printed": "1.8946e-5"}])
    verdicts = consim.check(model, seed=1, workers=1)
    (warning,) = about(verdicts, UNSEEN)
    assert verdicts.passed
    assert warning.endswith("The verdict rests on the exact value.")
    assert "Raise" not in warning


STUDIES = {
    "sweep": lambda **options: consim.sweep(ordinary(), {"rate": [0.5, 1]}, **options),
    "compare": lambda **options: consim.compare([ordinary(), ordinary(1)], **options),
    "sensitivity": lambda **options: consim.sensitivity(ordinary(), **options),
    "optimize": lambda measures, **options: consim.optimize(
        ordinary(), minimize=measures, vary={"rate": [0.5, 1]}, **options
    ),
}


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_only_an_exact_value_far_outside_its_interval_is_flagged(study, monkeypatch):
    """False alarms: below 1e-3 for each study."""
    assert not study(**SIMULATED).warnings
    monkeypatch.setattr(
        evaluating,
        "cheap_answers",
        lambda _, requests: dict.fromkeys(requests, Answer(0.9, "markov")),
    )
    assert len(about(study(**SIMULATED), "far outside")) == 1


@pytest.mark.parametrize("derivative", [None, "rate"])
def test_check_flags_a_simulation_that_misses_the_exact_value(derivative, monkeypatch):
    claim = {"measure": UNAVAILABILITY, "derivative": derivative, "sign": "positive"}
    model, options = ordinary(claims=[claim]), {"seed": 1, "workers": 1, "confidence": SURE}
    assert not consim.check(model, **options).warnings
    solved = cases.precise_answers
    monkeypatch.setattr(
        cases,
        "precise_answers",
        lambda model, *rest: solved(ordinary(model.parameters["rate"] / 50), *rest),
    )
    assert len(about(consim.check(model, **options), "misses by far")) == 1


def test_warnings_that_differ_only_in_numbers_are_merged():
    def few(count, crew):
        return [Message("few-failures", f"Few failures ({count}) were seen for busy:{crew}.")]

    diagnostics = Diagnostics()
    for n in range(1, 10):
        diagnostics.add(f"n = {n}", few(n, "crew2"))
    diagnostics.add("n = 9", few(3, "crew3"))
    assert diagnostics.merged() == [
        "n = 1 (likewise n = 2; n = 3; 5 more; n = 9): Few failures (1) were seen for busy:crew2.",
        "n = 9: Few failures (3) were seen for busy:crew3.",
    ]
    assert [warning.code for warning in diagnostics.merged()] == ["few-failures"] * 2


def test_a_sweep_resumes_with_its_warnings_and_their_codes(tmp_path):
    def sweep(**options):
        return consim.sweep(long_outages(), {"repair": [2000, 3000, -1]}, **SIMULATED, **options)

    unbroken = sweep(checkpoint=tmp_path / "c")
    resumed = sweep(checkpoint=tmp_path / "c")
    assert {"point-failed", "unseen-failure-mode"} <= set(unbroken.warning_codes)
    assert (resumed.warnings, resumed.warning_codes) == (unbroken.warnings, unbroken.warning_codes)


def test_a_sweep_stored_without_codes_resumes_with_its_warnings(tmp_path):
    """The released version stored this checkpoint, in which two points have the same warning."""
    path = shutil.copy(Path(__file__).parent / "sweep-with-warnings-1.checkpoint", tmp_path)
    study = consim.sweep(long_outages(), {"repair": [3000, 3001, -1]}, **SIMULATED, checkpoint=path)
    (warning,) = about(study, f"{UNSEEN}.life")
    assert warning.startswith("repair = 3000 (likewise repair = 3001): groups.transformers.life")
    assert study.warning_codes[study.warnings.index(warning)] == "from-checkpoint"
