"""The event log, kept only for a trace."""

from consim.compiling import inlined
from consim.kernel.layout import Plant
from consim.model.history import Happening


@inlined
def note(plant: Plant, happening: Happening, subject: int) -> None:
    """Entries past the end are only counted, so that the caller can try again with room."""
    system = plant.system[0]
    if system.logging:
        if system.log < len(plant.log):
            entry = plant.log[system.log]
            entry.step, entry.time = system.step, system.now
            entry.happening, entry.subject = happening.value, subject
        system.log += 1
