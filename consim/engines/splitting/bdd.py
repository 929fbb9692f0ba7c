"""The system's structure as an ordered binary decision diagram over its positions."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from consim.engines.kernel.arrays import Array
from consim.engines.splitting.state import FAILS, NODE, WORKS
from consim.errors import InputError
from consim.model import Group, Model
from consim.model.gate import Gate

MAX_NODES = 500_000
_WEIGHT_STEPS = 256

#: From a state, a position's index and whether it is out: the next state, or whether the group
#: works once that is settled. States are tuples, and the first is empty.
Reader = Callable[[Any, int, bool], Hashable]


def decisions(model: Model) -> Array:
    """The last node is the root."""
    layers: list[tuple[int, dict[Hashable, list[Hashable]]]] = []
    gates: list[Any] = [model.gate]
    size = 0
    for name, group in model.groups.items():
        read = _reader(group)
        states: list[Any] = [(gate, ()) for gate in gates]
        for index in range(group.n):
            step = partial(_step, name, read, index, index == group.n - 1)
            layer = {state: [step(state, True), step(state, False)] for state in states}
            layers.append((len(layers), layer))
            following = dict.fromkeys(state for pair in layer.values() for state in pair)
            states = [state for state in following if not isinstance(state, bool)]
            if (size := size + len(layer)) > MAX_NODES:
                raise InputError(
                    "has too intricate a structure for rare: the distance to failure would take "
                    f"more than {MAX_NODES:,} steps to find. Simulate without rare.",
                    ("groups", name),
                )
        gates = [gate for gate, _ in states]
    return _numbered(layers)


def _step(name: str, read: Reader, index: int, last: bool, state: Any, out: bool) -> Hashable:
    """A state is what is left of the gates, and the group's own state or None once settled."""
    gate, inner = state
    if inner is not None:
        inner = read(inner, index, out)
        if isinstance(inner, bool):
            gate, inner = _given(gate, name, inner), None
    return gate if isinstance(gate, bool) else (gate, () if last else inner)


def _given(gate: Gate | str, name: str, works: bool) -> Any:
    if isinstance(gate, str):
        return works if gate == name else gate
    parts = [_given(part, name, works) for part in gate.inputs]
    need = gate.need - sum(part is True for part in parts)
    unsettled = tuple(part for part in parts if not isinstance(part, bool))
    return Gate(need, unsettled) if 0 < need <= len(unsettled) else need <= 0


def _numbered(layers: list[tuple[int, dict[Hashable, list[Hashable]]]]) -> Array:
    nodes: dict[tuple[int, int, int], int] = {(0, end, end): end for end in (WORKS, FAILS)}
    numbers: dict[Hashable, int] = {}
    for position, layer in reversed(layers):
        below, numbers = numbers | {True: WORKS, False: FAILS}, {}
        for state, (out, good) in layer.items():
            node = position, below[out], below[good]
            numbers[state] = node[1] if node[1] == node[2] else nodes.setdefault(node, len(nodes))
    return np.array(list(nodes), NODE)


def _reader(group: Group) -> Reader:
    if group.consecutive:
        return partial(_read_run, group)
    if group.r:
        return partial(_read_window, group)
    weights, fatal = np.ones(group.n, dtype=np.int64), group.smallest_cut
    if group.weight is not None:
        # Rounded, so that sums are few. That only blurs the danger, which is a guess anyway.
        weights = np.ceil(group.scales[0] / group.scales[1] * _WEIGHT_STEPS).astype(np.int64)
        fatal = _WEIGHT_STEPS
    return partial(_read_sum, weights.tolist(), (weights.sum() - weights.cumsum()).tolist(), fatal)


def _read_sum(
    weights: list[int], later: list[int], fatal: int, state: Any, index: int, out: bool
) -> Hashable:
    lost = sum(state) + out * weights[index]
    return (lost,) if lost < fatal <= lost + later[index] else lost < fatal


def _read_run(group: Group, state: Any, index: int, out: bool) -> Hashable:
    """The state is the run that a ring starts with, and the present run."""
    sought = group.structure == "consecutive:F"
    head, run = state or (0, 0)
    run = run + 1 if out == sought else 0
    head = run if group.circular and run == index + 1 else head
    last = index == group.n - 1
    found = run + head * last >= (group.k or 1)
    return found != sought if found or last else (head, run)


def _read_window(group: Group, state: Any, index: int, out: bool) -> Hashable:
    """The state is the positions out that can share a window with one still to come."""
    r, k = group.r or 1, group.k or 1
    outs = [*state, index] if out else list(state)
    if index == group.n - 1 and group.circular:
        outs += [each + group.n for each in outs if each < r - 1]
    if any(late - early < r for early, late in zip(outs, outs[k - 1 :], strict=False)):
        return False
    kept = (each for each in outs if each > index + 1 - r or (group.circular and each < r - 1))
    return True if index == group.n - 1 else tuple(kept)
