"""The engines by name, and how much work to ask of each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from consim.analysis.features import Method
from consim.engines.contract import Engine
from consim.engines.jit import is_interpreted
from consim.errors import checked
from consim.model import Model
from consim.model.fields import keyword


class EngineKind(NamedTuple):
    """An engine, and the amounts of work that suit its speed.

    The amounts are in events and not in seconds, so that results do not depend on the machine.
    """

    name: str
    start: Callable[[Model, int], Engine]  #: This makes the engine for a model and a seed.
    method: Callable[[], Method]  #: its declaration, which is imported with the engine
    for_numba: bool  #: This says whether the engine is written to be compiled.
    batch: int  #: A batch should have about this many events.

    @property
    def compiled(self) -> bool:
        """Whether it runs as machine code, which is fast and lets threads run side by side."""
        return self.for_numba and not is_interpreted()

    @property
    def usual(self) -> int:
        """The events of one experiment, if neither replications nor precision is given."""
        return 30_000_000 if self.compiled else 150_000

    @property
    def budget(self) -> int:
        """The default of `max_events`."""
        return 2 * 10**9 if self.compiled else 20_000_000


def _fast(model: Model, seed: int) -> Engine:
    """Make the compiled engine, which is imported only now because that is slow."""
    from consim.engines.fast import FastEngine

    return FastEngine(model, seed)


def _simpy(model: Model, seed: int) -> Engine:
    """Make the engine on SimPy."""
    from consim.engines.processes import SimpyEngine

    return SimpyEngine(model, seed)


def _fast_method() -> Method:
    from consim.engines.kernel.engine import KERNEL

    return KERNEL


def _simpy_method() -> Method:
    from consim.engines.processes.engine import SIMPY

    return SIMPY


_KINDS = {
    "fast": EngineKind("fast", _fast, _fast_method, for_numba=True, batch=250_000),
    "simpy": EngineKind("simpy", _simpy, _simpy_method, for_numba=False, batch=5_000),
}


def engine_kind(name: str) -> EngineKind:
    """Return the engine that the user's option `engine` names."""
    return _KINDS[checked(partial(keyword, choices=list(_KINDS)), name, "engine")]
