"""Curves."""

from consim.exact.budget import OutOfReach

ERROR = 1e-6


def regenerative_curves(graph, chain, times, budget):
    """Refuse."""
    raise OutOfReach("curves with general laws are being rewritten.")
