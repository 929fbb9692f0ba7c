"""The structure function, which says whether the system is up, for many states at once."""

import numpy as np

from consim.exact.statespace.encoding import Encoding
from consim.exact.statespace.graph import Array
from consim.model import Model
from consim.model.numbering import group_numbers


def is_up(encoding: Encoding, states: Array) -> Array:
    """Tell for each state whether the system is up."""
    groups = {
        rows.name: rows.group.structure_function.works(encoding.good(states, rows))
        for rows in encoding.groups
    }
    return np.asarray(
        encoding.model.block_diagram.works(groups) & (states[encoding.restoring] == 0)
    )


def critical_positions(model: Model, good: Array) -> Array:
    """Tell by position and state whether the system is up with the position and down without it.

    `good` says by position and state whether the position is good.
    """
    found, diagram, numbers = np.zeros_like(good), model.block_diagram, group_numbers(model)
    # No position is critical in a state that is two or more failures short of a smallest cut.
    near = np.flatnonzero(len(good) - good.sum(axis=0) >= model.smallest_cut - 1)
    flags = {each.name: good[np.ix_(np.asarray(each.positions), near)] for each in numbers}
    groups = {each.name: each.group.structure_function.works(flags[each.name]) for each in numbers}
    yes = np.ones(len(near), dtype=np.bool_)
    for name, group, positions, _ in numbers:
        matters = diagram.works(groups | {name: yes}) & ~diagram.works(groups | {name: ~yes})
        for position, row in zip(positions, flags[name], strict=True):
            was, row[:] = row.copy(), True
            with_it = group.structure_function.works(flags[name])
            row[:] = False
            without_it = group.structure_function.works(flags[name])
            found[position, near] = matters & with_it & ~without_it
            row[:] = was
    return found
