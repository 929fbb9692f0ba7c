"""Duration tilting, which makes the repairs and vacations that begin in a forced step long.

Where units share a crew, long tasks cause most system failures.
"""

import math

from consim.engines.contract import UnitState
from consim.engines.jit import subroutine
from consim.engines.kernel.arrays import NONE, Plant
from consim.engines.kernel.timers import due_time, set_timer
from consim.engines.kernel.uptime import end_of_instant
from consim.engines.sampling.streams import draws_of
from consim.engines.splitting.conditional_draws import draw_task, draw_uniform
from consim.engines.splitting.state import SplittingState


@subroutine
def note_vacations(plant: Plant, state: SplittingState, now: float) -> None:
    """Before a step at `now`, record which repairers could start a vacation in it."""
    for index in range(len(plant.crews)):
        crew = plant.crews[index]
        for repairer in range(crew.first, crew.first + crew.size):
            engaged = end_of_instant(plant, now) < due_time(plant.task_timers, repairer) < math.inf
            state.task_clocks[repairer] = NONE if engaged else crew.vacation


@subroutine
def redraw_tasks(plant: Plant, state: SplittingState) -> float:
    """Draw the tasks that began in the step again, and return the likelihood ratio.

    One task, chosen at random, is drawn from its tilted law. The ratio is that of the mixture over
    this choice.
    """
    for repairer in range(1, len(state.task_clocks)):
        clock, away = state.task_clocks[repairer], due_time(plant.task_timers, repairer) < math.inf
        if clock != NONE and not (away and plant.jobs[repairer] < 0):
            state.task_clocks[repairer] = NONE
    for index in range(len(plant.components)):
        component = plant.components[index]
        if (
            component.state != UnitState.WORKING.value
            and component.crew != NONE
            and draws_of(plant.streams, component.repair)
        ):
            state.task_clocks[component.repairer] = component.repair
    tasks = 0
    for repairer in range(1, len(state.task_clocks)):
        if (
            state.task_clocks[repairer] != NONE
            and state.clocks[state.task_clocks[repairer]].table == NONE
        ):
            state.task_clocks[repairer] = NONE
        tasks += state.task_clocks[repairer] != NONE
    if not tasks:
        return 1.0
    until_tilted, ratios = int(draw_uniform(state) * tasks), 0.0
    for repairer in range(1, len(state.task_clocks)):
        if state.task_clocks[repairer] != NONE:
            duration, ratio = draw_task(
                state, state.clocks[state.task_clocks[repairer]], until_tilted == 0
            )
            set_timer(plant.task_timers, repairer, plant.system[0].now + duration)
            until_tilted, ratios = until_tilted - 1, ratios + ratio
    return tasks / ratios
