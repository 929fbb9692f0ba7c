"""The engines by name, and how much to ask of each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from consim.errors import checked
from consim.model import Model
from consim.model.fields import keyword
from consim.model.history import Engine


class EngineKind(NamedTuple):
    """Amounts are in events, so that results do not depend on the speed of the machine."""

    name: str
    start: Callable[[Model, int], Engine]
    threaded: bool
    batch: int
    usual: int  #: for one experiment, if neither replications nor precision is given
    budget: int  #: the default of `max_events`


def _fast(model: Model, seed: int) -> Engine:
    from consim.kernel import FastEngine

    return FastEngine(model, seed)


def _simpy(model: Model, seed: int) -> Engine:
    from consim.processes import SimpyEngine

    return SimpyEngine(model, seed)


_KINDS = {
    "fast": EngineKind("fast", _fast, True, batch=250_000, usual=30_000_000, budget=2 * 10**9),
    "simpy": EngineKind("simpy", _simpy, False, batch=5_000, usual=150_000, budget=20_000_000),
}


def engine_kind(name: str) -> EngineKind:
    return _KINDS[checked(partial(keyword, choices=list(_KINDS)), name, "engine")]
