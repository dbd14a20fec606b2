"""A picture's pixels as a layer holds them, and the way back."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_gausstex._types import Array
from napari_gausstex.files.blocks import as_blocks, lazy
from napari_gausstex.files.palettes import coloured, indexed
from napari_gausstex.files.picture import Picture
from napari_gausstex.tiling.graphs import is_lazy

_LARGEST_PLANE = 8192**2  # napari loads a single-scale plane whole
_COARSEST = 2048
_BULK, _SHOWN = (15, 85), (0.2, 99.8)  # percentiles
_FENCE = 6  # widths of the bulk; cosmic rays, hot pixels and spikes lie further from it
_SQUARE = 256
_TILE = 8  # over twice as wide as a cosmic ray


def is_rgb(picture: Picture) -> bool:
    """Whether napari can show the samples as colours. Other channels get a slider."""
    return picture.length("S") in (3, 4)


def layer_order(picture: Picture) -> list[int]:
    """The picture's axes in a layer's order: rows and columns last, but for colours."""
    last = "YXS" if is_rgb(picture) else "YX"
    return sorted(range(len(picture.axes)), key=lambda i: last.find(picture.axes[i]))


def as_layer(picture: Picture) -> Picture:
    """With its axes in that order."""
    return picture.transposed(layer_order(picture))


def shown(stored: Picture) -> Picture:
    """In colours, and with missing pixels as NaN or exactly the no-data value, if they can be."""
    picture = coloured(stored)
    missing = picture.with_invalid(picture.is_nodata()) if picture.nodata_is_rounded else picture
    if (nodata := picture.nodata) is not None and picture.pixels.dtype.kind == "f":
        nodata = None if np.isnan(nodata) else float(picture.pixels.dtype.type(nodata))
    return replace(picture, nodata=nodata).marking(missing.invalid)


def retouched(stored: Picture, pixels: Any) -> Picture:
    """The picture with new pixels in place of those `shown`. The unchanged stay as they were."""
    before, colours = shown(stored), coloured(stored)
    if before.pixels is stored.pixels and before.invalid is None:
        return replace(stored, pixels=pixels)
    pixels = as_blocks(pixels, "auto")
    same = (pixels == before.pixels) | (np.isnan(pixels) & np.isnan(before.pixels))
    invalid = before.invalid
    if invalid is not None:  # A filled pixel may keep one of its samples by chance.
        samples = tuple(i for i, axis in enumerate(before.axes) if axis == "S")
        invalid = invalid & same.all(samples, keepdims=True)
    after = replace(colours, pixels=np.where(same, colours.pixels, pixels), invalid=invalid)
    return indexed(after, stored)


def thinned(picture: Picture, file: Path) -> list[Any]:
    """Coarser levels for a plane too large to load, of every second row and column."""
    levels, rows = [picture.pixels], picture.axes.index("Y")
    if picture.length("Y") * picture.length("X") > _LARGEST_PLANE:
        while max(levels[-1].shape[rows : rows + 2]) > _COARSEST:
            step = slice(None, None, 2 ** len(levels))
            level = picture.pixels[(*[slice(None)] * rows, step, step)]
            # In a graph of its own, or napari's cache would keep every fine block that was read.
            levels.append(lazy(level, file, picture.axes) if is_lazy(level) else level)
    return levels[1:]


def contrast_limits(picture: Picture) -> tuple[float, float]:
    """Limits for a picture in a layer's order, that leave out missing pixels and outliers."""
    dtype = picture.pixels.dtype
    if dtype.kind == "b" or (is_rgb(picture) and dtype == np.uint8):
        return 0, 1 if dtype.kind == "b" else 255
    squares = sample(picture)
    valid = np.isfinite(squares) & (squares != picture.nodata)
    if not (values := squares[valid].astype(float)).size:
        return 0, 1
    low, high = np.percentile(values, _BULK)
    reach = _FENCE * (high - low) or np.inf
    ends = np.percentile(values[(low - reach <= values) & (values <= high + reach)], _SHOWN)
    # Sparse cells on a dark ground lie past the fence too, but are wider than a spike.
    level = np.where(valid, squares, np.median(values))
    ends = np.r_[ends, np.percentile(_tile_medians(level), _SHOWN)]
    low, high = (ends.min(), ends.max()) if np.ptp(ends) else (values.min(), values.max())
    return float(low), float(high if high > low else low + max(abs(low), 1))


def _tile_medians(squares: Array) -> Array:
    rows, columns = (min(n, _TILE) for n in squares.shape[1:3])
    tiles = sliding_window_view(squares, (rows, columns), (1, 2))  # type: ignore[call-overload, unused-ignore]
    return np.median(tiles[:, ::rows, ::columns], (-2, -1))


def sample(picture: Picture) -> Array:
    """Nine squares ``(9, rows, columns[, colours])`` from all over a picture in a layer's order."""
    pixels, rows = picture.pixels, picture.axes.index("Y")
    squares = []
    for i, places in enumerate(product(range(3), repeat=2)):
        plane = [n * (2 * i + 1) // 18 for n in pixels.shape[:rows]]
        sides = zip(pixels.shape[rows:], places, strict=False)
        starts = [
            np.clip(n * (2 * k + 1) // 6 - _SQUARE // 2, 0, max(n - _SQUARE, 0)) for n, k in sides
        ]
        squares.append(pixels[(*plane, *(slice(s, s + _SQUARE) for s in starts))])
    return np.asarray(np.stack(squares))
