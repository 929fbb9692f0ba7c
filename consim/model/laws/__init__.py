"""Distributions of lives, repairs and other durations."""

from consim.model.laws.base import AnyLaw, Law, LawList
from consim.model.laws.composite import GumbelHougaard, Minimum, Mixture
from consim.model.laws.discrete import Bernoulli, Empirical, Fixed
from consim.model.laws.external import Scipy
from consim.model.laws.hazard import CopulaRate, Hazard
from consim.model.laws.standard import (
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from consim.model.laws.sums import Sum

__all__ = [
    "AnyLaw",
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
    "LawList",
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
