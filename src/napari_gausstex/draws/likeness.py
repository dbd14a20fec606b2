"""Draws with the shapes of other planes: one plane here and one there, each bent a little."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.smooth import SmoothField

_LENGTH = 12.0  # pixels, over which one plane is copied
_SEAM = 0.25  # the width of the fade between two planes, in the field that chooses


class Likeness(NamedTuple):
    """Two planes that look like a third, though their shapes lie a little elsewhere."""

    planes: Array
    """(2, channels, rows, columns)"""
    origin: tuple[int, ...]
    bend: float
    """The standard deviation of how far the shapes lie off, in pixels."""
    share: float
    """The most of a draw's variance that copies may give."""


class Copies:
    """Bent copies at some `points`, less their mean, which is the planes' mean, blurred."""

    def __init__(self, likeness: Likeness, points: Array, periods: Shape = ()) -> None:
        self.likeness, planes = likeness, likeness.planes
        self._points = points - np.array(likeness.origin)[:, None]
        self._choice = SmoothField(points, _LENGTH, periods)
        self._bends = SmoothField(points, max(_LENGTH, 4 * likeness.bend), periods)
        # What the planes have in common over a wide area is no shape, and is not moved.
        self._planes = planes - _blurred(planes.mean(0), 4 * max(likeness.bend, 1))
        middle, half = self._planes.mean(0), (planes[0] - planes[1]) / 2
        signs = np.tanh(special.ndtri((np.arange(256) + 0.5) / 256) / _SEAM)
        mean, square = _blurred(
            np.array([middle, middle**2 + np.mean(signs**2) * half**2]), likeness.bend
        )
        variance, index = np.maximum(square - mean**2, 0), trailing(*self._points)
        self._mean, self.variance = mean[index], variance[index]
        self.local_variance = _blurred(variance, _LENGTH / 2)[index]

    def draw(self, noises: Sequence[WhiteNoise], shares: Array) -> Array:
        """(channels, pixels), for a mix of `noises` whose `shares` have unit length."""
        choice = np.tanh(shares @ self._choice(noises, "likeness", 1)[:, 0] / _SEAM)
        bends = np.tensordot(shares, self._bends(noises, "bends", 2), 1)
        # Whole pixels keep the grain, which interpolation would smooth.
        places = np.rint(self._points + self.likeness.bend * bends).astype(int)
        places = np.clip(places, 0, np.array(self._planes.shape[2:])[:, None] - 1)
        first, last = self._planes[trailing(*places)]
        return (first + last + choice * (first - last)) / 2 - self._mean


def _blurred(values: Array, sigma: float) -> Array:
    return ndimage.gaussian_filter(values, sigma, axes=(-2, -1), mode="nearest", truncate=3)
