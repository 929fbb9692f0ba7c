"""Ranking the jobs of a crew that puts key units first."""

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NO_PREEMPTION, Array, Plant, Record
from consim.engines.kernel.heaps import push
from consim.engines.kernel.structure import count_change, system_works


@subroutine
def rerank(plant: Plant, crew: Record) -> None:
    """Costs a step for each job, but only while the system is down and once after."""
    crew.reranked = plant.system[0].down
    _rebuild(plant, plant.waiting, crew.jobs, crew.waiting, 1)
    if crew.preempt != NO_PREEMPTION:
        _rebuild(plant, plant.serving, crew.jobs, crew.busy, -1)


@subroutine
def _rebuild(plant: Plant, heap: Array, start: int, length: int, order: int) -> None:
    for spot in range(length):
        job = heap[start + spot]
        plant.components[job].rank = -1 if plant.system[0].down and _is_key(plant, job) else 0
        push(plant.components, heap, start, spot, order, job)


@inlined
def _is_key(plant: Plant, job: int) -> bool:
    index = plant.components[job].position
    position, works = plant.positions[index], False
    if position.broken > 1:
        return False
    for change in range(-1, 2, 2):  # Try it, and take it back.
        count_change(plant, plant.groups[position.group], index, change)
        works |= system_works(plant)
    return works
