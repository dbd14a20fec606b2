"""Show a large fill while it is made: its holes as a blur, and on that the finished windows."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import ceil, prod
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.engine.fill import Draw, Fill
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.numerics.box import Box

_LARGE = 40_000  # pixels of holes; fewer are filled before a sketch would be seen
_COARSE = 256**2  # pixels that the blur is made on
_PAUSE = 1.0  # seconds between two showings


class _Watcher(NamedTuple):
    show: Callable[[Array], object]
    blurs: bool


_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def sketching(show: Callable[[Array], object] | None, *, blurs: bool) -> Iterator[None]:
    """Have `show` called with the enclosed fill so far, always in the same array.

    Without `blurs`, as for classes, a hole starts with the values nearest to it.
    """
    token = _watcher.set(_Watcher(show, blurs) if show else None)
    try:
        yield
    finally:
        _watcher.reset(token)


class Sketch:
    """A job's image so far. It does nothing unless the job is large and someone is `sketching`."""

    def __init__(self, marked: MarkedImage) -> None:
        self._marked, self._watcher = marked, _watcher.get()
        self._canvas: Array | None = None
        self._lock, self._due = Lock(), 0.0

    def cover(self, index: Shape, plane: Plane) -> None:
        """Begin a plane."""
        if self._watcher is None:
            return
        image, near = self._marked.image, plane.part(self._marked.box)
        with self._lock:
            if self._canvas is None and np.count_nonzero(near.holes) * prod(image.stack) >= _LARGE:
                self._canvas = image.values.copy(order="K")
        if self._canvas is not None and near.holes.any():
            _cover(self._canvas[index], near.known, near.holes, blurs=self._watcher.blurs)
            self._show()

    def lay(self, index: Shape, fill: Fill, draw: Draw) -> None:
        """Add a finished window. Those that overlap nearly agree, so none is faded."""
        if self._canvas is not None:
            own, place, _ = fill.window.placed(self._marked.box)
            self._canvas[index][place] = fill.values.cast(draw.values[own])
            self._show()

    def _show(self) -> None:
        with self._lock:
            if (now := time.monotonic()) < self._due:
                return
            self._due = now + _PAUSE
        if self._watcher:
            self._watcher.show(self._marked.image.layout.outward(self._canvas))


def _cover(values: Array, known: Array, holes: Array, *, blurs: bool) -> None:
    """Spread the known `values` ``(channels, *shape)`` over the holes, on a coarse grid."""
    step = ceil((prod(Box.around(holes).shape) / _COARSE) ** (1 / holes.ndim))
    box = Box.around(holes).grown(2 * step) & Box.whole(holes.shape)
    grid = trailing(*(slice(a, b, step) for a, b in zip(*box, strict=True)))
    if not known[grid].any():
        return
    nearest = ndimage.distance_transform_edt(~known[grid], None, False, True)
    coarse = values[grid][trailing(*nearest)]
    if blurs:
        smooth = ndimage.gaussian_filter(coarse.astype(float), (0, *[4] * holes.ndim))
        coarse = np.where(known[grid], coarse, smooth)
    places = np.nonzero(holes)
    parents = ((x - start) // step for x, start in zip(places, box.start, strict=True))
    values[trailing(*places)] = coarse[trailing(*parents)]
