"""The solver on large structures of independent units, each against one half as long."""

import time

from benchmarks.rows import Row

_UNITS = {
    "life": {"law": "exponential", "rate": "1e-3 * (1 + i / n)"},
    "repair": {"law": "exponential", "rate": 0.1},
}
_RUNS = {"structure": "consecutive:F", "k": 3, "m": 3, "gap": 2}
_LATTICE = {"structure": "lattice:F", "rows": 10, "r": 2, "k": 2}
_CASES = {
    "Line of 100,000 with k = 3, `m` = 3, `gap` = 2": (100_000, _RUNS),
    "The same on a ring": (100_000, _RUNS | {"circular": True}),
    "Lattice of 10 by 100 with 2 by 2 blocks": (1_000, _LATTICE),
    "The same, `circular`": (1_000, _LATTICE | {"circular": True}),
}


def large():
    for what, (n, keys) in _CASES.items():
        _seconds(keys | {"n": n // 5}, "steady_unavailability")  # This compiles what is needed.
        steady = _seconds(keys | {"n": n}, "steady_unavailability")
        whole, half = (_seconds(keys | {"n": size}, "mttf") for size in (n, n // 2))
        measured = f"long run {steady:.2f} s; `mttf` {whole:.2f} s, and {half:.2f} s for half"
        yield Row(what, measured, whole / half, most=2.5)


def _seconds(keys, measure):
    import consim

    group = _UNITS | keys | ({"repair": None} if measure == "mttf" else {})
    started = time.perf_counter()
    model = consim.load({"groups": {"units": group}, "system": {"while_down": "continue"}})
    consim.solve(model, measures=measure)
    return time.perf_counter() - started
