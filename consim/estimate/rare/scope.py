"""What `rare` can estimate, and why it refuses the rest."""

from collections.abc import Iterable

from consim.analysis import features
from consim.errors import InputError
from consim.model import Model, Run
from consim.model.measures import ON_REQUEST, MeasureRequest, measure_requests

SPLITTING = features.Method("the method for rare failures", features.CORE)
COVERED = (
    "reliability",
    "unreliability",
    "interval_availability",
    "failures",
    "mttf",
    "steady_availability",
    "steady_unavailability",
    "failure_frequency",
    "mean_up_time",
    "mean_down_time",
)


def covered(model: Model, run: Run, engine: str) -> list[MeasureRequest]:
    """Return the requests of a run with `rare`, or refuse what the method does not cover.

    A measure that is not covered is refused if the run names it, and is otherwise left out.
    """
    if model.diagram:
        problem = "a diagram has no units whose failures could be hastened. Use consim solve,"
        raise InputError(
            f"{problem} which keeps the digits of small probabilities.",
            ("rare",),
            code="unsupported-feature",
        )
    if model.processes:
        raise InputError(
            "your own processes cannot be copied midway. Leave this out.",
            ("rare",),
            code="unsupported-feature",
        )
    SPLITTING.require(model)
    if engine != "fast":
        raise InputError(
            "rare needs the fast engine. Leave this out.",
            ("engine",),
            engine,
            code="conflicting-keys",
        )
    requests = measure_requests(model, run)
    if run.measures is not None:
        _refuse_others(request.measure for request in requests)
    return [request for request in requests if request.measure in COVERED]


def would_help(model: Model, requests: Iterable[MeasureRequest]) -> bool:
    """Tell whether to suggest `rare` for requests of which a plain run saw too little."""
    return SPLITTING.covers(model) and any(request.measure in COVERED for request in requests)


def _refuse_others(measures: Iterable[str]) -> None:
    """Raise an error for the first measure that is not covered."""
    for measure in measures:
        if measure == "availability":
            problem = (
                "rare does not cover it, since too few trials are down at any one instant. Ask "
                "for interval_availability or steady_unavailability."
            )
        elif measure in ON_REQUEST:
            problem = "rare does not cover it. Ask for it without rare, or use consim solve."
        elif measure not in COVERED:
            problem = "rare does not cover it, since it is no rare event. Ask for it without rare."
        else:
            continue
        raise InputError(problem, ("measures",), measure, code="unsupported-feature")
