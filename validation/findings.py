"""The papers' claims, and the page of the docs that reports on them."""

import math
from pathlib import Path

import consim
from consim import Verdict, Verdicts
from consim.model.claim import printed_range
from consim.report.digits import plain
from consim.report.markdown import page_in_markdown
from consim.report.sheet import Sheet, quantity

FOLDER = Path(__file__).parent / "papers"
PAGE = Path(__file__).parents[1] / "docs" / "papers.md"
PAPERS = ("kumar", "chopra-ram", "preeti", "yusuf", "ozbey-gokdere")
_BEGIN, _END = "<!-- {} -->\n", "<!-- end -->"


def verdicts(paper: str, replications: int | None = None) -> Verdicts:
    file = FOLDER / paper / "claims.toml"
    return consim.check(file, seed=1, confidence=0.999, precision=0.03, replications=replications)


def page_with(paper: str, found: Verdicts, page: str) -> str:
    """The page, with this paper's tables as they are now."""
    before, begin, rest = page.partition(_BEGIN.format(paper))
    if not begin:
        raise LookupError(f"{PAGE.name} has no section for {paper}.")
    return f"{before}{begin}\n{_findings(found)}\n{rest[rest.index(_END) :]}"


def _findings(found: Verdicts) -> str:
    holding: dict[str, list[str]] = {}
    rows = []
    for cells in found.claims():
        first, model = cells[0], _model(cells[0])
        if first.claim_verdict == "reproduced":
            holding.setdefault(model, []).append(first.source)
            continue
        wrong = [cell for cell in cells if cell.verdict != "reproduced"]
        worst = max(wrong, key=_gap)
        where = ", ".join(
            filter(None, [worst.at, "" if worst.time is None else f"t = {worst.time:g}"])
        )
        count = f"{len(wrong)} of {len(cells)}"
        digits = 10 if worst.cause.startswith("rounding") else 6
        claim = f"{first.source}: {quantity(first)}"
        rows.append(
            [claim, model, count, where, worst.printed, plain(worst.exact, digits), first.note]
        )
    header = ["differs", "held against", "numbers", "worst at", "printed", "exact", "why"]
    lines = [
        f"Reproduced by {model}: {'; '.join(dict.fromkeys(sources))}."
        for model, sources in holding.items()
    ]
    return page_in_markdown(Sheet("", header, rows, {4, 5}, lines))


def _model(row: Verdict) -> str:
    stem = Path(row.model).stem
    return (
        "the system"
        if "scenarios" in row.model
        else "the diagram"
        if stem == "diagram"
        else f"{stem}.toml"
    )


def _gap(row: Verdict) -> float:
    try:
        printed = printed_range(row.printed)[0]
    except consim.InputError:  # a sign, or a formula without a finite value
        printed = 0.0
    return float(f"{abs((row.exact or 0) - printed):.3g}") if math.isfinite(printed) else math.inf
