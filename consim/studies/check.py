"""Holding a paper's claims against the model."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from consim.analysis.lint import remarks_on
from consim.errors import InputError, warn
from consim.estimate.simulation import chosen_seed
from consim.files import load
from consim.files.claims import load_claims
from consim.model import Claim, Model, Run
from consim.model.measures import STATE, TIMED
from consim.progress import Progress
from consim.results import Verdict, Verdicts
from consim.studies.claims import verdicts
from consim.studies.claims.cases import Case, Cases
from consim.studies.claims.values import Cell, Subject, cells
from consim.studies.parameters import is_whole
from consim.studies.precise import Number
from consim.version import VERSION

_CAUSES = {
    "no_repair": ("repair switched off", "repair switched on"),
    "lumped": ("the lumped approximation", "the exact model instead of the lumped one"),
    "other_copula": ("the other reading of copula repair",),
}


class _Task(NamedTuple):
    """One claim, held against one model."""

    file: str
    number: int
    claim: Claim
    model: str
    expected: str
    cells: list[Cell]


def check(
    *sources: str | os.PathLike[str] | Model,
    replications: int | None = None,
    precision: float = 0.01,
    seed: int | None = None,
    confidence: float = 0.95,
    engine: str = "fast",
    workers: int | None = None,
    cluster: Any = None,
    progress: bool | None = None,
) -> Verdicts:
    """A verdict on every number in the files' `[[claims]]`.

    The exact value decides where there is one. Otherwise a simulation does, at a `confidence`
    that holds for all intervals together, and only if it reaches `precision`.
    """
    started, cases = time.perf_counter(), Cases()
    run = Run(replications=replications, precision=precision, seed=seed, confidence=confidence)
    tasks = [task for source in sources for task in _tasks(source, cases)]
    intervals = {
        (subject.case, subject.derivative, at)
        for task in tasks
        for cell in task.cells
        for subject, at in cell.parts
    }
    cases.options = {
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
                rows += _judge(task, index + 1, cases, precision)
            bar.update(index + 1, len(tasks))
    slips = [remark for model in cases.models.values() for remark in remarks_on(model)]
    remarks = list(dict.fromkeys(slips + cases.doubts.merged()))
    warn(remarks)
    about = {"seed": cases.options["seed"], "engine": engine, "confidence": run.confidence}
    seconds = round(time.perf_counter() - started, 3)
    return Verdicts(
        rows,
        {"version": VERSION, **about, "seconds": seconds},
        remarks,
        list(cases.models.values()),
    )


@contextmanager
def _located(file: str, number: int) -> Iterator[None]:
    """A fault in a model's own file stays there. Any other is the claim's."""
    try:
        yield
    except InputError as error:
        if error.place[:1] in (("engine",), ("workers",), ("cluster",)) or (
            error.file and error.place[:1] != ("set",)
        ):
            raise
        place = ("measure",) if error.place == ("measures",) else error.place
        raise InputError(
            error.problem, ("claims", number, *place), error.value, file or None
        ) from None


def _tasks(source: str | os.PathLike[str] | Model, cases: Cases) -> Iterator[_Task]:
    claims, own = load_claims(source)
    file = (source.file or "") if isinstance(source, Model) else os.fspath(source)
    if not claims:
        raise InputError("there is no claim. Add a [[claims]] table.", file=file or None)

    def key(name: str | None) -> str:
        if name is None and own is None:
            raise InputError("this file has no scenario of its own. Name one.", ("model",))
        path = str(id(own)) if name is None else str(Path(file).parent / name)
        if path not in cases.models:
            cases.models[path] = load(path) if name is not None or own is None else own
        return path

    for number, claim in enumerate(claims):
        for index, name in enumerate(claim.model or [None]):
            with _located(file, number):
                subjects = [_subject(claim, key(name), {}, cases)]
                if claim.less:
                    given = {k: v for k, v in claim.less if k in claim.less.model_fields_set}
                    other = _subject(claim, key(claim.less.model or name), given, cases)
                    subjects.append(other._replace(sign=-1))
                found = cells(claim, subjects, cases)
            yield _Task(
                file, number, claim, name or "", claim.expect[index % len(claim.expect)], found
            )


def _subject(claim: Claim, model: str, other: dict[str, Any], cases: Cases) -> Subject:
    keys = dict(claim) | other
    measure, timed = keys["measure"], keys["measure"].lower() in TIMED
    if not measure.startswith(STATE) and timed != bool(claim.times):
        problem = "this measure needs times. Add them." if timed else "this measure has no time."
        raise InputError(problem, ("times",))
    times = tuple(sorted(set(claim.times or ())))
    case = Case(model, measure, times, (), bool(keys["no_repair"]), bool(keys["lumped"]))
    case = case.at(claim.set | keys["set"])
    if keys["derivative"] is None:
        return Subject(case, None)
    name = cases.model(case).parameter(keys["derivative"], "derivative")
    if is_whole(cases.model(case), name):
        problem = "must be a whole number, so there is no derivative by it."
        raise InputError(problem, ("derivative",), name)
    return Subject(case, name)


def _judge(task: _Task, number: int, cases: Cases, precision: float) -> list[Verdict]:
    exact = [verdicts.solved(cell, cases) for cell in task.cells]
    sampled = [verdicts.simulated(cell, cases) for cell in task.cells]
    decisive = [one or other for one, other in zip(exact, sampled, strict=True)]
    words = [verdicts.verdict(c, f, precision) for c, f in zip(task.cells, decisive, strict=True)]
    overall, claim = verdicts.overall(words), task.claim
    numeric = claim.printed or claim.formula
    cause = (
        "; or ".join(_causes(task.cells, cases, precision))
        if overall == "differs" and numeric
        else ""
    )
    reasons = dict.fromkeys(evidence.note for evidence in decisive if evidence)
    return [
        Verdict(
            file=task.file,
            claim=number,
            source=claim.source,
            model=task.model,
            measure=claim.measure,
            derivative=claim.derivative or "",
            difference=claim.less is not None,
            time=cell.time,
            at=cell.at,
            printed=cell.printed,
            value=_plain(evidence and evidence.value),
            exact=_plain(known and known.value),
            low=_plain(sample and sample.low),
            high=_plain(sample and sample.high),
            method=evidence.method if evidence else "",
            verdict=word,
            claim_verdict=overall,
            expected=task.expected,
            cause=cause,
            note=" ".join(filter(None, [claim.note, *reasons])),
        )
        for cell, known, sample, evidence, word in zip(
            task.cells, exact, sampled, decisive, words, strict=True
        )
    ]


def _plain(number: Number | None) -> float | None:
    return None if number is None or math.isnan(number) else float(number)


def _causes(found: list[Cell], cases: Cases, precision: float) -> Iterator[str]:
    """The usual slips that would make every number of the claim right."""
    if all(verdicts.nearly(cell, verdicts.solved(cell, cases)) for cell in found):
        yield "rounding: the first eight digits agree"
        return
    for reading, wordings in _CAUSES.items():
        now = getattr(found[0].parts[0][0].case, reading)
        changed = (cell.changed(**{reading: not now}) for cell in found)
        try:
            if all(
                verdicts.verdict(c, verdicts.solved(c, cases), precision) == "reproduced"
                for c in changed
            ):
                yield wordings[now]
        except InputError:
            continue  # That reading does not apply to this model.
