"""What lies round each speck, compiled: a plane, and the model of the rest. Import it lazily."""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.border import corners
from napari_gausstex.fills.specks.local_model import SHARED, fit
from napari_gausstex.fills.surfaces import REACH
from napari_gausstex.numerics.compiling import compact, inlined, zeros

Point = tuple[int, int]


@compact
def survey(
    image: Array, known: Array, specks: Any, borders: Any, texture: Any, adapts: bool, out: Any
) -> None:
    """Write each speck's planes, their heights on it, its models, and whether those are local."""
    (pixels, starts, _), (points, marks), (unmixing, tables) = specks, borders, texture
    all_planes, heights, models, is_local = out
    for speck in range(len(marks)):
        low, high = corners(pixels[starts[speck] : starts[speck + 1]])
        planes = all_planes[speck]
        _fit_planes(image, points[marks[speck, 0] : marks[speck, 2]], low, planes)
        for i in range(starts[speck], starts[speck + 1]):
            down, across = pixels[i, 0] - low[0], pixels[i, 1] - low[1]
            for channel in range(len(image)):
                heights[channel, i] = _height(planes, channel, down, across)
        usable, patch = _patch(image, known, low, high, planes, unmixing)
        for c in range(len(patch)):
            if adapts:
                is_local[speck] |= fit(patch[c], usable, tables[c, c], models[speck, c])
            else:
                models[speck, c, SHARED] = 1


@compact
def residuals(image: Array, ring: Array, planes: Array, origin: Point, unmixing: Array) -> Array:
    """The components ``(n, components)`` on the `ring`, less the planes."""
    data = zeros((len(ring), len(unmixing)))
    for i in range(len(ring)):
        y, x = ring[i, 0], ring[i, 1]
        for channel in range(len(image)):
            value = image[channel, y, x] - _height(planes, channel, y - origin[0], x - origin[1])
            for c in range(len(unmixing)):
                data[i, c] += unmixing[c, channel] * value
    return data


@compact
def _fit_planes(image: Array, ring: Array, origin: Point, planes: Array) -> None:
    """Write each channel's least-squares plane on the `ring`: height at `origin`, and slopes."""
    my = mx = 0.0
    for i in range(len(ring)):
        my, mx = my + ring[i, 0] / len(ring), mx + ring[i, 1] / len(ring)
    for channel in range(len(image)):
        start = image[channel, ring[0, 0], ring[0, 1]]  # taken out, so that a constant stays exact
        total = yz = xz = yx = 0.0
        yy = xx = 1e-6
        for i in range(len(ring)):
            y, x = ring[i, 0], ring[i, 1]
            z, v, u = image[channel, y, x] - start, y - my, x - mx
            total, yz, xz = total + z, yz + v * z, xz + u * z
            yy, yx, xx = yy + v * v, yx + v * u, xx + u * u
        down, across = (
            (yz * xx - xz * yx) / (yy * xx - yx * yx),
            (xz * yy - yz * yx) / (yy * xx - yx * yx),
        )
        height = start + (total / len(ring) + down * (origin[0] - my) + across * (origin[1] - mx))
        planes[channel, 0], planes[channel, 1], planes[channel, 2] = height, down, across


@inlined
def _height(planes: Array, channel: int, down: int, across: int) -> float:
    return planes[channel, 0] + planes[channel, 1] * down + planes[channel, 2] * across


@compact
def _patch(
    image: Array, known: Array, low: Point, high: Point, planes: Array, unmixing: Array
) -> tuple[Array, Array]:
    """Where a speck's surroundings are known, and there their components, less the planes."""
    top, left, bottom, right = low[0] - REACH, low[1] - REACH, high[0] + REACH, high[1] + REACH
    usable = zeros((bottom - top, right - left), np.bool_)
    patch = zeros((len(unmixing), bottom - top, right - left))
    for y in range(max(top, 0), min(bottom, len(known))):
        for x in range(max(left, 0), min(right, known.shape[1])):
            usable[y - top, x - left] = known[y, x]
            for channel in range(len(image)):
                value = image[channel, y, x] - _height(planes, channel, y - low[0], x - low[1])
                for c in range(len(unmixing)):
                    patch[c, y - top, x - left] += unmixing[c, channel] * value * known[y, x]
    return usable, patch
