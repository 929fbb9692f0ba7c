"""The failure modes of a system of groups, with rates and effects right to a small factor."""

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
    ComponentClasses,
    PositionClasses,
    complex_step,
    positions_of,
)
from consim.estimate.failure_modes.unseen import FailureMode
from consim.model import Crew, Model
from consim.model.blocks.block_diagram import Input
from consim.model.blocks.modules import rough_modules
from consim.model.fields import Floats, floats
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, total_columns

_MAX_PAIRS = 250_000  # Each shock and each crew takes a pass over all groups.


class GroupModes:
    """The failure modes of a system of groups, up to the horizon of a grid.

    Positions are taken to be independent. Shocks and crews, which make them dependent, add modes of
    their own.
    """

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
        """The rough rate of system failures, from the cut sets and the shocks."""
        fatal = (rate * self.chance_down(shock) for shock, rate in self.shock_rates.items())
        return self._system.imag / self._step + sum(fatal)

    @cached_property
    def modes(self) -> list[FailureMode]:
        """The modes of all components, groups, gates, shocks and crews."""
        return list(self._modes())

    @cached_property
    def _overloads(self) -> dict[str, Overload | None]:
        suspends = self.model.system.while_down == "suspend"
        return {each.name: overload(each, suspends) for each in self.groups}

    def _modes(self) -> Iterator[FailureMode]:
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
                yield self._outage_mode(cause, curves[number], importances[number])
        most = max(_MAX_PAIRS // len(self.groups), 64)
        for name in list(self.model.shocks)[:most]:
            yield from self._of_shock(name)
        for name, crew in list(self.model.crews.items())[:most]:
            yield from self._of_crew(name, crew)

    def _of_group(self, positions: PositionClasses, importance: complex) -> Iterator[FailureMode]:
        """Yield the modes of one group, which has this Birnbaum importance to the system."""
        group, name = positions.group, positions.name
        own = importance * position_importances(
            group.structure_function, positions.staying_out[0], positions.classes
        )
        for kind in positions.kinds:
            yield from self._of_components(positions, kind, own)
        if group.smallest_cut > 1:
            yield self._outage_mode(
                f"a long outage of groups.{name}", self._curves[name], importance
            )
        if group.dependence and group.smallest_cut > 1 and self.grid.horizon < np.inf:
            yield self._failing_together(positions, abs(group.dependence.theta), importance)
        if regime := self._overloads[name]:
            yield self._overload(positions, regime, importance)

    def _failing_together(
        self, positions: PositionClasses, theta: float, importance: complex
    ) -> FailureMode:
        """Return the mode in which joined lives end within one repair, once in a history.

        They do so during the first repair's length, or later if the copula keeps them close.
        """
        units, horizon = positions.kinds[0], self.grid.horizon
        repair = float(units.repair_excess[0].max())
        early, ever = positions.out_together(
            units.life.cdf(positions.speed * floats([[repair], [horizon]]))
        )
        close = min(max(theta, 1) * repair / horizon, 1) ** (positions.group.smallest_cut - 1)
        durations, chances = histogram(self.grid.times[:, 0], units.repair_survival.mean(axis=1))
        rates = max(early, ever * close) / horizon * chances
        cause = f"units of groups.{positions.name} that fail together"
        return FailureMode(cause, rates, self._effects(durations, importance, 0), durations)

    def _overload(
        self, positions: PositionClasses, regime: Overload, importance: complex
    ) -> FailureMode:
        """Return the mode of a group's overload, during which all its repairers work."""
        group, name = positions.group, positions.name
        down, overloaded = floats([regime.down, 1 - regime.spared]) / regime.rate
        effects = self._effects(down, importance, self._usual[name].imag / self._step)
        work = overloaded * min(positions.crew_size, group.n)
        effects[self._column[f"repair:{name}"]] = work / positions.kinds[0].repair_excess[0].mean()
        if group.crew:
            effects[self._column[f"busy:{group.crew}"]] = work
        duration = overloaded / max(regime.spared, 1e-100)
        return FailureMode(f"an overload of groups.{name}", regime.rate, effects, duration)

    def _of_components(
        self, positions: PositionClasses, kind: ComponentClasses, importance: Chances
    ) -> Iterator[FailureMode]:
        """Yield the modes of one component's repairs and lives, while all else is as usual."""
        place, rate = dotted(kind.place), positions.failure_rate(kind, positions.speed)
        outages = positions.outages(kind, positions.speed)
        busy = self._column.get(f"busy:{kind.equipment.crew}")
        repairs = self._column[f"repair:{positions.name}"]
        # A restore drops the repair of a component whose failure stops the system.
        kept = 1 - importance.real if self.model.system.restore else 1.0
        if kind.equipment.repair is None:
            kept = 0.0
        starts = positions.counts * outages

        def work(time: Floats, finished: Floats) -> dict[int, Floats]:
            return {repairs: kept * finished} | ({} if busy is None else {busy: kept * time})

        durations, chances = histogram(self.grid.times, kind.repair_survival)
        effects = self._effects(durations, importance, rate) | work(durations, -rate * durations)
        what = "long repair" if kind.equipment.repair else "failure"
        yield FailureMode(f"a {what} in {place}", starts * chances, effects, durations)
        yield FailureMode(
            f"a finished repair in {place}", starts * kept * kind.finishes, {repairs: 1}
        )
        if not is_memoryless(kind.equipment.life):
            durations, chances = histogram(self.grid.times, self.grid.cut_off(kind.life_survival))
            spared = -durations * outages * kind.thinning
            # The importance is that at the speed of a cut, so the outages must be those too.
            in_cuts = -durations * positions.outages(kind, positions.speed_to_cut) * kind.thinning
            effects = self._on_system(
                in_cuts * (kind.repair_excess[0] + 1j * self._step) * importance
            )
            effects |= work(spared * kind.repair_excess[0], spared * kind.finishes)
            cause = f"a long life in {place}"
            yield FailureMode(cause, starts * chances, effects, durations, is_outage=False)

    def _outage_mode(self, cause: str, curve: Chances, importance: complex) -> FailureMode:
        """Return the mode of a group's or gate's outages, from its chance of staying out."""
        durations, rates = histogram(self._times[:, 0], curve.imag / self._step)
        rate = curve[0].imag / self._step / max(1 - curve[0].real, 1e-9)
        return FailureMode(cause, rates, self._effects(durations, importance, rate), durations)

    def _effects(
        self, durations: Floats, importance: Chances | complex, rate: Floats | float
    ) -> dict[int, Floats]:
        """Return the effects of outages of a part that would otherwise fail at this rate."""
        return self._on_system(importance * (durations + 1j * self._step * (1 - rate * durations)))

    def _on_system(self, change: Chances) -> dict[int, Floats]:
        """Split a complex change of the system's down time into down time and failures."""
        if self.model.system.restore:
            return {}  # Each failure starts afresh, and the restore decides the down time.
        # A shock that would have stopped the system does not count while it is down.
        stops = (rate for name, rate in self.shock_rates.items() if self.model.shocks[name].restore)
        spared = sum(stops) * change.real
        return {DOWN_TIME: change.real, FAILURES: change.imag / self._step - spared}

    def _system_with(self, further: Mapping[str, Floats], blocker: Blocker | None = None) -> Floats:
        """Return how much these further chances of being out add to that of being down."""
        curves = dict(self._usual)
        for each in self.groups:
            if each.name in further:
                usual = each.staying_out[0].real
                certain = blocker.positions if blocker and blocker.group == each.name else None
                curves[each.name] = each.out(usual + (1 - usual) * further[each.name], certain)
        added = np.maximum(system_out(self.modules, curves).real - self._system.real, 0)
        # The system has one value, and no curve, if its structure leaves all these groups out.
        return floats(added + np.zeros(max(map(len, further.values()), default=1)))

    def chance_down(self, shock: str) -> float:
        """Return the probability that the shock stops the system."""
        if self.model.shocks[shock].restore:
            return 1.0
        hits = {
            each.name: floats(each.hits[shock][None]) for each in self.groups if shock in each.hits
        }
        return float(self._system_with(hits)[0])

    def units_hit(self, shock: str) -> float:
        """Return the mean number of units that the shock hits."""
        return sum(float(each.counts @ each.hits[shock]) for each in self._struck(shock))

    def _struck(self, shock: str) -> list[PositionClasses]:
        """Return the groups that the shock can hit."""
        return [each for each in self.groups if shock in each.hits]

    def _of_shock(self, name: str) -> Iterator[FailureMode]:
        """Yield the modes in which units fail together, and wait for one another's repairs."""
        if self.units_hit(name) == 0 or sum(each.group.n for each in self._struck(name)) == 1:
            return
        work: dict[int, float] = {}
        further = {}
        for each in self._struck(name):
            units, hit = each.kinds[0], each.hits[name]
            jobs = float(each.counts @ (hit * units.repair_excess[0]))
            still_out = units.repair_survival[COARSE]
            if units.equipment.repair and units.equipment.crew:
                column = self._column[f"busy:{units.equipment.crew}"]
                work[column] = work.get(column, 0) + jobs
                if (backlog := work[column] / each.crew_size - units.repair_excess[0].max()) > 0:
                    waiting = self.grid.cut_off(1 - self.grid.times / backlog)[COARSE]
                    still_out = np.maximum(still_out, waiting)
            if units.equipment.repair:
                work[self._column[f"repair:{each.name}"]] = float(each.counts @ hit)
            further[each.name] = hit * still_out
        cause, rate = f"a long outage after shocks.{name}", self.shock_rates[name]
        durations, chances = histogram(self._times[:, 0], self._system_with(further))
        usual_rate = self._system.imag / self._step
        yield FailureMode(cause, rate * chances, self._effects(durations, 1, usual_rate), durations)
        yield FailureMode(f"shocks.{name}", rate, work)

    def running(self, rates: Floats) -> float:
        """Return the share of time in which units age. The modes' rates are per unit of it."""
        return float(rates[UP_TIME]) if self.model.system.while_down == "suspend" else 1.0

    def gap(self, cause: str, rate: Floats, durations: Floats, rates: Floats) -> FailureMode:
        """Return the mode of a long time in which nothing fails.

        At worst, every column that grows at `rates` in the run stands still in such a gap.
        """
        effects = {column: -rates[column] * durations for column in (DOWN_TIME, FAILURES)}
        # Under suspend, the analysis credits work to the down time saved. A gap has none.
        for column in self._column.values():
            effects[column] = -rates[column] * durations * (2 - self.running(rates))
        return FailureMode(cause, rate, effects, durations, is_outage=False)

    def long_gaps(self, rates: Floats) -> Iterator[FailureMode]:
        """Yield the modes of a long time without a shock or without an overload."""
        running = self.running(rates)
        for name, shock in self.model.shocks.items():
            if self.grid.horizon == np.inf and not is_memoryless(shock.spacing):
                durations, chances = histogram(self.grid.times, self.grid.survival(shock.spacing))
                rate = self.shock_rates[name] * chances
                yield self.gap(f"a long wait for shocks.{name}", rate, durations, rates)
        for name, regime in self._overloads.items():
            if regime and regime.spared < 0.5 and running and not self.model.system.restore:
                times = self.grid.times
                durations, chances = histogram(times, np.exp(-regime.rate * times))
                rate = regime.rate * regime.spared / running * chances
                yield self.gap(f"a recovery of groups.{name} from overload", rate, durations, rates)

    def _of_crew(self, name: str, crew: Crew) -> Iterator[FailureMode]:
        """Yield the modes in which all repairers are held up, while other units fail and wait."""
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
            yield self._work_saved(cause, rates, name)
        if crew.vacation is not None:
            rates = vacation_rates(crew, served, self.grid)
            cause = f"a long vacation of crews.{name}"
            yield self._holdup(cause, rates, failed, [])
            yield self._work_saved(cause, rates, name)

    def _holdup(
        self, cause: str, rates: Floats, failed: Mapping[str, Floats], blockers: list[Blocker]
    ) -> FailureMode:
        """Return the mode of the holdups during which the system fails.

        `failed` has each group's chance of failing by each time. The blockers' positions are under
        repair, and so are out from the start.
        """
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
        return FailureMode(cause, holdups * chance, effects, durations)

    def _work_saved(self, cause: str, rates: Floats, crew: str) -> FailureMode:
        """Return the mode in which a holdup saves repairs, since a waiting unit cannot fail."""
        durations, holdups = histogram(self._times, rates[:, None])
        effects: dict[int, Floats] = defaultdict(lambda: np.zeros(len(durations)))
        for each, kind in self._served[crew]:
            usual = each.outages(kind, each.speed) * durations
            saved = each.counts * (usual + np.expm1(-usual))
            effects[self._column[f"repair:{each.name}"]] -= saved.sum(axis=1)
            effects[self._column[f"busy:{crew}"]] -= saved @ kind.repair_excess[0]
        return FailureMode(cause, holdups[:, 0], effects, durations[:, 0])

    @cached_property
    def _served(self) -> dict[str, Served]:
        """The components that each crew repairs, by the crew's name."""
        served: dict[str, Served] = {}
        for each in self.groups:
            for kind in each.kinds:
                if kind.equipment.crew and kind.equipment.repair:
                    served.setdefault(kind.equipment.crew, []).append((each, kind))
        return served
