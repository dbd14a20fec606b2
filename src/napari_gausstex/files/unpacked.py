"""Random access to files that may be compressed whole.

Those can only be read from the start, so each process unpacks a file once, to a temporary one.
"""

import os
import shutil
import weakref
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from tempfile import mkstemp
from threading import Lock
from typing import Any

from napari_gausstex.files.compression import opener

_PIECE = 2**22
_LOCK = Lock()


class Unpacked:
    """A file's plain bytes, which are at `path` for as long as this lives. It pickles."""

    def __init__(self, source: Path) -> None:
        self.source = self.path = source
        if opened := opener(source):
            handle, name = mkstemp(prefix="gausstex-")
            self.path = Path(name)
            weakref.finalize(self, self.path.unlink, missing_ok=True)
            with os.fdopen(handle, "wb") as plain, opened(source, "rb") as packed:
                shutil.copyfileobj(packed, plain)
        self.size = self.path.stat().st_size

    def __fspath__(self) -> str:
        return str(self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpacked, (self.source,)

    def pieces(self, start: int, end: int) -> Iterator[bytes]:
        """A range of its bytes, in pieces of bounded size."""
        with self.path.open("rb") as file:
            file.seek(start)
            for position in range(start, end, _PIECE):
                yield file.read(min(_PIECE, end - position))


def unpacked(path: Path) -> Unpacked:
    """A file as it is now. The last few are remembered, for a worker's next block."""
    status = path.stat()
    with _LOCK:
        return _remembered(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=4)
def _remembered(path: Path, _version: tuple[int, ...]) -> Unpacked:
    return Unpacked(path)
