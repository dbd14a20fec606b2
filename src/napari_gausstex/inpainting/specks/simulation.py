"""Condition every speck of a batch on its border, compiled. Import it lazily.

One Cholesky factor of the joint covariance, known pixels first, gives the kriging, the variance
and the draw.
"""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.inpainting.specks.border import corners, gather, rows_of
from napari_gausstex.inpainting.specks.local_model import REACH, SHARED, WHITE, covariance, fit
from napari_gausstex.numerics.compiling import compiled

_PRIOR = 12.0  # pixels that the fitted level is worth, against the border's own kriging errors


@compiled
def simulate(pixels: Any, batch: Any, texture: Any, options: Any, out: Any) -> None:
    """Write each speck's part of `out`, a `Simulated`."""
    image, known, holes = pixels
    for speck in range(len(batch.is_cut)):
        first = batch.starts[speck]
        own = batch.pixels[first : batch.starts[speck + 1]]
        points, seen, nearest = gather(known, holes, own, batch.is_cut[speck], options.border)
        low, high = corners(own)
        planes = _planes(image, points[:seen], low)
        for i in range(len(own)):
            for channel in range(len(image)):
                out.kriging[channel, first + i] = _height(planes[channel], own[i], low)
        usable, patch = _patch(
            image, known, low - REACH, high + REACH, low, planes, texture.unmixing
        )
        models = out.models[speck]
        for c in range(len(patch)):
            models[c, SHARED] = 1
            if options.adapts:
                out.is_local[speck] |= fit(patch[c], usable, texture.tables[c, c], models[c])
        data = _residuals(image, points[:seen], planes, low, texture.unmixing)
        rows = rows_of(points, seen, own)
        for c in range(0, len(patch), texture.coupled):
            stop = c + texture.coupled
            if not models[c:stop, : WHITE + 1].any():  # nothing varies here
                continue
            root = np.linalg.cholesky(covariance(models, texture.tables, c, stop, points))
            white, level = _whitened(root, data, c, stop, nearest)
            models[c:stop, : WHITE + 1] *= level
            for i in range(seen * texture.coupled, len(white)):
                point, component = divmod(i, texture.coupled)
                white[i] = _normal(options, points[point], c + component)
            _write(root, white, level, seen, rows, texture.basis, c, stop, first, out)


@compiled
def _whitened(root: Array, data: Array, start: int, stop: int, nearest: int) -> tuple[Array, float]:
    """The border's standardised errors, and the factor on the model that its innermost call for."""
    count, white = stop - start, np.empty(len(root))
    seen, nearest = len(data) * count, nearest * count
    for i in range(seen):
        white[i] = (data[i // count, start + i % count] - _dot(root[i], white, 0, i)) / root[i, i]
    prior = _PRIOR * count
    return white, (prior + _dot(white, white, nearest, seen)) / (prior + seen - nearest)


@compiled
def _write(
    root: Array,
    white: Array,
    level: float,
    seen: int,
    rows: Array,
    basis: Array,
    start: int,
    stop: int,
    first: int,
    out: Any,
) -> None:
    """Add some components to the answers at the points in `rows`."""
    count, line = stop - start, np.empty(len(root))
    for i, row in enumerate(rows):
        end = (row + 1) * count
        for channel in range(len(basis)):
            line[:end] = 0
            for c in range(count):
                for j in range(end):
                    line[j] += basis[channel, start + c] * root[row * count + c, j]
            out.kriging[channel, first + i] += _dot(line, white, 0, seen * count)
            out.innovation[channel, first + i] += level**0.5 * _dot(line, white, seen * count, end)
            out.variance[channel, first + i] += level * _dot(line, line, seen * count, end)


@compiled
def _residuals(image: Array, ring: Array, planes: Array, origin: Array, unmixing: Array) -> Array:
    """The components ``(n, components)`` on the `ring`, less the planes."""
    data = np.zeros((len(ring), len(unmixing)))
    for i in range(len(ring)):
        for channel in range(len(image)):
            value = image[channel, ring[i, 0], ring[i, 1]] - _height(
                planes[channel], ring[i], origin
            )
            for c in range(len(unmixing)):
                data[i, c] += unmixing[c, channel] * value
    return data


@compiled
def _planes(image: Array, ring: Array, origin: Array) -> Array:
    """Each channel's least-squares plane on the `ring`: its height at `origin`, and its slopes."""
    my, mx = ring[:, 0].mean(), ring[:, 1].mean()
    planes = np.empty((len(image), 3))
    for channel in range(len(image)):
        start = image[channel, ring[0, 0], ring[0, 1]]  # taken out, so that a constant stays exact
        total = yz = xz = yx = 0.0
        yy = xx = 1e-6
        for y, x in ring:
            z, v, u = image[channel, y, x] - start, y - my, x - mx
            total, yz, xz = total + z, yz + v * z, xz + u * z
            yy, yx, xx = yy + v * v, yx + v * u, xx + u * u
        down, across = (
            (yz * xx - xz * yx) / (yy * xx - yx**2),
            (xz * yy - yz * yx) / (yy * xx - yx**2),
        )
        height = start + (total / len(ring) + down * (origin[0] - my) + across * (origin[1] - mx))
        planes[channel, 0], planes[channel, 1], planes[channel, 2] = height, down, across
    return planes


@compiled
def _height(plane: Array, point: Array, origin: Array) -> float:
    return plane[0] + plane[1] * (point[0] - origin[0]) + plane[2] * (point[1] - origin[1])


@compiled
def _patch(
    image: Array,
    known: Array,
    low: Array,
    high: Array,
    origin: Array,
    planes: Array,
    unmixing: Array,
) -> tuple[Array, Array]:
    """Where a box is known, and there its components, less the planes."""
    usable = np.zeros((high[0] - low[0], high[1] - low[1]), np.bool_)
    patch = np.zeros((len(unmixing), *usable.shape))
    for y in range(max(low[0], 0), min(high[0], len(known))):
        for x in range(max(low[1], 0), min(high[1], known.shape[1])):
            if known[y, x]:
                usable[y - low[0], x - low[1]] = True
                for channel in range(len(image)):
                    height = (
                        planes[channel, 0]
                        + planes[channel, 1] * (y - origin[0])
                        + planes[channel, 2] * (x - origin[1])
                    )
                    for c in range(len(unmixing)):
                        patch[c, y - low[0], x - low[1]] += unmixing[c, channel] * (
                            image[channel, y, x] - height
                        )
    return usable, patch


@compiled
def _dot(first: Array, second: Array, start: int, stop: int) -> float:
    total = 0.0
    for i in range(start, stop):
        total += first[np.uint64(i)] * second[np.uint64(i)]
    return total


@compiled
def _normal(key: Any, point: Array, component: int) -> float:
    """A standard normal number that depends on the key and the place alone: SplitMix64's mixing."""
    state = np.uint64(key.stream)
    for number in (point[0] + key.row, point[1] + key.column, component):
        state += np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    radius, turn = ((state >> np.uint64(32)) + 0.5) / 2**32, (state & np.uint64(2**32 - 1)) / 2**32
    return np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
