"""Running batches in parallel. Outcomes come back in order, so workers cannot change a digit."""

import math
import multiprocessing
import pickle
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import closing
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from consim.engines.contract import Batch, Ending, Engine, Histories
from consim.errors import InputError, checked
from consim.execution.cluster import Cluster, packed
from consim.execution.cores import usable_cores
from consim.execution.engines import EngineKind
from consim.model import Model
from consim.model.fields import whole

MAX_WORKERS = 1024
#: On Windows, a pool can wait for at most this many processes.
_WINDOWS_PROCESSES = 61
#: A task on a cluster holds at most this many batches.
_BUNDLE = 32
#: A function that reduces the histories of a batch on the worker, so that little is sent back.
Summarise = Callable[[Histories], Any]


class Outcome(NamedTuple):
    """What is kept of a batch. Only its last history can have been abandoned."""

    summary: Any
    histories: int
    events: int
    work: int
    abandoned: bool


def run_batch(
    engine: Engine, cancel: NDArray[np.bool_], batch: Batch, summarise: Summarise
) -> Outcome:
    """Run a batch, and summarise its histories up to and including any that was abandoned."""
    histories = engine.run(batch, cancel)
    abandoned = histories.endings == Ending.ABANDONED
    count = int(abandoned.argmax()) + 1 if abandoned.any() else batch.count
    kept = Histories(*(array[:count] for array in histories))  # type: ignore[arg-type]
    events, work = int(kept.events.sum()), int(kept.work.sum())
    return Outcome(summarise(kept), count, events, work, bool(abandoned.any()))


class Workers:
    """A pool on this machine, of threads for the compiled engine and otherwise of processes."""

    def __init__(self, model: Model, seed: int, kind: EngineKind, count: int | None) -> None:
        self._count = _worker_count(count, kind)
        self._executor: Executor
        self._task: Callable[[Batch, Summarise], Outcome]
        engine = kind.start(model, seed)
        if kind.compiled or self._count == 1:
            self._cancel = np.zeros(1, dtype=np.bool_)
            self._executor = ThreadPoolExecutor(self._count)
            self._task = partial(run_batch, engine, self._cancel)
        else:
            context = multiprocessing.get_context("spawn")
            flag = context.RawArray("b", 1)
            self._cancel = np.frombuffer(flag, dtype=np.bool_)
            arguments = (_pickled(model), seed, kind, flag)
            self._executor = ProcessPoolExecutor(self._count, context, _start_process, arguments)
            self._task = _run_in_process

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cancel[0] = True
        self._executor.shutdown(cancel_futures=True)

    def map(self, batches: Iterable[Batch], summarise: Summarise) -> Generator[Outcome, None, None]:
        """Yield the outcomes in order. Closing the generator stops the batches that still run."""
        futures = (self._executor.submit(self._task, batch, summarise) for batch in batches)
        running: deque[Future[Outcome]] = deque()
        try:
            running.extend(islice(futures, 4 * self._count))
            while running:
                yield running[0].result()
                running.popleft()
                running.extend(islice(futures, 1))
        except BrokenExecutor:
            raise InputError(
                "a worker process died. In a script, start the run under "
                '`if __name__ == "__main__":`; or use one worker.',
                ("workers",),
                self._count,
                code="worker-failed",
            ) from None
        finally:
            self._cancel[0] = True
            wait([future for future in running if not future.cancel()])
            self._cancel[0] = False


class RemoteWorkers:
    """The workers of a cluster, which get batches in bundles since a task costs more there."""

    def __init__(self, model: Model, seed: int, kind: EngineKind, cluster: Cluster) -> None:
        self._recipe, self._cluster = packed((model, seed, kind)), cluster

    @cached_property
    def _shared_recipe(self) -> Any:
        """The model, seed and kind of engine, which are sent to the cluster only once."""
        return self._cluster.share(self._recipe)

    def map(self, batches: Iterable[Batch], summarise: Summarise) -> Generator[Outcome, None, None]:
        """Yield the outcomes in order. Closing the generator drops the bundles that wait."""
        calls = (partial(_run_bundle, bundle, summarise) for bundle in self._bundles(batches))
        with closing(self._cluster.map(calls, self._shared_recipe)) as bundles:
            for outcomes in bundles:
                yield from outcomes

    def _bundles(self, batches: Iterable[Batch]) -> Iterator[list[Batch]]:
        """Join batches into bundles, which are small enough to give every thread some."""
        batches = iter(batches)
        while ahead := list(islice(batches, _BUNDLE * (width := self._cluster.width))):
            size = math.ceil(len(ahead) / width)
            yield from (ahead[start : start + size] for start in range(0, len(ahead), size))


def _run_bundle(batches: list[Batch], summarise: Summarise, recipe: bytes) -> list[Outcome]:
    engine, never, outcomes = _engine(recipe), np.zeros(1, dtype=np.bool_), []
    for batch in batches:
        outcomes.append(run_batch(engine, never, batch, summarise))
        if outcomes[-1].abandoned:  # This ends the experiment, so the rest is not needed.
            break
    return outcomes


@lru_cache(maxsize=2)
def _engine(recipe: bytes) -> Engine:
    """Make the engine of a pickled model, seed and kind, and keep it for the next bundle."""
    model, seed, kind = pickle.loads(recipe)
    engine: Engine = kind.start(model, seed)
    return engine


def _worker_count(count: int | None, kind: EngineKind) -> int:
    """Check the user's option `workers`, or choose its default."""
    if count is None:
        return usable_cores() if kind.compiled else 1
    wanted = checked(partial(whole, most=MAX_WORKERS), count, "workers")
    if sys.platform == "win32" and not kind.compiled:
        return min(wanted, _WINDOWS_PROCESSES)
    return wanted


def _pickled(model: Model) -> bytes:
    try:
        return pickle.dumps(model)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        problem = f"the model cannot be sent to another process ({error})."
        raise InputError(
            f"{problem} Use one worker.", ("workers",), code="unsupported-feature"
        ) from None


_process: list[Any] = []  # In a worker process, this holds its engine and the cancel flag.


def _start_process(model: bytes, seed: int, kind: EngineKind, flag: Any) -> None:
    """Set up a worker process. It ignores Ctrl-C, since its parent cancels the work."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _process[:] = kind.start(pickle.loads(model), seed), np.frombuffer(flag, dtype=np.bool_)


def _run_in_process(batch: Batch, summarise: Summarise) -> Outcome:
    return run_batch(_process[0], _process[1], batch, summarise)
