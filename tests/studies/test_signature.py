"""Signatures against their definition, and against published ones."""

import json
import math
from collections import Counter
from fractions import Fraction
from itertools import permutations

import pytest
from hypothesis import given, settings

import consim
from tests.cases import exponential
from tests.cli.test_cli import invoke
from tests.strategies import structures


def model_of(**group):
    return consim.load({"groups": {"u": {"life": exponential(1)} | group}})


@settings(max_examples=60)
@given(structures(5))
def test_against_every_order_of_failure(keys):
    model = model_of(**keys)
    group, fatal = model.groups["u"], Counter()
    for order in permutations(range(group.n)):
        states = ([rank >= out for rank in order] for out in range(group.n + 1))
        fatal[sum(map(group.works, states))] += Fraction(1, math.factorial(group.n))
    found = [(row["failures"], Fraction(row["fraction"])) for row in consim.signature(model)]
    assert found == [(failures, fatal[failures]) for failures in range(1, group.n + 1)]


def test_a_long_line():
    """With j out, a line of n has C(n - j + 1, j) ways to keep them apart."""
    rows = consim.signature(model_of(n=600, structure="consecutive:F", k=2))
    for out in (1, 2, 30, 300, 301):
        assert rows[out - 1]["survival"] == math.comb(601 - out, out) / math.comb(600, out)
    assert not rows.warnings


def test_the_command(tmp_path):
    file = consim.examples()["kumar"]
    done = invoke("signature", file, "--json", "--out", tmp_path / "signature.png")
    document = json.loads(done.stdout)
    assert [(row["failures"], row["value"]) for row in document["results"]] == [
        (1, 0),
        (2, 0.5),
        (3, 0.5),
        (4, 0),
    ]
    assert document["warning_codes"] == ["unequal-orders"]
    assert "--group" in invoke("signature", file, "--group", "unit").stderr


@pytest.mark.parametrize(
    ("model", "code"),
    [
        (consim.load(consim.examples()["diagram"]), "unsupported-feature"),
        (model_of(n=1_000_000, structure="consecutive:F", k=2), "too-large"),
    ],
)
def test_refusals(model, code):
    with pytest.raises(consim.InputError) as caught:
        consim.signature(model)
    assert caught.value.code == code
