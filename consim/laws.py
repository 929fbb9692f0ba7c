"""The probability distributions of lives, repairs and other durations.

Each class is one `law` of a scenario, and takes that law's keys as keyword arguments. `Law`
describes the methods that they all have.

Examples
--------
>>> from consim.laws import Exponential, Fixed, Sum
>>> float(Sum(laws=[Fixed(value=2), Exponential(mean=3)]).average())
5.0
"""

from consim.model.laws import (
    Bernoulli,
    CopulaRate,
    Empirical,
    Erlang,
    Exponential,
    Fixed,
    Gamma,
    GumbelHougaard,
    Hazard,
    Law,
    Lognormal,
    Minimum,
    Mixture,
    Normal,
    Scipy,
    Sum,
    Triangular,
    Uniform,
    Weibull,
)

__all__ = [
    "Bernoulli",
    "CopulaRate",
    "Empirical",
    "Erlang",
    "Exponential",
    "Fixed",
    "Gamma",
    "GumbelHougaard",
    "Hazard",
    "Law",
    "Lognormal",
    "Minimum",
    "Mixture",
    "Normal",
    "Scipy",
    "Sum",
    "Triangular",
    "Uniform",
    "Weibull",
]
