"""Small scenarios with rules."""

import consim


def scenario(variables, events, up=True, parameters=None, **keys):
    diagram = {"variables": variables, "events": events, "up": up, **keys}
    return {"parameters": parameters or {}, "diagram": diagram}


def loaded(*arguments, **keys):
    return consim.load(scenario(*arguments, **keys))


def step(name, by=1, when=True, **keys):
    """An event that adds to a variable, at rate 1 unless it is given a time."""
    timing = {} if "time" in keys else {"rate": 1}
    return {"when": when, "set": {name: f"{name} + {by}"}, **timing, **keys}


def k_out_of_n(**changes):
    """Hot standby with one repairer, in which nothing fails while the system is down."""
    events = {
        "failure": step("failed", when="n - failed >= k", rate="(n - failed) * a"),
        "repair": step("failed", -1, "failed > 0", rate="b", repair=True),
    }
    parameters = {"n": 3, "k": 2, "a": 0.5, "b": 2} | changes
    return scenario({"failed": 0}, events, "n - failed >= k", parameters)


def availability(n, k, a, b):
    """That of `k_out_of_n`, by the product form of a birth and death process."""
    weights = [1]
    for failed in range(n - k + 1):
        weights.append(weights[-1] * (n - failed) * a / b)
    return 1 - weights[-1] / sum(weights)
