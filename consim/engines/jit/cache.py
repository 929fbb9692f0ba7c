"""Numba's cache on disk, made safe: whatever is wrong with it, the code is compiled again."""

import pickle
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from consim.engines.jit import notices
from consim.engines.jit.digest import digest

_FILE = re.compile(r"(?P<name>.+)_(?P<digest>[0-9a-f]{12})(_checked)?-\d+\.py")


class _WithChecksum(caching.CompileResultCacheImpl):
    """Stores a checksum with the machine code, which could give wrong numbers if damaged."""

    def __init__(self, function: Any) -> None:
        self._digest = digest(function)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> Any:
        """Name the files after the function and the digest of all that it depends on."""
        # Numba itself misses a change of bounds checking.
        checked = "_checked" if numba.config.BOUNDSCHECK else ""
        return super().get_filename_base(f"{fullname}_{self._digest}{checked}", abiflags)

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        """Return the checksum and the bytes to store."""
        content = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(content), content

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        """Return the stored code, or None if its checksum is wrong."""
        checksum, content = stored
        if zlib.crc32(content) != checksum:
            return None
        return super().rebuild(context, pickle.loads(content))


class Cache(caching.FunctionCache):
    """The cache of one function. Creating it raises RuntimeError if no folder is writable."""

    _impl_class = _WithChecksum

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._module = function.__module__

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored code for these types, or None to have Numba compile it."""
        try:
            found = self._load(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            found = None
            with suppress(OSError):
                self.flush()
        # Two processes that save at once can leave one's code under the other's signature.
        if found is not None and found.signature.args == tuple(signature):
            return found
        notices.note_compiling(self._module, cached=True)
        return None

    def _load(self, signature: Any, context: Any) -> Any:
        """Load stored code with Numba's runtime alone, where Numba would import its compiler."""
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (ImportError, AttributeError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store newly compiled code, or tell the user that it cannot be stored."""
        try:
            _remove_outdated(Path(self.cache_path), self._impl.filename_base)
            super().save_overload(signature, compiled)
        except Exception:  # The code is compiled, and the run can do without a copy of it.
            notices.note_not_cached()


def _remove_outdated(folder: Path, current: str) -> None:
    """Remove the files of other versions of the function whose files start with `current`.

    A process that still runs older sources has its code in memory, or compiles it again.
    """
    if ours := _FILE.match(current):
        for path in folder.glob("*.nb[ic]*"):
            theirs = _FILE.match(path.name)
            if theirs and theirs["name"] == ours["name"] and theirs["digest"] != ours["digest"]:
                with suppress(OSError):
                    path.unlink()
