"""The logger that tells the user on stderr what was read from each file."""

import logging
import sys
from typing import TextIO


class _Once(logging.Handler):
    """Writes each line once to a stream, however often a scenario is loaded."""

    def __init__(self) -> None:
        super().__init__()
        self._stream: TextIO | None = None
        self._written: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if sys.stderr is not self._stream:
            self._stream, self._written = sys.stderr, set()
        if self._stream and (line := record.getMessage()) not in self._written:
            self._written.add(line)
            print(f"note: {line}", file=self._stream)


#: Users can raise its level to silence it, before or after this module is imported.
logger = logging.getLogger("consim.notes")
logger.setLevel(logger.level or logging.INFO)
logger.addHandler(_Once())
logger.propagate = False
