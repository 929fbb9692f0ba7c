"""The line as a block diagram for RePyability's compiled engine."""

import surpyval
from repyability import RepairableRBD

from benchmarks.peers import HORIZON, MU, SCALE, SHAPE, SIGMA, Measured


def simulate(line, replications):
    # A path may skip up to k - 1 units. Nodes 0 and n + 1 are the ends.
    last = line.n + 1
    edges = [(a, b) for a in range(last) for b in range(a + 1, min(a + line.k, last) + 1)]
    unit = {
        "reliability": surpyval.Weibull.from_params([SCALE, SHAPE]),
        "repairability": surpyval.LogNormal.from_params([MU, SIGMA]),
    }
    diagram = RepairableRBD(edges, dict.fromkeys(range(1, last), unit), repair_crews=line.crew)
    result = diagram.availability(
        HORIZON,
        mc_samples=replications,
        seed=1,
        engine="numba",
        n_jobs=1,
        curve_points=2,
        control_variate=False,
        conditional=False,
    )
    interval = result.mean_availability_interval()
    return Measured(None, interval.estimate, interval.standard_error)
