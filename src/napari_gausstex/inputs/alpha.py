"""Alpha: whether a fourth channel is one, and what it becomes in a hole."""

from collections.abc import Callable
from math import prod

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling import sampling

_READ_WHOLE = 2048**2  # pixels; a larger image is judged by a sample, so that it stays lazy
_PLANES = 3  # of a stack: the first, the middle and the last
_SIDE = {2: 256, 3: 48}  # of a sampled box, as for learning
_SOLID = 0.5  # of the visible pixels; photon counts, at any rate, stay under a quarter


def opaque_value(
    layout: Layout, shape: Shape, read: Callable[[Shape, Box], tuple[Array, Array]]
) -> float | None:
    """The alpha of an opaque pixel, if an image ``(*stack, channels, *spatial)`` is RGBA.

    It is if the channels were last, are four, and the fourth is mostly 0 or at full scale, in
    solid areas. `read` gives a box of a plane, and which of its pixels may be looked at.
    """
    dims = layout.spatial_dims
    if layout.channel_axis != -1 or shape[-dims - 1] != 4:
        return None
    *colours, alpha = _sample(shape[: -dims - 1], shape[-dims:], read)
    visible = np.count_nonzero(alpha > 0)
    for full in (1, 255, 65535) if layout.dtype.kind == "f" else (255, 65535):
        if full > layout.limits[1]:
            break
        opaque = alpha == full
        # A pixel beside a hidden one has no neighbour to vouch for it, and needs none.
        solid = opaque & np.roll(opaque | np.isnan(alpha), 1, -1)
        for colour in colours:
            solid &= (colour >= 0) & (colour <= full)
        if np.count_nonzero(solid) > _SOLID * visible:
            return full
    return None


def _sample(stack: Shape, shape: Shape, read: Callable[[Shape, Box], tuple[Array, Array]]) -> Array:
    """Pixels ``(4, boxes, *box)`` of the first plane that shows any; NaN where they are hidden."""
    boxes = [Box.whole(shape)]
    if prod(shape) > _READ_WHOLE:
        boxes = sampling.lattice(shape, _SIDE[len(shape)], 3)
    for plane in np.unique(np.linspace(0, prod(stack) - 1, _PLANES).astype(int)):
        index = tuple(map(int, np.unravel_index(plane, stack))) if stack else ()
        parts = (read(index, box) for box in boxes)
        pixels = np.stack([np.where(seen, values, np.float32("nan")) for values, seen in parts], 1)
        if (pixels[-1] > 0).any():
            break
    return pixels


def hole_alpha(alpha: Array, holes: Array, known: Array, opaque: float, reach: int) -> Array:
    """The alpha of a plane once filled: each hole has the greatest of the known pixels it touches.

    So a soft outline does not fade a fill. A hole that touches none, or spans `reach`, is opaque.
    """
    filled = alpha.copy()
    filled[holes] = opaque
    if not (known & (alpha < opaque)).any():
        return filled
    labels, count = ndimage.label(holes, np.ones((3,) * holes.ndim))
    touched = ndimage.maximum_filter(np.where(known, alpha, 0).astype(float), 3)
    greatest = np.zeros(count + 1)
    np.maximum.at(greatest, labels[holes], touched[holes])
    spans = [max(s.stop - s.start for s in box) for box in ndimage.find_objects(labels)]
    greatest[(greatest == 0) | (np.array([0, *spans]) >= reach)] = opaque
    filled[holes] = greatest[labels[holes]]
    return filled
