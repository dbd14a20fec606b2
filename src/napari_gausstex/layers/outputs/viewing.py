"""Lazy levels that remember what was on show, so that a drag computes only what it uncovers."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each
from napari_gausstex.tiling.lazy import LazyImage, Renderer

_STEP = 64  # views are rounded outwards to this, so that most small moves cost nothing
_TILE = 512  # smaller tiles pay more for their margins, and larger ones for memory
_LARGEST_VIEW = 2**25  # a larger read is a script's, and is not kept


def for_viewing(levels: Sequence[LazyImage]) -> list[Any]:
    """A flat pyramid, made quick to pan. napari reads its top for every thumbnail."""
    *fine, top = levels
    return [*(LazyImage(_LastView(x.source), x.box) for x in fine), np.asarray(top)]


def reading_ahead(layer: Any, shown: Any) -> Callable[[], object] | None:
    """The work of computing the part of `layer` that is in view of `shown`; None if it has none."""
    level = layer.data[shown.data_level]
    if not isinstance(level, LazyImage):
        return None
    part = tuple(slice(first, last + 1) for first, last in shown.corner_pixels.T.tolist())
    return lambda: level[part]


class _LastView:
    """A `Renderer` that reuses the pixels of the read before."""

    def __init__(self, source: Renderer) -> None:
        self._source, self.layout, self.channels = source, source.layout, source.channels
        self._last = Box.whole((0, 0)), np.empty((self.channels, 0, 0), self.layout.dtype)

    def render(self, box: Box) -> Array:
        if box.is_empty or box.shape[0] * box.shape[1] > _LARGEST_VIEW:
            return self._source.render(box)
        start = np.floor_divide(box.start, _STEP) * _STEP
        view = Box.at(start, -((start - box.stop) // _STEP) * _STEP)
        before, kept = self._last
        pixels = np.empty((self.channels, *view.shape), self.layout.dtype)
        if (known := view & before).is_empty:
            missing = [view]
        else:
            pixels[known.within(view)] = kept[known.within(before)]
            missing = _frame(view, known)
        each(
            lambda part: np.copyto(pixels[part.within(view)], self._source.render(part)),
            [part for strip in missing if not strip.is_empty for part in _tiles(strip)],
        )
        self._last = view, pixels
        return pixels[box.within(view)].copy()


def _frame(outer: Box, inner: Box) -> list[Box]:
    """The four strips of `outer` that surround `inner`."""
    (top, left), (bottom, right) = inner
    return [
        Box(outer.start, (top, outer.stop[1])),
        Box((bottom, outer.start[1]), outer.stop),
        Box((top, outer.start[1]), (bottom, left)),
        Box((top, right), (bottom, outer.stop[1])),
    ]


def _tiles(box: Box) -> Iterator[Box]:
    """The box cut into nearly equal tiles, for the threads."""
    cuts = (np.linspace(a, b, 1 - (a - b) // _TILE, dtype=int) for a, b in zip(*box, strict=True))
    for (top, bottom), (left, right) in product(*map(pairwise, cuts)):
        yield Box.at((top, left), (bottom - top, right - left))
