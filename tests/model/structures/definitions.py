"""The structures as the reference page words them, written for clarity alone."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np


def configurations(n):
    """Every configuration as a tuple of flags that say which positions are good."""
    return list(product([True, False], repeat=n))


def works(keys, good):
    n, k, ring = keys["n"], keys.get("k"), keys.get("circular", False)
    out = [not flag for flag in good]

    def windows(flags, width):
        starts = range(len(flags) if ring else len(flags) - width + 1)
        return [[flags[(s + i) % len(flags)] for i in range(width)] for s in starts]

    def weight(flags):
        return sum(Fraction(str(w)) for w, flag in zip(keys["weight"], flags, strict=True) if flag)

    match keys["structure"]:
        case "series":
            return all(good)
        case "parallel":
            return any(good)
        case "k-out-of-n:G":
            return sum(good) >= k
        case "k-out-of-n:F":
            return sum(out) < k
        case "consecutive:G":
            return any(map(all, windows(good, k)))
        case "consecutive:F":
            return sum(out) < keys.get("f", n + 1) and not _has_runs(keys, out)
        case "window:F":
            return max(map(sum, windows(out, keys["r"]))) < k
        case "weighted:G":
            return weight(good) >= Fraction(str(round(k, 9)))
        case "weighted:F":
            return weight(out) < Fraction(str(round(k, 9)))
        case "lattice:F":
            grid, r = np.reshape(out, (keys["rows"], -1)), keys["r"]
            strips = (grid[top : top + r].all(axis=0) for top in range(keys["rows"] - r + 1))
            return not any(all(block) for strip in strips for block in windows(strip, k))
    raise AssertionError(f"{keys['structure']} has no definition here.")


def _has_runs(keys, out):
    """Try every choice of m runs, each of k successive positions among those that are out."""
    n, k, m, gap = keys["n"], keys["k"], keys.get("m", 1), keys.get("gap", 0)
    failed = [position for position in range(n) if out[position]]
    laps = failed + [position + n for position in failed] if keys.get("circular") else failed
    runs = [laps[start : start + k] for start in range(len(failed))]
    runs = [run for run in runs if len(run) == k and max(np.diff(run), default=1) <= gap + 1]
    chosen = ({position % n for run in some for position in run} for some in combinations(runs, m))
    return any(len(positions) == m * k for positions in chosen)


def chance_failed(is_working, chances):
    """Sum over all configurations, given each position's chance of being good."""
    return sum(
        np.prod(np.where(good, chances, 1 - np.array(chances)))
        for good in configurations(len(chances))
        if not is_working(good)
    )
