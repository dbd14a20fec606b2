"""Condition every speck of a batch on its border, compiled. Import it lazily.

One Cholesky factor of the joint covariance, known pixels first, gives the kriging, the variance
and the draw.
"""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.inpainting.specks.local_model import REACH, SHARED, WHITE, fit, tabulate
from napari_gausstex.numerics.compiling import compiled

_OVERLAP = 2  # pixels of its hole round a piece; filtering their noise too, it joins its neighbours
_PRIOR = 12.0  # pixels that the fitted level is worth, against the border's own kriging errors
_FAR = 127


@compiled
def simulate(
    image: Array, known: Array, holes: Array, batch: Any, texture: Any, key: Any, out: Any
) -> None:
    """Write each speck's `out`, a `Simulated`; the arrays cover the batch's context."""
    for speck in range(len(batch.is_cut)):
        first = batch.starts[speck]
        own = batch.pixels[first : batch.starts[speck + 1]]
        points, seen, nearest = gather(known, holes, own, batch.is_cut[speck], texture.border)
        low, high = _corners(own)
        slopes = _planes(image, points[:seen], low)
        usable, patch = _patch(
            image, known, low - REACH, high + REACH, low, slopes, texture.unmixing
        )
        rows = _rows(points, seen, own)
        for i in range(len(own)):
            for channel in range(len(image)):
                out.kriging[channel, first + i] = _height(slopes[channel], own[i], low)
        for c in range(len(patch)):
            model = out.models[speck, c]
            if texture.adapts:
                out.is_local[speck] |= fit(patch[c], usable, texture.tables[c], model)
            else:
                model[SHARED] = 1
            if not model[: WHITE + 1].any():  # nothing varies here
                continue
            root = np.linalg.cholesky(_covariance(model, texture.tables[c], points))
            white = np.empty(len(points))
            for i in range(seen):
                value = 0.0
                for channel in range(len(image)):
                    y, x = points[i]
                    value += texture.unmixing[c, channel] * (
                        image[channel, y, x] - _height(slopes[channel], points[i], low)
                    )
                white[i] = (value - _dot(root[i], white, 0, i)) / root[i, i]
            level = (_PRIOR + _dot(white, white, nearest, seen)) / (_PRIOR + seen - nearest)
            model[: WHITE + 1] *= level
            for i in range(seen, len(points)):
                white[i] = np.sqrt(level) * _normal(key, points[i], c)
            for i, row in enumerate(rows):
                mean, drawn = _dot(root[row], white, 0, seen), _dot(root[row], white, seen, row + 1)
                variance = level * _dot(root[row], root[row], seen, row + 1)
                for channel in range(len(image)):
                    weight = texture.basis[channel, c]
                    out.kriging[channel, first + i] += weight * mean
                    out.innovation[channel, first + i] += weight * drawn
                    out.variance[channel, first + i] += weight**2 * variance


@compiled
def gather(
    known: Array, holes: Array, own: Array, is_cut: bool, border: int
) -> tuple[Array, int, int]:
    """A speck's border from the outside in, then its holes in reading order.

    Also how many are border, and where the border's innermost pixels begin.
    """
    low, high = _corners(own)
    margin = border + _OVERLAP * is_cut
    top, left = max(low[0] - margin, 0), max(low[1] - margin, 0)
    rows, columns = (
        min(high[0] + margin, len(known)) - top,
        min(high[1] + margin, known.shape[1]) - left,
    )
    distance = np.full((rows, columns), _FAR, np.int8)
    for y, x in own:
        _stamp(distance, y - top, x - left, _OVERLAP if is_cut else border)
    if is_cut:
        near = (distance <= _OVERLAP) & holes[top : top + rows, left : left + columns]
        distance[:] = _FAR
        for y in range(rows):
            for x in range(columns):
                if near[y, x]:
                    _stamp(distance, y, x, border)
    points, count, nearest, seen = np.empty((distance.size, 2), np.int64), 0, 0, 0
    for ring in range(border, -1, -1):
        nearest, seen = seen, count
        for y in range(rows):
            for x in range(columns):
                if distance[y, x] == ring and (ring == 0 or known[top + y, left + x]):
                    points[count, 0], points[count, 1] = top + y, left + x
                    count += 1
    return points[:count], seen, nearest


@compiled
def _stamp(distance: Array, y: int, x: int, radius: int) -> None:
    for v in range(max(y - radius, 0), min(y + radius + 1, len(distance))):
        for u in range(max(x - radius, 0), min(x + radius + 1, distance.shape[1])):
            distance[v, u] = min(distance[v, u], max(abs(v - y), abs(u - x)))


@compiled
def _corners(points: Array) -> tuple[Array, Array]:
    low, high = points[0].copy(), points[0] + 1
    for i in range(len(points)):
        for axis in range(2):
            low[axis], high[axis] = (
                min(low[axis], points[i, axis]),
                max(high[axis], points[i, axis] + 1),
            )
    return low, high


@compiled
def _rows(points: Array, seen: int, own: Array) -> Array:
    """Where a speck's `own` pixels stand among the `points`."""
    rows, row = np.empty(len(own), np.int64), seen
    for i in range(len(own)):
        while points[row, 0] != own[i, 0] or points[row, 1] != own[i, 1]:
            row += 1
        rows[i] = row
    return rows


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
def _covariance(model: Array, shared: Array, points: Array) -> Array:
    low, high = _corners(points)
    table = np.empty((2 * (high[0] - low[0]) - 1, 2 * (high[1] - low[1]) - 1))
    tabulate(model, shared, table)
    # With the lags laid out flat, an entry's place is a difference of two indices.
    places, lags = points[:, 0] * table.shape[1] + points[:, 1], table.ravel()
    matrix = np.empty((len(points), len(points)))
    for i in range(len(points)):
        start = places[i] + len(lags) // 2
        for j in range(len(points)):
            matrix[i, j] = lags[np.uint64(start - places[j])]
    return matrix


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
