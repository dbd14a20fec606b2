"""An image that is computed window by window, when it is read."""

from contextlib import nullcontext
from math import prod
from typing import Any, Protocol

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import inside_task


class Renderer(Protocol):
    """Computes any box of an image."""

    @property
    def layout(self) -> Layout:
        """The dtype and the channel axis."""
        ...

    @property
    def channels(self) -> int:
        """The number of channels."""
        ...

    def render(self, box: Box) -> Array:
        """The pixels ``(channels, *box)``."""
        ...


class LazyImage:
    """An array-like view of a `Renderer`, in the user's layout; it takes integers and slices."""

    def __init__(self, source: Renderer, box: Box, *, threads: bool = True) -> None:
        self.source, self.box, self.threads = source, box, threads
        layout = source.layout
        self.dtype = layout.dtype
        # A probe whose lengths are axis numbers tells where the layout puts each axis.
        probe = layout.outward(np.empty((1, *range(2, len(box.shape) + 2))))
        self._axes = tuple(n - 1 for n in probe.shape)
        self.shape: Shape = tuple((source.channels, *box.shape)[axis] for axis in self._axes)
        self.ndim, self.size = len(self.shape), prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        at = key.index(...) if ... in key else len(key)
        named = (*key[:at], *key[at + 1 :])
        key = (*key[:at], *[slice(None)] * (self.ndim - len(named)), *key[at + 1 :])
        start, shape, rest = list(self.box.start), list(self.box.shape), []
        for axis, length, index in zip(self._axes, self.shape, key, strict=True):
            if axis == 0:
                rest.append(index)
                continue
            picked = range(length)[index]
            run = picked if isinstance(picked, range) else range(picked, picked + 1)
            first, last = sorted((run[0], run[-1])) if run else (0, -1)
            start[axis - 1] += first
            shape[axis - 1] = last + 1 - first
            rest.append(slice(None, None, run.step) if run is picked else 0)
        with nullcontext() if self.threads else inside_task():
            pixels = self.source.render(Box.at(start, shape))
        return self.source.layout.outward(pixels)[tuple(rest)]

    def to_dask(self, chunks: Any, name: str) -> Any:
        """A dask array with these spatial `chunks`. The source is one key, so it is sent once."""
        import dask.array as da

        spatial = da.core.normalize_chunks(chunks, self.box.shape, dtype=np.float64)
        sizes = ((self.source.channels,), *spatial)
        return da.from_array(
            LazyImage(self.source, self.box, threads=False),
            tuple(sizes[axis] for axis in self._axes),
            name=name,
            asarray=False,
            fancy=False,
            meta=np.empty((0,) * self.ndim, self.dtype),
        )
