"""The measures of the example diagrams, worked out without consim.

Each public function takes the parameters of the example of its name. The laws, costs and states
are typed here again, so that a slip in a scenario shows. A row's key is its measure, or the
measure and a time.
"""

import math
from functools import partial
from itertools import product

import numpy as np
from scipy import stats
from scipy.integrate import quad, quad_vec
from scipy.linalg import expm

A = "steady_availability"


def _weibull(mean):
    return stats.weibull_min(2, scale=mean / math.gamma(1.5))


def _gamma(shape, mean):
    return stats.gamma(shape, scale=mean / shape)


def _transform(law, s):
    """Return g*(s), the chance that the law's time ends before an exponential one of rate s."""
    return quad(lambda t: math.exp(-s * t) * law.pdf(t), 0, law.isf(1e-16), epsrel=1e-12)[0]


def _stays(law, generator, limit=None):
    """Return the mean time that a chain spends in each state until the law's time or the limit."""
    end = law.isf(1e-16) if limit is None else limit
    return quad_vec(lambda t: expm(generator * t) * law.sf(t), 0, end, epsrel=1e-11)[0]


def _one_repairer(states, rates, after_repair, stays, is_up):
    """Return the availability and the MTTF, and a function that gives long-run means.

    The system starts in the first state. `rates` gives a state's exponential transitions, and
    `after_repair` the state that follows its repair, or None if the repairer is idle. `stays`
    takes the generator that holds during a repair, and gives the mean times in its states.
    """

    def periods(kept):
        """Return the chain of repairs and idle stays, and their times by state, within `kept`."""
        generator = np.array([[rates(*a).get(b, 0.0) for b in kept] for a in kept])
        leaving = np.array([sum(rates(*state).values()) for state in kept])
        generator -= np.diag(leaving)
        busy = np.array([after_repair(*state) is not None for state in kept])
        times = np.zeros_like(generator)
        times[~busy, ~busy] = 1 / leaving[~busy]
        times[np.ix_(busy, busy)] = stays(generator[np.ix_(busy, busy)])
        # By Dynkin's formula, this is where the chain is when the period ends.
        steps = np.eye(len(kept)) + times @ generator
        steps[busy] = steps[busy] @ [[after_repair(*a) == b for b in kept] for a in kept]
        return np.eye(len(kept)) - steps, times

    balance, times = periods(states)
    balance[:, 0] = 1
    shares = np.linalg.solve(balance.T, np.eye(len(states))[0]) @ times

    def mean(reward):
        return shares @ [reward(*state) for state in states] / shares.sum()

    balance, times = periods([state for state in states if is_up(*state)])
    return {A: mean(is_up), "mttf": np.linalg.solve(balance, times.sum(axis=1))[0]}, mean


def _queue(failure_rates, stays):
    """Solve a system that is down after so many failures as there are rates."""
    most = len(failure_rates)
    return _one_repairer(
        [(j,) for j in range(most + 1)],
        lambda j: {(j + 1,): failure_rates[j]} if j < most else {},
        lambda j: (j - 1,) if j else None,
        stays,
        lambda j: j < most,
    )


def n_policy(p):
    n, most, threshold = int(p["n"]), int(p["n"] - p["k"] + 1), int(p["N"])

    def rates(j, called):
        return {(j + 1, called or j + 1 == threshold): (n - j) * p["lambda"]} if j < most else {}

    values, mean = _one_repairer(
        [(j, False) for j in range(threshold)] + [(j, True) for j in range(1, most + 1)],
        rates,
        lambda j, called: (j - 1, j > 1) if called else None,
        partial(_stays, stats.weibull_min(2, scale=1.2)),
        lambda j, _: j < most,
    )
    busy = mean(lambda _, called: called)
    # There is one call for each idle period, which lasts for N failures.
    calls = (1 - busy) / sum(1 / ((n - j) * p["lambda"]) for j in range(threshold))
    profit = 100 * values[A] - 10 * busy - 100 * calls
    return values | {"reward:busy": busy, "frequency:call": calls, "profit_rate": profit}


def repairer_breakdown(p):
    def stays(generator):
        # Count only the time at work. Each unit of it brings alpha breakdowns, in each of which
        # the chain moves on for an exponential time.
        same = np.eye(len(generator))
        away = p["alpha"] * np.linalg.inv(p["beta"] * same - generator)
        at_work = generator + p["beta"] * away - p["alpha"] * same
        return _stays(_gamma(p["shape"], 1 / p["mu"]), at_work) @ (same + away)

    values, mean = _queue(np.arange(p["n"], p["k"] - 1, -1) * p["lambda"], stays)
    broken = mean(lambda j: j > 0) * p["alpha"] / (p["alpha"] + p["beta"])
    return values | {"frequency:breakdown": broken * p["beta"]}


def retrials(p):
    n, spare = p["n"], int(p["n"] - p["k"])

    def rates(orbit, busy):
        if busy:
            return {(orbit + 1, 1): (n - orbit - 1) * p["lambda"]} if orbit < spare else {}
        return {(orbit, 1): (n - orbit) * p["lambda"], (orbit - 1, 1): orbit * p["theta"]}

    # The lognormal law has a squared coefficient of variation of 0.25.
    repair = stats.lognorm(math.sqrt(math.log(1.25)), scale=1 / p["mu"] / math.sqrt(1.25))
    values, mean = _one_repairer(
        list(product(range(spare + 1), (0, 1))),
        rates,
        lambda orbit, busy: (orbit, 0) if busy else None,
        partial(_stays, repair),
        lambda orbit, busy: orbit + busy <= spare,
    )
    return values | {
        "reward:orbit": mean(lambda orbit, _: orbit),
        "frequency:repair": mean(lambda _, busy: busy) * p["mu"],
    }


def imperfect_coverage(p):
    spare = int(p["n"] - p["k"])

    def rates(j, rebooting):
        if rebooting:
            return {(j, 0): p["beta"]}
        rate = p["k"] * p["lambda"] + (spare - j) * p["alpha"]
        return {(j + 1, 0): p["c"] * rate, (j + 1, 1): (1 - p["c"]) * rate} if j <= spare else {}

    values, mean = _one_repairer(
        list(product(range(spare + 2), (0, 1))),
        rates,
        lambda j, rebooting: (j - 1, rebooting) if j else None,
        partial(_stays, _gamma(2.5, 1 / p["mu"])),
        lambda j, rebooting: j <= spare and not rebooting,
    )
    return values | {"frequency:reboot": p["beta"] * mean(lambda _, rebooting: rebooting)}


def switching_delay(p):
    """A cycle starts with each switch. It lasts for the longer of repair, and switch plus life."""
    rate, delta, repair = p["lambda"], p["delta"], _weibull(1 / p["mu"])
    excess = delta / rate * _transform(repair, rate) - rate / delta * _transform(repair, delta)
    cycle = 1 / p["mu"] + excess / (delta - rate)
    return {
        A: 1 / rate / cycle,
        "reward:busy": 1 / p["mu"] / cycle,
        "frequency:switch": 1 / cycle,
        "mttf": 1 / rate,
        ("reliability", 10): math.exp(-10 * rate),
    }


def inspection(p):
    """This is the textbook's cold standby, whose repair time is the server's whole job."""
    rate, repaired, replaced = p["lambda"], p["p"], 1 - p["p"]
    g = math.exp(-rate * p["tau"]) * (
        repaired * _transform(_weibull(1 / p["mu"]), rate)
        + replaced * p["beta"] / (p["beta"] + rate)
    )
    availability = 1 / (g + rate * (p["tau"] + repaired / p["mu"] + replaced / p["beta"]))
    return {
        A: availability,
        "mttf": (2 - g) / (rate * (1 - g)),
        "frequency:replacement": availability * rate * replaced,
        "profit_rate": availability * (100 - rate * (50 * repaired + 400 * replaced)),
    }


def expert_repairer(p):
    ordinary, tau = _weibull(1 / p["mu1"]), p["tau"]

    def stays(generator):
        handed_over = ordinary.sf(tau) * expm(generator * tau)
        expert = _stays(_weibull(1 / p["mu2"]), generator)
        return _stays(ordinary, generator, tau) + handed_over @ expert

    values, _ = _queue([p["lambda"]] * int(p["n"]), stays)
    visits = values[A] * p["lambda"] * ordinary.sf(tau)
    return values | {"frequency:patience": visits}


def preventive_maintenance(p):
    """This is age replacement, by the renewal-reward theorem."""

    def survival(t):
        return math.exp(-((p["lambda"] * t) ** p["beta"]))

    up, stopped = quad(survival, 0, p["T"], epsrel=1e-12)[0], survival(p["T"])
    cycle = up + (1 - stopped) / p["mu"] + stopped / p["theta"]
    return {
        A: up / cycle,
        "mttf": up,
        "frequency:maintenance": stopped / cycle,
        "profit_rate": (100 * up - 400 * (1 - stopped) - 50 * stopped) / cycle,
        ("reliability", 5): survival(5) if p["T"] > 5 else 0,
    }


def geometric_process(p):
    """A cycle has N lives, N - 1 repairs and a replacement."""
    up = sum(p["a"] ** -j for j in range(int(p["N"]))) / p["lambda"]
    repairing = sum(p["b"] ** -j for j in range(int(p["N"]) - 1)) / p["mu"]
    cycle = up + repairing + 1 / p["theta"]
    return {
        A: up / cycle,
        "mttf": 1 / p["lambda"],
        "failure_frequency": p["N"] / cycle,
        "profit_rate": (100 * up - 20 * repairing - 2000) / cycle,
    }


def three_state_units(p):
    n, k = int(p["n"]), int(p["k"])

    def rates(good, worn):
        if good + worn < k:
            return {}
        return {(good - 1, worn + 1): good * p["lambda1"], (good, worn - 1): worn * p["lambda2"]}

    values, mean = _one_repairer(
        [state for state in product(range(n, -1, -1), range(n + 1)) if k - 1 <= sum(state) <= n],
        rates,
        lambda good, worn: (good + 1, worn) if good + worn < n else None,
        partial(_stays, _weibull(1 / p["mu"])),
        lambda good, worn: good + worn >= k,
    )
    output = mean(lambda good, worn: good + worn / 2 if good + worn >= k else 0)
    return values | {"reward:output": output}
