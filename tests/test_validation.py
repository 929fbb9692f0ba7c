"""The quick form of the validation suite. Each engine has a false-alarm rate of 1e-3."""

import re

import pytest

import consim
from consim import laws
from consim.estimate.failure_modes import FailureModeAnalysis
from consim.model.claim import printed_range
from consim.model.structures import STRUCTURES
from tests.cases import ROOT
from validation import claims, matrix
from validation.__main__ import QUICK_SEARCH, engines
from validation.awkward import INTRICATE
from validation.search import examine

PAGE = (ROOT / "docs" / "papers.md").read_text("utf-8")


@pytest.mark.parametrize("paper", claims.PAPERS)
def test_papers_get_their_verdicts_and_the_page_is_true(paper):
    found = consim.check(consim.examples(papers=True)[f"{paper}-claims"], method="exact")
    assert found.passed
    section = next(part for part in PAGE.split("\n## ") if f"example {paper}-claims" in part)
    findings = re.findall(r"\| (\w+ \w+)[^|]*\| (\S+) \| (-?[\d.]+) \|$", section, re.MULTILINE)
    assert len(findings) == section.count("\n| ") - 1
    for source, printed, computed in findings:
        _, low, high = printed_range(computed)
        rows = [row for row in found if row.source.startswith(source) and row.printed == printed]
        assert any(row.verdict == "differs" and low <= row.exact <= high for row in rows), source


def test_the_readme_quotes_the_page():
    finding = (
        (ROOT / "README.md").read_text("utf-8").partition("## Check a paper")[2].partition("##")[0]
    )
    numbers = re.findall(r"\d\.\d{4,}", finding)
    assert numbers
    assert all(number in PAGE for number in numbers)


@pytest.mark.long
def test_the_engines_pass_and_a_wrong_rate_does_not():
    outcomes = list(engines(quick=True))
    assert [passed for passed, _ in outcomes] == [True] * 3, outcomes


@pytest.mark.long
def test_the_search_finds_no_silent_disagreement():
    assert [fault for seed in range(QUICK_SEARCH) for fault in examine(seed).faults] == []


@pytest.mark.long
def test_the_search_finds_one_if_unseen_ways_of_failing_are_ignored(monkeypatch):
    monkeypatch.setattr(FailureModeAnalysis, "complete", False)
    assert any("simulated as" in fault for seed in range(200) for fault in examine(seed).faults)


def test_the_matrix_has_every_law_and_structure():
    assert set(matrix.LAWS) == {getattr(laws, name).keyword for name in laws.__all__} - {""}
    used = {
        group.structure for model in matrix.models().values() for group in model.groups.values()
    }
    assert used == set(STRUCTURES)


@pytest.mark.parametrize(
    "seed",
    [
        130,
        348,
        794,
        1008,
        1249,
        2317,
        2332,
        2616,
        2638,
        3700,
        5123,
        5157,
        5193,
        5544,
        5891,
        INTRICATE + 16,
    ],
)
@pytest.mark.long
def test_awkward_models_that_are_hard_to_warn_about(seed):
    """In each, a run sees little of something that fills much of the long run."""
    found = examine(seed)
    assert found.counts["unwarned intervals"] + found.counts["warned intervals"]
    assert not found.faults
