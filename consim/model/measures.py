"""The names of the measures, and which of them a run asks for."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from consim.errors import InputError
from consim.model.fields import keyword
from consim.model.model import Model
from consim.model.run import Run

#: The measures that are reported at given times.
TIMED = (
    "reliability",
    "unreliability",
    "availability",
    "interval_availability",
    "failures",
    "profit",
)
#: The steady-state measures that do not belong to one crew or reward.
LONG_RUN = (
    "steady_availability",
    "steady_unavailability",
    "failure_frequency",
    "mean_up_time",
    "mean_down_time",
    "profit_rate",
)
#: The measures that lie between 0 and 1.
SHARES = (*TIMED[:4], *LONG_RUN[:2])
#: The measures of the time to the first failure that are reported only if they are asked for.
ON_REQUEST = ("hazard_rate", "mean_residual_life", "mttf_sd")
#: The measures that depend only on the time to the first system failure.
FIRST_FAILURE = ("reliability", "unreliability", "mttf", *ON_REQUEST)
#: The probability of a state is a measure whose name is this prefix and then the state's name.
STATE = "state:"
#: With a counter's name, these are the expected number by a time and the number per unit of time.
COUNT, FREQUENCY = "count:", "frequency:"


def needs_time(measure: str) -> bool:
    """Tell whether the measure is reported at given times."""
    return measure in (*TIMED, "hazard_rate", "mean_residual_life") or measure.startswith(COUNT)


def has_transform(measure: str) -> bool:
    """Tell whether the measure is a chance or an expected total, and so has a known transform."""
    is_curve = measure in TIMED or measure.startswith((COUNT, STATE))
    return is_curve and measure != "interval_availability"


def is_counted(measure: str) -> bool:
    """Tell whether the measure is the count or the frequency of some of a diagram's transitions."""
    return measure.startswith((COUNT, FREQUENCY))


def total_of(measure: str) -> str:
    """Return the name of the total whose growth gives a measure such as "frequency:repairs"."""
    return COUNT + measure.removeprefix(FREQUENCY) if measure.startswith(FREQUENCY) else measure


class MeasureRequest(NamedTuple):
    """A measure that is asked for, with its time if it needs one. It gives one row of a result."""

    measure: str
    time: float | None = None


def measure_requests(model: Model, run: Run) -> list[MeasureRequest]:
    """Return the requests that `run` makes. By default they are all that apply to the model."""
    means = (total for total in model.totals() if total.startswith(("busy:", "reward:")))
    counts = [total for total in model.totals() if total.startswith(COUNT)]
    frequencies = (FREQUENCY + count.removeprefix(COUNT) for count in counts)
    known = [*TIMED, *counts, "mttf", *ON_REQUEST, *LONG_RUN, *means, *frequencies]
    if run.measures is None:
        # Most of the user's own processes report no reward, so theirs must be asked for by name.
        by_name = [*ON_REQUEST, *(f"reward:{name}" for name in model.processes)]
        measures = [
            name for name in known if not (_missing_input(name, model, run) or name in by_name)
        ]
    else:
        measures = []
        words = ([text] if text in known else text.split(",") for text in run.measures)
        for asked in chain.from_iterable(words):
            try:
                if asked.lower() == "mtbf":
                    raise InputError(
                        "is ambiguous. Ask for mean_up_time, or invert failure_frequency.",
                        code="unknown-name",
                    )
                measures.append(asked if asked in known else keyword(asked, known))
                if missing := _missing_input(measures[-1], model, run):
                    raise InputError(missing, code="missing-key")
            except InputError as error:
                raise error.at(("measures",), asked) from None
    return [
        MeasureRequest(measure, time)
        for measure in dict.fromkeys(measures)
        for time in (run.instants if needs_time(measure) else [None])
    ]


def listed(rows: Iterable[MeasureRequest]) -> str:
    """Name the requests for a message, as in "reliability(1, 2), mttf"."""
    times: dict[str, list[str]] = {}
    for measure, time in rows:
        times.setdefault(measure, []).extend([] if time is None else [f"{time:.12g}"])
    spans = {name: at if len(at) < 4 else [at[0], "...", at[-1]] for name, at in times.items()}
    return ", ".join(f"{name}({', '.join(at)})" if at else name for name, at in spans.items())


def _missing_input(measure: str, model: Model, run: Run) -> str | None:
    """Return the problem if the measure needs a time or costs that are not given."""
    if needs_time(measure) and not run.instants:
        return "this measure needs a time. Give times (--times) or a horizon."
    if measure.startswith("profit") and model.costs is None:
        return "this measure needs costs. Add a [costs] table."
    return None
