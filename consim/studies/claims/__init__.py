"""From a paper's claims to verdicts on them."""
