"""A speck's own covariance, compiled. Import it lazily: it loads the compiler.

It is a sum of the plane's covariance, a smooth part that is drawn out along the local grain, and
white noise. Their weights are those that best explain the energies of a few differences nearby.
"""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.border import corners
from napari_gausstex.fills.specks.factor import PANEL, SPARE
from napari_gausstex.fills.specks.lanes import WIDTH, load, summed
from napari_gausstex.fills.surfaces import REACH
from napari_gausstex.numerics.compiling import compact, compiled, inlined, zeros

SHARED, SMOOTH, WHITE, ROWS, MIXED, COLUMNS = range(6)
"""A model's numbers: three weights, and the metric in which the smooth part is round."""

# Second differences: along the axes and the diagonals, and the same at twice the step.
_STEPS = np.array([(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (2, 2), (2, -2)])
# A filter is a span of those, with gains. The last is the product of the first two differences,
# and sees mostly noise.
_SPANS = np.array([*((f, f + 1) for f in range(len(_STEPS))), (0, 4)])
_GAINS = np.vstack([np.eye(len(_STEPS)), (-2, -2, 1, 1, 0, 0, 0, 0)])
_FILTERS = len(_SPANS)
_NEARNESS = np.exp(-0.5 * (np.arange(REACH + 1) / 2.5) ** 2)
_TWICE_SQUARE = 2 * 4.0**2  # of the smooth part's length across the grain, in pixels
_LONGEST = 1e-3  # the least ratio of the metric's axes, for a direction is known to two degrees
_CHANCE = 6.0  # the misfit that a stationary texture seldom exceeds
_ROUNDS = 12
_JITTER = 1e-9


@compact
def fit(patch: Array, known: Array, shared: Array, model: Array) -> bool:
    """Write the `model`, so far all 0, of a `patch` that is `REACH` wider than its speck.

    `shared` is the plane's table of lags. Returns whether it needed more than a factor on that.
    """
    energies, counts = _energies(patch, known)
    responses = zeros((3, _FILTERS))
    _respond(shared, responses[SHARED])
    total = level = misfit = 0.0
    for f in range(_FILTERS):
        total, level = total + counts[f], level + counts[f] * energies[f] / responses[SHARED, f]
    model[SHARED] = level = level / total if total else 1.0
    for f in range(_FILTERS):
        ratio = energies[f] / (responses[SHARED, f] * level + 1e-300) + 1e-9
        misfit += counts[f] * (ratio - 1 - np.log(ratio))
    if not level or misfit / _FILTERS < _CHANCE:
        return False
    model[SHARED], model[WHITE] = 0, 1
    table = zeros((9, 9))
    _tabulate(model, shared, table)
    _respond(table, responses[WHITE])
    model[WHITE], model[SMOOTH] = 0, 1
    _orient(patch, known, energies[-1] / responses[WHITE, -1], model)
    _tabulate(model, shared, table)
    _respond(table, responses[SMOOTH])
    _weigh(energies, counts, responses, model[: WHITE + 1])
    return True


@compiled
def covariance(models: Array, tables: Array, start: int, stop: int, points: Array) -> Array:
    """The upper triangle of the covariance of some components at `points`, point after point.

    An identity and spare columns pad it for `factorise`.
    """
    low, high = corners(points)
    rows, columns, middle = high[0] - low[0], high[1] - low[1], tables.shape[2] // 2
    table = zeros((2 * rows - 1, 2 * columns - 1))
    lags = table.ravel()
    # With the lags laid out flat, an entry's place is a difference of two indices.
    places = zeros(len(points), np.int64)
    for i in range(len(points)):
        places[i] = points[i, 0] * table.shape[1] + points[i, 1]
    count = stop - start
    size = -(-len(points) * count // PANEL) * PANEL
    matrix = zeros((size, size + SPARE))
    for i in range(size):
        matrix[i, i] = 1
    for a in range(start, stop):
        for b in range(start, stop):
            if a == b:
                _tabulate(models[a], tables[a, a], table)
            else:  # only the plane's part joins two components
                weight = np.sqrt(models[a, SHARED] * models[b, SHARED])
                for y in range(len(table)):
                    for x in range(table.shape[1]):
                        table[y, x] = (
                            weight * tables[b, a, middle - rows + 1 + y, middle - columns + 1 + x]
                        )
            for i in range(len(points)):
                row, place = np.uint64(i * count + a - start), len(lags) // 2 - places[i]
                for j in range(i, len(points)):
                    lag = np.uint64(place + places[np.uint64(j)])
                    matrix[row, np.uint64(j * count + b - start)] = lags[lag]
    return matrix


@compiled
def _tabulate(model: Array, shared: Array, table: Array) -> None:
    """Write a model's covariance to a `table` that, like `shared`, has lag 0 in the middle."""
    rows, columns, middle = len(table) // 2, table.shape[1] // 2, len(shared) // 2
    level, smooth = model[SHARED], model[SMOOTH]
    yy, yx, xx = model[ROWS], model[MIXED], model[COLUMNS]
    for y in range(-rows, rows + 1):
        line, plane = table[rows + y], shared[middle + y, middle - columns :]
        for i in range(len(line)):
            x = i - columns
            fall = 1 + yy * y * y + 2 * yx * y * x + xx * x * x
            line[i] = level * plane[i] + (smooth / (fall * fall) if smooth else 0.0)
    table[rows, columns] += model[WHITE] + _JITTER * table[rows, columns] + 1e-200


@compact
def _energies(patch: Array, known: Array) -> tuple[Array, Array]:
    """Each filter's mean square near the speck, and how many pixels that is worth."""
    rows, columns = patch.shape
    # Wider copies, so that lanes may run past the end of a row.
    values, seen = zeros((rows, columns + WIDTH)), zeros((rows, columns + WIDTH))
    weights = zeros((2, columns + WIDTH))
    for x in range(columns):
        for step in range(1, 3):
            weights[step - 1, x] = _weight(x, columns) * (step <= x < columns - step)
        for y in range(rows):
            values[y, x], seen[y, x] = patch[y, x], known[y, x]
    energies, counts = zeros(_FILTERS), zeros(_FILTERS)
    for f in range(_FILTERS):
        step = max(_STEPS[_SPANS[f, 0], 0], _STEPS[_SPANS[f, 0], 1])
        squares = count = load(weights, 0, 0) * 0.0
        for y in range(step, rows - step):
            for x in range(step, columns - step, WIDTH):
                weight = load(weights, step - 1, x) * load(seen, y, x) * _weight(y, rows)
                bend = load(values, y, x) * 0.0
                for part in range(_SPANS[f, 0], _SPANS[f, 1]):
                    dy, dx = _STEPS[part, 0], _STEPS[part, 1]
                    weight = weight * load(seen, y - dy, x - dx) * load(seen, y + dy, x + dx)
                    ends = load(values, y - dy, x - dx) + load(values, y + dy, x + dx)
                    bend = bend + (ends - load(values, y, x) * 2.0) * _GAINS[f, part]
                squares, count = squares + weight * bend * bend, count + weight
        counts[f] = summed(count)
        energies[f] = summed(squares) / max(counts[f], 1e-9)
    return energies, counts


@inlined
def _weight(index: int, length: int) -> float:
    return _NEARNESS[max(REACH - min(index, length - 1 - index), 0)]


@compact
def _respond(table: Array, energies: Array) -> None:
    """Write the energies that a covariance gives the filters."""
    m = len(table) // 2
    for f in range(len(_STEPS)):
        dy, dx = _STEPS[f, 0], _STEPS[f, 1]
        energies[f] = (
            6 * table[m, m] - 8 * table[m + dy, m + dx] + 2 * table[m + 2 * dy, m + 2 * dx]
        )
    taps = (1, -4, 6, -4, 1)
    energies[-1] = 0
    for y in range(5):
        for x in range(5):
            energies[-1] += taps[y] * taps[x] * table[m - 2 + y, m - 2 + x]
    for f in range(_FILTERS):
        energies[f] = max(energies[f], _JITTER * table[m, m])


@compact
def _orient(patch: Array, known: Array, noise: float, model: Array) -> None:
    """Write the metric: the covariance of the slopes, less that of the `noise`."""
    total = sy = sx = yy = yx = xx = 0.0
    rows, columns = patch.shape
    for y in range(rows - 1):
        for x in range(columns - 1):
            if known[y, x] & known[y + 1, x] & known[y, x + 1] & known[y + 1, x + 1]:
                weight = _weight(y, rows - 1) * _weight(x, columns - 1)
                down, up = patch[y + 1, x + 1] - patch[y, x], patch[y, x + 1] - patch[y + 1, x]
                gy, gx = (down - up) / 2, (down + up) / 2
                total, sy, sx = total + weight, sy + weight * gy, sx + weight * gx
                yy, yx, xx = yy + weight * gy * gy, yx + weight * gy * gx, xx + weight * gx * gx
    total = max(total, 1e-9)
    yy, yx, xx = (
        (yy - sy * sy / total) / total,
        (yx - sy * sx / total) / total,
        (xx - sx * sx / total) / total,
    )
    middle, half = (yy + xx) / 2, np.hypot((yy - xx) / 2, yx)
    ratio = min(
        max(middle - half - noise, 0.0) / max(middle + half - noise, 1e-300) + _LONGEST, 1.0
    )
    even, uneven = (1 + ratio) / _TWICE_SQUARE, (1 - ratio) / _TWICE_SQUARE / max(half, 1e-300)
    model[ROWS], model[COLUMNS] = even + uneven * (yy - xx) / 2, even - uneven * (yy - xx) / 2
    model[MIXED] = uneven * yx


@compact
def _weigh(energies: Array, counts: Array, responses: Array, weights: Array) -> None:
    """Write the likeliest positive weights, by multiplicative steps on Whittle's likelihood."""
    for k in range(len(weights)):
        seen = due = 0.0
        for f in range(_FILTERS):
            seen, due = seen + counts[f] * energies[f], due + counts[f] * responses[k, f]
        weights[k] = seen / due / len(weights)
    expected = zeros(_FILTERS)
    for _ in range(_ROUNDS):
        for f in range(_FILTERS):
            expected[f] = 1e-150
            for k in range(len(weights)):
                expected[f] += weights[k] * responses[k, f]
        for k in range(len(weights)):
            seen = due = 1e-300
            for f in range(_FILTERS):
                share = counts[f] * responses[k, f] / expected[f]
                seen, due = seen + share * energies[f] / expected[f], due + share
            weights[k] *= seen / due
