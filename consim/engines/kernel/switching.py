"""Calling standby into operation."""

from consim.engines.contract import EventKind
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.ageing import touch
from consim.engines.kernel.arrays import BROKEN_WINDOWS, NONE, Plant, Record
from consim.engines.kernel.log import note
from consim.engines.kernel.standby import lowest_spare, mark
from consim.engines.kernel.units import force_failure
from consim.engines.sampling.samplers import draw


@subroutine
def settle_standby(plant: Plant) -> None:
    for entry in range(plant.system[0].gapped):
        group = plant.groups[plant.gapped[entry]]
        while group.operating < group.active:
            spare = lowest_spare(plant, group)
            if group.counts == BROKEN_WINDOWS:
                _leave_window(plant, group, spare)
            if spare == NONE:
                break
            if group.counts != BROKEN_WINDOWS:
                mark(plant, group, spare, False)
            for offset in range(group.k if group.counts == BROKEN_WINDOWS else 1):
                if not _call(plant, group, (spare + offset) % group.n):
                    break
        group.gapped = False
    plant.system[0].gapped = 0


@inlined
def _leave_window(plant: Plant, group: Record, new: int) -> None:
    for offset in range(0 if group.window == NONE else group.k):
        leaving = (group.window + offset) % group.n
        if new == NONE or (leaving - new) % group.n >= group.k:
            _switch(plant, group, leaving, False)
    group.window = new


@inlined
def _call(plant: Plant, group: Record, index: int) -> bool:
    position = plant.positions[group.first + index]
    doubtful = group.switch != NONE and not position.operating
    if doubtful and draw(plant.streams, plant.laws, group.switch + index) >= group.switch_success:
        force_failure(plant, position.unit)
        return False
    _switch(plant, group, index, True)
    return True


@inlined
def _switch(plant: Plant, group: Record, index: int, operating: bool) -> None:
    position = plant.positions[group.first + index]
    if position.operating != operating:
        position.operating = operating
        group.operating += 1 if operating else -1
        touch(plant, group.first + index)
        note(plant, EventKind.ACTIVATION if operating else EventKind.STANDBY, position.unit)
