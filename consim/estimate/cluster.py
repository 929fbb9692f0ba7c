"""Calls on a Dask cluster, answered in order.

The calls are pure, so Dask may repeat those of a worker that dies, and each is read once.
"""

import logging
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, TypeVar

from consim.errors import InputError
from consim.version import VERSION

T = TypeVar("T")
PATIENCE = 10  # seconds
_AHEAD = 4  # calls for each thread


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self._told = client, False
        with self._reachable():
            for worker, (version, _) in client.run(_envoy(), None, b"").items():
                self._require_same(version, f"the worker at {worker}")

    @property
    def threads(self) -> int:
        """As of now, since workers come and go."""
        with self._reachable():
            return max(sum(self._client.nthreads().values()), 1)

    @property
    def width(self) -> int:
        """How many calls keep all threads busy."""
        return _AHEAD * self.threads

    def map(self, calls: Iterable[Callable[[], T]]) -> Generator[T, None, None]:
        """Closing the generator drops the calls that have not started."""
        envoy = _envoy()
        futures = (
            self._client.submit(envoy, VERSION, packed(call), pure=False, retries=0)
            for call in calls
        )
        running: deque[Any] = deque()
        try:
            while True:
                with self._reachable():
                    running.extend(islice(futures, max(self.width - len(running), 0)))
                    if not running:
                        return
                    version, answer = self._await(running[0])
                self._require_same(version, "a worker that joined")
                running.popleft().release()
                yield answer
        finally:
            for future in running:
                future.release()

    def _await(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=PATIENCE)
            except TimeoutError:
                if future.status == "error":
                    raise
                if not self._told and not self._client.nthreads():
                    self._told = True
                    print("The cluster has no workers. Waiting for one.", file=sys.stderr)

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError

        try:
            if self._client.status != "running":
                raise CommClosedError
            yield
        except KilledWorker:
            problem = "several workers died on the same task. See their logs, and their memory."
            raise InputError(problem, ("cluster",)) from None
        except (CancelledError, ClosedClientError, OSError):
            problem = "the connection to the scheduler is lost. Connect again, and start anew"
            raise InputError(f"{problem} or from a checkpoint.", ("cluster",)) from None

    @staticmethod
    def _require_same(version: str | None, worker: str) -> None:
        if version != VERSION:
            found = f"consim {version}" if version else "no consim"
            remedy = f"Install consim {VERSION} on every worker, and restart them."
            raise InputError(f"{worker} has {found}, but this is {VERSION}. {remedy}", ("cluster",))


@contextmanager
def connected(cluster: Any, workers: int | None) -> Iterator[Cluster | None]:
    """`cluster` is None, an address, or a client or cluster of Dask's, which is left open."""
    if cluster is None or isinstance(cluster, Cluster):
        yield cluster
        return
    if workers is not None:
        raise InputError("a cluster has its own workers. Leave this out.", ("workers",), workers)
    try:
        from distributed import Client
    except ImportError:
        problem = "this needs Dask, the extra `cluster`. Run: pip install distributed"
        raise InputError(problem, ("cluster",)) from None
    with ExitStack() as stack:
        if not isinstance(cluster, Client):
            cluster = _client(cluster)
            stack.callback(_close, cluster)
        yield Cluster(cluster)


def _client(cluster: Any) -> Any:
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
        raise InputError(problem, ("cluster",), address) from None


def _close(client: Any) -> None:
    """Dask would log a traceback on giving up a scheduler that is lost."""
    log = logging.getLogger("distributed.client")
    disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = disabled


def packed(value: Any) -> bytes:
    """Functions from a script or notebook go along."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except (TypeError, cloudpickle.pickle.PicklingError) as error:
        problem = f"the model cannot be sent there ({error}). Run it on this machine."
        raise InputError(problem, ("cluster",)) from None


def _envoy() -> Callable[[str | None, bytes], tuple[str | None, Any]]:
    """A local function travels whole, so it runs where consim is missing or is another version."""

    def consim_call(wanted: str | None, call: bytes) -> tuple[str | None, Any]:
        import pickle

        try:
            from consim.version import VERSION as FOUND
        except ImportError:
            return None, None
        return FOUND, pickle.loads(call)() if wanted == FOUND else None

    return consim_call
