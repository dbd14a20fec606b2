"""Random access to files that may be compressed whole.

Those can only be read from the start, so each process unpacks a file once, to a temporary one.
"""

import os
import shutil
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import mkstemp
from threading import Lock
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.blocks import Raw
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


@dataclass(frozen=True)
class Stored:
    """A `Raw` array in such a file."""

    file: Unpacked
    shape: Shape
    dtype: np.dtype[Any]
    offset: int

    @property
    def raw(self) -> Raw:
        """The array where this process has it."""
        return Raw(self.file.path, self.shape, self.dtype, self.offset)

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        return self.raw[box]
