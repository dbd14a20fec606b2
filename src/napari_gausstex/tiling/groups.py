"""Find where the marks of a large image lie, so that each can be worked on in its own box."""

from collections.abc import Iterator
from math import prod

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import indices

_BLOCK = 8  # pixels a side, at least
_OVERHEAD = 20_000  # pixels that are labelled in the time that it takes to start on a cluster


def clusters(holes: Array, link: int) -> Iterator[tuple[Box, Array]]:
    """Share out the holes: boxes with a margin of `link`, and which of their holes are their own.

    Holes that meet when grown by `link` stay together. They are found on blocks, so that the
    space between them costs little; if there is little, the one box is the whole image.
    """
    side, whole, blocks = max(2 * link + 1, _BLOCK), Box.whole(holes.shape), holes
    for axis in range(holes.ndim):
        blocks = _any_in_runs(blocks.swapaxes(0, axis), side).swapaxes(0, axis)
    labels, count = ndimage.label(blocks, np.ones((3,) * holes.ndim))
    slices = ndimage.find_objects(labels) if count * _OVERHEAD < holes.size else []
    boxes = [Box.of_slices(x).scaled(side).grown(link) & whole for x in slices]
    if not 0 < sum(prod(box.shape) for box in boxes) < holes.size / 4:
        yield whole, holes
        return
    for label, box in enumerate(boxes, 1):
        own = labels
        for axis, (start, stop) in enumerate(zip(*box, strict=True)):
            own = own.take(np.arange(start, stop) // side, axis)
        yield box, holes[box.within(whole)] & (own == label)


def _any_in_runs(pixels: Array, side: int) -> Array:
    found = pixels[::side].copy(order="K")
    for offset in range(1, min(side, len(pixels))):
        rows = pixels[offset::side]
        found[: len(rows)] |= rows
    return found


def label_boxes(marks: Array) -> dict[float, Box]:
    """The least box round each label but 0, found for all at once."""
    ends, inner = marks != 0, marks[..., 1:-1]  # of runs; the rest lie between them
    ends[..., 1:-1] &= (inner != marks[..., :-2]) | (inner != marks[..., 2:])
    points, labels = indices(ends), marks[ends]
    order = np.argsort(labels)
    labels, firsts = np.unique(labels[order], return_index=True)
    low, high = (x.reduceat(points[:, order], firsts, 1).T for x in (np.minimum, np.maximum))
    return dict(zip(labels.tolist(), map(Box.at, low, high + 1 - low), strict=True))
