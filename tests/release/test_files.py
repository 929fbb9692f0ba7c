"""What users stored with the release opens whole, and a seed means what it meant."""

import hashlib
import json
import math

import numpy as np
import pytest

import consim

from . import cases, describe

MEANINGS, TRACES, UNBROKEN = map(cases.recorded, ["meanings", "traces", "unbroken"])


def test_the_schema_accepts_what_it_accepted():
    today, broken = describe.schema_keys(), []
    for path, before in cases.recorded("schema").items():
        if (now := today.get(path)) is None:
            broken.append(f"{path} is gone")
            continue
        for part in ("types", "keywords"):
            lost = set(before.get(part, ())) - set(now.get(part, ()))
            broken += [f"{path} no longer takes {each}" for each in lost]
        if "keywords" in now and "keywords" not in before:
            broken.append(f"{path} now takes only {now['keywords']}")
        if "default" in before:
            broken += cases.differences(before["default"], now.get("default"), path)
        added = set(now.get("required", ())) - set(before.get("required", ()))
        broken += [f"{path}.{key} is now required" for key in added]
    assert not broken


def test_the_examples_keep_their_names():
    assert {path.stem for path in (cases.RECORD / "scenarios").iterdir()} <= set(consim.examples())


@pytest.mark.parametrize("name", MEANINGS)
def test_scenarios_mean_the_same(name):
    model = consim.load(cases.scenarios()[name])
    now = {"model": describe.plain(model), "events": cases.first_events(model)}
    assert not list(cases.differences(MEANINGS[name], now))


@pytest.mark.parametrize(
    ("name", "engine"),
    [(name, "simpy") for name in TRACES] + [(name, "fast") for name in TRACES if name != "storms"],
)
def test_seeds_mean_the_same(name, engine):
    """Streams are keyed by key paths, so a renamed key would change every history."""
    now = cases.trace(name, engine=engine)
    assert len(now) == len(TRACES[name])
    assert next(cases.differences(TRACES[name], now), None) is None


def marked(stored):
    """A copy with slightly other sums, and the digest that format 1 gives it."""

    def scaled(sums):
        """Each by a factor of its own, since a common one would cancel in a ratio."""
        factors = np.random.default_rng(1).uniform(1, 1.001, np.shape(sums))
        return (factors * sums).tolist()

    stored = json.loads(json.dumps(stored))
    for row in (row for point in stored["points"] for row in point["rows"]):
        row["value"] = scaled(row["value"])
    for state in stored["experiments"].values():
        if state.get("tally"):
            state["tally"]["total"] = scaled(state["tally"]["total"])
        state |= {key: scaled(state[key]) for key in ("rows", "shown") if state.get(key)}
    del stored["digest"]
    digest = hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()[:24]
    return stored | {"digest": digest}


@pytest.mark.parametrize("name", UNBROKEN)
def test_checkpoints_go_on_from_their_work(name, tmp_path):
    """A fresh start has the same seed, and so the same digits. Only a mark tells it apart."""
    text = (cases.RECORD / "checkpoints" / f"{name}.checkpoint").read_text("utf-8")
    stored, results = json.loads(text), []
    for content in (text, json.dumps(marked(stored))):
        (path := tmp_path / "checkpoint").write_text(content, "utf-8")
        results.append(cases.job(name, checkpoint=path))
    resumed, with_mark = results
    assert resumed.run["seed"] == stored["options"]["seed"]
    for before, row, other in zip(UNBROKEN[name], resumed, with_mark, strict=True):
        measure, time, value, error = before
        assert (row.measure, row.time, row.value is None) == (measure, time, value is None)
        if value is not None:
            # What is left to do may be done in another way, with other digits.
            slack = 0 if name.endswith("finished") else 6 * error
            assert row.value == pytest.approx(value, rel=1e-9, abs=slack), measure
            assert row.std_error == pytest.approx(error, rel=0.5, abs=0), measure
            assert not math.isclose(row.value, other.value, rel_tol=1e-12), f"{measure} began anew"
