"""Condition every speck of a batch on its border, compiled. Import it lazily.

One Cholesky factor of the joint covariance, known pixels first, gives the kriging, the variance
and the draw.
"""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.border import corners, gather, rows_of
from napari_gausstex.fills.specks.factor import factorise
from napari_gausstex.fills.specks.local_model import SHARED, WHITE, covariance, fit
from napari_gausstex.fills.surfaces import REACH
from napari_gausstex.numerics.compiling import compiled, inner

Point = tuple[int, int]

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
                down, across = own[i, 0] - low[0], own[i, 1] - low[1]
                out.kriging[channel, first + i] = _height(planes, channel, down, across)
        models = out.models[speck]
        usable, patch = _patch(image, known, low, high, planes, texture.unmixing)
        for c in range(len(patch)):
            if options.adapts:
                out.is_local[speck] |= fit(patch[c], usable, texture.tables[c, c], models[c])
            else:
                models[c, SHARED] = 1
        data = _residuals(image, points[:seen], planes, low, texture.unmixing)
        rows = rows_of(points, seen, own)
        for c in range(0, len(patch), texture.coupled):
            stop = c + texture.coupled
            root = covariance(models, texture.tables, c, stop, points)
            factorise(root)
            white, level = _whitened(root, data, c, stop, nearest)
            if speck == options.largest:
                matrix = covariance(models, texture.tables, c, stop, points)
                out.residual[0] = max(
                    out.residual[0], _residual(matrix, root, white, data, c, stop)
                )
            if _scale(models[c:stop], level):  # else nothing varies here
                noise = _noise(points, seen, c, stop, options)
                _write(root, white, noise, level, seen, rows, texture.basis, c, stop, first, out)


@inner
def _scale(models: Array, level: float) -> float:
    """Multiply the weights of some models by `level`, and return their sum."""
    total = 0.0
    for c in range(len(models)):
        for part in range(WHITE + 1):
            models[c, part] *= level
            total += models[c, part]
    return total


@inner
def _noise(points: Array, seen: int, start: int, stop: int, options: Any) -> Array:
    """Each draw's standard normal numbers, in the places of the holes' unknowns."""
    noise = np.empty((len(options.streams), len(points) * (stop - start)))
    for k in range(len(noise)):
        for i in range(seen, len(points)):
            for c in range(start, stop):
                number = _normal(options.streams[k], options, points[i], c)
                noise[k, i * (stop - start) + c - start] = number
    return noise


@inner
def _residual(
    matrix: Array, root: Array, white: Array, data: Array, start: int, stop: int
) -> float:
    """How far the border's kriging weights miss their system, relative to its data."""
    count = stop - start
    size = len(data) * count
    weights = np.empty(size)
    for i in range(size - 1, -1, -1):
        weights[i] = white[i]
        for j in range(i + 1, size):
            weights[i] -= root[j, i] * weights[j]
        weights[i] /= root[i, i]
    missed = total = 0.0
    for i in range(size):
        miss = value = data[i // count, start + i % count]
        for j in range(size):
            miss -= matrix[max(i, j), min(i, j)] * weights[j]
        missed, total = missed + miss**2, total + value**2
    return np.sqrt(missed / total) if total else 0.0


@inner
def _whitened(root: Array, data: Array, start: int, stop: int, nearest: int) -> tuple[Array, float]:
    """The border's standardised errors, and the factor on the model that its innermost call for."""
    count, white = stop - start, np.empty(len(root))
    seen, nearest = len(data) * count, nearest * count
    for i in range(seen):
        white[i] = (data[i // count, start + i % count] - _dot(root[i], white, 0, i)) / root[i, i]
    prior = _PRIOR * count
    return white, (prior + _dot(white, white, nearest, seen)) / (prior + seen - nearest)


@inner
def _write(
    root: Array,
    white: Array,
    noise: Array,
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
    for i in range(len(rows)):
        row = rows[i]
        end = (row + 1) * count
        for channel in range(len(basis)):
            for j in range(end):
                line[j] = 0
            for c in range(count):
                for j in range(row * count + c + 1):
                    line[j] += basis[channel, start + c] * root[row * count + c, j]
            out.kriging[channel, first + i] += _dot(line, white, 0, seen * count)
            for k in range(len(noise)):
                drawn = _dot(line, noise[k], seen * count, end)
                out.innovations[k, channel, first + i] += level**0.5 * drawn
            out.variance[channel, first + i] += level * _dot(line, line, seen * count, end)


@inner
def _residuals(image: Array, ring: Array, planes: Array, origin: Point, unmixing: Array) -> Array:
    """The components ``(n, components)`` on the `ring`, less the planes."""
    data = np.zeros((len(ring), len(unmixing)))
    for i in range(len(ring)):
        y, x = ring[i, 0], ring[i, 1]
        for channel in range(len(image)):
            value = image[channel, y, x] - _height(planes, channel, y - origin[0], x - origin[1])
            for c in range(len(unmixing)):
                data[i, c] += unmixing[c, channel] * value
    return data


@inner
def _planes(image: Array, ring: Array, origin: Point) -> Array:
    """Each channel's least-squares plane on the `ring`: its height at `origin`, and its slopes."""
    my = mx = 0.0
    for i in range(len(ring)):
        my, mx = my + ring[i, 0] / len(ring), mx + ring[i, 1] / len(ring)
    planes = np.empty((len(image), 3))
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
            (yz * xx - xz * yx) / (yy * xx - yx**2),
            (xz * yy - yz * yx) / (yy * xx - yx**2),
        )
        height = start + (total / len(ring) + down * (origin[0] - my) + across * (origin[1] - mx))
        planes[channel, 0], planes[channel, 1], planes[channel, 2] = height, down, across
    return planes


@inner
def _height(planes: Array, channel: int, down: int, across: int) -> float:
    return planes[channel, 0] + planes[channel, 1] * down + planes[channel, 2] * across


@inner
def _patch(
    image: Array, known: Array, low: Point, high: Point, planes: Array, unmixing: Array
) -> tuple[Array, Array]:
    """Where a speck's surroundings are known, and there their components, less the planes."""
    top, left, bottom, right = low[0] - REACH, low[1] - REACH, high[0] + REACH, high[1] + REACH
    usable = np.zeros((bottom - top, right - left), np.bool_)
    patch = np.zeros((len(unmixing), bottom - top, right - left))
    for y in range(max(top, 0), min(bottom, len(known))):
        for x in range(max(left, 0), min(right, known.shape[1])):
            usable[y - top, x - left] = known[y, x]
            for channel in range(len(image)):
                value = image[channel, y, x] - _height(planes, channel, y - low[0], x - low[1])
                for c in range(len(unmixing)):
                    patch[c, y - top, x - left] += unmixing[c, channel] * value * known[y, x]
    return usable, patch


@inner
def _dot(first: Array, second: Array, start: int, stop: int) -> float:
    total = 0.0
    for i in range(start, stop):
        total += first[np.uint64(i)] * second[np.uint64(i)]
    return total


@inner
def _normal(stream: int, key: Any, point: Array, component: int) -> float:
    """A standard normal number that depends on the key and the place alone: SplitMix64's mixing."""
    state = np.uint64(stream)
    row, column = point[0] + key.row, point[1] + key.column
    row = row % key.periods[0] if key.periods[0] else row
    column = column % key.periods[1] if key.periods[1] else column
    for number in (row, column, component):
        state += np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    radius, turn = ((state >> np.uint64(32)) + 0.5) / 2**32, (state & np.uint64(2**32 - 1)) / 2**32
    return np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
