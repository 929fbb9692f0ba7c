"""Binary heaps of jobs, from which any job can be removed.

A heap is `length` entries of `heap` from `start`. With `order` 1 the best job is on top, with
-1 the worst.
"""

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import Array


@inlined
def outranks(components: Array, job: int, other: int) -> bool:
    a, b = components[job], components[other]
    return bool(a.stamp < b.stamp if a.rank == b.rank else a.rank < b.rank)


@inlined
def push(components: Array, heap: Array, start: int, length: int, order: int, job: int) -> None:
    if length == 0:
        _put(components, heap, start, 0, job)
    else:
        _sift(components, heap, start, length + 1, order, length, job)


@inlined
def remove(components: Array, heap: Array, start: int, length: int, order: int, job: int) -> None:
    spot, last = components[job].spot, heap[start + length - 1]
    if last != job:
        _sift(components, heap, start, length - 1, order, spot, last)


@subroutine
def _sift(
    components: Array, heap: Array, start: int, length: int, order: int, spot: int, job: int
) -> None:
    """Fill the hole at `spot` with `job`, moved up or down to where it belongs."""
    while spot > 0 and _above(components, order, job, heap[start + (spot - 1) // 2]):
        _put(components, heap, start, spot, heap[start + (spot - 1) // 2])
        spot = (spot - 1) // 2
    while 2 * spot + 1 < length:
        child = 2 * spot + 1
        at = start + child
        if child + 1 < length and _above(components, order, heap[at + 1], heap[at]):
            child += 1
        if _above(components, order, job, heap[start + child]):
            break
        _put(components, heap, start, spot, heap[start + child])
        spot = child
    _put(components, heap, start, spot, job)


@inlined
def _above(components: Array, order: int, job: int, other: int) -> bool:
    return outranks(components, job, other) == (order > 0)


@inlined
def _put(components: Array, heap: Array, start: int, spot: int, job: int) -> None:
    heap[start + spot] = job
    components[job].spot = spot
