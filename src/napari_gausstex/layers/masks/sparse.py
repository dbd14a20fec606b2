"""Marks on a grid too large to hold, kept only where there are some."""

from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.numerics.box import Box

_CELL = 256
_CHUNK = 2048


def tile(ndim: int, side: int) -> Shape:
    """The shape of a square in one plane."""
    return (1,) * (ndim - 2) + (side, side)


class SparseLabels:
    """An array of labels that starts as zeros, and is written by arrays of coordinates."""

    def __init__(self, shape: Shape, dtype: Any) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self._side = tile(len(shape), _CELL)
        self._cells: dict[Shape, np.ndarray] = {}

    def __setitem__(self, coordinates: tuple[np.ndarray, ...], labels: Any) -> None:
        cells, places = np.divmod(np.transpose(coordinates), self._side)
        counts = -(-np.array(self.shape) // self._side)
        numbers = np.ravel_multi_index(tuple(cells.T), counts)
        labels = np.broadcast_to(labels, len(numbers))
        order = np.argsort(numbers, kind="stable")
        for own in np.split(order, np.unique(numbers[order], return_index=True)[1])[1:]:
            index = tuple(cells[own[0]].tolist())
            cell = self._cells.setdefault(index, np.zeros(self._side, self.dtype))
            cell[tuple(places[own].T)] = labels[own]

    def any(self) -> bool:
        """Whether anything was marked."""
        return bool(self._cells)

    def cells(self) -> list[tuple[Box, np.ndarray]]:
        """Small boxes that hold all the marks, each with its labels."""
        found = []
        for index, labels in self._cells.items():
            cell = Box.at(np.multiply(index, self._side), self._side)
            box = Box.around(labels != 0, cell.start)
            found.append((box, labels[box.within(cell)]))
        return found

    def to_dask(self) -> Any:
        """The same as a lazy array."""
        sizes = tile(len(self.shape), _CHUNK)
        return da.map_blocks(
            self._block,
            chunks=da.core.normalize_chunks(sizes, self.shape),
            meta=np.empty((0,) * len(sizes), self.dtype),
            name=f"marks-{uuid4().hex}",
        )

    def __dask_tokenize__(self) -> str:
        return uuid4().hex

    def _block(self, block_info: Any = None) -> np.ndarray:
        box = Box(*zip(*block_info[None]["array-location"], strict=True))
        out = np.zeros(box.shape, self.dtype)
        for index, cell in box.cells(self._side):
            if index in self._cells:
                out[(cell & box).within(box)] = self._cells[index][(cell & box).within(cell)]
        return out
