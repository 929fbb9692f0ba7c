"""Whatever is wrong with Numba or its cache, the answer is the same."""

import errno
import importlib.util
import json
import os
import subprocess
import sys
import types
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core import caching

import consim
from consim.engines.contract import CERTAIN, GRADES, Batch, Thresholds
from consim.engines.fast import FastEngine
from consim.engines.jit import announced, cache, notices
from consim.engines.jit.interpreter import interpret
from consim.engines.kernel import engine
from consim.engines.splitting import engine as splitter
from tests.cases import ROOT
from tests.strategies import any_laws, diagrams, scenarios, tying_laws

SOURCE = """
from consim.engines.jit import entry, inlined, pick

@inlined
def larger(a, b):
    return pick(a > b, a, b)

@entry
def largest(values):
    found = values[0]
    for value in values:
        found = larger(found, value)
    return found
"""
VALUES = np.array([3.0, 9.0, 4.0])


@pytest.fixture
def told(monkeypatch):
    """The notices, with the test's own function counted as slow to compile."""
    monkeypatch.setattr(notices, "_given", set())
    monkeypatch.setitem(notices._SLOW, "piece", ("Compiling.", "Kept."))
    heard = []
    with announced(heard.append):
        yield heard


@pytest.fixture
def start(tmp_path, monkeypatch, told):
    """A function that imports `SOURCE` and calls it, as a new process would."""
    (tmp_path / "piece.py").write_text(SOURCE)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def run(values=VALUES):
        told.clear()
        notices._given.clear()
        spec = importlib.util.spec_from_file_location("piece", tmp_path / "piece.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "piece", module)
        spec.loader.exec_module(module)
        return module.largest(values)

    return run


def flipped(content):
    middle = len(content) // 3
    return (
        content[:middle] + bytes(byte ^ 1 for byte in content[middle:][:8]) + content[middle + 8 :]
    )


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda c: c[: len(c) // 2], lambda _: b"garbage" * 50, flipped]
)
def test_a_damaged_cache_is_replaced(start, told, tmp_path, suffix, damage):
    start()
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert start() == 9
    assert told == ["Compiling. Kept."] or (damage is flipped and suffix == "nbi")
    assert (start(), told) == (9, [])


def test_code_under_another_signature_is_not_used(start, tmp_path):
    start(), start(np.array([1, 2]))
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_integers.write_bytes(for_floats.read_bytes())
    assert start(np.array([2**60 + 1, 5])) == 2**60 + 1


def test_a_full_disk(start, told, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert start() == 9
    assert "NUMBA_CACHE_DIR" in told[-1]


def test_no_folder_is_writable(start, told, monkeypatch):
    def refused(*_, **__):
        raise PermissionError

    monkeypatch.setattr(caching.tempfile, "TemporaryFile", refused)
    assert start() == 9
    assert told[0] == "Compiling."
    assert "NUMBA_CACHE_DIR" in told[1]


def test_files_of_older_sources_are_removed(start, tmp_path, monkeypatch):
    start()
    old = set(tmp_path.rglob("*.nb?"))
    foreign = min(old).with_name("other.function-3.py311.nbi")
    foreign.touch()
    monkeypatch.setattr(cache, "digest", lambda _: "0123456789ab")
    start()
    left = set(tmp_path.rglob("*.nb?"))
    assert len(left) == 3
    assert foreign in left
    assert not old & left


@pytest.mark.parametrize(
    ("edited", "expected"),
    [("STEP = 2\n", 5), ("@inlined\ndef shifted(x):\n    return x - STEP\n", 2)],
)
def test_an_edit_in_another_file_is_noticed(start, tmp_path, monkeypatch, edited, expected):
    """The other file has any name, and the edit changes a constant or a step."""
    other = (
        "from consim.engines.jit import inlined\nSTEP = 1\n"
        "@inlined\ndef shifted(x):\n    return x + STEP\n"
    )
    (tmp_path / "piece.py").write_text(
        "from consim.engines.jit import entry\nfrom anything import shifted\n"
        "@entry\ndef largest(values):\n    return shifted(values[0])\n"
    )
    found = []
    for source in (other, other + edited):
        module = types.ModuleType("anything")
        exec(source, vars(module))
        monkeypatch.setitem(sys.modules, "anything", module)
        found.append(start())
    assert found == [4, expected]


def test_a_small_piece_is_compiled_in_silence(start, told, monkeypatch):
    monkeypatch.delitem(notices._SLOW, "piece")
    assert (start(), told) == (9, [])


@pytest.mark.parametrize(
    "hook", ["numba.core.runtime.rtsys", "consim.engines.jit.cache.Cache", "numba.types.Literal"]
)
def test_a_hook_that_is_missing(start, monkeypatch, recwarn, hook):
    monkeypatch.setattr("consim.engines.jit.decorators._failures", [])
    start(np.array([1, 2]))
    monkeypatch.delattr(hook)
    assert start() == 9


RUN = ["run", "scenarios/preeti.toml", "--seed", "1", "--replications", "50", "--json"]


def results_after(preamble, **variables):
    script = f"{preamble}\nfrom consim.cli import main\nmain()"
    command = [sys.executable, "-c", script, *RUN]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True, check=True
    )
    return json.loads(done.stdout)["results"], done.stderr


def test_without_a_compiler_the_digits_are_the_same(tmp_path):
    expected, _ = results_after("")
    found, said = results_after("", NUMBA_DISABLE_JIT="1")
    assert found == expected
    assert said.count("plain Python") == 1
    for preamble in (
        "import sys; sys.modules['numba'] = None",
        "from numba.core import cpu; del cpu._options_mixin._nrt",
    ):
        found, said = results_after(preamble, NUMBA_CACHE_DIR=str(tmp_path))
        assert found == expected
        assert said.count("Numba cannot compile here") == 1


def test_the_simpy_engine_does_not_import_numba():
    """`simulate` may still import it, when it asks the exact solver about the model."""
    script = """
import sys, numpy as np, consim
from consim.engines.contract import Batch
from consim.execution.engines import engine_kind
model = consim.load(consim.examples()["preeti"])
consim.trace(model, until=10, engine="simpy")
kind = engine_kind("simpy")
batch = Batch(0, 20, np.array([[10.0]]), kind.budget)
assert kind.start(model, 1).run(batch, np.zeros(1, dtype=bool)).events.any()
assert not {"numba", "llvmlite"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@settings(max_examples=40)
@given(
    st.one_of(scenarios(any_laws), scenarios(tying_laws), diagrams()),
    st.integers(0, 2**40),
    st.booleans(),
)
def test_the_kernel_gives_the_same_bits_as_python(scenario, seed, splitting):
    model, go_on = consim.load(scenario), np.zeros(1, dtype=bool)
    levels = [min(max(grade - CERTAIN + 6, 0), 4) for grade in range(GRADES)]
    thresholds = Thresholds(levels, 1.0) if splitting and not model.diagram else None
    batch = Batch(2, 2, np.array([[0.3, 2.5]]), 1000, thresholds=thresholds)
    compiled = FastEngine(model, seed).run(batch, go_on)
    with pytest.MonkeyPatch.context() as patch:
        for module, name in (
            (engine, "run_histories"),
            (engine, "run_walks"),
            (splitter, "run_trials"),
        ):
            patch.setattr(module, name, partial(as_python, getattr(module, name)))
        interpreted = FastEngine(model, seed).run(batch, go_on)
    for one, other in zip(compiled, interpreted, strict=True):
        np.testing.assert_array_equal(one, other)


def as_python(function, *arguments):
    return interpret(function.__wrapped__, arguments)
