"""The scenario as it was written, so that it can be read again with other parameters."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from consim.errors import KeyPath
from consim.spelling import spelt_out, typed


class Attachment(NamedTuple):
    """A file that the scenario names, and whose content now stands in the document."""

    place: KeyPath  #: of the key that named it
    name: str
    paths: tuple[Path, ...]
    content: str  #: the key, beside that one, that holds what was read
    rows: Sequence[int]  #: where each entry stands in the file
    remarks: Sequence[str]
    note: str = ""  #: what was read, in one line
    order_remark: str = ""  #: a doubt about the order of the units, which may not matter


class Source(NamedTuple):
    document: Mapping[str, Any]
    changes: Mapping[str, Any]
    file: str | None
    attachments: Sequence[Attachment] = ()

    def words(self) -> set[str]:
        """All that occur in its strings, other than the scenario's name, spelt out."""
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
        """Of all the files that were read."""
        own = [] if self.file is None else [Path(self.file)]
        return own + [path for each in self.attachments for path in each.paths]
