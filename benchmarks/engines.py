"""The fast engine against the SimPy engine, and the cost of an event as systems grow.

python dev.py python benchmarks/engines.py
"""

import time
from pathlib import Path

import consim

WORKLOAD = Path(__file__).parents[1] / "tests" / "reference" / "speed-simulation.toml"


def rate(model, engine, replications):
    """Events a second on one worker, the best of three runs."""
    best = 0
    for _ in range(3):
        started = time.perf_counter()
        result = consim.simulate(
            model, engine=engine, replications=replications, seed=1, workers=1, exact=False
        )
        best = max(best, result.run["events"] / (time.perf_counter() - started))
    return best


def main():
    small = consim.load(WORKLOAD)
    fast, slow = rate(small, "fast", 5000), rate(small, "simpy", 30)
    print(f"fast {fast:,.0f} and SimPy {slow:,.0f} events a second: {fast / slow:.0f} times")
    for n, replications in ((100, 500), (10_000, 4)):
        for while_down in ("continue", "suspend"):
            # With k = 2 these systems go down often.
            model = consim.load(WORKLOAD, {"n": n, "crew": n // 20})
            model = model.replace(system=consim.System(while_down=while_down))
            ratio = rate(model, "fast", replications) / fast
            print(f"n = {n:,}, {while_down}: {ratio:.2f} of the rate at n = 10")


if __name__ == "__main__":
    main()
