"""Checking a paper's claims against the model."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from consim.analysis.lint import lint_warnings
from consim.errors import InputError, warn
from consim.estimate.simulation import chosen_seed
from consim.files import load
from consim.files.claims import load_claims
from consim.model import Claim, Model, Run
from consim.model.measures import STATE, has_transform, needs_time
from consim.progress import Progress
from consim.results import Verdict, Verdicts
from consim.studies.claims import verdicts
from consim.studies.claims.cases import Case, Cases
from consim.studies.claims.causes import Diagnosis, diagnosis
from consim.studies.claims.differences import difference, why_inconclusive
from consim.studies.claims.values import ClaimValue, Term, claim_values
from consim.studies.evaluating import checked_method
from consim.studies.parameters import acts_by_steps, is_whole
from consim.studies.precise import Number
from consim.version import VERSION


class _Task(NamedTuple):
    """One claim, to be checked against one model. `number` is its index in its file."""

    file: str
    number: int
    claim: Claim
    model: str
    expected: str
    values: list[ClaimValue]


def check(
    *sources: str | os.PathLike[str] | Model,
    method: str = "auto",
    replications: int | None = None,
    precision: float = 0.01,
    seed: int | None = None,
    confidence: float = 0.95,
    engine: str = "fast",
    workers: int | None = None,
    cluster: Any = None,
    progress: bool | None = None,
) -> Verdicts:
    """Give a verdict on every number in the `[[claims]]` of some scenarios.

    The exact value decides where there is one. Otherwise a simulation decides, and it reproduces
    a number only if its interval is as narrow as `precision` or as the number's last digit. For
    a claim that differs, the usual causes are tried.

    Parameters
    ----------
    *sources : str, path or Model
        Files with claims, or models that have claims.
    method : {"auto", "exact", "simulation"}, default "auto"
        With "exact" nothing is simulated, and with "simulation" nothing is solved. A number that
        the method cannot give is inconclusive.
    replications : int, optional
        The number of histories in each simulation. By default a simulation that has to decide
        runs until it reaches `precision`. One beside an exact value stops within seconds.
    precision : float, default 0.01
        The half-width that a simulated interval must reach, as a share of its value. For a
        probability p it is a share of the smaller of p and 1 - p.
    seed : int, optional
        The seed of the random numbers. By default one is drawn, and recorded in `run`.
    confidence : float, default 0.95
        The probability that all simulated intervals hold together.
    engine : {"fast", "simpy"}, default "fast"
        The engine that simulates.
    workers : int, optional
        The number of workers. The default is all cores, or one on the SimPy engine.
    cluster : str or distributed.Client, optional
        A Dask client, or a scheduler's address, to simulate on.
    progress : bool, optional
        Whether to show a progress bar. By default one is shown if stderr is a terminal.

    Returns
    -------
    Verdicts
        A row for each number. Its `passed` says whether all claims got their expected verdicts.

    Raises
    ------
    InputError
        If a source cannot be read or has no claims, or if a claim does not fit its model.

    Examples
    --------
    Two units in parallel last 3 / (2 a) on average, and not twice as long as one.

    >>> import consim
    >>> pumps = {"n": 2, "structure": "parallel", "life": {"law": "exponential", "rate": "a"}}
    >>> claims = [{"measure": "mttf", "formula": text} for text in ("3 / (2 * a)", "2 / a")]
    >>> model = consim.load({"parameters": {"a": 1}, "groups": {"pumps": pumps}, "claims": claims})
    >>> verdicts = consim.check(model, replications=50, seed=1, engine="simpy")
    >>> [rows[0].claim_verdict for rows in verdicts.claims()]
    ['reproduced', 'differs']
    """
    started = time.perf_counter()
    run = Run(replications=replications, precision=precision, seed=seed, confidence=confidence)
    cases = Cases(checked_method(method), precision)
    tasks = [task for source in sources for task in _tasks(source, cases)]
    intervals = {
        (term.case, term.derivative, at)
        for task in tasks
        for claimed in task.values
        for term, at in claimed.terms
    }
    cases.runs = len({(case, name) for case, name, _ in intervals})
    cases.options = {
        # By Bonferroni's inequality, all intervals then hold together at the given confidence.
        "confidence": 1 - (1 - run.confidence) / max(len(intervals), 1),
        "replications": replications,
        "precision": None if replications else precision,
        "seed": chosen_seed(run),
        "engine": engine,
        "workers": workers,
        "cluster": cluster,
    }
    rows: list[Verdict] = []
    with Progress(progress) as bar:
        for index, task in enumerate(tasks):
            with _located(task.file, task.number):
                rows += _judge(task, index + 1, cases)
            bar.update(index + 1, len(tasks))
    lint = [warning for model in cases.models.values() for warning in lint_warnings(model)]
    warnings: list[str] = list(dict.fromkeys([*lint, *cases.diagnostics.merged()]))
    warn(warnings)
    about = {"seed": cases.options["seed"], "engine": engine, "confidence": run.confidence}
    about["method"] = cases.method
    seconds = round(time.perf_counter() - started, 3)
    return Verdicts(
        rows,
        {"version": VERSION, **about, "seconds": seconds},
        warnings,
        list(cases.models.values()),
    )


@contextmanager
def _located(file: str, number: int) -> Iterator[None]:
    """Attribute errors to the claim, unless they are about an option or a model's own file."""
    try:
        yield
    except InputError as error:
        if error.place[:1] in (("engine",), ("workers",), ("cluster",)) or (
            error.file and error.place[:1] != ("set",)
        ):
            raise
        place = ("measure",) if error.place == ("measures",) else error.place
        raise error.at(("claims", number, *place), error.value, file or None) from None


def _tasks(source: str | os.PathLike[str] | Model, cases: Cases) -> Iterator[_Task]:
    """Yield a task for each claim and each of its models, and load those models into `cases`."""
    claims, own = load_claims(source)
    file = (source.file or "") if isinstance(source, Model) else os.fspath(source)
    if not claims:
        raise InputError(
            "there is no claim. Add a [[claims]] table.", file=file or None, code="missing-key"
        )

    def key(name: str | None) -> str:
        """Load the named scenario, or else the source's own, and return its key in `cases`."""
        if name is None and own is None:
            raise InputError(
                "this file has no scenario of its own. Name one.", ("model",), code="missing-key"
            )
        path = str(id(own)) if name is None else str(Path(file).parent / name)
        if path not in cases.models:
            cases.models[path] = load(path) if name is not None or own is None else own
        return path

    for number, claim in enumerate(claims):
        for index, name in enumerate(claim.model or [None]):
            with _located(file, number):
                terms = [_term(claim, key(name), {}, cases)]
                if claim.less:
                    given = {k: v for k, v in claim.less if k in claim.less.model_fields_set}
                    other = _term(claim, key(claim.less.model or name), given, cases)
                    terms.append(other._replace(sign=-1))
                found = claim_values(claim, terms, cases)
            yield _Task(
                file, number, claim, name or "", claim.expect[index % len(claim.expect)], found
            )


def _term(claim: Claim, model: str, other: dict[str, Any], cases: Cases) -> Term:
    """Return the quantity that a claim is about, with the keys in `other` overriding its own."""
    keys = dict(claim) | other
    measure, timed = keys["measure"], needs_time(keys["measure"].lower())
    if claim.transform and not has_transform(measure.lower()):
        problem = (
            "has no transform. Name a measure such as reliability, availability or state:NAME."
        )
        raise InputError(problem, ("measure",), measure, code="conflicting-keys")
    if not (claim.transform or measure.startswith(STATE)) and timed != bool(claim.times):
        problem = "this measure needs times. Add them." if timed else "this measure has no time."
        raise InputError(problem, ("times",), code="missing-key" if timed else "conflicting-keys")
    times = tuple(sorted(set(claim.times or ())))
    case = Case(model, measure, times, (), bool(keys["no_repair"]), bool(keys["lumped"]))
    case = replace(case, transform=claim.transform is not None).at(claim.set | keys["set"])
    if keys["derivative"] is None:
        return Term(case, None)
    name = cases.model(case).parameter(keys["derivative"], "derivative")
    if is_whole(cases.model(case), name):
        problem = "must be a whole number, so there is no derivative by it."
        raise InputError(problem, ("derivative",), name, code="unsupported-feature")
    if acts_by_steps(cases.model(case), name):
        problem = "stands only in conditions, so there is no derivative by it."
        raise InputError(problem, ("derivative",), name, code="unsupported-feature")
    return Term(case, name)


def _judge(task: _Task, number: int, cases: Cases) -> list[Verdict]:
    """Solve and simulate each number of a claim, and return a row with the verdict on each."""
    claim, values = task.claim, task.values
    exact = [verdicts.solved(claimed, cases) for claimed in values]
    sampled = [verdicts.simulated(claimed, cases) for claimed in values]
    decisive = [one or other for one, other in zip(exact, sampled, strict=True)]
    words = [
        verdicts.verdict(*pair, cases.precision) for pair in zip(values, decisive, strict=True)
    ]
    overall, found = verdicts.overall(words), Diagnosis([])
    if overall == "differs" and values[0].number is not None:
        found = diagnosis(values, decisive, cases)
    notes = [claim.note, values[0].scope if overall == "reproduced" else ""]
    notes += dict.fromkeys(each.note for each in decisive if each and math.isnan(each.low))
    undecided = compress(zip(values, decisive, strict=True), (w == "inconclusive" for w in words))
    reasons = iter(why_inconclusive(list(undecided), cases))
    return [
        Verdict(
            file=task.file,
            claim=number,
            source=claim.source,
            model=task.model,
            measure=claim.measure,
            derivative=claim.derivative or "",
            difference=claim.less is not None,
            time=claimed.time,
            at=claimed.at,
            printed=claimed.printed,
            value=_as_float(evidence and evidence.value),
            exact=_as_float(known and known.value),
            low=_as_float(sample and sample.low),
            high=_as_float(sample and sample.high),
            method=evidence.method if evidence else "",
            verdict=word,
            claim_verdict=overall,
            expected=task.expected,
            cause="; or ".join(found.causes),
            note=" ".join(filter(None, notes)),
            transform=claim.transform is not None,
            claimed=_as_float(claimed.number),
            **difference(claimed, evidence, word)._asdict(),
            reason=next(reasons) if word == "inconclusive" else found.doubts,
            causes_tried=found.tried,
            exact_error=_as_float(known and (known.high - known.low) / 2),
        )
        for claimed, known, sample, evidence, word in zip(
            values, exact, sampled, decisive, words, strict=True
        )
    ]


def _as_float(number: Number | None) -> float | None:
    return None if number is None or math.isnan(number) else float(number)
