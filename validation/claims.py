"""The verdicts on the claims of the papers."""

import consim
from consim import Verdicts

PAPERS = ("kumar", "chopra-ram", "preeti", "yusuf", "ozbey-gokdere")


def verdicts(paper: str, replications: int | None = None) -> Verdicts:
    file = consim.examples(papers=True)[f"{paper}-claims"]
    return consim.check(file, seed=1, confidence=0.999, precision=0.03, replications=replications)
