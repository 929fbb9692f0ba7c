import os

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


def pytest_sessionstart(session):
    """Compile once, before the workers of a parallel run would each do so."""
    if not hasattr(session.config, "workerinput"):
        for name, engine in [("preeti", "fast"), ("diagram", "fast"), ("kumar", "simpy")]:
            consim.simulate(consim.load(consim.examples()[name]), replications=100, engine=engine)
        model = consim.load(consim.examples()["oil-pipeline"])
        consim.simulate(model, measures="failure_frequency", precision=0.5, rare=True)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
