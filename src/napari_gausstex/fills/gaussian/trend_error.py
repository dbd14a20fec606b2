"""What the conditioning takes as certain, and is not: the trend and the objects under a hole."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.learning.trend import Trend
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.windows import Window

_DEEP = 32  # pixels from the data, at which half of the local trend's variance is a guess


class TrendError(NamedTuple):
    """No trial hole is deep enough to show it, or has the same objects on its border."""

    box: Box
    known: Array
    """(*box)"""
    trend_variance: Array
    """(channels,): that of the local trend about the plane's."""
    trend: Trend | None
    """The plane's."""
    objects: Array | None
    """(channels, pixels): those on the border, continued."""

    def variance(self, window: Window) -> Array:
        """Its mean square ``(channels, pixels)``."""
        depth = np.full(self.box.shape, float(max(self.box.shape)))
        if self.known.any():
            depth = ndimage.distance_transform_edt(~self.known)
        depth = depth[window.index(self.box)]
        total = np.multiply.outer(self.trend_variance, depth**2 / (depth**2 + _DEEP**2))
        if self.trend is not None:
            total += self.trend.doubt(window.box)[window.index(window.box)] ** 2
        if self.objects is not None:  # as likely as not, one ends there, as a cosmic ray does
            total += self.objects**2 / 2
        return total
