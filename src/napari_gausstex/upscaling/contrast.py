"""How rough the input is from place to place, and what that says of the unseen grain."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.learning.example import Example

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_WIDTH = 1.2  # coarse pixels; about 10 independent values, so a flat area's outline stays sharp
_WIDE = 2.0  # coarse pixels, over which an even texture looks even
_CHANCE = 3.5  # an even texture's local roughness strays from its mean by up to this factor
_LEAST = 0.6  # of its mean is what an even texture has in its locally smoothest direction
_FOLLOWS = 0.5  # within chance, the grain's variance follows about this power of the roughness
_TRACE = 1e-6  # the weight of the plane's own roughness, which stands where nothing is known
_REFERRED = 1.15  # two crops of one material differ in grain by this much variance, unseen
_EXTRAPOLATED = 1.5  # a law that is continued past the data errs by more


class Contrast(NamedTuple):
    """What each coarse pixel's surroundings are like."""

    drawn: Array
    """The factor on the draws' variance. An outline is smooth along itself, and gets no grain."""
    doubted: Array
    """The factor on the variance, which outlines raise too."""
    outlined: Array
    """From 0 in a texture or a flat area to 1 at a clean outline."""


class Roughness(NamedTuple):
    """A plane's mean squared second differences, against which each place in it is held."""

    usual: Array
    """(directions, channels)"""
    rounding: float
    """The variance below which the dtype shows nothing."""
    crowding: float = 1.0
    """1 for an even texture; n if the roughness lies in one n-th of the plane."""

    @classmethod
    def of(cls, example: Example, rounding: float) -> "Roughness":
        """Measure an example."""
        squares, inside = _bends(example.deviations, example.weights > 0, periodic=False)
        even = cls(squares[:, :, inside].sum(-1) / max(inside.sum(), 1), rounding)
        if not even.usual.any():
            return even
        local = _around(even._relative(squares).mean(0), inside, _WIDE, periodic=False)[inside]
        return even._replace(crowding=float(np.mean(local**2) / local.mean() ** 2))

    def referred(self, contrast: float) -> "Roughness":
        """For a reference's model; `contrast` is the log of the input's power over that model's.

        A reference shows the rough parts of a plane, and not its average with the flat ones.
        """
        return self._replace(usual=self.usual * np.exp(np.clip(-contrast, 0, np.log(self.crowding))))

    def contrast(self, values: Array, known: Array, *, periodic: bool) -> Contrast:
        """The contrast of ``(channels, rows, columns)``."""
        if not self.usual.any():
            return Contrast(np.ones(known.shape), np.ones(known.shape), np.zeros(known.shape))
        squares, inside = _bends(values, known, periodic=periodic)
        ratios = _around(self._relative(squares), inside, _WIDTH, periodic=periodic)
        mean, least = ratios.mean(0), ratios.min(0) / _LEAST
        # Smoothing has spread the roughness into flat areas, and this takes it back.
        eroded = ndimage.minimum_filter(least, 3, mode="wrap" if periodic else "nearest")
        drawn = _beyond_chance(np.minimum(least, eroded / _LEAST))
        doubted = mean**_FOLLOWS * _beyond_chance(mean) ** (1 - _FOLLOWS)
        return Contrast(drawn, doubted, _significance((mean / least).clip(1)))

    def _relative(self, squares: Array) -> Array:
        """``(directions, ...)`` from ``(directions, channels, ...)``, with a usual value of 1."""
        varying = self.usual.any(0)
        # Perfect stripes have no roughness along themselves.
        floor = self.rounding + _TRACE * self.usual[:, varying].max(0, keepdims=True)
        usual = self.usual[:, varying] + floor
        floor, usual = (x.reshape(*x.shape, *[1] * (squares.ndim - 2)) for x in (floor, usual))
        return ((squares[:, varying] + floor) / usual).mean(1)


def _bends(values: Array, known: Array, *, periodic: bool) -> tuple[Array, Array]:
    """Squared second differences ``(directions, *values.shape)``, and where all are known."""
    squares, inside = [], known.copy()
    for step in _DIRECTIONS:
        both = step, (-step[0], -step[1])
        squares.append((sum(np.roll(values, s, (-2, -1)) for s in both) - 2 * values) ** 2)
        for s in both:
            inside &= np.roll(known, s, (-2, -1))
    if not periodic:
        inside[..., [0, -1], :] = inside[..., [0, -1]] = False
    return np.stack(squares), inside


def _around(ratios: Array, inside: Array, width: float, *, periodic: bool) -> Array:
    """The local mean over the pixels `inside`; 1 far from them."""
    mode = "wrap" if periodic else "constant"
    total, weight = (
        ndimage.gaussian_filter(x * inside, width, mode=mode, axes=(-2, -1)) for x in (ratios, 1.0)
    )
    return (total + _TRACE) / (weight + _TRACE)


def _significance(ratio: Array) -> Array:
    """From 0 for a ratio that chance explains to 1 for one that it does not."""
    return -np.expm1(-((np.log(ratio) / np.log(_CHANCE)) ** 4))


def _beyond_chance(ratio: Array) -> Array:
    return ratio ** _significance(ratio)


def misjudged(contrast: float | None) -> float:
    """The factor on a plane's variance for the error of its model.

    `contrast` is the log of the input's power over the reference's; None without a reference.
    """
    if contrast is None:
        return _EXTRAPOLATED
    return float(_REFERRED * np.exp(_FOLLOWS * np.clip(contrast, 0, np.log(_CHANCE))))
