"""Drawing lives that an Archimedean copula joins.

The method is that of Marshall and Olkin, "Families of multivariate distributions". The units share
one random frailty V. A unit's joined tail is then at psi(E / V), where E is an exponential number
of its own and psi is the Laplace transform of V. Strong dependence takes V far beyond the range of
a float, so only its logarithm is used.

A group has one stream for its frailty, and after that one for each unit.
"""

import math

import numpy as np

from consim.engines.jit import inlined, subroutine
from consim.engines.sampling.samplers import quantile, time_at_tail
from consim.engines.sampling.streams import LAW, WORDS, Streams, uniform
from consim.model.fields import Floats

# The frailty's stream points to a row with the family, theta, and the law of Clayton's frailty. A
# unit's stream points to a row with its life law, and whether the copula joins its survival.
INDEPENDENT, GUMBEL_HOUGAARD, CLAYTON, FRANK = range(4)
FAMILIES = {"gumbel-hougaard": GUMBEL_HOUGAARD, "clayton": CLAYTON, "frank": FRANK}
_TINY_LOG = -36.0  # Below this, adding the exponential to 1 changes nothing.


@subroutine
def draw_frailty(streams: Streams, laws: Floats, clock: int) -> float:
    """Draw the logarithm of the frailty of the group whose streams start at `clock`."""
    row = _row(streams, clock)
    family, theta = laws[row], float(laws[row + 1])
    first, second = uniform(streams, clock), uniform(streams, clock)
    if family == GUMBEL_HOUGAARD:  # This is Kanter's formula for a positive stable law.
        alpha, angle = 1 / theta, math.pi * first
        ratio = math.sin((1 - alpha) * angle) / math.sin(angle) / -math.log(second)
        return math.log(math.sin(alpha * angle) / math.sin(angle)) + (theta - 1) * math.log(ratio)
    if family == CLAYTON:  # A gamma law of shape 1 / theta, from that of a shape greater by 1.
        greater = quantile(laws, int(laws[row + 2]), first, 1 - first)
        return math.log(greater) + theta * math.log(second)
    if family == FRANK:  # This is Kemp's method for the logarithmic series.
        if -theta * first < _TINY_LOG:
            return math.log(-math.log(second)) + theta * first
        return math.log(1 + np.floor(math.log(second) / _log_one_less_exp(-theta * first)))
    return 0.0


@subroutine
def draw_joined_life(
    streams: Streams, laws: Floats, clock: int, position: int, log_frailty: float
) -> float:
    """Draw the life of the unit at this position of the group whose streams start at `clock`."""
    copula, own = _row(streams, clock), _row(streams, clock + 1 + position)
    log_ratio = math.log(-math.log(uniform(streams, clock + 1 + position))) - log_frailty
    minus_log = _minus_log_psi(laws[copula], float(laws[copula + 1]), log_ratio)
    return time_at_tail(laws, int(laws[own]), minus_log, laws[own + 1] != 0)


@inlined
def _minus_log_psi(family: float, theta: float, log_x: float) -> float:
    """Return -log psi(x), where psi is the Laplace transform of the family's frailty."""
    if family == GUMBEL_HOUGAARD:
        return math.exp(log_x / theta)
    if family == CLAYTON:
        return _log_sum(0.0, log_x) / theta
    x = math.exp(log_x)
    if family == INDEPENDENT:
        return x
    # Frank's psi is -log(1 - share) / theta.
    share = -math.expm1(-theta) * math.exp(-x)
    if share < 0.5:
        return -math.log(max(-math.log1p(-share) / theta, 1e-300))
    log_rest = _log_sum(log_x if log_x < _TINY_LOG else _log_one_less_exp(-x), -theta - x)
    return -math.log(-log_rest / theta)


@inlined
def _log_sum(a: float, b: float) -> float:
    """Return log(exp(a) + exp(b))."""
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inlined
def _log_one_less_exp(a: float) -> float:
    """Return log(1 - exp(a)) for a negative a."""
    return math.log(-math.expm1(a)) if a > -1 else math.log1p(-math.exp(a))


@inlined
def _row(streams: Streams, clock: int) -> int:
    return int(np.int64(streams[WORDS * clock + LAW]))
