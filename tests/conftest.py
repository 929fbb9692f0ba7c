import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

import consim

os.environ["MPLBACKEND"] = "agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


_COMPILE_SPLITTER = """
import consim, numpy
from consim.engines.contract import GRADES, Batch, Thresholds
from consim.engines.splitting import Splitter

batch = Batch(0, 1, numpy.ones((1, 1)), 100, thresholds=Thresholds([0] * GRADES, 1.0))
Splitter(consim.load(consim.examples()["preeti"]), 1).run(batch, numpy.zeros(1, dtype=bool))
"""


def pytest_sessionstart(session):
    """Compile once and on two cores, before the workers of a parallel run would each do so."""
    if not hasattr(session.config, "workerinput"):
        with subprocess.Popen([sys.executable, "-c", _COMPILE_SPLITTER]) as splitter:
            for name in ("preeti", "diagram", "kumar"):
                consim.simulate(consim.load(consim.examples()[name]), replications=100)
        assert splitter.returncode == 0


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
