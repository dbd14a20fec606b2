"""How rough the input is from place to place, and what that says of the unseen grain."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, per_channel
from napari_gausstex.learning.example import Example
from napari_gausstex.numerics.neighbours import curvature, interior

_WIDTH = 2.0  # coarse pixels; about 25 independent values, so a step in brightness stays sharp
_CHANCE = 3.0  # an even texture's local roughness strays from its mean by up to this factor
_FOLLOWS = 0.5  # the grain's variance follows about this power of the roughness, on photographs
_TRACE = 1e-6  # the weight of the plane's own roughness, which stands where nothing is known
_REFERRED = 1.15  # two crops of one material differ in grain by this much variance, unseen
_EXTRAPOLATED = 1.5  # a law that is continued past the data errs by more


class Contrast(NamedTuple):
    """Factors on the model's variance, at each coarse pixel."""

    drawn: Array
    """For draws: 1, unless the roughness differs from the plane's by more than chance."""
    doubted: Array
    """For the variance: as much as the grain tends to follow, and never less than `drawn`."""


class Roughness(NamedTuple):
    """A plane's mean squared curvature, against which each place in it is held."""

    usual: Array
    """(channels,)"""
    rounding: float
    """The variance below which the dtype shows nothing."""

    @classmethod
    def of(cls, example: Example, rounding: float) -> "Roughness":
        """Measure an example."""
        inside = interior(example.weights > 0, 2)
        squares = curvature(example.deviations, 2)[:, inside] ** 2
        return cls(squares.sum(1) / max(inside.sum(), 1), rounding)

    def contrast(self, values: Array, known: Array, *, periodic: bool) -> Contrast:
        """The contrast of ``(channels, rows, columns)``."""
        if not (varying := self.usual > 0).any():
            return Contrast(*np.ones((2, *known.shape)))
        inside, squares = interior(known, 2), curvature(values[varying], 2) ** 2
        relative = (squares + self.rounding) / per_channel(
            self.usual[varying] + self.rounding, squares
        )
        total, weight = (
            ndimage.gaussian_filter(x * inside, _WIDTH, mode="wrap" if periodic else "constant")
            for x in (relative.mean(0), 1.0)
        )
        ratio = (total + _TRACE) / (weight + _TRACE)
        drawn = ratio / ratio.clip(1 / _CHANCE, _CHANCE)
        return Contrast(drawn, drawn.clip(1) ** (1 - _FOLLOWS) * ratio**_FOLLOWS)


def misjudged(contrast: float | None) -> float:
    """The factor on a plane's variance for the error of its model.

    `contrast` is the log of the input's power over the reference's; None without a reference.
    """
    if contrast is None:
        return _EXTRAPOLATED
    return float(_REFERRED * np.exp(_FOLLOWS * np.clip(contrast, 0, np.log(_CHANCE))))
