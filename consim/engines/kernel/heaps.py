"""Binary heaps of jobs, from which any job can be removed.

A heap is the `length` entries of `heap` from `start` on. If `order` is 1 the most urgent job is on
top, and if it is -1 the least urgent one is.
"""

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import Array


@inlined
def outranks(components: Array, job: int, other: int) -> bool:
    """Return whether `job` is to be served before `other`."""
    a, b = components[job], components[other]
    return bool(a.arrival < b.arrival if a.rank == b.rank else a.rank < b.rank)


@inlined
def push(components: Array, heap: Array, start: int, length: int, order: int, job: int) -> None:
    """Add a job to a heap that had `length` entries."""
    if length == 0:
        _put(components, heap, start, 0, job)
    else:
        _sift(components, heap, start, length + 1, order, length, job)


@inlined
def remove(components: Array, heap: Array, start: int, length: int, order: int, job: int) -> None:
    """Take a job out of a heap that had `length` entries."""
    slot, last = components[job].slot, heap[start + length - 1]
    if last != job:
        _sift(components, heap, start, length - 1, order, slot, last)


@subroutine
def _sift(
    components: Array, heap: Array, start: int, length: int, order: int, slot: int, job: int
) -> None:
    """Fill the hole at `slot` with `job`, and move that up or down to where it belongs."""
    while slot > 0 and _above(components, order, job, heap[start + (slot - 1) // 2]):
        _put(components, heap, start, slot, heap[start + (slot - 1) // 2])
        slot = (slot - 1) // 2
    while 2 * slot + 1 < length:
        child = 2 * slot + 1
        at = start + child
        if child + 1 < length and _above(components, order, heap[at + 1], heap[at]):
            child += 1
        if _above(components, order, job, heap[start + child]):
            break
        _put(components, heap, start, slot, heap[start + child])
        slot = child
    _put(components, heap, start, slot, job)


@inlined
def _above(components: Array, order: int, job: int, other: int) -> bool:
    """Return whether `job` belongs nearer to the top than `other`."""
    return outranks(components, job, other) == (order > 0)


@inlined
def _put(components: Array, heap: Array, start: int, slot: int, job: int) -> None:
    heap[start + slot] = job
    components[job].slot = slot
