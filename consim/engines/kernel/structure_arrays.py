"""Laying a model's structures and block diagram out in the kernel's arrays."""

from typing import Any

import numpy as np

from consim.engines.kernel import arrays
from consim.engines.kernel.arrays import Array, records, starts
from consim.errors import InputError
from consim.model import Model
from consim.model.blocks.block_diagram import Input
from consim.model.numbering import GroupNumbers, group_numbers
from consim.model.structures import counters
from consim.model.structures.automaton import MAX_STATES, START, automaton


class StructureArrays:
    """The arrays for the structure function. Making them also fills in the counters of `groups`."""

    def __init__(self, model: Model, groups: Array) -> None:
        self._weights = np.zeros(model.positions, dtype=np.int64)
        self._step_of = np.zeros(model.positions, dtype=np.int64)
        self._cut_sets: list[Array] = []
        self._states = [np.zeros(0, arrays.STATE)]
        self._steps = [np.zeros(0, arrays.STEP)]
        groups["k"] = 1
        for record, numbers in zip(groups, group_numbers(model), strict=True):
            for field, value in self._counter(numbers).items():
                record[field] = value
        self._gates, self._wires = _wired(model, groups)

    def by_name(self) -> dict[str, Array]:
        """Return the arrays under the names that a `Plant` gives them."""
        sizes = [len(members) for sets in self._cut_sets for members in sets]
        positions = np.concatenate([np.zeros(0, np.int64), *map(np.ravel, self._cut_sets)])
        counts = np.bincount(positions, minlength=len(self._weights))
        owners = np.repeat(np.arange(len(sizes)), sizes)
        return {
            "gates": self._gates,
            "wires": self._wires,
            "changed_gates": np.zeros(len(self._gates), dtype=np.int64),
            "weights": self._weights,
            "cut_sets": records(arrays.CUT_SET, size=sizes),
            "first_membership": np.append(0, counts.cumsum()),
            "memberships": owners[np.argsort(positions, kind="stable")],
            "states": np.concatenate(self._states, dtype=arrays.STATE),
            "steps": np.concatenate(self._steps, dtype=arrays.STEP),
            "step_of": self._step_of,
        }

    def _counter(self, numbers: GroupNumbers) -> dict[str, Any]:
        """Return the fields that say what the group counts, and at which count it stops."""
        structure, first = numbers.group.structure_function, numbers.positions.start
        match structure.counter:
            case counters.OutCount(limit):
                return {"counts": arrays.POSITIONS_OUT, "limit": limit}
            case counters.OutWeight(weights, limit):
                self._weights[first:][: structure.n] = weights
                return {"counts": arrays.WEIGHT_OUT, "limit": limit}
            case counters.FailedRuns(k):
                return {"counts": arrays.FAILED_WINDOWS, "limit": 1, "k": k}
            case counters.GoodRuns(k):
                windows = structure.n if structure.circular else structure.n - k + 1
                return {"counts": arrays.BROKEN_WINDOWS, "limit": windows, "k": k}
            case counters.CrowdedWindows(k, r):
                return {"counts": arrays.CROWDED_WINDOWS, "limit": 1, "k": k, "r": r}
            case counters.CutSets(members):
                self._cut_sets.append(first + members)
                return {"counts": arrays.FAILED_CUT_SETS, "limit": 1}
        return self._recursion(numbers)

    def _recursion(self, numbers: GroupNumbers) -> dict[str, Any]:
        """Tabulate the recursion of a structure that has no counter, and return the same fields."""
        structure, limit = numbers.group.structure_function.without_total()
        if (table := automaton(structure)) is None:
            problem = f"its recursion has more than {MAX_STATES:,} states, which is too many for"
            remedy = 'the fast engine. Simulate with engine="simpy".'
            place = ("groups", numbers.name, "structure")
            raise InputError(f"{problem} {remedy}", place, structure.keyword, code="too-large")
        first_state, first_step = sum(map(len, self._states)), sum(map(len, self._steps))
        if_good, if_out = table.successors.T
        self._states.append(
            records(
                arrays.STATE,
                if_good=first_state + if_good,
                if_out=first_state + if_out,
                fails_at_end=table.fails_at_end,
            )
        )
        following, all_good = if_good.tolist(), [START]
        for _ in range(structure.n):
            all_good.append(following[all_good[-1]])
        self._steps.append(records(arrays.STEP, state_when_new=first_state + np.array(all_good)))
        self._step_of[numbers.positions.start + table.order] = first_step + np.arange(structure.n)
        return {"counts": arrays.RECURSION, "limit": limit, "steps": first_step}


def _wired(model: Model, groups: Array) -> tuple[Array, Array]:
    """Return the gates and the wires, and tell each group where its own wires are."""
    gates = model.block_diagram.gates
    feeds: dict[Input, list[int]] = {each: [] for each in [*model.groups, *range(len(gates))]}
    for number, gate in enumerate(gates):
        for each in gate.inputs:
            feeds[each].append(number)
    sizes = [len(fed) for fed in feeds.values()]
    first, end, count = starts(sizes), np.cumsum(sizes), len(groups)
    groups["wires"], groups["wires_end"] = first[:count], end[:count]
    limits = [gate.cut for gate in gates]
    return (
        records(arrays.GATE, limit=limits, wires=first[count:], wires_end=end[count:]),
        np.array([gate for fed in feeds.values() for gate in fed], dtype=np.int64),
    )
