"""The part of an image that a diagnostic works on."""

from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.inputs import images
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling import sampling

SIDE = 512


class Area(NamedTuple):
    """At most `SIDE` pixels a side, round the holes."""

    values: Array
    """(rows, columns, channels), NaN in the holes."""
    holes: Array
    region: Array | None


def read_area(image: Any, mask: Any, region: Any, channel_axis: images.ChannelAxis) -> Area:
    """Check one plane and its marks, and cut out the area."""
    checked = images.read_image(image, channel_axis, 2)
    if checked.stack:
        raise ValueError(f"This takes one plane, not a stack of {checked.stack}. Pass one of them.")
    marked = MarkedImage.of(checked, mask, region)
    middle = np.floor_divide(checked.shape, 2)
    if marked.mask is not None and (painted := marked.mask != 0).any():
        near = sampling.richest(painted, SIDE // 2, 1)[0]
        middle = np.add(near.start, near.stop) // 2
    start = (middle - SIDE // 2).clip(0, np.subtract(checked.shape, SIDE).clip(0))
    plane = marked.plane((), Box.at(start, (SIDE, SIDE)))
    values = np.moveaxis(np.where(plane.known, plane.read(plane.held)[0], np.nan), 0, -1)
    return Area(values, plane.holes, None if plane.region is None else plane.region != 0)
