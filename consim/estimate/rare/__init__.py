"""The experiments of a run with `rare`, whose histories split as they near failure."""

from consim.estimate.rare.scope import covered, would_help
from consim.estimate.rare.steady_state import RareLongRun, RareMttf, restarted
from consim.estimate.rare.transient import RareTransient, bands

__all__ = [
    "RareLongRun",
    "RareMttf",
    "RareTransient",
    "bands",
    "covered",
    "restarted",
    "would_help",
]
