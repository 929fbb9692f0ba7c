"""Long repairs and vacations for a probe. Behind a shared crew, they cause most failures."""

import math

from consim.engines.jit import subroutine
from consim.engines.kernel.arrays import NONE, Plant
from consim.engines.kernel.timers import due_of, set_timer
from consim.engines.kernel.uptime import close_of
from consim.engines.sampling.streams import draws_of
from consim.engines.splitting.conditional_draws import draw_task, roll
from consim.engines.splitting.state import SplittingState


@subroutine
def note_vacations(plant: Plant, kit: SplittingState, now: float) -> None:
    """Before the step: who could start a vacation in it."""
    for index in range(len(plant.crews)):
        crew = plant.crews[index]
        for repairer in range(crew.first, crew.first + crew.size):
            engaged = close_of(plant, now) < due_of(plant.labour, repairer) < math.inf
            kit.drawing[repairer] = NONE if engaged else crew.vacation


@subroutine
def redraw_tasks(plant: Plant, kit: SplittingState) -> float:
    """Draw the tasks that began in the step again, one of them tilted. Returns the weight."""
    for repairer in range(1, len(kit.drawing)):
        clock, away = kit.drawing[repairer], due_of(plant.labour, repairer) < math.inf
        if clock != NONE and not (away and plant.jobs[repairer] < 0):
            kit.drawing[repairer] = NONE
    for index in range(len(plant.components)):
        component = plant.components[index]
        if (
            component.failed
            and component.crew != NONE
            and draws_of(plant.streams, component.repair)
        ):
            kit.drawing[component.repairer] = component.repair
    tasks = 0
    for repairer in range(1, len(kit.drawing)):
        if kit.drawing[repairer] != NONE and kit.clocks[kit.drawing[repairer]].table == NONE:
            kit.drawing[repairer] = NONE
        tasks += kit.drawing[repairer] != NONE
    if not tasks:
        return 1.0
    until_tilted, ratios = int(roll(kit) * tasks), 0.0
    for repairer in range(1, len(kit.drawing)):
        if kit.drawing[repairer] != NONE:
            duration, ratio = draw_task(kit, kit.clocks[kit.drawing[repairer]], until_tilted == 0)
            set_timer(plant.labour, repairer, plant.system[0].now + duration)
            until_tilted, ratios = until_tilted - 1, ratios + ratio
    return tasks / ratios
