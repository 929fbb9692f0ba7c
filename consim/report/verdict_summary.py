"""The summary of a check: what is wrong, what differs only by rounding, and what holds."""

import math
from collections.abc import Callable, Iterable
from pathlib import PurePath
from typing import NamedTuple

from consim.report.digits import plain, rounded
from consim.report.study_sheet import significant
from consim.rows import Estimate, Verdict, by_claim, is_inverted

#: A check with more numbers than this shows them all only on request.
FEW_NUMBERS = 40
_FEW_CLAIMS = 12  # Where more claims hold, only their sources are listed.
Claim = list[Verdict]


class Entry(NamedTuple):
    """One finding in a few words, and the sentences that support it."""

    headline: str
    support: tuple[str, ...] = ()

    def __str__(self) -> str:
        return " ".join([f"{self.headline}.", *self.support])


class Section(NamedTuple):
    """A heading, and the findings under it."""

    heading: str
    entries: list[Entry]


def summary(verdicts: Iterable[Verdict]) -> list[Section]:
    """Sort the claims into sections. Those that say the same of several models are merged."""
    claims = by_claim(verdicts)
    differing, undecided, holding = (
        [rows for rows in claims if rows[0].claim_verdict == word]
        for word in ("differs", "inconclusive", "reproduced")
    )
    wrong = sorted(filter(_wrong_numbers, differing), key=lambda rows: -_severity(worst(rows)))
    only_rounded = [rows for rows in differing if not _wrong_numbers(rows)]
    several = len({(rows[0].file, rows[0].model) for rows in claims}) > 1

    def entries(own: list[Claim], finding: Callable[[Claim], Entry]) -> list[Entry]:
        merged: dict[tuple[object, ...], list[Claim]] = {}
        for rows in own:
            key = rows[0].file, claim_title(rows[0]), rows[0].expected, finding(rows)
            merged.setdefault(key, []).append(rows)
        return [_entry(alike, finding(alike[0]), several) for alike in merged.values()]

    holds = entries(holding, _how_closely) if len(holding) <= _FEW_CLAIMS else _by_model(claims)
    sections = [
        ("Differs, worst first", wrong, entries(wrong, _how_wrong)),
        ("Differs only by rounding", only_rounded, entries(only_rounded, _how_rounded)),
        ("Inconclusive", undecided, entries(undecided, _why_undecided)),
        ("Reproduced", holding, holds),
    ]
    return [
        Section(f"{words} ({len(own)} of {len(claims)})", e) for words, own, e in sections if own
    ]


def claim_title(row: Verdict) -> str:
    """Name a claim by its source and by what it is about."""
    return f"{row.source or f'Claim {row.claim}'}: {_quantity(row)}"


def _quantity(row: Verdict) -> str:
    """Name what a claim is about: a measure, its transform or derivative, or a difference."""
    measure = f"{row.measure}*(s)" if row.transform else row.measure
    measure = f"d {measure} / d {row.derivative}" if row.derivative else measure
    return f"difference in {measure}" if row.difference else measure


def worst(rows: Claim) -> Verdict:
    """Return the number of a claim that is farthest off."""
    candidates = _wrong_numbers(rows) or [row for row in rows if row.verdict != "reproduced"]
    return max(candidates or rows, key=lambda row: (_severity(row), abs(row.value or 0)))


def exact_of(row: Verdict) -> str:
    """Write the exact value with the digits that it has, which for a rounded one are enough."""
    digits = significant(row.exact, 11 if row.rounding else 10)
    if is_inverted(row.method, row.time) and row.exact and row.exact_error:
        if abs(row.exact) <= row.exact_error:
            return f"0 ± {plain(2 * row.exact_error, 1)}"
        digits = min(digits, 1 + math.floor(math.log10(abs(row.exact) / row.exact_error)))
    return plain(row.exact, digits)


def simulated_of(row: Verdict) -> str:
    """Write the simulated interval, or "" if there is none. A value without chance is in full."""
    if row.low is None or row.high is None:
        return ""
    if row.low == row.high:
        return plain(row.low, significant(row.low, 10))
    limits = [None if math.isinf(limit) else limit for limit in (row.low, row.high)]
    _, low, high = rounded(Estimate("", None, limits[0], limits[0], limits[1], None, ""))
    # Limits that are rounded outwards must not seem to include a number that differs.
    seems_inside = low and high and float(low) <= (row.claimed or 0) <= float(high)
    if row.verdict == "differs" and seems_inside:
        low, high = plain(row.low, 7), plain(row.high, 7)
    return f"{low or '-infinite'} to {high or 'infinite'}"


def search_for_cause(row: Verdict) -> str:
    """Say what the search for a cause found, if there was one, and any doubts."""
    doubts = row.reason if row.verdict == "differs" else ""
    if not row.causes_tried:
        return doubts
    found = f"It fits with {row.cause}" if row.cause else "No usual cause was found"
    return f"{found} ({row.causes_tried} tried). {doubts}".rstrip()


def _wrong_numbers(rows: Claim) -> list[Verdict]:
    return [row for row in rows if row.verdict == "differs" and not row.rounding]


def _severity(row: Verdict) -> float:
    """Return the relative error. A sign or a trend has none, and comes after the numbers."""
    if row.relative_error is None:
        return math.inf if row.printed == "nan" else -1.0
    return float(f"{row.relative_error:.6g}")


def _entry(alike: list[Claim], finding: Entry, name_models: bool) -> Entry:
    """Complete the finding on claims that have one source and one outcome."""
    first, models = alike[0][0], dict.fromkeys(_model(rows[0]) for rows in alike)
    of = f" of {' and '.join(models)}" if name_models and all(models) else ""
    support = list(finding.support)
    if _wrong_numbers(alike[0]):
        searched = max(map(worst, alike), key=lambda row: bool(row.cause))
        support += [search_for_cause(searched), first.note]
    if first.claim_verdict != first.expected != "reproduced":
        support.append(f"EXPECTED: {first.expected}.")
    return Entry(f"{claim_title(first)}{of}{finding.headline}", tuple(filter(None, support)))


def _by_model(claims: list[Claim]) -> list[Entry]:
    """List the sources of the claims that hold, with an entry for each model."""
    holding = [rows for rows in claims if rows[0].claim_verdict == "reproduced"]
    # A source that holds only in part needs its measure beside it.
    mixed = {(r[0].source, _model(r[0])) for r in claims if r[0].claim_verdict != "reproduced"}
    sources: dict[str, dict[str, None]] = {}
    for rows in holding:
        is_clear = rows[0].source and (rows[0].source, _model(rows[0])) not in mixed
        words = (rows[0].source if is_clear else claim_title(rows[0])) + _how_closely(rows).headline
        words += "" if rows[0].expected == "reproduced" else f" (EXPECTED: {rows[0].expected})"
        sources.setdefault(_model(rows[0]), {})[words] = None
    return [
        Entry(f"By {m or 'the model'}", (f"{'; '.join(each)}.",)) for m, each in sources.items()
    ]


def _model(row: Verdict) -> str:
    return PurePath(row.model or row.file).name


def _how_wrong(rows: Claim) -> Entry:
    row = worst(rows)
    found = f"exact {exact_of(row)}" if row.exact is not None else f"simulated {simulated_of(row)}"
    if row.printed in ("falls", "rises", "constant"):
        found = found.replace(" ", " change ", 1)
    claimed = f"{'Claimed' if row.claimed is None else 'Printed'} {row.printed}"
    count = f" {_how_many(len(_wrong_numbers(rows)), rows)}." if rows[1:] else ""
    return Entry(f" {row.detail}", (f"{claimed}, {found}{_where(row)}.{count}",))


def _how_rounded(rows: Claim) -> Entry:
    differing = [row for row in rows if row.rounding]
    row = min(differing, key=lambda row: row.agreement or 0)
    return Entry(f" {row.detail}" + (f" ({_how_many(len(differing), rows)})" if rows[1:] else ""))


def _why_undecided(rows: Claim) -> Entry:
    row = next(row for row in rows if row.verdict == "inconclusive")
    return Entry("", (f"Claimed {row.printed}{_where(row)}. {row.reason}",))


def _how_closely(rows: Claim) -> Entry:
    row = max(rows, key=lambda row: row.tolerance or 0)
    simulated = ", by simulation" if any(each.method == "simulation" for each in rows) else ""
    return Entry((f" {row.detail}" if row.tolerance else "") + simulated)


def _where(row: Verdict) -> str:
    if row.at.startswith("from t"):
        return f", {row.at} to {plain(row.time)}"
    parts = list(filter(None, [row.at, "" if row.time is None else f"t = {plain(row.time)}"]))
    return f", at {', '.join(parts)}" if parts else ""


def _how_many(count: int, rows: Claim) -> str:
    return f"{count} of {len(rows)} numbers {'differs' if count == 1 else 'differ'}"
