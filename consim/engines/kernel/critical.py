"""Ranking the jobs of a crew with the discipline "critical", which repairs key units first.

A failed component is key if the system is down, and its repair alone would bring the system up.
"""

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NO_PREEMPTION, Array, Plant, Record
from consim.engines.kernel.heaps import push
from consim.engines.kernel.structure import count_change, system_works


@subroutine
def rerank(plant: Plant, crew: Record) -> None:
    """Rank all the crew's jobs again.

    This takes a step for each job, but is needed only while the system is down and once afterwards.
    """
    crew.reranked = plant.system[0].down
    _rebuild(plant, plant.waiting, crew.jobs, crew.waiting, 1)
    if crew.preempt != NO_PREEMPTION:
        _rebuild(plant, plant.serving, crew.jobs, crew.busy, -1)


@subroutine
def _rebuild(plant: Plant, heap: Array, start: int, length: int, order: int) -> None:
    """Give each job in the heap its present rank, and put the heap back in order."""
    for slot in range(length):
        job = heap[start + slot]
        plant.components[job].rank = -1 if plant.system[0].down and _is_key(plant, job) else 0
        push(plant.components, heap, start, slot, order, job)


@inlined
def _is_key(plant: Plant, job: int) -> bool:
    """Return whether the system would work if this component alone were repaired."""
    index = plant.components[job].position
    position, works = plant.positions[index], False
    if position.failed_count > 1:
        return False
    for change in range(-1, 2, 2):  # Count the position as returned, and then as out again.
        count_change(plant, plant.groups[position.group], index, change)
        works |= system_works(plant)
    return works
