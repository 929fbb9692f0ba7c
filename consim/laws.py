"""The laws under their public name: `from consim.laws import Weibull`."""

from consim.model.laws import (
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
    Mixture,
    Normal,
    Scipy,
    Triangular,
    Uniform,
    Weibull,
)

__all__ = [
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
    "Mixture",
    "Normal",
    "Scipy",
    "Triangular",
    "Uniform",
    "Weibull",
]
