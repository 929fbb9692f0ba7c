"""Writing a model's chain to files that other tools read."""

import os
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from consim.analysis import features
from consim.analysis.lint import lint_warnings
from consim.errors import warn
from consim.exact.markov.chain import Matrix, matrix
from consim.exact.statespace.graph import Graph
from consim.files import prism
from consim.files.writing import check_extension, check_writable, write_together
from consim.model import Model
from consim.model.model import require_model
from consim.report.data import csv_lines
from consim.report.graphviz import as_dot
from consim.studies.listing import distinct_names
from consim.studies.markov_graph import markov_graph
from consim.studies.states import arrows

_CHUNK = 100_000  # A large chain is converted so many entries or lines at a time, to save memory.
Lines = Iterable[str]
EXPORT = features.Method(
    "export", features.CORE | features.STATE_DIAGRAM | features.NAMED_CLOCKS | features.COUNTS
)


def export(model: Model, out: str | os.PathLike[str], *, no_repair: bool = False) -> list[Path]:
    """Write a model's states and transitions for another tool.

    Parameters
    ----------
    model : Model
        The model. For all formats but Graphviz's, its states must form a Markov chain with
        one initial state.
    out : str or path
        The file, whose extension names the format. ".tra" is PRISM's explicit format, which gets
        a ".lab" file beside it. ".drn" is Storm's format, and ".csv" is a list of transitions.
        ".dot" or ".gv" is a drawing for Graphviz, of up to 1,000 states.
    no_repair : bool, default False
        Whether to switch every repair and restore off.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Raises
    ------
    InputError
        If a file cannot be written, the model has too many states or several initial ones, or a
        law has no rate.

    Examples
    --------
    >>> import consim
    >>> from consim.laws import Exponential
    >>> pump = consim.Group(life=Exponential(rate=1), repair=Exponential(rate=9))
    >>> [path.name for path in consim.export(consim.Model(groups={"pump": pump}), "pump.tra")]
    ['pump.tra', 'pump.lab']
    """
    writers = {".tra": _for_prism, ".drn": _for_storm, ".csv": _as_edges}
    extension = check_extension(out := Path(out), [*writers, ".dot", ".gv"])
    paths = [out, prism.labels_path(out)] if extension == ".tra" else [out]
    for path in paths:
        check_writable(path, [require_model(model)])
    EXPORT.require(model)
    warn(lint_warnings(model))
    texts: list[Lines]
    if extension in writers:
        texts = writers[extension](markov_graph(model.without_repair() if no_repair else model))
    else:
        texts = [[as_dot(arrows(model, no_repair))]]
    write_together({path: _encoded(lines) for path, lines in zip(paths, texts, strict=True)})
    return paths


def _rates(graph: Graph) -> Matrix:
    """Return the sparse matrix of the rates between different states."""
    kept = (graph.source != graph.target) & (graph.rate > 0)
    return matrix(graph.rate[kept], graph.source[kept], graph.target[kept], (graph.size,) * 2)


def _with_loops(rates: Matrix) -> tuple[Matrix, list[int]]:
    """Give each absorbing state a self-loop, and return the rates and those states.

    Model checkers require a transition out of every state.
    """
    absorbing = np.flatnonzero(np.diff(rates.indptr) == 0)
    return rates + matrix(
        np.ones(len(absorbing)), absorbing, absorbing, rates.shape
    ), absorbing.tolist()


def _for_prism(graph: Graph) -> list[Lines]:
    """Return the lines of the .tra file and of the .lab file."""
    rates, absorbing = _with_loops(_rates(graph))
    up, down = (np.flatnonzero(flags).tolist() for flags in (graph.up, ~graph.up))
    return [
        prism.transition_lines(graph.size, rates.nnz, _entries(rates)),
        prism.label_lines({"init": [0], "deadlock": absorbing, "up": up, "down": down}),
    ]


def _for_storm(graph: Graph) -> list[Lines]:
    def lines() -> Iterator[str]:
        yield "@type: CTMC\n@parameters\n\n@reward_models\n\n"
        yield f"@nr_states\n{graph.size}\n@nr_choices\n{graph.size}\n@model\n"
        for state, entries in groupby(_entries(_with_loops(_rates(graph))[0]), itemgetter(0)):
            exits = {target: rate for _, target, rate in entries}
            labels = "up" if graph.up[state] else "down"
            if state == 0:
                labels = f"init {labels}"
            yield f"state {state} !{sum(exits.values())!r} {labels}\n\taction 0\n"
            yield from (f"\t\t{target} : {rate!r}\n" for target, rate in exits.items())

    return [lines()]


def _as_edges(graph: Graph) -> list[Lines]:
    rates, names, up = _rates(graph), distinct_names(graph), graph.up.tolist()
    # An initial state that is never left would otherwise go unmentioned.
    entries = chain([] if rates.indptr[1] else [(0, 0, 0.0)], _entries(rates))
    rows = ((names[a], names[b], rate, up[a], up[b]) for a, b, rate in entries)
    return [csv_lines(chain([("from", "to", "rate", "from_up", "to_up")], rows))]


def _entries(rates: Matrix) -> Iterator[tuple[int, int, float]]:
    """Yield the source, target and rate of each transition, sorted by source and target."""
    rates.sort_indices()
    entries = rates.tocoo()
    for start in range(0, entries.nnz, _CHUNK):
        parts = (entries.row, entries.col, entries.data)
        yield from zip(*(part[start : start + _CHUNK].tolist() for part in parts), strict=True)


def _encoded(lines: Lines) -> Iterator[bytes]:
    """Join and encode the lines, a chunk at a time."""
    pending = iter(lines)
    while piece := "".join(islice(pending, _CHUNK)):
        yield piece.encode(errors="backslashreplace")
