"""Whether a file is still the one that was opened."""

import gc
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np

from napari_gausstex._atomic import STORE_MARKS
from napari_gausstex._types import Array
from napari_gausstex.files.faults import FileError

_STORE_FILES = (*STORE_MARKS, ".zattrs")
_WATCHES: WeakSet["_Watch"] = WeakSet()
_HEADERS: dict[tuple[Path, str | None], str | None] = {}
"""For a version that was saved over its source here, the version whose header it has."""


def version(file: Path) -> str | None:
    """A mark that changes when a file, or a store's metadata, is written; None if it is gone."""
    parts = [part for part in (file, *(file / name for name in _STORE_FILES)) if part.is_file()]
    return " ".join(f"{s.st_size}@{s.st_mtime_ns}" for s in map(Path.stat, parts)) or None


def header_version(file: Path) -> str | None:
    """The same, but unchanged by saving a retouched layer over the file."""
    now = version(file)
    return _HEADERS.get((file.resolve(), now), now)


def keep_header_version(file: Path, before: str | None) -> None:
    """Note that the file was just written with the header and the grid that it had."""
    _HEADERS[file.resolve(), version(file)] = before


def watched(pixels: Any, file: Path) -> Any:
    """A dask array that refuses to read another version of its file, at the old one's offsets."""
    watch = _Watch(file.resolve(), version(file))
    _WATCHES.add(watch)
    meta = np.empty((0,) * pixels.ndim, pixels.dtype)
    return pixels.map_blocks(watch.check, meta=meta, name=f"watched-{pixels.name}")


def check_not_in_use(path: Path) -> None:
    """Refuse to replace a file from which a layer still reads its pixels."""

    def in_use() -> bool:
        return any(watch.file.is_relative_to(path.resolve()) for watch in _WATCHES)

    if in_use():
        gc.collect()  # A layer that was closed may linger in a cycle.
    if in_use():
        raise FileError(
            f"Cannot write {path}: an open layer reads its pixels from it as they are needed. "
            "Save under another name."
        )


@dataclass(eq=False)
class _Watch:
    file: Path
    version: str | None

    def check(self, block: Array) -> Array:
        if version(self.file) != self.version:
            raise FileError(f"Cannot read {self.file}: it has changed or moved. Open it again.")
        return block
