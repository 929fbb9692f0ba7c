"""Reliability of repairable systems, above all consecutive-k-out-of-n ones."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from consim.errors import ConsimWarning, InputError
from consim.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from consim import laws
    from consim.engines.processes import Site
    from consim.estimate.simulation import simulate
    from consim.estimate.tracing import trace
    from consim.exact.solving import solve
    from consim.exact.symbolic.formula import formula
    from consim.files import examples, load, schema
    from consim.model import (
        Claim,
        Clock,
        Costs,
        Crew,
        Dependence,
        Diagram,
        Group,
        Model,
        Network,
        Run,
        Shock,
        Support,
        System,
        Transition,
    )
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
    from consim.studies.check import check
    from consim.studies.compare import compare
    from consim.studies.export import export
    from consim.studies.importance import importance
    from consim.studies.optimize import optimize
    from consim.studies.sensitivity import sensitivity
    from consim.studies.signature import signature
    from consim.studies.states import states
    from consim.studies.sweep import sweep

__all__ = [
    "Arrow",
    "Arrows",
    "Claim",
    "Clock",
    "ConsimWarning",
    "Costs",
    "Crew",
    "Dependence",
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
    "Network",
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
    "signature",
    "simulate",
    "solve",
    "states",
    "sweep",
    "trace",
]

# Names are imported on demand, so that the command line starts fast.
_FUNCTIONS = {
    "formula": "exact.symbolic.formula",
    "simulate": "estimate.simulation",
    "solve": "exact.solving",
    "trace": "estimate.tracing",
    "check": "studies.check",
    "compare": "studies.compare",
    "export": "studies.export",
    "importance": "studies.importance",
    "optimize": "studies.optimize",
    "sensitivity": "studies.sensitivity",
    "signature": "studies.signature",
    "states": "studies.states",
    "sweep": "studies.sweep",
}
_OTHER_HOMES = ("model", "files", "results", "engines.processes")


def __getattr__(name: str) -> Any:
    if name == "laws":
        return import_module("consim.laws")
    if name in __all__:
        for home in [_FUNCTIONS[name]] if name in _FUNCTIONS else _OTHER_HOMES:
            if callable(found := getattr(import_module(f"consim.{home}"), name, None)):
                return found
    raise AttributeError(f"module 'consim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
