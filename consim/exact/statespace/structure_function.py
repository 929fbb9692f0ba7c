"""Whether the system is up, for many states at once."""

import numpy as np

from consim.exact.statespace.encoding import Layout
from consim.exact.statespace.graph import Array
from consim.model import Model
from consim.model.numbering import group_numbers


def is_up(layout: Layout, cells: Array) -> Array:
    """Tell for each state whether the system is up."""
    groups = {
        block.name: block.group.structure_function.works(layout.good(cells, block))
        for block in layout.blocks
    }
    return np.asarray(layout.model.block_diagram.works(groups) & (cells[layout.restoring] == 0))


def critical(model: Model, good: Array) -> Array:
    """Tell by position and state whether the system would be up with it and down without it."""
    found, diagram, numbers = np.zeros_like(good), model.block_diagram, group_numbers(model)
    near = np.flatnonzero(len(good) - good.sum(axis=0) >= model.smallest_cut - 1)
    flags = {each.name: good[np.ix_(each.positions, near)] for each in numbers}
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
