"""Gather the patches that a model is learnt from."""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.inputs import checks
from napari_gausstex.inputs.images import Image
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.inputs.warning import warn
from napari_gausstex.learning.example import Example
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import LARGEST
from napari_gausstex.tiling import sampling
from napari_gausstex.tiling.graphs import is_lazy

_SIDE = {2: 256, 3: 48}
_BANDS = 64  # with more, the boxes shrink to hold no more values
_STACKED = "The paper's variants take one reference, so only one plane of this stack is used."

Site = tuple[Shape, Box]
"""A box in one plane of a stack."""
Sites = Mapping[float | None, Sequence[Site]]
"""Where each label's texture is learnt; the one key None stands for all."""
SitePixels = Mapping[float | None, Sequence[tuple[Plane, Box]]]
"""`Sites`, read."""


class NothingKnownError(ValueError):
    """There is no pixel to learn from."""

    def __str__(self) -> str:
        return (
            "No known pixel is left to learn from: all are holes, no-data, transparent or outside "
            "the region. Mask less, or give an example or a model."
        )


class Sample(NamedTuple):
    """An example, and where each of its patches lies."""

    example: Example
    boxes: Sequence[Box]


def choose_sites(
    marked: MarkedImage,
    planes: Sequence[Shape],
    label: float | None = None,
    scale: int = 1,
    bounds: Box | None = None,
) -> list[Site]:
    """A bounded number of equal boxes to learn from.

    Only the region is read to find them, and only within the label's `bounds` if they are known.
    """
    dims = len(marked.image.shape)
    side = int(scale * _SIDE[dims] * min(_BANDS / marked.image.channels, 1) ** (1 / dims))
    if marked.region is None:
        boxes = sampling.lattice(marked.image.shape, side, 3)
    else:
        inner = (bounds or marked.box).within(marked.box)

        def chosen(index: Shape) -> Array:
            return _chosen(marked.region[index][inner], label)

        if not (planes := [index for index in planes if chosen(index).any()]):
            raise ValueError("The region is empty. Mark where the texture is, or give no region.")
        boxes = sampling.richest(reduce(operator.or_, map(chosen, planes)), side, 3, bounds)
    found = [(index, box) for index in planes for box in boxes]
    most = max(len(boxes), 9 * side ** len(boxes[0].shape) // prod(boxes[0].shape))
    return [found[i] for i in np.linspace(0, len(found) - 1, min(most, len(found))).astype(int)]


def read_sites(marked: MarkedImage, found: Sequence[Site]) -> list[tuple[Plane, Box]]:
    """Read sites. If they all fall in holes, look for the known pixels elsewhere."""
    pixels = [(marked.plane(index, box), box) for index, box in found]
    if marked.region is None and not any(plane.known.any() for plane, _ in pixels):
        index, box = found[0]
        if not is_lazy(marked.image.values) and (known := marked.plane(index).known).any():
            return [(marked.plane(index, b), b) for b in sampling.richest(known, max(box.shape), 3)]
    return pixels


def blank_bands(pixels: SitePixels) -> tuple[int, ...]:
    """The channels in which nothing is known at the sites, while something is in others."""
    planes = [plane for group in pixels.values() for plane, _ in group]
    if any(plane.known.any() for plane in planes) or not planes:
        return ()
    seen = np.any([plane.seen.any(tuple(range(1, plane.values.ndim))) for plane in planes], 0)
    return tuple(np.flatnonzero(~seen).tolist()) if seen.any() else ()


def gather(pixels: Sequence[tuple[Plane, Box]], label: float | None = None) -> Sample:
    """The known pixels of some boxes that are in the region, or in one `label` of it."""
    values, weights, boxes = [], [], []
    for plane, box in pixels:
        patch, known = plane.read(box)
        if plane.region is not None:
            known = known & _chosen(plane.region[box.within(plane.box)], label)
        if known.any():
            values.append(patch if plane.region is None else patch * known)
            weights.append(known * 1.0)
            boxes.append(box)
    if not boxes:
        raise NothingKnownError
    if 0 < (size := max(max(patch.max(), -patch.min()) for patch in values)) < 1 / LARGEST:
        raise ValueError(
            f"The image's values reach only {size:.3g}, whose square no float can hold. Scale the "
            "image up."
        )
    return Sample(Example(np.stack(values, 1), np.stack(weights)), boxes)


def read_sample(marked: MarkedImage, scale: int = 1) -> list[tuple[Plane, Box]]:
    """A bounded sample of all of an image's planes."""
    warn(marked.warnings)
    planes = list(np.ndindex(marked.image.stack))
    return read_sites(marked, choose_sites(marked, planes, scale=scale))


def sample(marked: MarkedImage, scale: int = 1) -> Sample:
    """The known pixels of `read_sample`."""
    return gather(read_sample(marked, scale))


def read_example(image: Image, region: Any) -> Example:
    """The patches of an example image that a model is learnt from."""
    return sample(MarkedImage.of(image, region=region), scale=2).example


def whole_example(marked: MarkedImage, *, takes_stack: bool = False) -> Example:
    """One whole plane, as the papers' estimators take it; of a stack, the first with any region."""
    stack = marked.image.stack
    if prod(stack) > 1 and not takes_stack:
        raise ValueError("The papers' estimators take one image, not a stack. Pass one plane.")
    checks.fits_in_memory(marked.image.values.shape[len(stack) :], "Crop the example.", 200)
    warn(marked.warnings)
    index = (0,) * len(stack)
    if prod(stack) > 1:
        warn((_STACKED,))
        index, _ = choose_sites(marked, list(np.ndindex(stack)))[0]
    return gather([(marked.plane(index), marked.box)]).example


def _chosen(region: Array, label: float | None) -> Array:
    return region != 0 if label is None else region == label
