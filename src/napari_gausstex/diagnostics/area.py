"""The part of an image that a diagnostic works on."""

from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.inputs import images
from napari_gausstex.inputs.planes import MarkedImage, Missing, Plane, Rules
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling import sampling

SIDE = 512


class Area(NamedTuple):
    """At most `SIDE` pixels a side, round the holes."""

    values: Array
    """(rows, columns, channels), NaN where not known."""
    holes: Array
    region: Array | None
    plane: Plane
    layout: Layout

    @property
    def usable(self) -> Array:
        """The known pixels of the region."""
        return self.plane.known if self.region is None else self.plane.known & self.region

    @property
    def image(self) -> Array:
        """The pixels as the user has them, masked where they are not known."""
        values = self.plane.values
        unknown = np.broadcast_to(~self.plane.known, values.shape)
        return np.ma.array(self.layout.outward(values), mask=self.layout.outward(unknown))

    def like_values(self, array: Array) -> Array:
        """An array with the axes of `image`, on those of `values`."""
        return np.moveaxis(self.layout.inward(np.asarray(array)), 0, -1)


def read_area(
    image: Any,
    mask: Any,
    region: Any,
    channel_axis: images.ChannelAxis,
    nodata: float | None = None,
    missing: Missing = "fill",
    grow: int = 0,
) -> Area:
    """Check one plane and its marks, and cut out the area."""
    checked = images.read_image(image, channel_axis, 2)
    if checked.stack:
        raise ValueError(f"This takes one plane, not a stack of {checked.stack}. Pass one of them.")
    marked = MarkedImage.of(checked, mask, region, rules=Rules.of(checked, nodata, missing, grow))
    middle = np.floor_divide(checked.shape, 2)
    if marked.mask is not None and (painted := marked.mask != 0).any():
        near = sampling.richest(painted, SIDE // 2, 1)[0]
        middle = np.add(near.start, near.stop) // 2
    if marked.region is not None and (painted := marked.region != 0).any():
        # The texture is learnt and judged in the region, however far from the holes.
        near = sampling.richest(painted, SIDE // 2, 1)[0]
        if not painted[_box_round(middle, checked.shape).within(marked.box)].any():
            middle = np.add(near.start, near.stop) // 2
    plane = marked.plane((), _box_round(middle, checked.shape))
    values = np.moveaxis(np.where(plane.known, plane.read(plane.box)[0], np.nan), 0, -1)
    region = None if plane.region is None else plane.region != 0
    return Area(values, plane.holes, region, plane, checked.layout)


def _box_round(middle: Array, shape: Shape) -> Box:
    start = (middle - SIDE // 2).clip(0, np.subtract(shape, SIDE).clip(0))
    return Box.at(start, (SIDE, SIDE)) & Box.whole(shape)
