"""Numba's cache on disk, made safe: whatever is wrong with it, the code is compiled again."""

import hashlib
import pickle
import re
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from consim.compiling import notices

_FILE = re.compile(r".+_(?P<digest>[0-9a-f]{12})(_checked)?-\d+\.py.+\.nb[ic](\.tmp\.\w+)?")


class _WithChecksum(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process, or give wrong numbers."""

    def get_filename_base(self, fullname: str, abiflags: str) -> Any:
        # Numba itself misses edits to callees in other files, and a change of bounds checking.
        checked = "_checked" if numba.config.BOUNDSCHECK else ""
        return super().get_filename_base(f"{fullname}_{_digest()}{checked}", abiflags)

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        content = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(content), content

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, content = stored
        if zlib.crc32(content) != checksum:
            return None
        return super().rebuild(context, pickle.loads(content))


class Cache(caching.FunctionCache):
    """Raises RuntimeError if no folder is writable."""

    _impl_class = _WithChecksum

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._module = function.__module__

    def load_overload(self, signature: Any, context: Any) -> Any:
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
        """Numba would first import its whole compiler, but cached code needs only the runtime."""
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (ImportError, AttributeError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            _remove_outdated(Path(self.cache_path))
            super().save_overload(signature, compiled)
        except Exception:  # The code is compiled, and the run can do without a copy of it.
            notices.note_not_cached()


def _remove_outdated(folder: Path) -> None:
    """A process that still runs older sources has its code in memory, or compiles it again."""
    for path in folder.glob("*.nb[ic]*"):
        if (name := _FILE.fullmatch(path.name)) and name["digest"] != _digest():
            with suppress(OSError):
                path.unlink()


@cache
def _digest() -> str:
    """Identify the modules with compiled code, and those that define its constants."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        defines = path.parent.name == "compiling" or path.stem in ("history", "layout")
        if defines or re.search(rb"consim\.compiling import [^\n]*(entry|inlined|subr|\()", source):
            digest.update(source)
    return digest.hexdigest()[:12]
