"""How far a run or sweep has come, kept in a file from which it can go on."""

import hashlib
import json
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np

from consim.errors import InputError, Message
from consim.files.writing import check_writable, write_whole
from consim.model import Model, Run
from consim.model.fingerprint import fingerprint
from consim.version import VERSION

FORMAT = 1
_KIND = "consim checkpoint"
_PAUSE = 2.0  # seconds between writes, at least
_TABLES = ("groups", "crews", "shocks", "system", "diagram", "costs", "processes")
_ELSEWHERE = "Name another file, or delete this one to start afresh."


class Checkpoint:
    """A context, at whose end the file is written once more.

    The job's tables and options must be those in the file. Without a seed, it takes the file's.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        model: Model,
        run: Run,
        new_seed: int,
        options: Mapping[str, Any],
        tables: Mapping[str, Any] | None = None,
    ) -> None:
        self.path = Path(path)
        check_writable(self.path, [model])
        stored = _read(self.path)
        self.seed: int = stored["options"]["seed"] if stored and run.seed is None else new_seed
        tables = {name: getattr(model, name) for name in _TABLES} | dict(tables or {})
        effort = ("horizon", "replications", "precision", "confidence", "max_events")
        options = {**options, **{name: getattr(run, name) for name in effort}, "seed": self.seed}
        self._job = {
            "scenario": {name: fingerprint(table) for name, table in tables.items() if table},
            "options": json.loads(json.dumps(options)),
        }
        if stored and (difference := _difference(stored, self._job)):
            raise InputError(
                f"is the checkpoint of {difference}. {_ELSEWHERE}",
                file=str(path),
                code="checkpoint-mismatch",
            )
        #: The finished points of a sweep.
        self.points: list[Any] = stored["points"] if stored else []
        #: The state of each experiment in the run, or point, that is under way.
        self.experiments: dict[str, Any] = stored["experiments"] if stored else {}
        self.remarks: list[Message] = []
        self._version = stored["version"] if stored else VERSION
        if self._version != VERSION:
            self.remarks.append(
                Message(
                    "checkpoint-version",
                    f"The checkpoint was begun by consim {self._version}. The results hold, "
                    "but their digits may differ from those of an unbroken run.",
                )
            )
        self._write()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._try_to_write()

    def keep(self, experiment: str, state: Mapping[str, Any]) -> None:
        self.experiments[experiment] = state
        self._write_if_due()

    def keep_point(self, point: Any) -> None:
        self.experiments = {}  # first, so that Ctrl-C cannot pass them on to the next point
        self.points.append(point)
        self._write_if_due()

    def _write_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._try_to_write()

    def _try_to_write(self) -> None:
        """A full disk must not end the run."""
        try:
            self._write()
        except InputError as error:
            self._due = time.monotonic() + 30 * _PAUSE
            message = Message("checkpoint-not-written", f"{error} The run goes on.")
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    def _write(self) -> None:
        started = time.monotonic()
        content = {"kind": _KIND, "format": FORMAT, "version": self._version, **self._job}
        content |= {"points": self.points, "experiments": self.experiments}
        write_whole(self.path, _text(content | {"digest": _digest(content)}).encode())
        self._due = time.monotonic() + max(_PAUSE, 50 * (time.monotonic() - started))


def read_messages(texts: Sequence[str], codes: Sequence[str] | None) -> list[Message]:
    """Join stored warnings to their codes, which are stored in a list beside them.

    A checkpoint from before warnings had codes has no such list. Its warnings get the code
    "from-checkpoint".
    """
    if codes is None:
        codes = ["from-checkpoint"] * len(texts)
    return [Message(code, text) for code, text in zip(codes, texts, strict=True)]


def _read(path: Path) -> dict[str, Any] | None:
    try:
        if not path.exists() or not path.stat().st_size:
            return None
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}.", file=str(path), code="unreadable-file"
        ) from None
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("kind") != _KIND:
        problem = "is not a checkpoint, or not a whole one. Name another file."
    elif isinstance(stored.get("format"), int) and stored["format"] > FORMAT:
        problem = f"has format {stored['format']}, and this consim reads {FORMAT}. Upgrade it."
    elif stored.pop("digest", None) != _digest(stored):
        problem = f"is damaged or was edited. {_ELSEWHERE}"
    else:
        return stored
    raise InputError(problem, file=str(path), code="unreadable-file")


def _difference(stored: Mapping[str, Any], job: Mapping[str, Any]) -> str:
    def changed(part: str) -> list[str]:
        return [
            key for key in stored[part] | job[part] if stored[part].get(key) != job[part].get(key)
        ]

    if "command" in changed("options"):
        return f"a {stored['options']['command']}"
    if tables := changed("scenario"):
        return f"a different scenario: it differs in {', '.join(tables)}"
    for name in changed("options"):
        before, now = (_text(each["options"].get(name)) for each in (stored, job))
        before, now = (text.replace("null", "not set")[:80] for text in (before, now))
        return f"a different run: {name} was {before}, and is now {now}"
    return ""


def _digest(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(_text(content).encode()).hexdigest()[:24]


def _text(content: Any) -> str:
    """Python writes and reads floats without loss."""
    return json.dumps(
        content,
        sort_keys=True,
        default=lambda x: x.tolist() if isinstance(x, np.ndarray | np.generic) else asdict(x),
    )
