"""Running calls on a Dask cluster, with the results in the order of the calls.

The calls have no side effects, so Dask may repeat those of a worker that dies. Each result is read
only once.
"""

import logging
import sys
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from consim.errors import InputError
from consim.version import VERSION

T = TypeVar("T")
#: A wait for the scheduler or for a result times out after this many seconds.
PATIENCE = 10
#: This many calls are submitted for each thread, so that none runs out of work.
_AHEAD = 4


class _Task(NamedTuple):
    future: Any
    worker: str | None  #: This worker was asked for, but Dask may choose another.


def _least_busy(threads: dict[str, int], tasks: Iterable[_Task]) -> str | None:
    """Return the worker with the fewest unfinished tasks for each of its threads.

    Left to itself, Dask would queue all calls at the worker that holds their shared input.
    """
    busy = Counter(task.worker for task in tasks if not task.future.done())
    return min(threads, key=lambda worker: (busy[worker] + 1) / threads[worker], default=None)


class Cluster:
    """A Dask client whose workers are checked to run this version of consim."""

    def __init__(self, client: Any) -> None:
        self._client, self._reported_no_workers = client, False
        with self._reachable():
            # A worker that gives no answer here is no obstacle, since every call checks again.
            answers = client.run(_envoy(), None, b"", on_error="ignore")
        for worker, (version, _) in answers.items():
            self._require_same(version, f"the worker at {worker}")

    @property
    def threads(self) -> int:
        """The number of threads on all workers just now, since workers come and go."""
        with self._reachable():
            return max(sum(self._client.nthreads().values()), 1)

    @property
    def width(self) -> int:
        """The number of calls that keeps all threads busy."""
        return _AHEAD * self.threads

    def share(self, content: bytes) -> Any:
        """Send data that many calls need, and return a future that keeps it on the cluster.

        It goes as a task, which the scheduler can run again. Scattered data would be lost with the
        worker that holds it.
        """
        with self._reachable(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, content, pure=False)

    def map(self, calls: Iterable[Callable[..., T]], *shared: Any) -> Generator[T, None, None]:
        """Yield the results of the calls in order. Each gets the `shared` data as its arguments.

        Closing the generator drops the calls that have not started.
        """
        envoy, calls = _envoy(), iter(calls)
        running: deque[_Task] = deque()
        try:
            while True:
                with self._reachable():
                    threads = self._client.nthreads()
                room = _AHEAD * max(sum(threads.values()), 1) - len(running)
                for call in map(packed, islice(calls, max(room, 0))):
                    worker = _least_busy(threads, running) if shared else None
                    running.append(self._submit(worker, envoy, VERSION, call, *shared))
                if not running:
                    return
                with self._reachable():
                    outcome = self._await(running[0].future)
                if isinstance(outcome, Exception):
                    raise outcome
                version, answer = outcome
                self._require_same(version, "a worker that joined")
                running.popleft().future.release()
                yield answer
        finally:
            for task in running:
                task.future.release()

    def _submit(self, worker: str | None, *call: Any) -> _Task:
        placement = {"workers": [worker], "allow_other_workers": True} if worker else {}
        with self._reachable():
            return _Task(self._client.submit(*call, pure=False, retries=0, **placement), worker)

    def _await(self, future: Any) -> Any:
        """Return the call's result or the error that it raised, and raise the cluster's own."""
        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=PATIENCE)
            except Exception as error:
                if future.status == "error" and not isinstance(error, KilledWorker):
                    return error
                if not isinstance(error, TimeoutError):
                    raise
            if not self._reported_no_workers and not self._client.nthreads():
                self._reported_no_workers = True
                print("The cluster has no workers. Waiting for one.", file=sys.stderr)

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        """Turn the loss of the scheduler, or of several workers, into an `InputError`."""
        from distributed import KilledWorker
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError

        try:
            if self._client.status != "running":
                raise CommClosedError
            yield
        except KilledWorker:
            problem = "several workers died on the same task. See their logs, and their memory."
            raise InputError(problem, ("cluster",), code="worker-failed") from None
        except (CancelledError, ClosedClientError, OSError):
            problem = "the connection to the scheduler is lost. Connect again, and start anew"
            raise InputError(
                f"{problem} or from a checkpoint.", ("cluster",), code="worker-failed"
            ) from None

    @staticmethod
    def _require_same(version: str | None, worker: str) -> None:
        """Refuse a worker with another version of consim, whose digits could differ."""
        if version != VERSION:
            found = f"consim {version}" if version else "no consim"
            remedy = f"Install consim {VERSION} on every worker, and restart them."
            raise InputError(
                f"{worker} has {found}, but this is {VERSION}. {remedy}",
                ("cluster",),
                code="worker-failed",
            )


@contextmanager
def connected(cluster: Any, workers: int | None) -> Iterator[Cluster | None]:
    """Provide a `Cluster` for the user's option `cluster`, or None if that is None.

    The option may be an address, or a client or cluster of Dask's. Only a client that is made here
    is closed at the end.
    """
    if cluster is None or isinstance(cluster, Cluster):
        yield cluster
        return
    if workers is not None:
        raise InputError(
            "a cluster has its own workers. Leave this out.",
            ("workers",),
            workers,
            code="conflicting-keys",
        )
    try:
        from distributed import Client
    except ImportError:
        problem = "this needs Dask, the extra `cluster`. Run: pip install distributed"
        raise InputError(problem, ("cluster",), code="missing-package") from None
    with ExitStack() as stack:
        if not isinstance(cluster, Client):
            cluster = _client(cluster)
            stack.callback(_close, cluster)
        yield Cluster(cluster)


def _client(cluster: Any) -> Any:
    """Connect to the scheduler of a Dask cluster, or to the one at an address."""
    from distributed import Client

    address = getattr(cluster, "scheduler_address", cluster)
    example = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"is not an address or a Dask client. {example}", ("cluster",), cluster)
    try:
        return Client(cluster, timeout=PATIENCE, set_as_default=False)
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        why = f"no answer in {PATIENCE} seconds" if isinstance(error, OSError) else repr(error)
        problem = f"no Dask scheduler can be reached there ({why}). {example}"
        raise InputError(problem, ("cluster",), address, code="worker-failed") from None


def _close(client: Any) -> None:
    """Close the client silently, since Dask logs a traceback if the scheduler is lost."""
    log = logging.getLogger("distributed.client")
    disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = disabled


def packed(value: Any) -> bytes:
    """Pickle a value for a worker, with any functions that a script or a notebook defines."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except (TypeError, cloudpickle.pickle.PicklingError) as error:
        problem = f"the model cannot be sent there ({error}). Run it on this machine."
        raise InputError(problem, ("cluster",), code="unsupported-feature") from None


def _envoy() -> Callable[..., tuple[str | None, Any]]:
    """Return the function that checks a worker's version of consim and then runs a call there.

    It is a local function, which is pickled by value, so it also runs where consim is missing or
    has another version.
    """

    def consim_call(wanted: str | None, call: bytes, *shared: bytes) -> tuple[str | None, Any]:
        import pickle

        try:
            from consim.version import VERSION as FOUND
        except ImportError:
            return None, None
        return FOUND, pickle.loads(call)(*shared) if wanted == FOUND else None

    return consim_call
