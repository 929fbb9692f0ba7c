"""Switching spares into operation."""

from consim.engines.contract import EventKind
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.ageing import invalidate_speed
from consim.engines.kernel.arrays import BROKEN_WINDOWS, NONE, Plant, Record
from consim.engines.kernel.log import log_event
from consim.engines.kernel.standby import lowest_spare, set_spare
from consim.engines.kernel.units import force_failure
from consim.engines.sampling.samplers import draw


@subroutine
def switch_standby(plant: Plant) -> None:
    """Switch in the lowest spares of each marked group, until enough operate or none is left."""
    for entry in range(plant.system[0].pending_standby):
        group = plant.groups[plant.pending_standby[entry]]
        while group.operating < group.active:
            spare = lowest_spare(plant, group)
            if group.counts == BROKEN_WINDOWS:
                _leave_window(plant, group, spare)
            if spare == NONE:
                break
            if group.counts != BROKEN_WINDOWS:
                set_spare(plant, group, spare, False)
            for offset in range(group.k if group.counts == BROKEN_WINDOWS else 1):
                if not _activate(plant, group, (spare + offset) % group.n):
                    break
        group.pending_standby = False
    plant.system[0].pending_standby = 0


@inlined
def _leave_window(plant: Plant, group: Record, new: int) -> None:
    """Move the operating window to `new`, and put the positions that it leaves on standby."""
    if group.window != NONE:
        for offset in range(group.k):
            leaving = (group.window + offset) % group.n
            if new == NONE or (leaving - new) % group.n >= group.k:
                _set_operating(plant, group, leaving, False)
    group.window = new


@inlined
def _activate(plant: Plant, group: Record, index: int) -> bool:
    """Try to put a position into operation, and return whether that succeeded.

    If the switch fails, so does the unit.
    """
    position = plant.positions[group.first + index]
    can_fail = group.switch != NONE and not position.operating
    if can_fail and draw(plant.streams, plant.laws, group.switch + index) >= group.switch_success:
        force_failure(plant, position.unit)
        return False
    _set_operating(plant, group, index, True)
    return True


@inlined
def _set_operating(plant: Plant, group: Record, index: int, operating: bool) -> None:
    position = plant.positions[group.first + index]
    if position.operating != operating:
        position.operating = operating
        group.operating += 1 if operating else -1
        invalidate_speed(plant, group.first + index)
        log_event(plant, EventKind.ACTIVATION if operating else EventKind.STANDBY, position.unit)
