"""Run the whole validation and print a summary. The exit status is 1 if any part fails."""

import argparse
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from validation import claims, matrix, rare
from validation.awkward import INTRICATE
from validation.comparing import FALSE_ALARM, compare, solutions
from validation.covering import coverage
from validation.search import search

FAULT = 0.03
QUICK_SEARCH = 30  # models


def papers(quick: bool) -> Iterator[tuple[bool, str]]:
    for paper in claims.PAPERS:
        found = claims.verdicts(paper, 200 if quick else None)
        counts = Counter(rows[0].claim_verdict for rows in found.claims())
        words = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
        yield found.passed, f"{paper}: {len(found)} numbers; claims: {words}"


def pipeline() -> Iterator[tuple[bool, str]]:
    found = claims.verdicts("oil-pipeline")
    row = found.rows[0]
    yield (
        found.passed,
        f"oil pipeline: published {row.printed}, simulated {row.low:.3g} to {row.high:.3g}",
    )


def engines(quick: bool) -> Iterator[tuple[bool, str]]:
    models = matrix.models()
    exact = solutions(models)
    many = 20_000 if quick else 500_000
    for engine, replications in (("fast", many), ("simpy", 50 if quick else 500)):
        values, misses = compare(models, exact, engine, replications)
        outcome = f"missed {misses}" if misses else f"all hold (false alarms: {FALSE_ALARM})"
        yield not misses, f"{engine} engine: {len(models)} models, {values} exact values, {outcome}"
    caught = len(compare(models, exact, "fast", many, FAULT).misses)
    enough = caught > len(models) / 2 if quick else caught == len(models)
    yield enough, f"failure rates wrong by {FAULT:.0%}: caught in {caught} of {len(models)} models"


def rare_failures(seeds: int) -> Iterator[tuple[bool, str]]:
    """With one seed, the intervals are so wide that all should hold. With more, they are 95%."""
    models = rare.models()
    checks = 4 * len(models)
    confidence = 0.95 if seeds > 1 else 1 - FALSE_ALARM / checks / 2
    for name, model in models.items():
        found = list(coverage(model, seeds, precision=0.1, confidence=confidence))
        counts = ", ".join(f"{f.truth.measure} {f.held} (mean {f.mean:.3f})" for f in found)
        passed = bool(found) and all(each.passes(confidence, checks) for each in found)
        yield passed, f"rare, {name}: of {seeds} intervals, held for {counts}"


def awkward_models(seeds: range) -> Iterator[tuple[bool, str]]:
    counts, faults = search(seeds)
    yield from ((False, fault) for fault in faults)
    listed = "".join(f"\n{count:13,} {what}" for what, count in sorted(counts.items()))
    yield not faults, f"search: {len(faults)} faults{listed}"


def long_tests() -> Iterator[tuple[bool, str]]:
    """Run the tests that are marked `long`, which `python dev.py test` leaves out."""
    command = [sys.executable, "-m", "pytest", "-q", "-m", "long", "--numprocesses=auto"]
    command += ["--maxprocesses=4", "--dist=worksteal"]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    passed = done.returncode == 0
    yield passed, f"long tests: {done.stdout.splitlines()[-1] if passed else done.stdout}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="validation", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer replications, no slow parts")
    parser.add_argument("--rare", type=int, metavar="SEEDS", help="only the coverage of rare")
    parser.add_argument("--search", type=int, metavar="MODELS", help="only the search")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="of the search")
    options = parser.parse_args()
    parts = [papers(options.quick), engines(options.quick)]
    if not options.quick:
        parts += [pipeline(), rare_failures(1), long_tests()]
    models = options.search or (QUICK_SEARCH if options.quick else 200)
    parts.append(awkward_models(range(options.first, options.first + models)))
    if not options.search:
        parts.append(awkward_models(range(INTRICATE, INTRICATE + models // 2)))
    if options.rare:
        parts = [rare_failures(options.rare)]
    elif options.search:
        parts = parts[-1:]
    failures = 0
    for part in parts:
        for passed, summary in part:
            print("ok    " if passed else "FAILED", summary, flush=True)
            failures += not passed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
