"""The scenario as it was written, so that it can be read again with other parameters."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from consim.errors import KeyPath
from consim.spelling import spelt_out, typed


class Attachment(NamedTuple):
    """A file that the scenario names, and whose content now stands in the document."""

    place: KeyPath  #: The key that named the file.
    name: str
    paths: tuple[Path, ...]
    content: str  #: The key, beside that one, that now holds what was read.
    rows: Sequence[int]  #: The row of the file from which each entry came.
    remarks: Sequence[str]  #: The texts of warnings about the file, which the lint issues.
    note: str = ""  #: One line that says what was read.
    order_remark: str = ""  #: A warning that applies only if the order of the units matters.


class Source(NamedTuple):
    """A scenario's document, the parameters that were `set`, and the files that were read."""

    document: Mapping[str, Any]
    changes: Mapping[str, Any]
    file: str | None
    attachments: Sequence[Attachment] = ()

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters as they are written, or as they were `set`."""
        return {**self.document.get("parameters", {}), **self.changes}

    def words(self) -> set[str]:
        """Return the words in the scenario's strings, other than its name, with Greek spelt out."""
        texts: set[str] = set()
        pending: list[Any] = [{**self.document, "name": ""}, self.changes]
        while pending:
            value = pending.pop()
            if isinstance(value, str):
                texts.add(value)
            elif isinstance(value, Mapping):
                pending += value.values()
            elif isinstance(value, list | tuple):
                pending += value
        return set(map(spelt_out, set(re.findall(r"\w+", typed(" ".join(texts))))))

    def paths(self) -> list[Path]:
        """Return the paths of all the files that were read."""
        own = [] if self.file is None else [Path(self.file)]
        return own + [path for each in self.attachments for path in each.paths]
