"""A model's chain in files that other tools read."""

import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from consim.errors import ConsimWarning, InputError
from consim.exact.budget import Budget
from consim.exact.chain import Matrix, matrix
from consim.exact.graph import Graph
from consim.files import prism
from consim.files.writing import check_extension, check_writable, write_together
from consim.model import Model
from consim.model.model import require_model
from consim.model.remarks import remarks_on
from consim.report.data import csv_lines
from consim.report.graphviz import as_dot
from consim.studies.listing import distinct_names, listed, states

_PIECE = 100_000


def export(model: Model, out: str | os.PathLike[str], *, no_repair: bool = False) -> list[Path]:
    """Write the format that the extension names, and return the files.

    `.tra` is PRISM's explicit format, with a `.lab` beside it; `.csv` a list of edges; `.dot` or
    `.gv` a Graphviz drawing. The first two need a Markov model, and can be a diagram's `file`.
    """
    extension = check_extension(out := Path(out), (".tra", ".csv", ".dot", ".gv"))
    paths = [out, prism.labels_path(out)] if extension == ".tra" else [out]
    for path in paths:
        check_writable(path, [require_model(model)])
    for remark in remarks_on(model):
        warnings.warn(remark, ConsimWarning, stacklevel=2)
    texts: list[Iterable[str]]
    if extension in (".dot", ".gv"):
        texts = [[as_dot(states(model, no_repair=no_repair))]]
    else:
        graph = _markov_graph(model.without_repair() if no_repair else model)
        texts = _for_prism(graph) if extension == ".tra" else [_as_edges(graph)]
    write_together({path: _encoded(lines) for path, lines in zip(paths, texts, strict=True)})
    return paths


def _markov_graph(model: Model) -> Graph:
    graph = listed(model, Budget.full())
    places = [timed.place for timed in graph.timed]
    for place in places + [place for place, _ in (graph.jobs.laws if graph.jobs else ())]:
        problem = "has no rate, so the model is no Markov chain."
        raise InputError(f"{problem} Use an exponential or Erlang law, or export to .dot.", place)
    return graph


def _rates(graph: Graph) -> Matrix:
    moves = (graph.source != graph.target) & (graph.rate > 0)
    return matrix(graph.rate[moves], graph.source[moves], graph.target[moves], (graph.size,) * 2)


def _for_prism(graph: Graph) -> list[Iterable[str]]:
    rates = _rates(graph)
    # PRISM wants a way out of every state, and gives a self-loop to those that have none.
    stuck = np.flatnonzero(np.diff(rates.indptr) == 0)
    rates = rates + matrix(np.ones(len(stuck)), stuck, stuck, rates.shape)
    up, down = np.flatnonzero(graph.up), np.flatnonzero(~graph.up)
    labels = {"init": [0], "deadlock": stuck.tolist(), "up": up.tolist(), "down": down.tolist()}
    return [
        prism.transition_lines(graph.size, rates.nnz, _entries(rates)),
        prism.label_lines(labels),
    ]


def _as_edges(graph: Graph) -> Iterator[str]:
    rates, names, up = _rates(graph), distinct_names(graph), graph.up.tolist()
    # An initial state that is never left would otherwise go unmentioned.
    start = [] if rates.indptr[1] else [(0, 0, 0.0)]
    yield from csv_lines([("from", "to", "rate", "from_up", "to_up")])
    for entries in (start, _entries(rates)):
        yield from csv_lines((names[a], names[b], rate, up[a], up[b]) for a, b, rate in entries)


def _entries(rates: Matrix) -> Iterator[tuple[int, int, float]]:
    rates.sort_indices()
    entries = rates.tocoo()
    for start in range(0, entries.nnz, _PIECE):
        parts = (entries.row, entries.col, entries.data)
        yield from zip(*(part[start : start + _PIECE].tolist() for part in parts), strict=True)


def _encoded(lines: Iterable[str]) -> Iterator[bytes]:
    pending = iter(lines)
    while piece := "".join(islice(pending, _PIECE)):
        yield piece.encode(errors="backslashreplace")
