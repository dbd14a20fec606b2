"""Compute a lazy result now, block by block, into pyramids in a temporary folder.

A block takes seconds to solve, and napari reads on its main thread. So the viewer is given only
finished pixels, laid over the image's own levels where nothing changed.
"""

import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

import dask
import numpy as np

from napari_gausstex._progress import advance, expect
from napari_gausstex._types import Shape
from napari_gausstex.layers.overlay import Overlay, Stored
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import Pool, cores

_CHUNK = 512
_COARSEST = 2048
_MOST_THREADS = 4  # each holds a block with its halo
_OVERLAID = ("result", "kriging")  # elsewhere, the other parts are 0


@dataclass(frozen=True)
class BlockPlan:
    """Which blocks of a lazy result to compute, and what shows in the others."""

    axes: Sequence[int]
    """The layer's last two spatial axes."""
    under: Sequence[Any] = ()
    """The image's levels, if the result is on its grid."""
    wanted: Callable[[Box], bool] | None = None
    """Whether to compute a block; None for all."""
    crop: tuple[slice, ...] = ()
    classes: bool = False
    """Coarse levels take one pixel of several, for a mean of classes is none."""
    rgb: bool = False

    def compute(self, parts: dict[str, Any]) -> tuple[dict[str, list[Any]], dict[str, float]]:
        """The levels of each part, and its greatest magnitude.

        Over the image's own levels, the part ``"changed"`` tells where the others show.
        """
        parts = {role: part[self.crop] for role, part in parts.items()}
        result = parts["result"]
        if not self.under:
            require_room(sum(part.nbytes for part in parts.values()))
        shapes = [level.shape for level in self.under] or self._halves(result)
        pyramids = _Pyramids(parts, shapes, self.axes, self.classes)
        blocks = {role: part.to_delayed(optimize_graph=False) for role, part in parts.items()}
        edges = [[0, *accumulate(sizes)] for sizes in result.chunks]
        write, tasks = dask.delayed(pyramids.write, name="write", traverse=False), []
        for index in np.ndindex(result.numblocks):
            box = Box.of_block(edges, index)
            if self.wanted is None or self.wanted(box):
                tasks.append(write(box.start, {role: x[index] for role, x in blocks.items()}))
        compute_blocks(tasks)
        levels = dict(pyramids.levels)
        for role in levels.keys() & _OVERLAID if self.under else ():
            stored = map(Stored, levels["changed"], levels[role])
            levels[role] = [
                Overlay(under, [change], rgb=self.rgb, dtype=parts[role].dtype)
                for under, change in zip(self.under, stored, strict=True)
            ]
        return levels, pyramids.peaks

    def _halves(self, array: Any) -> list[Shape]:
        shapes = [array.shape]
        while max(shapes[-1][axis] for axis in self.axes) > _COARSEST:
            shapes.append(
                tuple(-(-n // 2) if axis in self.axes else n for axis, n in enumerate(shapes[-1]))
            )
        return shapes


def compute_blocks(tasks: Sequence[Any]) -> tuple[Any, ...]:
    """Compute a delayed task for each block, a few at a time. Each must call `advance`."""
    expect(len(tasks))
    with Pool(min(cores(), _MOST_THREADS)) as pool:
        return tuple(dask.compute(*tasks, scheduler=pool))


class _Pyramids:
    """Zarr arrays for every level of every part. Their folder goes when the last of them does."""

    def __init__(
        self, parts: dict[str, Any], shapes: list[Shape], axes: Sequence[int], thin: bool
    ) -> None:
        import zarr  # slow to import

        self._shrunk = partial(_shrunk, thin=thin)
        store = zarr.storage.LocalStore(folder := tempfile.mkdtemp(prefix="gausstex-"))
        weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
        self._lock = threading.Lock()  # blocks share chunks
        self.peaks = dict.fromkeys(parts, 0.0)
        self.levels: dict[str, list[Any]] = {role: [] for role in parts}
        for role, part in parts.items():
            chunks = tuple(1 if i < axes[0] else min(n, _CHUNK) for i, n in enumerate(part.shape))
            for number, shape in enumerate(shapes):
                size = tuple(map(min, shape, part.shape))  # some parts have no alpha
                level = zarr.create_array(
                    store, name=f"{role}{number}", shape=size, chunks=chunks, dtype=part.dtype
                )
                self.levels[role].append(level)

    def write(self, start: Shape, blocks: dict[str, np.ndarray]) -> None:
        """Put one block of every part in all its levels."""
        changed = blocks.get("changed")
        for role, block in blocks.items() if changed is None or changed.any() else ():
            peak = float(np.fmax.reduce(abs(block.astype(float)), None, initial=0))
            full = self.levels[role][0].shape
            for level in self.levels[role]:
                place, values = self._shrunk(block, start, full, level.shape)
                if changed is not None and role in _OVERLAID:  # chunks of zeros take no room
                    values = np.where(self._shrunk(changed, start, full, level.shape)[1], values, 0)
                with self._lock:
                    self.peaks[role] = max(self.peaks[role], peak)
                    if values.size:
                        level[place] = values
        advance()


def _shrunk(
    block: Any, start: Shape, full: Shape, shape: Shape, *, thin: bool
) -> tuple[tuple[slice, ...], Any]:
    """Where a block lies in a level of `shape`, and its means there. Booleans give "any"."""
    place, values = [], block
    for axis, (first, fine, coarse) in enumerate(zip(start, full, shape, strict=True)):
        low, high = (-(-n * coarse // fine) for n in (first, first + block.shape[axis]))
        place.append(slice(low, high))
        if coarse != fine:
            edges = np.arange(low, high) * fine // coarse - first
            if thin:
                values = values.take(edges, axis)
                continue
            counts = np.diff(edges, append=block.shape[axis])
            sums = np.add.reduceat(values, edges, axis, dtype=float)
            values = sums / counts.reshape(-1, *[1] * (block.ndim - axis - 1))
    if values.dtype != block.dtype and block.dtype.kind in "iu":
        values = np.rint(values)
    return tuple(place), values.astype(block.dtype, copy=False)


def require_room(size: int) -> None:
    """Refuse to put more bytes in the temporary folder than it may hold."""
    needed, folder = size * 4 / 3, tempfile.gettempdir()
    if needed > (free := shutil.disk_usage(folder).free):
        raise ValueError(
            f"These layers need up to {needed / 1e9:,.0f} GB in {folder}, which has "
            f"{free / 1e9:,.0f} free. Work on a part, or use the command line."
        )
