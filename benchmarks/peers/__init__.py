"""The speed workloads in other tools. Each simulator has `simulate(line, replications)`."""

from typing import NamedTuple

HORIZON = 10_000.0
SHAPE, SCALE, MU, SIGMA = 1.5, 100.0, 1.0, 0.5


class Line(NamedTuple):
    """Consecutive-k-out-of-n:F, with Weibull lives and lognormal repairs by a shared crew."""

    n: int
    k: int
    crew: int


class Measured(NamedTuple):
    events: int
    availability: float
    std_error: float
