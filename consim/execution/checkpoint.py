"""The state of a run or sweep, kept in a file from which it can go on.

The file is JSON. It holds the fingerprints of the scenario, the options, the finished points of a
sweep, the state of each experiment, and a digest of all that. Each experiment names the keys of its
own state, in its method `dump_state`.
"""

import hashlib
import json
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from consim.errors import InputError, Message
from consim.files.writing import check_writable, write_whole
from consim.model import Model, Run
from consim.model.fingerprint import fingerprint
from consim.model.marks import Mark
from consim.version import VERSION

FORMAT = 1
_KIND = "consim checkpoint"
#: At least this many seconds pass between two writes.
_PAUSE = 2.0
#: Format 1 holds a fingerprint of this field even if it is at its default.
_ALWAYS_COMPARED = "system"
_ELSEWHERE = "Name another file, or delete this one to start afresh."


class Checkpoint:
    """A checkpoint file, as a context manager that writes the file once more at its end.

    If the file exists, it must belong to the same job: the same model, effort and `options`, and
    the same further `tables`, such as the grid of a sweep. A run without a seed of its own takes
    the one in the file, or `new_seed` if there is no file yet.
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
        compared = _compared_fields(model)
        compared |= {name: table for name, table in (tables or {}).items() if table}
        effort = ("horizon", "replications", "precision", "confidence", "max_events")
        options = {**options, **{name: getattr(run, name) for name in effort}, "seed": self.seed}
        self._job = {
            "scenario": {name: fingerprint(table) for name, table in compared.items()},
            "options": json.loads(json.dumps(options)),
        }
        if stored and (difference := _difference(stored, self._job)):
            raise InputError(
                f"is the checkpoint of {difference}. {_ELSEWHERE}",
                file=str(path),
                code="checkpoint-mismatch",
            )
        #: These are the finished points of a sweep.
        self.points: list[Any] = stored["points"] if stored else []
        #: This holds the state of each experiment in the run, or the point, that is under way.
        self.experiments: dict[str, Any] = stored["experiments"] if stored else {}
        #: The result is to carry these warnings about the checkpoint.
        self.warnings: list[Message] = []
        self._version = stored["version"] if stored else VERSION
        if self._version != VERSION:
            self.warnings.append(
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
        """Record the state of an experiment, and write the file if a write is due."""
        self.experiments[experiment] = state
        self._write_if_due()

    def keep_point(self, point: Any) -> None:
        """Record a finished point of a sweep, and write the file if a write is due."""
        # The experiments are dropped first, so that Ctrl-C cannot pass them on to the next point.
        self.experiments = {}
        self.points.append(point)
        self._write_if_due()

    def _write_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._try_to_write()

    def _try_to_write(self) -> None:
        """Write the file, but only warn if that fails, since a full disk must not end the run."""
        try:
            self._write()
        except InputError as error:
            self._due = time.monotonic() + 30 * _PAUSE
            message = Message("checkpoint-not-written", f"{error} The run goes on.")
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    def _write(self) -> None:
        """Write the file, and delay the next write so that writing takes under 2% of the time."""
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


def _compared_fields(model: Model) -> dict[str, Any]:
    """Return the fields of the model that have to be the same for a run to go on.

    These are all that bear on the system's behaviour. A field at its default is left out, so that
    adding one to `Model` spoils no stored checkpoint.
    """
    compared = {}
    for name, field in type(model).model_fields.items():
        if Mark.NOT_BEHAVIOUR in field.metadata:
            continue
        value, default = getattr(model, name), field.get_default(call_default_factory=True)
        if value != default or name == _ALWAYS_COMPARED:
            compared[name] = value
    return compared


def _read(path: Path) -> dict[str, Any] | None:
    """Return the content of a valid checkpoint, or None if the file is missing or empty."""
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
    """Say how the stored job differs, in words that follow "is the checkpoint of", if it does."""

    def changed(part: str) -> list[str]:
        return [
            key for key in stored[part] | job[part] if stored[part].get(key) != job[part].get(key)
        ]

    if "command" in changed("options"):
        return f"a {stored['options']['command']}"
    if tables := changed("scenario"):
        return f"a different scenario: it differs in {', '.join(tables)}"
    if options := changed("options"):
        name = options[0]
        before, now = (_text(each["options"].get(name)) for each in (stored, job))
        before, now = (text.replace("null", "not set")[:80] for text in (before, now))
        return f"a different run: {name} was {before}, and is now {now}"
    return ""


def _digest(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(_text(content).encode()).hexdigest()[:24]


def _text(content: Any) -> str:
    """Return canonical JSON, with NumPy's arrays as lists. Floats are written without loss."""
    return json.dumps(content, sort_keys=True, default=lambda array: array.tolist())
