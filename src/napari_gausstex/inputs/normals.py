"""Normal maps: three channels that hold a unit vector, which on average points at the viewer."""

from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array

_CODES = ((0, 1), (0.5, 0.5), (127.5, 127.5), (32767.5, 32767.5))  # the values of 0, and of a unit
_MOST_CHANNELS = 32  # more are a spectrum, and no material
_TILT = 0.12  # of the mean vector
_ROUNDING, _FILTERING = 0.012, 0.25  # what a squared length is off by; and times the variance


class Normals(NamedTuple):
    """Where and how an image holds them."""

    slopes: tuple[int, int]
    """The channels along the surface."""
    up: int
    zero: float
    unit: float

    def restored(self, values: Array) -> Array:
        """Values ``(channels, ...)`` with the same slopes, whose vectors have length 1."""
        values, slopes = values.copy(), (values[[*self.slopes]] - self.zero) / self.unit
        squares = (slopes**2).sum(0)
        values[[*self.slopes]] = self.zero + self.unit * slopes / np.sqrt(squares.clip(1))
        values[self.up] = self.zero + self.unit * np.sqrt(1 - squares.clip(0, 1))
        return values


def find_normals(seen: Array) -> tuple[Normals, ...]:
    """Those among values ``(channels, n)``. Histograms will do, and so a model shows them too."""
    if not 3 <= len(seen) <= _MOST_CHANNELS:
        return ()
    with np.errstate(all="ignore"):
        moments = np.array([seen.mean(1, dtype=float), seen.std(1, dtype=float), seen.max(1)])
    found: list[Normals] = []
    for first in range(len(seen) - 2):
        for x, y, z in ((first, first + 1, first + 2), (first + 2, first + 1, first)):  # or BGR
            taken = {c for earlier in found for c in (*earlier.slopes, earlier.up)}
            codes = [code for code in _CODES if _are_unit(moments[:, [x, y, z]], *code)]
            if codes and taken.isdisjoint((x, y, z)):
                found.append(Normals((x, y), z, *codes[0]))
    return tuple(found)


def _are_unit(moments: Array, zero: float, unit: float) -> bool:
    mean, std, greatest = (moments - [[zero], [0], [zero]]) / unit
    if not (abs(mean[:2]).max() < _TILT and mean[2] > 0 and greatest.max() < 1 + _ROUNDING):
        return False
    # Rounding can leave a gentle map's third channel constant, but floats about 0 have none.
    varies = std[:2].all() and (zero or std[2]) and std.max() < 1
    return bool(varies and abs(mean @ mean + std @ std - 1) < _ROUNDING + _FILTERING * (std @ std))
