"""The known pixels that a window is conditioned on."""

from typing import NamedTuple, Self

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.gaussian.roughness import width
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Window

WIDEST_MARGIN = 64  # pixels; further away, an image is no more like the hole than on average
_WIDTHS = {2: 2.5, 3: 1.2}  # in the margin; a volume has enough pixels much nearer


class Border(NamedTuple):
    """A window's border, amid the pixels that its model is fitted to."""

    near: Neighbourhood
    """As floats."""
    window: Window
    pixels: Array
    """(*near.box)"""
    extent: Box
    """The least box round the window and its border."""

    @classmethod
    def of(cls, near: Neighbourhood, window: Window, thickness: int, link: int) -> Self:
        """Find it. The window's group already has a margin of `link`."""
        margin = round(width(window.box) * _WIDTHS[len(window.box.shape)])
        near = near.part(window.group.grown(max(margin - link, 0))).as_floats()
        reached, inside = np.zeros((2, *near.box.shape), bool)
        reached[window.group.within(near.box)] = window.holes
        # A part of a large hole looks no further than its group.
        ring = (window.group.grown(thickness * window.is_whole) & near.box).within(near.box)
        reached[ring] = dilate(reached[ring], thickness)
        inside[window.box.within(near.box)] = True
        extent = Box.around(reached & (near.known | inside), near.box.start)
        return cls(near, window, reached & near.known, extent)

    def cropped(self, array: Array) -> Array:
        """The `extent` of an array that covers `near`."""
        return array[self.extent.within(self.near.box)]
