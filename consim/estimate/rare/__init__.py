"""The experiments of a run with `rare`, whose histories split as they near failure.

The splitting itself is in `consim.engines.splitting`. A history and its copies are called trials,
and together they give one independent sample. This package tunes the thresholds at which trials
split, estimates the measures, and checks whether the estimates can be relied on.
"""

from consim.estimate.rare.scope import covered, would_help
from consim.estimate.rare.steady_state import RareLongRun, RareMttf, with_instant_renewal
from consim.estimate.rare.transient import RareTransient, split_by_time

__all__ = [
    "RareLongRun",
    "RareMttf",
    "RareTransient",
    "covered",
    "split_by_time",
    "with_instant_renewal",
    "would_help",
]
