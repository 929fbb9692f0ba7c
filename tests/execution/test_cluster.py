"""A real Dask cluster on loopback must give the digits of a local run."""

import json
import os
import signal
import socket
from itertools import count

import pytest
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import consim
from consim.cli import app
from consim.execution import cluster, workers
from consim.laws import Exponential, Hazard
from tests.execution.test_checkpoint import MEASURES, SCENARIO, digits

# Dask leaves sockets of its own to the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOOPBACK) as local, Client(local) as client:
        yield client


@pytest.fixture
def expendable():
    """A cluster of its own, since Dask does not always replace a worker that was killed."""
    with LocalCluster(n_workers=2, **LOOPBACK) as local, Client(local) as client:
        yield client


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def after_batches(monkeypatch, batches, act):
    real, counter = workers.RemoteWorkers.map, count(1)

    def watched(*arguments):
        for outcome in real(*arguments):
            if next(counter) == batches:
                act()
            yield outcome

    monkeypatch.setattr(workers.RemoteWorkers, "map", watched)


@pytest.mark.parametrize(
    "options",
    [
        {"replications": 100_000},
        pytest.param({"precision": 0.01}, marks=pytest.mark.long),
        {"replications": 200, "engine": "simpy", "measures": "failures"},
        {"measures": "mttf", "max_events": 2_000},
        {"measures": ["unreliability", "steady_unavailability"], "precision": 0.1, "rare": True},
    ],
)
def test_a_run(client, options):
    model, options = consim.load(SCENARIO), {"seed": 1, "measures": MEASURES, **options}
    before = sum(tasks_run(client).values())
    remote = consim.simulate(model, cluster=client, **options)
    assert digits(remote) == digits(consim.simulate(model, **options))
    assert sum(tasks_run(client).values()) > before


@pytest.mark.parametrize("deaths", [1, 2])
@pytest.mark.long
def test_workers_killed_in_mid_run(expendable, monkeypatch, deaths):
    """If both die, every copy of the model on the workers is lost."""
    model, options = consim.load(SCENARIO), {"seed": 2, "replications": 1_000_000}
    options["measures"] = ["failures", "interval_availability"]
    victims = list(expendable.run(os.getpid).values())[:deaths]

    def kill_and_add_one():
        for pid in victims:
            os.kill(pid, signal.SIGKILL)
        expendable.cluster.scale(3)

    after_batches(monkeypatch, 40, kill_and_add_one)
    remote = consim.simulate(model, cluster=expendable, **options)
    assert digits(remote) == digits(consim.simulate(model, **options))
    assert not set(victims) & set(expendable.run(os.getpid, on_error="ignore").values())


def test_a_worker_that_dies_during_the_version_check(expendable, monkeypatch):
    victim, envoy = min(expendable.run(os.getpid).values()), cluster._envoy()

    def fatal(wanted, *arguments):
        if wanted is None and os.getpid() == victim:
            os.kill(victim, signal.SIGKILL)
        return envoy(wanted, *arguments)

    monkeypatch.setattr(cluster, "_envoy", lambda: fatal)
    model, options = consim.load(SCENARIO), {"seed": 1, "measures": "mttf", "replications": 500}
    remote = consim.simulate(model, cluster=expendable, **options)
    assert digits(remote) == digits(consim.simulate(model, **options))
    assert victim not in expendable.run(os.getpid, on_error="ignore").values()


@pytest.mark.parametrize("kind", [FileNotFoundError, TimeoutError, ConnectionResetError])
def test_an_error_in_a_process_is_not_the_networks(client, kind):
    def weather(site):
        yield site.wait(1)
        raise kind("no forecast")

    model = consim.load(SCENARIO).replace(processes={"weather": weather})
    with pytest.raises(kind, match="no forecast"):
        consim.simulate(model, engine="simpy", measures="failures", cluster=client)


@pytest.mark.long
def test_the_model_is_sent_once_and_all_workers_use_it(client, monkeypatch):
    lives = consim.laws.Empirical(values=[1 + number / 1000 for number in range(5000)])
    model = consim.Model(groups={"g": consim.Group(life=lives, repair=Exponential(rate=3))})
    submit, sent, before = client.submit, [], tasks_run(client)

    def weighed(*call, **options):
        sent.append(sum(len(part) for part in call if isinstance(part, bytes)))
        return submit(*call, **options)

    monkeypatch.setattr(client, "submit", weighed)
    options = {"measures": "failures", "times": 100, "replications": 100_000, "exact": False}
    consim.simulate(model, cluster=client, **options)
    assert len(sent) > 10
    assert sum(size > 5000 * 8 for size in sent) == 1
    assert all(tasks > before[worker] + 1 for worker, tasks in tasks_run(client).items())


@pytest.mark.parametrize("values", [[4], [1, 3, 4, 5, 6]])
def test_a_sweep_by_replications_and_by_points(client, tmp_path, values):
    model, options = consim.load(SCENARIO), {"seed": 1, "measures": MEASURES, "replications": 3000}
    before = sum(tasks_run(client).values())
    remote = consim.sweep(
        model, {"n": values}, cluster=client, checkpoint=tmp_path / "c", **options
    )
    assert digits(remote) == digits(consim.sweep(model, {"n": values}, **options))
    tasks = sum(tasks_run(client).values()) - before
    assert tasks == 5 if len(values) == 5 else tasks > 5


def test_a_function_defined_on_the_spot_travels(client):
    group = consim.Group(n=2, life=Hazard(rate=lambda x: 2 * x), repair=Exponential(rate=3))
    model, options = consim.Model(groups={"g": group}), {"seed": 1, "replications": 1000}
    options |= {"measures": "mttf", "exact": False}
    remote = consim.simulate(model, cluster=client.cluster, **options)
    assert digits(remote) == digits(consim.simulate(model, **options))


@pytest.mark.parametrize("command", [["run"], ["compare", "--against", "n=6"]])
@pytest.mark.long
def test_the_command_line(client, command):
    arguments = [*command, str(SCENARIO), "--seed", "1", "--replications", "400", "--json"]
    arguments += ["--measures", "failures"]
    outputs = [
        json.loads(CliRunner().invoke(app, arguments + more).stdout)["results"]
        for more in ([], ["--cluster", client.scheduler.address])
    ]
    assert outputs[0] == outputs[1]


def test_another_version_is_named(client, monkeypatch):
    def pretend(version):
        import consim.version

        consim.version.VERSION = version

    model, address = consim.load(SCENARIO), min(tasks_run(client))
    try:
        client.run(pretend, "0.0.1", workers=[address])
        with pytest.raises(consim.InputError, match=f"{address} has consim 0.0.1"):
            consim.simulate(model, cluster=client)
        client.run(pretend, consim.__version__)
        after_batches(monkeypatch, 1, lambda: client.run(pretend, "0.0.2"))
        with pytest.raises(consim.InputError, match=r"joined has consim 0\.0\.2"):
            consim.simulate(model, cluster=client)
    finally:
        client.run(pretend, consim.__version__)


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        for command in (["run"], ["sweep", "--vary", "n=4,5"]):
            answer = CliRunner().invoke(app, [*command, str(SCENARIO), "--cluster", address])
            assert answer.exit_code == 2
            assert f'--cluster = "{address}": no Dask scheduler' in answer.stderr


def test_a_run_that_loses_its_scheduler_goes_on_from_its_checkpoint(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "PATIENCE", 2)
    model, options = consim.load(SCENARIO), {"seed": 1, "measures": "failures"}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as local:
        after_batches(monkeypatch, 6, local.close)
        with pytest.raises(consim.InputError, match="connection to the scheduler is lost"):
            consim.simulate(model, cluster=local, checkpoint=tmp_path / "c", **options)
    resumed = consim.simulate(model, checkpoint=tmp_path / "c", **options)
    assert digits(resumed) == digits(consim.simulate(model, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": ""}, "not an address"),
        ({"cluster": 8786}, "not an address"),
        ({"cluster": "nonsense://127.0.0.1:1"}, "no Dask scheduler"),
        ({"cluster": "127.0.0.1:1", "workers": 2}, "its own workers"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(consim.InputError, match=message):
        consim.simulate(consim.load(SCENARIO), **options)
