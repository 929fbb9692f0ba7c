"""consim adapts to the machine and to the way that it was installed."""

import os

import pytest

import consim
from consim.execution import workers
from consim.execution.cores import usable_cores
from consim.execution.engines import engine_kind
from consim.files import shipped
from tests.cases import ROOT


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        (None, {}, 8),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("0::/", {"cpu.max": ""}, 8),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "200000 100000"}, 2),
        ("0::/a/b", {"c/cpu.max": "200000 100000"}, 8),
        ("4:cpu,cpuacct:/docker/x", version_1("cpu,cpuacct", "400000"), 4),
        ("5:memory:/m\n4:cpuacct,cpu:/job", version_1("cpu/job", "200000"), 2),
        ("4:cpu:/", version_1("cpu", "-1"), 8),
    ],
)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    if membership:
        contents["proc/self/cgroup"] = membership
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores


def test_windows_limits_processes_but_not_threads(monkeypatch):
    monkeypatch.setattr(workers.sys, "platform", "win32")
    assert workers._worker_count(100, engine_kind("simpy")) == 61
    assert workers._worker_count(100, engine_kind("fast")) == 100


def test_a_scenario_loads_without_the_examples(tmp_path, monkeypatch):
    monkeypatch.setattr(shipped, "__file__", str(tmp_path / "consim" / "files" / "shipped.py"))
    assert consim.examples() == {}
    assert consim.load(ROOT / "scenarios" / "kumar.toml").groups
