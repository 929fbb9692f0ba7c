"""The event log, which is kept only for a trace."""

from consim.engines.contract import EventKind
from consim.engines.jit import inlined
from consim.engines.kernel.arrays import Plant


@inlined
def log_event(plant: Plant, kind: EventKind, subject: int) -> None:
    """Add an event to the log, if one is kept.

    Entries past the end are only counted, so that the caller can try again with enough room.
    """
    system = plant.system[0]
    if system.logging:
        if system.log < len(plant.log):
            entry = plant.log[system.log]
            entry.step, entry.time = system.step, system.now
            entry.kind, entry.subject = kind.value, subject
        system.log += 1
