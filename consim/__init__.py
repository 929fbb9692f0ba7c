"""Reliability of repairable systems, above all consecutive-k-out-of-n ones."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from consim.errors import ConsimWarning, InputError
from consim.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from consim import laws
    from consim.estimate import simulate, trace
    from consim.exact import formula, solve
    from consim.files import examples, load, schema
    from consim.model import (
        Claim,
        Costs,
        Crew,
        Diagram,
        Group,
        Model,
        Run,
        Shock,
        Support,
        System,
        Transition,
    )
    from consim.processes import Site
    from consim.results import (
        Arrow,
        Arrows,
        Estimate,
        Event,
        Finding,
        Formula,
        Formulas,
        Interrupted,
        Result,
        Study,
        Trace,
        Verdict,
        Verdicts,
    )
    from consim.studies import (
        check,
        compare,
        export,
        importance,
        optimize,
        sensitivity,
        states,
        sweep,
    )

__all__ = [
    "Arrow",
    "Arrows",
    "Claim",
    "ConsimWarning",
    "Costs",
    "Crew",
    "Diagram",
    "Estimate",
    "Event",
    "Finding",
    "Formula",
    "Formulas",
    "Group",
    "InputError",
    "Interrupted",
    "Model",
    "Result",
    "Run",
    "Shock",
    "Site",
    "Study",
    "Support",
    "System",
    "Trace",
    "Transition",
    "Verdict",
    "Verdicts",
    "__version__",
    "check",
    "compare",
    "examples",
    "export",
    "formula",
    "importance",
    "laws",
    "load",
    "optimize",
    "schema",
    "sensitivity",
    "simulate",
    "solve",
    "states",
    "sweep",
    "trace",
]

# Imported on demand, lightest first, so that the command line starts fast.
_HOMES = ("model", "files", "results", "exact", "estimate", "studies", "processes")


def __getattr__(name: str) -> Any:
    if name == "laws":
        return import_module("consim.laws")
    for home in _HOMES if name in __all__ else ():
        if callable(found := getattr(import_module(f"consim.{home}"), name, None)):
            return found
    raise AttributeError(f"module 'consim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
