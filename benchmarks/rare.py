"""The time that `rare` saves in estimating a long-run unavailability to ±10%.

Plain runs would take up to hours, so their time is worked out. To that precision they have to see
384 failures, times 1 + the squared coefficient of variation of an outage's length.
"""

import sys
import time
import warnings
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.rows import Row

ROOT = Path(__file__).parents[1]
PRECISION, SEEDS = 0.1, 7
FAILURES = (stats.norm.ppf(0.975) / PRECISION) ** 2
TIMES = np.linspace(0, 60, 60_001)  # for integrals over outages


def references():
    import consim

    for name, outages in (("rare-lognormal", _behind_one_repairer()), ("rare-weibull", _unaided())):
        model = consim.load(ROOT / "tests" / "reference" / f"{name}.toml")
        gain = Gain.of(model, outages)
        yield gain.in_events(f"Events of a plain run against `--rare`, {name}", least=1_000)
        yield gain.in_time("The same in time", least=1_000)


def pipelines():
    for lives in ("exponential", "Weibull"):
        for k in (3, 4, 5):
            what = f"Time of a plain run against `--rare`, oil pipeline, {lives} lives, k = {k}"
            yield Gain.of(_pipeline(k, lives)).in_time(what)
    model = _pipeline(3, "exponential")
    real = fmean(_run(model, seed, precision=PRECISION / 4).scaled for seed in range(SEEDS))
    worked_out = Gain.of(model).plain_seconds
    measured = f"{real:.2g} s and {worked_out:.2g} s"
    yield Row("A real plain run against its worked-out time, k = 3", measured, real / worked_out, 1)


class Gain(NamedTuple):
    plain_seconds: float
    plain_events: float
    runs: list

    @classmethod
    def of(cls, model, outages=None):
        """`outages` is their survival function. Without it they count as equally long."""
        measures = ["failure_frequency", "mean_down_time"]
        frequency, outage = _run(model, 0, measures, rare=True, precision=PRECISION / 2).result
        failures = FAILURES
        if outages is not None:
            mean, square = np.trapezoid([outages, 2 * TIMES * outages], TIMES)
            if abs(mean - outage.value) > 5 * outage.std_error:
                sys.exit(f"The mean outages disagree: {mean} and {outage}.")
            failures *= square / mean**2
        horizon, count = model.run.horizon, 20_000
        sample = {"measures": ["interval_availability"], "times": horizon, "replications": count}
        turns = [
            (_run(model, seed, rare=True, precision=PRECISION), _run(model, seed, **sample))
            for seed in range(SEEDS)
        ]
        samples = failures / frequency.value / (horizon * count)
        seconds = samples * fmean(plain.seconds for _, plain in turns)
        events = samples * fmean(plain.events for _, plain in turns)
        return cls(seconds, events, [rare for rare, _ in turns])

    def in_events(self, what, least=0):
        events = fmean(run.events for run in self.runs)
        measured = f"{self.plain_events / 1e6:,.0f} and {events / 1e6:.2f} million"
        return Row(what, measured, self.plain_events / events, least)

    def in_time(self, what, least=0):
        scaled, whole = (fmean(getattr(r, key) for r in self.runs) for key in ("scaled", "seconds"))
        plain = f"{self.plain_seconds:,.{0 if self.plain_seconds > 10 else 2}f}"
        measured = f"{plain} s and {scaled:.2f} s ({whole:.2f} s as run)"
        return Row(what, measured, self.plain_seconds / scaled, least)


class Timed(NamedTuple):
    result: object
    seconds: float

    @property
    def events(self):
        return self.result.run["events"]

    @property
    def scaled(self):
        """A run goes beyond the precision asked for. This is its time for just that."""
        (row,) = self.result
        return self.seconds * ((row.high - row.low) / 2 / row.value / PRECISION) ** 2


def _run(model, seed, measures=("steady_unavailability",), **options):
    import consim

    with warnings.catch_warnings(action="ignore", category=consim.ConsimWarning):
        started = time.perf_counter()
        result = consim.simulate(
            model, measures=list(measures), seed=seed, workers=1, exact=False, **options
        )
    return Timed(result, time.perf_counter() - started)


def _pipeline(k, lives):
    import consim

    model = consim.load(ROOT / "scenarios" / "oil-pipeline.toml", {"k": k})
    if lives == "exponential":
        return model
    worn = model.groups["pumps"].replace(life=consim.laws.Weibull(shape=2, mean=1_000))
    return model.replace(groups={"pumps": worn})


def _behind_one_repairer():
    """The rest of a repair during which four more units fail."""
    rest = stats.lognorm(0.5).sf(TIMES)
    for _ in range(4):
        rest = _beyond(rest)
    return rest


def _unaided():
    """The first to end of a new repair and three that are under way."""
    variance = np.log(1 + (1.5 / 3) ** 2)
    new = stats.lognorm(variance**0.5, scale=3 * np.exp(-variance / 2)).sf(TIMES)
    return new * _beyond(new) ** 3


def _beyond(survival):
    """Of what is left of a duration that is met at a random moment."""
    tail = np.cumsum(survival[::-1])[::-1]
    return tail / tail[0]
