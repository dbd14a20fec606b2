"""The compiled loops of alignment. Import it lazily."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.compiling import compiled

_SWEEPS, _OVERSHOOT = 16, 1.8


@compiled
def sample(values: Array, known: Array, places: Array, out: Array, seen: Array) -> None:
    """Cubic where 16 pixels are known, and else linear, if most of the weight is on known ones."""
    height, width = known.shape
    cubic, linear = np.zeros((2, 4)), np.zeros((2, 4))
    for y in range(seen.shape[0]):
        for x in range(seen.shape[1]):
            top, left = int(np.floor(places[0, y, x])) - 1, int(np.floor(places[1, y, x])) - 1
            for axis in range(2):
                t = places[axis, y, x] - 1 - (left if axis else top)
                s = 1 - t
                linear[axis, 1], linear[axis, 2] = s, t
                cubic[axis, 0], cubic[axis, 3] = -0.5 * t * s * s, -0.5 * s * t * t
                cubic[axis, 1] = 1 + t * t * (1.5 * t - 2.5)
                cubic[axis, 2] = 1 + s * s * (1.5 * s - 2.5)
            count, total = 0, 0.0
            rows = range(max(-top, 0), min(height - top, 4))
            columns = range(max(-left, 0), min(width - left, 4))
            for i in rows:
                for j in columns:
                    count += known[top + i, left + j]
                    total += known[top + i, left + j] * linear[0, i] * linear[1, j]
            seen[y, x] = total > 0.5
            if total > 0.5:
                taps, total = (cubic, 1.0) if count == 16 else (linear, total)
                for c in range(len(values)):
                    value = 0.0
                    for i in rows:
                        for j in columns:
                            value += taps[0, i] * taps[1, j] * values[c, top + i, left + j]
                    out[c, y, x] = value / total


@compiled
def relax(flow: Array, slope: Array, target: Array, weight: Array, bond: Array) -> None:
    """Lessen ``weight * (slope . flow - target) ** 2 + bond * |grad flow| ** 2``, in place."""
    height, width = target.shape
    for _ in range(_SWEEPS):
        for y in range(height):
            for x in range(width):
                up, down = max(y - 1, 0), min(y + 1, height - 1)
                left, right = max(x - 1, 0), min(x + 1, width - 1)
                u, v, total = 0.0, 0.0, 0.0
                for i, j in ((up, x), (down, x), (y, right), (y, left)):
                    tie = bond[i, j] + bond[y, x]
                    u, v, total = u + tie * flow[0, i, j], v + tie * flow[1, i, j], total + tie
                u, v, a, b, w = u / total, v / total, slope[0, y, x], slope[1, y, x], weight[y, x]
                step = w * (target[y, x] - a * u - b * v) / (total + w * (a * a + b * b))
                flow[0, y, x] += _OVERSHOOT * (u + a * step - flow[0, y, x])
                flow[1, y, x] += _OVERSHOOT * (v + b * step - flow[1, y, x])
