"""Long-run estimates as ratios of sums over independent histories, after their warm-up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from consim.analysis.time_scales import longest_outage
from consim.estimate import intervals
from consim.estimate.intervals import Interval
from consim.estimate.starts import differ
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.measures import FREQUENCY, total_of
from consim.model.readings import (
    DOWN_TIME,
    FAILURES,
    UP_TIME,
    column_of_total,
    count_columns,
    profit_weights,
)

#: The test for drift has this rate of false alarms in each column.
_DRIFT_FALSE_ALARM = 1e-4
#: Rounding gives a ratio of sums over a long history about this relative error.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class RatioEstimator:
    """The long-run measures of a sample of histories that are all observed for the same time."""

    model: Model
    #: For each history, this holds how much its reading grew in each half of the observed time.
    halves: list[Floats]
    alpha: float

    @cached_property
    def _sums(self) -> Floats:
        """What was added up over the observed time, by column and history."""
        return floats(np.sum(self.halves, axis=1).T)

    @property
    def observed(self) -> float:
        """The observed time of all histories together."""
        return float(self._sums[[UP_TIME, DOWN_TIME]].sum())

    @property
    def rates(self) -> Floats:
        """The mean growth of each column of a reading, per unit of time."""
        return floats(self._sums.sum(axis=1) / self.observed)

    @property
    def failures(self) -> int:
        """The number of system failures in all histories together."""
        return round(float(self._sums[FAILURES].sum()))

    def estimate(self, measure: str) -> Interval:
        """Return the confidence interval of a long-run measure."""
        up, down, failures = self._sums[[UP_TIME, DOWN_TIME, FAILURES]]
        totals = self.model.totals()
        if "passing" in totals and self._total("passing").any():
            note = "Some histories were still in states that they will leave for good."
            return Interval(None, note=f"{note} Raise replications.")
        if measure.startswith(FREQUENCY):
            return self._frequency(self._total(total_of(measure)))
        if measure in totals:
            total = self._total(measure)
            kind = intervals.positive_mean if np.all(total >= 0) else intervals.mean
            return kind(*self._ratio(total, up + down), self.alpha)
        if measure == "profit_rate":
            return self._profit_rate()
        if measure in ("steady_availability", "steady_unavailability"):
            share = self._unavailability()
            return share if measure == "steady_unavailability" else share.complement()
        if not self.failures:
            return self._without_failures(measure)
        ratios = {
            "failure_frequency": (failures, up + down),
            "mean_up_time": (up, failures),
            "mean_down_time": (down, failures),
        }
        value, error, freedom = self._ratio(*ratios[measure])
        known = self.failures
        if measure == "mean_down_time":  # The first outage only gives the mean, and no spread.
            known -= 1
        if not known:
            return Interval(value, note="One outage gives no interval.", seen=1)
        if measure == "mean_down_time":  # Late in a long history, floats blur a short outage.
            error = max(error, 2.0**-51 * self.observed / len(up))
        else:
            error = self._at_least_one_failure(value, error)
        interval = intervals.positive_mean(value, error, min(freedom, known), self.alpha)
        return interval._replace(seen=self.failures)

    def drifts(self) -> bool:
        """Tell whether the second halves differ from the first, by Student's paired t test."""
        changes = np.diff(self.halves, axis=1)[:, 0, FAILURES:]
        error = changes.std(axis=0, ddof=1) / np.sqrt(len(changes))
        rounding = 1e-9 * abs(self._sums[FAILURES:]).mean(axis=1)
        # With fixed cycles, the same half of every history can hold one event more.
        rounding[[column - FAILURES for column in count_columns(self.model).values()]] += 1
        limit = intervals.student(len(changes) - 1, _DRIFT_FALSE_ALARM) * error + rounding
        return bool(np.any(abs(changes.mean(axis=0)) > limit))

    def differs_from(self, others: "RatioEstimator", measures: list[str], comparisons: int) -> bool:
        """Tell whether other histories, half as long, differ from the first halves of these.

        They are compared in down time, in failures, and in any totals and profit among `measures`.
        The rate of false alarms is shared among `comparisons` such calls.
        """
        totals, ours, theirs = self.model.totals(), np.array(self.halves)[:, 0].T, others._sums
        columns = [
            DOWN_TIME,
            FAILURES,
            *(column_of_total(self.model, t) for t in map(total_of, measures) if t in totals),
        ]
        pairs = [(ours[column], theirs[column]) for column in columns]
        if "profit_rate" in measures:
            weights = profit_weights(self.model)
            pairs.append((weights @ ours, weights @ theirs))
        return any(differ(*pair, comparisons * len(pairs)) for pair in pairs)

    def _total(self, name: str) -> Floats:
        """Return what each history added to a total such as "busy:fitters"."""
        return floats(self._sums[column_of_total(self.model, name)])

    def _ratio(self, numerators: Floats, denominators: Floats) -> tuple[float, float, float]:
        """Return the ratio of the sums, its error by the delta method, and degrees of freedom."""
        ratio, count = float(numerators.sum() / denominators.sum()), len(numerators)
        squares = ((numerators - ratio * denominators) / denominators.mean()) ** 2
        error = float(np.sqrt(squares.sum() / count / (count - 1)))
        if error < _ROUNDING * min(abs(ratio), abs(1 - ratio)):
            error = 0.0  # Fixed cycles can give all histories one value, with an unknown error.
        # By Satterthwaite's formula, a variance that comes from a few histories has few degrees
        # of freedom.
        spread = float(np.var(squares / squares.mean())) if error else 0.0
        return ratio, error, min(count - 1, 2 * count / max(spread, 1))

    def _at_least_one_failure(self, value: float, error: float) -> float:
        """Raise a standard error to the effect of one failure more or less.

        With fixed lives all histories may have equally many failures, which hides that error.
        """
        return max(error, value / self.failures) if error and self.failures else error

    def _frequency(self, counts: Floats) -> Interval:
        """Return the interval of the number of events per unit of time, from each history's."""
        seen, histories = round(float(counts.sum())), len(counts)
        value, length = seen / self.observed, self.observed / histories
        if seen and not np.ptp(counts):
            # With fixed cycles, all histories can be off by one event in the same direction.
            note = "All histories agree, so the interval allows for one more or less in each."
            return Interval(value, value - 1 / length, value + 1 / length, None, note, seen)
        squares, nonzero = float(counts.var() * histories), int(np.count_nonzero(counts))
        each = intervals.mean_count(seen, squares, nonzero, histories, self.alpha)
        low, high, error = (x and x / length for x in each[1:4])
        return Interval(value, low, high, error, each.note, seen)

    def _unavailability(self) -> Interval:
        """Return the interval of the share of time down, or a bound if there was no down time."""
        up, down = self._sums[[UP_TIME, DOWN_TIME]]
        if not self.failures and not ((up > 0) & (down > 0)).any() and down.any():
            # Each history has ended up or down for good.
            return intervals.proportion(int((down > 0).sum()), len(down), self.alpha)
        if not down.any():
            outage = longest_outage(self.model)
            high = (self.failures + intervals.unseen_count(self.alpha)) * outage / self.observed
            high = min(high, intervals.proportion(0, len(down), self.alpha).high or 1)
            note = "No down time was seen: the interval is only a bound."
            if 0 < outage < np.inf:
                note += f" It assumes a mean down time below {outage:.2g}."
            return Interval(0.0, 0.0, high, None, note, seen=0)
        share, error, freedom = self._ratio(down, up + down)
        rest, freedom = float(up.sum()) / self.observed, min(freedom, self.failures)
        error = self._at_least_one_failure(min(share, rest), error)
        return intervals.share(share, rest, error, freedom, self.alpha)._replace(seen=self.failures)

    def _profit_rate(self) -> Interval:
        weights = profit_weights(self.model)
        up, down = self._sums[[UP_TIME, DOWN_TIME]]
        interval = intervals.mean(*self._ratio(weights @ self._sums, up + down), self.alpha)
        if (
            interval.low is None
            and interval.value is not None
            and (margin := self._one_event_per_history())
        ):
            interval = Interval(interval.value, interval.value - margin, interval.value + margin)
        loss = float(weights[DOWN_TIME] - weights[UP_TIME])
        return intervals.profit(interval, self._unavailability(), loss, self.alpha)

    def _one_event_per_history(self) -> float:
        """Return how much one more of each priced event in each history changes the profit rate.

        With fixed cycles, all histories can be off by that much in the same direction.
        """
        costs = self.model.costs
        prices = [*costs.repair.values(), *costs.count.values()] if costs else []
        return sum(map(abs, prices)) * len(self.halves) / self.observed

    def _without_failures(self, measure: str) -> Interval:
        """Return the Poisson bound on a measure, if it has one, where no failure was seen."""
        most, up = intervals.unseen_count(self.alpha), float(self._sums[UP_TIME].sum())
        note = "No system failure was seen in the long run: there is only a bound."
        if measure == "failure_frequency":
            return Interval(0.0, 0.0, most / self.observed, None, note, seen=0)
        if measure == "mean_up_time" and up:
            return Interval(None, up / most, None, None, note, seen=0)
        return Interval(None, note="No system failure was seen in the long run.", seen=0)
