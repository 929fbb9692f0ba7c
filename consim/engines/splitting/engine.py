"""The engine for batches that have thresholds."""

import numpy as np
from numpy.typing import NDArray

from consim.analysis.critical_durations import hold_ups
from consim.engines.contract import FIRST_FAILURES, GRADES, Batch, Histories
from consim.engines.kernel.arrays import FIXED, Array, Plant
from consim.engines.kernel.building import build
from consim.engines.sampling import Catalog
from consim.engines.sampling.streams import KEY, WORDS, keys
from consim.engines.splitting.bdd import system_bdd
from consim.engines.splitting.state import RUN, TRIAL, SplittingState
from consim.engines.splitting.tables import Tables
from consim.engines.splitting.trials import run_trials
from consim.model import Model
from consim.model.readings import DOWN_TIME


class Splitter:
    """Runs a model's histories with splitting. Several threads may run batches at once."""

    def __init__(self, model: Model, seed: int) -> None:
        catalog = Catalog(model, seed)
        self._plant, self._tables = build(model, catalog), Tables(model, catalog)
        self._nodes = system_bdd(model)
        self._hold_ups = np.zeros(len(self._plant.jobs))
        for name, crew in zip(model.crews, self._plant.crews, strict=False):
            times = hold_ups(model, name)[: crew["size"]]
            self._hold_ups[crew["first"] :][: len(times)] = times
        self._stream = np.zeros(WORDS, dtype=np.uint64)
        self._stream[KEY] = keys(seed, "splitting", 1)[0]

    def run(self, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        """Run the batch, and return its weighted readings or, for a pilot run, its counts."""
        out = Histories.blank(batch, FIRST_FAILURES + 1)
        plant, state = self._arrays(batch)
        start = batch.first, batch.start.delays
        run_trials(plant, state, *start, batch.times, batch.max_events, cancel, out)
        if not batch.pilot:
            return out
        pilot_counts = np.append(state.pilot_counts, [out.readings[:, -1, DOWN_TIME].sum(), 0])
        return out._replace(readings=pilot_counts.reshape(1, -1, 2))

    def _arrays(self, batch: Batch) -> tuple[Plant, SplittingState]:
        """Return a fresh plant and splitting state, which share only arrays that never change."""
        plant, tables, nodes = self._plant, self._tables, len(self._nodes)
        timers, positions = len(plant.components) + len(plant.shocks), len(plant.positions)
        own = {
            "ages": timers,
            "risks": positions,
            "importance_after": timers,
            "forcing_rates": timers + 1,
        }
        by_position = ("down_times", "return_times", "out_chances", "out_if_shock", "derivatives")
        changing = {name: array for name, array in plant._asdict().items() if name not in FIXED}
        memory, views = _in_one_block(changing | {name: np.zeros(n) for name, n in own.items()})
        assert batch.thresholds
        levels = np.array(batch.thresholds.levels, dtype=np.int64)
        # A retrial lives only above its parent's level, so the number of levels bounds the stack.
        depth = len(np.unique(levels)) + 2
        step_work = 5 + timers // 2
        run = (
            batch.thresholds.outage,
            batch.thresholds.start,
            batch.until_failure,
            batch.pilot,
            tables.grid_start,
            tables.early_share,
            step_work,
        )
        state = SplittingState(
            run=np.array([(0, *run, 0, 0)], RUN),
            levels=levels,
            nodes=self._nodes,
            clocks=tables.clocks,
            laws=tables.laws,
            tables=tables.tables,
            hold_ups=self._hold_ups,
            cascade_loads=tables.cascade_loads,
            stream=self._stream.copy(),
            trials=np.zeros(depth, TRIAL),
            snapshots=np.empty(2 * depth * len(memory), dtype=np.uint64),
            memory=memory,
            **{name: views[name] for name in own},
            **{name: np.zeros(positions) for name in by_position},
            horizons=np.zeros(positions + len(plant.crews)),
            down_if_shock=np.zeros(len(plant.shocks)),
            node_values=np.zeros(nodes),
            node_flows=np.zeros(nodes),
            crew_waits=np.zeros(len(plant.crews)),
            task_clocks=np.zeros_like(plant.jobs),
            pilot_counts=np.zeros(2 * (GRADES + 1)),
        )
        return plant._replace(**{name: views[name] for name in changing}), state


def _in_one_block(arrays: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """Copy the arrays into one block, and return it with a view of each.

    A single copy of the block then saves or restores the whole state of a trial.
    """
    words = [-(-array.nbytes // 8) for array in arrays.values()]
    block, views = np.zeros(sum(words), dtype=np.uint64), {}
    for (name, array), start in zip(arrays.items(), np.cumsum([0, *words]), strict=False):
        views[name] = np.ndarray(array.shape, array.dtype, block, 8 * start)
        views[name][:] = array
    return block, views
