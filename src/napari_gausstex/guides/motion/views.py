"""A plane as seen from another, with gaps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array


class View(NamedTuple):
    """Floats ``(channels, rows, columns)``, which are 0 where they are not `known`."""

    values: Array
    known: Array

    def at(self, places: Array) -> "View":
        """Its values at `places` ``(2, rows, columns)``, which may lie between pixels."""
        from napari_gausstex.guides.motion import loops

        shape = places.shape[1:]
        out = View(np.zeros((len(self.values), *shape)), np.empty(shape, bool))
        loops.sample(*map(np.ascontiguousarray, (*self, places)), *out)
        return out

    def moved(self, flow: Array) -> "View":
        """What lies `flow` away from each pixel."""
        return self.at(np.indices(self.known.shape) + flow) if flow.any() else self

    def only(self, where: Array) -> "View":
        """With gaps everywhere else."""
        return View(self.values * where, self.known & where)

    def halved(self) -> "View":
        """With pixels twice as large."""
        count = _sums(self.known.astype(float))
        return View(_sums(self.values) / count.clip(1), count > 0)

    def mean_over(self, side: int) -> Array:
        """The mean of the known pixels in a square round each pixel."""
        mean = ndimage.uniform_filter(self.values, (1, side, side))
        if self.known.all():
            return mean
        return mean / ndimage.uniform_filter(self.known, side, float).clip(0.5 / side**2)

    def completed(self) -> Array:
        """The values, carried smoothly through the gaps."""
        if self.known.all() or not self.known.any():
            return self.values
        return np.where(self.known, self.values, doubled(self.halved().completed(), self.known))

    def over(self, other: Array) -> Array:
        """The values, with those of `other` in the gaps, and no step between them."""
        return other + View((self.values - other) * self.known, self.known).completed()


def doubled(values: Array, like: Array) -> Array:
    """Undo `View.halved`, to the shape of `like`, by linear interpolation."""
    values = values.repeat(2, -1).repeat(2, -2)[:, : like.shape[0], : like.shape[1]]
    for axis in (1, 2):
        values = ndimage.correlate1d(values, [0.25, 0.5, 0.25], axis, mode="nearest")
    return values


def blurred(values: Array, sigma: float) -> Array:
    """Along the last two axes."""
    return ndimage.gaussian_filter(values, sigma, axes=(-2, -1), truncate=3)


def averaged(views: Sequence[View]) -> View:
    """The mean of those that show each pixel. It has no steps where a brighter one has a gap."""
    count: Any = sum(view.known for view in views)
    known = count > 0
    mean = sum(view.values for view in views) / count.clip(1)
    if ((count == len(views)) == known).all():
        return View(mean, known)
    levels = np.zeros((len(views), len(mean), 1, 1))
    for _ in range(3):
        for level, (values, seen) in zip(levels, views, strict=True):
            level[:, 0, 0] = ((values - mean) * seen).sum((1, 2)) / max(seen.sum(), 1)
        levels -= levels.mean(0)
        pairs = zip(levels, views, strict=True)
        mean = sum(view.values - level * view.known for level, view in pairs) / count.clip(1)
    return View(mean, known)


def _sums(values: Array) -> Array:
    if any(odd := [n % 2 for n in values.shape[-2:]]):
        values = np.pad(values, [(0, n) for n in [0] * (values.ndim - 2) + odd])
    values = values[..., ::2, :] + values[..., 1::2, :]
    return values[..., ::2] + values[..., 1::2]
