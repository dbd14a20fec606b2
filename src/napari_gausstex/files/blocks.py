"""Pixels on disk, read and written a block at a time.

Plain I/O serves here rather than memory maps, whose pages would count as the process's memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape
from napari_gausstex.files.faults import MAX_PLANES, blaming, check_size

_SIDE = 1024
_SLAB = 2**22  # values


@dataclass(frozen=True)
class Raw:
    """A C-ordered array at an offset in a file. It takes a slice for each axis, and pickles."""

    path: PathLike[str]
    shape: Shape
    dtype: np.dtype[Any]
    offset: int = 0

    @property
    def end(self) -> int:
        """The size of a file that ends with the array."""
        return self.offset + prod(self.shape) * self.dtype.itemsize

    def checked(self) -> "Raw":
        """Itself, having checked that the file is long enough."""
        if (size := Path(self.path).stat().st_size) < self.end:
            raise ValueError(f"it is cut short: it has {size:,} bytes of {self.end:,}.")
        return self

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        block = np.empty([len(span) for span in self._spans(box)], self.dtype)
        with Path(self.path).open("rb") as file:
            for position, run in self._runs(box, block):
                file.seek(position)
                if file.readinto(run.data) < len(run):
                    raise ValueError("it is cut short.")
        return block

    def __setitem__(self, box: tuple[slice, ...], block: Array) -> None:
        with Path(self.path).open("r+b") as file:
            for position, run in self._runs(box, np.ascontiguousarray(block, self.dtype)):
                file.seek(position)
                file.write(run.data)

    def _spans(self, box: tuple[slice, ...]) -> list[range]:
        return [range(n)[side] for n, side in zip(self.shape, box, strict=True)]

    def _runs(self, box: tuple[slice, ...], block: Array) -> Iterator[tuple[int, Array]]:
        """The block's bytes, in the pieces that are contiguous in the file, and where each goes."""
        cut = max((i for i, n in enumerate(self.shape) if block.shape[i] < n), default=0)
        strides = [prod(self.shape[i + 1 :]) * self.dtype.itemsize for i in range(block.ndim)]
        first = self.offset + int(np.dot([span.start for span in self._spans(box)], strides))
        for index in np.ndindex(block.shape[:cut]):
            position = first + sum(map(int.__mul__, index, strides))
            yield position, block[index].reshape(-1).view(np.uint8)


@dataclass(frozen=True)
class _Reader:
    """Gives blocks in native byte order, and names the file if one is damaged."""

    source: Any
    path: Path
    shape: Shape
    dtype: np.dtype[Any]

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        with blaming("read", self.path):
            return np.asarray(self.source[box], self.dtype)


def lazy(source: Any, path: Path, axes: str, pieces: Shape | None = None) -> da.Array:
    """A dask array on `source`, in blocks that are whole numbers of its own `pieces`."""
    shape = tuple(map(int, source.shape))
    check_size(shape)
    if prod(n for axis, n in zip(axes, shape, strict=True) if axis not in "YXS") > MAX_PLANES:
        raise ValueError(f"its shape, {shape}, is past the limit of {MAX_PLANES:,} planes.")
    wanted = [{"Y": _SIDE, "X": _SIDE, "S": n}.get(a, 1) for a, n in zip(axes, shape, strict=True)]
    chunks = [max(n // g, 1) * g for n, g in zip(wanted, pieces or [1] * len(shape), strict=True)]
    dtype = np.dtype(source.dtype).newbyteorder("=")
    return da.from_array(
        _Reader(source, path, shape, dtype),
        tuple(chunks),
        name=f"file-{uuid4().hex}",
        fancy=False,
        getitem=_read,
        meta=np.empty((0,) * len(shape), dtype),
    )


def _read(reader: _Reader, box: tuple[slice, ...]) -> Array:
    """Unlike dask's own getter, this is never merged with later steps and reversals."""
    return reader[box]


def as_blocks(pixels: Any, chunks: int | str = -1) -> da.Array:
    """Any array as a dask array."""
    return pixels if isinstance(pixels, da.Array) else da.from_array(pixels, chunks, name=False)


def blockwise(function: Callable[..., Array], *arrays: Any, dtype: Any = None) -> Any:
    """A function of the pixels of arrays of one shape, lazy if any is. The type is the first's."""
    if not any(isinstance(array, da.Array) for array in arrays):
        return function(*arrays)
    first = as_blocks(arrays[0])
    alike = (as_blocks(array).rechunk(first.chunks) for array in arrays)
    meta = np.empty((0,) * first.ndim, dtype or first.dtype)
    return da.map_blocks(function, *alike, meta=meta)


def slabs(pixels: Any) -> Iterator[Array]:
    """An array, in memory or `Raw`, in pieces of bounded size that follow each other in C order."""
    shape = pixels.shape
    cut = next(i for i in range(len(shape)) if prod(shape[i + 1 :]) <= _SLAB)
    count = _SLAB // prod(shape[cut + 1 :])
    rest = [slice(None)] * (len(shape) - cut - 1)
    for index in np.ndindex(shape[:cut]):
        for start in range(0, shape[cut], count):
            checkpoint()
            yield pixels[(*(slice(i, i + 1) for i in index), slice(start, start + count), *rest)]
