"""Enlarge what has no grain: an alpha channel, or a map of weights."""

import numpy as np

from napari_gausstex._types import Array, Zoom
from napari_gausstex.numerics.box import Box


def interpolated(coarse: Array, context: Box, zoom: Zoom, box: Box, *, periodic: bool) -> Array:
    """Values on the coarse pixels of `context`, on a fine `box`. Linear, so nothing overshoots."""
    for axis, (start, stop, corner) in enumerate(
        zip(box.start, box.stop, context.start, strict=True)
    ):
        below, part = np.divmod((np.arange(start, stop) + 0.5) / zoom[axis] - 0.5 - corner, 1)
        first, second = (
            coarse.take(below.astype(int) + step, axis, mode="wrap" if periodic else "clip")
            for step in (0, 1)
        )
        coarse = first + np.expand_dims(part, 1 - axis) * (second - first)
    return coarse
