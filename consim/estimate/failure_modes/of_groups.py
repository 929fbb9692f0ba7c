"""The ways in which a system of groups fails, with rates and effects right to a small factor."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from consim.analysis.time_scales import is_memoryless
from consim.errors import dotted
from consim.estimate.failure_modes.cut_sets import (
    Chances,
    module_outs,
    part_importances,
    position_importances,
    system_out,
)
from consim.estimate.failure_modes.grid import COARSE, Grid, histogram
from consim.estimate.failure_modes.holdups import (
    Blocker,
    Served,
    busy_rates,
    main_blockers,
    vacation_rates,
)
from consim.estimate.failure_modes.overload import Overload, overload
from consim.estimate.failure_modes.positions import (
    Components,
    Positions,
    complex_step,
    positions_of,
)
from consim.estimate.failure_modes.unseen import Mode
from consim.model import Crew, Model
from consim.model.blocks.block_diagram import Input
from consim.model.blocks.modules import rough_modules
from consim.model.fields import Floats, floats
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, total_columns

_MOST_PAIRS = 250_000  # Each shock and each crew takes a pass over all groups.


class GroupModes:
    """Positions are taken to be independent. Shocks and crews, which bind them, add modes."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self.model, self.grid, self.modules = model, grid, rough_modules(model.block_diagram)
        self._times, self._step = grid.times[COARSE], complex_step(grid)
        self._column = total_columns(model)
        self.shock_rates = {
            name: grid.rate(shock.spacing, grid.survival(shock.spacing)).item()
            for name, shock in model.shocks.items()
        }
        self.groups = list(positions_of(model, grid, self.shock_rates))
        self._curves = {each.name: each.out(each.staying_out) for each in self.groups}
        self._usual = {name: curve[:1] for name, curve in self._curves.items()}
        self._system = complex(system_out(self.modules, self._usual)[0])

    @property
    def failure_rate(self) -> float:
        """The system's, from its cut sets and its shocks."""
        fatal = (rate * self.chance_down(shock) for shock, rate in self.shock_rates.items())
        return self._system.imag / self._step + sum(fatal)

    @cached_property
    def modes(self) -> list[Mode]:
        return list(self._modes())

    @cached_property
    def _overloads(self) -> dict[str, Overload | None]:
        suspends = self.model.system.while_down == "suspend"
        return {each.name: overload(each, suspends) for each in self.groups}

    def _modes(self) -> Iterator[Mode]:
        importances = part_importances(self.modules, self._usual)
        for positions in self.groups:
            yield from self._of_group(positions, importances.get(positions.name, 0))
        curves = module_outs(self.modules, self._curves)
        names: dict[Input, list[str]] = {name: [name] for name in self.model.groups}
        for number, (inputs, rule) in self.modules.items():
            names[number] = list(dict.fromkeys(name for each in inputs for name in names[each]))[:5]
            if not isinstance(rule, int) or rule > 1:
                listed = ", ".join(names[number][:4]) + (", ..." if names[number][4:] else "")
                cause = f"a long joint outage among {listed}"
                yield self._cut(cause, curves[number], importances[number])
        most = max(_MOST_PAIRS // len(self.groups), 64)
        for name in list(self.model.shocks)[:most]:
            yield from self._of_shock(name)
        for name, crew in list(self.model.crews.items())[:most]:
            yield from self._of_crew(name, crew)

    def _of_group(self, positions: Positions, importance: complex) -> Iterator[Mode]:
        group, name = positions.group, positions.name
        own = importance * position_importances(
            group.structure_function, positions.staying_out[0], positions.classes
        )
        for kind in positions.kinds:
            yield from self._of_components(positions, kind, own)
        if group.smallest_cut > 1:
            yield self._cut(f"a long outage of groups.{name}", self._curves[name], importance)
        if tipping := self._overloads[name]:
            yield self._overload(positions, tipping, importance)

    def _overload(self, positions: Positions, tipping: Overload, importance: complex) -> Mode:
        """While it lasts, all repairers work."""
        group, name = positions.group, positions.name
        down, overloaded = floats([tipping.down, 1 - tipping.spared]) / tipping.rate
        effects = self._effects(down, importance, self._usual[name].imag / self._step)
        work = overloaded * min(positions.crew_size, group.n)
        effects[self._column[f"repair:{name}"]] = work / positions.kinds[0].excess[0].mean()
        if group.crew:
            effects[self._column[f"busy:{group.crew}"]] = work
        duration = overloaded / max(tipping.spared, 1e-100)
        return Mode(f"an overload of groups.{name}", tipping.rate, effects, duration)

    def _of_components(
        self, positions: Positions, kind: Components, importance: Chances
    ) -> Iterator[Mode]:
        """One component's repairs and lives, while all else goes on as usual."""
        place, rate = dotted(kind.place), positions.failure_rate(kind, positions.speed)
        outages = positions.outages(kind, positions.speed)
        busy = self._column.get(f"busy:{kind.rules.crew}")
        repairs = self._column[f"repair:{positions.name}"]
        # A restore drops the repair of a component whose failure stops the system.
        kept = 1 - importance.real if self.model.system.restore else 1.0
        if kind.rules.repair is None:
            kept = 0.0
        starts = positions.counts * outages

        def work(time: Floats, finished: Floats) -> dict[int, Floats]:
            return {repairs: kept * finished} | ({} if busy is None else {busy: kept * time})

        durations, chances = histogram(self.grid.times, kind.repair)
        effects = self._effects(durations, importance, rate) | work(durations, -rate * durations)
        what = "long repair" if kind.rules.repair else "failure"
        yield Mode(f"a {what} in {place}", starts * chances, effects, durations)
        yield Mode(f"a finished repair in {place}", starts * kept * kind.finishes, {repairs: 1})
        if not is_memoryless(kind.rules.life):
            durations, chances = histogram(self.grid.times, self.grid.cut_off(kind.lasts))
            spared = -durations * outages * kind.thinning
            # The importance is that at the speed of a cut, so the outages must be those too.
            in_cuts = -durations * positions.outages(kind, positions.speed_to_cut) * kind.thinning
            effects = self._on_system(in_cuts * (kind.excess[0] + 1j * self._step) * importance)
            effects |= work(spared * kind.excess[0], spared * kind.finishes)
            cause = f"a long life in {place}"
            yield Mode(cause, starts * chances, effects, durations, is_outage=False)

    def _cut(self, cause: str, curve: Chances, importance: complex) -> Mode:
        """The outages of a group or gate, from the chance that it stays out for each time."""
        durations, rates = histogram(self._times[:, 0], curve.imag / self._step)
        rate = curve[0].imag / self._step / max(1 - curve[0].real, 1e-9)
        return Mode(cause, rates, self._effects(durations, importance, rate), durations)

    def _effects(
        self, durations: Floats, importance: Chances | complex, rate: Floats | float
    ) -> dict[int, Floats]:
        """Of an outage of a part that would otherwise have gone on failing at this rate."""
        return self._on_system(importance * (durations + 1j * self._step * (1 - rate * durations)))

    def _on_system(self, change: Chances) -> dict[int, Floats]:
        if self.model.system.restore:
            return {}  # Each failure starts afresh, and the restore decides the down time.
        # A shock that would have stopped the system does not count while it is down.
        stops = (rate for name, rate in self.shock_rates.items() if self.model.shocks[name].restore)
        spared = sum(stops) * change.real
        return {DOWN_TIME: change.real, FAILURES: change.imag / self._step - spared}

    def _system_with(self, further: Mapping[str, Floats], blocker: Blocker | None = None) -> Floats:
        """The chance, above the usual, of being down while positions have further chances."""
        curves = dict(self._usual)
        for each in self.groups:
            if each.name in further:
                usual = each.staying_out[0].real
                certain = blocker.positions if blocker and blocker.group == each.name else None
                curves[each.name] = each.out(usual + (1 - usual) * further[each.name], certain)
        return floats(np.maximum(system_out(self.modules, curves).real - self._system.real, 0))

    def chance_down(self, shock: str) -> float:
        """The chance that the shock stops the system."""
        if self.model.shocks[shock].restore:
            return 1.0
        hits = {
            each.name: floats(each.hits[shock][None]) for each in self.groups if shock in each.hits
        }
        return float(self._system_with(hits)[0])

    def units_hit(self, shock: str) -> float:
        return sum(float(each.counts @ each.hits[shock]) for each in self._struck(shock))

    def _struck(self, shock: str) -> list[Positions]:
        return [each for each in self.groups if shock in each.hits]

    def _of_shock(self, name: str) -> Iterator[Mode]:
        """Units that fail together, and then wait for one another's repairs."""
        if self.units_hit(name) == 0 or sum(each.group.n for each in self._struck(name)) == 1:
            return
        work: dict[int, float] = {}
        further = {}
        for each in self._struck(name):
            units, hit = each.kinds[0], each.hits[name]
            jobs = float(each.counts @ (hit * units.excess[0]))
            still_out = units.repair[COARSE]
            if units.rules.repair and units.rules.crew:
                column = self._column[f"busy:{units.rules.crew}"]
                work[column] = work.get(column, 0) + jobs
                if (backlog := work[column] / each.crew_size - units.excess[0].max()) > 0:
                    waiting = self.grid.cut_off(1 - self.grid.times / backlog)[COARSE]
                    still_out = np.maximum(still_out, waiting)
            if units.rules.repair:
                work[self._column[f"repair:{each.name}"]] = float(each.counts @ hit)
            further[each.name] = hit * still_out
        cause, rate = f"a long outage after shocks.{name}", self.shock_rates[name]
        durations, chances = histogram(self._times[:, 0], self._system_with(further))
        usual_rate = self._system.imag / self._step
        yield Mode(cause, rate * chances, self._effects(durations, 1, usual_rate), durations)
        yield Mode(f"shocks.{name}", rate, work)

    def running(self, rates: Floats) -> float:
        """The share of time in which units age. The modes' rates are per unit of that time."""
        return float(rates[UP_TIME]) if self.model.system.while_down == "suspend" else 1.0

    def long_gaps(self, rates: Floats) -> Iterator[Mode]:
        """Times without a shock or an overload. At worst, all that runs at `rates` then stops."""
        running = self.running(rates)

        def lull(cause: str, rate: Floats, durations: Floats) -> Mode:
            effects = {column: -rates[column] * durations for column in (DOWN_TIME, FAILURES)}
            # Under suspend, the analysis credits work to the down time saved. A lull has none.
            for column in self._column.values():
                effects[column] = -rates[column] * durations * (2 - running)
            return Mode(cause, rate, effects, durations, is_outage=False)

        for name, shock in self.model.shocks.items():
            if self.grid.horizon == np.inf and not is_memoryless(shock.spacing):
                durations, chances = histogram(self.grid.times, self.grid.survival(shock.spacing))
                rate = self.shock_rates[name] * chances
                yield lull(f"a long wait for shocks.{name}", rate, durations)
        for name, tipping in self._overloads.items():
            if tipping and tipping.spared < 0.5 and running and not self.model.system.restore:
                times = self.grid.times
                durations, chances = histogram(times, np.exp(-tipping.rate * times))
                rate = tipping.rate * tipping.spared / running * chances
                yield lull(f"a recovery of groups.{name} from overload", rate, durations)

    def _of_crew(self, name: str, crew: Crew) -> Iterator[Mode]:
        """While long tasks hold up all repairers, the crew's other units fail and stay out."""
        if not (served := self._served.get(name)):
            return
        rates_of: dict[str, Floats] = {}
        for each, kind in served:
            rates_of[each.name] = rates_of.get(each.name, 0) + each.failure_rate(kind, each.speed)
        failed = {group: -np.expm1(-rate * self._times) for group, rate in rates_of.items()}
        can_queue = crew.size < sum(each.group.n for each, _ in served)
        if can_queue and (rates := busy_rates(crew, served, self.grid)) is not None:
            blockers = main_blockers(crew, served, self.grid)
            cause = f"a long wait for crews.{name}"
            yield self._holdup(cause, rates, failed, blockers)
            yield self._work_forgone(cause, rates, name)
        if crew.vacation is not None:
            rates = vacation_rates(crew, served, self.grid)
            cause = f"a long vacation of crews.{name}"
            yield self._holdup(cause, rates, failed, [])
            yield self._work_forgone(cause, rates, name)

    def _holdup(
        self, cause: str, rates: Floats, failed: Mapping[str, Floats], blockers: list[Blocker]
    ) -> Mode:
        """The holdups during which the system fails. The units under repair are out already."""
        curves = [self._system_with(failed, blocker) for blocker in blockers]
        down = np.array([*(curve - curve[0] for curve in curves), self._system_with(failed)])
        shares = [blocker.share for blocker in blockers]
        shares.append(np.maximum(np.ones(len(rates) - 1) - sum(shares), 0))
        middle = (down[:, 1:] + down[:, :-1]) / 2
        steps = np.diff(self._times[:, 0]) * middle
        chance = (shares * middle).sum(axis=0)
        lost = (shares * (np.cumsum(steps, axis=1) - steps / 2)).sum(axis=0) / chance
        durations, holdups = histogram(self._times[:, 0], rates)
        effects = self._on_system(lost * (1 - 1j * self._system.imag))
        return Mode(cause, holdups * chance, effects, durations)

    def _work_forgone(self, cause: str, rates: Floats, crew: str) -> Mode:
        """A unit that waits for repair does not fail again, so a holdup saves repairs."""
        durations, holdups = histogram(self._times, rates[:, None])
        effects: dict[int, Floats] = defaultdict(lambda: np.zeros(len(durations)))
        for each, kind in self._served[crew]:
            usual = each.outages(kind, each.speed) * durations
            saved = each.counts * (usual + np.expm1(-usual))
            effects[self._column[f"repair:{each.name}"]] -= saved.sum(axis=1)
            effects[self._column[f"busy:{crew}"]] -= saved @ kind.excess[0]
        return Mode(cause, holdups[:, 0], effects, durations[:, 0])

    @cached_property
    def _served(self) -> dict[str, Served]:
        served: dict[str, Served] = {}
        for each in self.groups:
            for kind in each.kinds:
                if kind.rules.crew and kind.rules.repair:
                    served.setdefault(kind.rules.crew, []).append((each, kind))
        return served
