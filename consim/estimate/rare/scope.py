"""What `rare` can estimate, and why it refuses the rest."""

from collections.abc import Iterable

from consim.errors import InputError
from consim.model import Model, Run
from consim.model.measures import MeasureRequest, questions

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
    """The questions of the run. Unless it names its measures, those that are covered."""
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
    if engine != "fast":
        raise InputError(
            "rare needs the fast engine. Leave this out.",
            ("engine",),
            engine,
            code="conflicting-keys",
        )
    asked = questions(model, run)
    if run.measures is not None:
        _refuse_others(question.measure for question in asked)
    return [question for question in asked if question.measure in COVERED]


def would_help(model: Model, wanting: Iterable[MeasureRequest]) -> bool:
    """Whether to suggest it, for questions of which a plain run saw too little."""
    possible = not (model.diagram or model.processes)
    return possible and any(question.measure in COVERED for question in wanting)


def _refuse_others(measures: Iterable[str]) -> None:
    for measure in measures:
        if measure == "availability":
            problem = (
                "rare does not cover it, since too few trials are down at any one instant. Ask "
                "for interval_availability or steady_unavailability."
            )
        elif measure not in COVERED:
            problem = "rare does not cover it, since it is no rare event. Ask for it without rare."
        else:
            continue
        raise InputError(problem, ("measures",), measure, code="unsupported-feature")
