"""Condition every speck of a batch on its border, compiled. Import it lazily.

One Cholesky factor of the joint covariance, known pixels first, gives the kriging, the variance
and the draw.
"""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.border import corners, rows_of
from napari_gausstex.fills.specks.factor import factorise
from napari_gausstex.fills.specks.local_model import WHITE, covariance
from napari_gausstex.fills.specks.surroundings import residuals
from napari_gausstex.numerics.compiling import compact, inlined, zeros

_WORD = 2**32
_PRIOR = 12.0  # pixels that the fitted level is worth, against the border's own kriging errors


@compact
def simulate(
    image: Array, specks: Any, borders: Any, surveyed: Any, texture: Any, key: Any, out: Any
) -> float:
    """Add to each speck's kriging, variance and innovations, and scale its models to its border.

    Returns the residual of the largest speck's solve.
    """
    (pixels, starts, _), (all_points, marks), (planes, all_models) = specks, borders, surveyed
    (basis, unmixing, tables, coupled), largest, residual = texture, 0, 0.0
    for speck in range(len(marks)):
        if starts[speck + 1] - starts[speck] > starts[largest + 1] - starts[largest]:
            largest = speck
    for speck in range(len(marks)):
        first, begin, models = starts[speck], marks[speck, 0], all_models[speck]
        own, points = pixels[first : starts[speck + 1]], all_points[begin : marks[speck, 3]]
        nearest, seen = marks[speck, 1] - begin, marks[speck, 2] - begin
        data = residuals(image, points[:seen], planes[speck], corners(own)[0], unmixing)
        rows = rows_of(points, seen, own)
        for c in range(0, len(tables), coupled):
            stop = c + coupled
            root = covariance(models, tables, c, stop, points)
            white, level = _whitened(root, data, c, stop, nearest)
            if speck == largest:
                matrix = covariance(models, tables, c, stop, points)
                residual = max(residual, _residual(matrix, root, white, data, c, stop))
            if _scale(models[c:stop], level):  # else nothing varies here
                noise = _noise(points, seen, c, stop, key)
                _write(root, white, noise, level, seen, rows, basis, c, stop, first, out)
    return residual


@compact
def _scale(models: Array, level: float) -> float:
    """Multiply the weights of some models by `level`, and return their sum."""
    total = 0.0
    for c in range(len(models)):
        for part in range(WHITE + 1):
            models[c, part] *= level
            total += models[c, part]
    return total


@compact
def _noise(points: Array, seen: int, start: int, stop: int, key: Any) -> Array:
    """Each draw's standard normal numbers, in the places of the holes' unknowns."""
    noise = zeros((len(key.streams), len(points) * (stop - start)))
    for k in range(len(noise)):
        for i in range(seen, len(points)):
            row, column = points[i, 0] + key.row, points[i, 1] + key.column
            row = row % key.height if key.height else row
            column = column % key.width if key.width else column
            for c in range(start, stop):
                number = _normal(key.streams[k], row, column, c)
                noise[k, i * (stop - start) + c - start] = number
    return noise


@compact
def _residual(
    matrix: Array, root: Array, white: Array, data: Array, start: int, stop: int
) -> float:
    """How far the border's kriging weights miss their system, relative to its data."""
    count = stop - start
    size = len(data) * count
    weights = zeros(size)
    for i in range(size - 1, -1, -1):
        weights[i] = white[i]
        for j in range(i + 1, size):
            weights[i] -= root[i, j] * weights[j]
        weights[i] /= root[i, i]
    missed = total = 0.0
    for i in range(size):
        miss = value = data[i // count, start + i % count]
        for j in range(size):
            miss -= matrix[min(i, j), max(i, j)] * weights[j]
        missed, total = missed + miss * miss, total + value * value
    return np.sqrt(missed / total) if total else 0.0


@compact
def _whitened(root: Array, data: Array, start: int, stop: int, nearest: int) -> tuple[Array, float]:
    """Turn a covariance into its `root`.

    Returns the standardised errors of the border, then those of holes of 0; and the factor on the
    model that the innermost of the border call for.
    """
    count, white = stop - start, zeros(len(root))
    seen, nearest = len(data) * count, nearest * count
    for i in range(len(data)):
        for c in range(count):
            root[i * count + c, len(root)] = data[i, start + c]
    factorise(root)
    for i in range(len(root)):
        white[i] = root[i, len(root)]
    prior = _PRIOR * count
    return white, (prior + _dot(white, white, nearest, seen)) / (prior + seen - nearest)


@compact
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
    count, line = stop - start, zeros(len(root))
    kriging, variance, innovations = out
    for i in range(len(rows)):
        row = rows[i]
        begin, end = seen * count, (row + 1) * count
        for channel in range(len(basis)):
            for j in range(begin, end):
                line[j] = 0
            for c in range(count):
                for j in range(begin, row * count + c + 1):
                    line[j] += basis[channel, start + c] * root[j, row * count + c]
            kriging[channel, first + i] -= _dot(line, white, begin, end)  # by which 0 misses it
            for k in range(len(noise)):
                drawn = _dot(line, noise[k], begin, end)
                innovations[k, channel, first + i] += np.sqrt(level) * drawn
            variance[channel, first + i] += level * _dot(line, line, begin, end)


@inlined
def _dot(first: Array, second: Array, start: int, stop: int) -> float:
    total = 0.0
    for i in range(start, stop):
        total += first[np.uint64(i)] * second[np.uint64(i)]
    return total


@compact
def _normal(stream: int, row: int, column: int, component: int) -> float:
    """A standard normal number that depends on its arguments alone: SplitMix64's mixing."""
    state = np.uint64(stream)
    for number in (row, column, component):
        state += np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    radius, turn = ((state >> np.uint64(32)) + 0.5) / _WORD, (state & np.uint64(_WORD - 1)) / _WORD
    return np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
