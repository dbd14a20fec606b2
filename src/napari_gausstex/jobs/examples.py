"""Gather the patches that a model is learnt from."""

import operator
from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.jobs.plane import Plane, Scene
from napari_gausstex.models.example import Example
from napari_gausstex.tiling import patches
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.graphs import is_lazy

_SIDE = {2: 256, 3: 48}


Site = tuple[Shape, Box]
"""A box in one plane of a stack."""


class Sample(NamedTuple):
    """An example, and where each of its patches lies."""

    example: Example
    boxes: Sequence[Box]


def sites(
    scene: Scene, planes: Sequence[Shape], label: float | None = None, scale: int = 1
) -> list[Site]:
    """A bounded number of equal boxes to learn from. Only the region is read to find them."""
    side = scale * _SIDE[len(scene.image.shape)]
    if scene.region is None:
        boxes = patches.lattice(scene.image.shape, side, 3)
    else:
        planes = [index for index in planes if _chosen(scene.region[index], label).any()]
        if not planes:
            raise ValueError("The region is empty. Mark where the texture is, or give no region.")
        union = reduce(operator.or_, (_chosen(scene.region[index], label) for index in planes))
        boxes = patches.richest(union, side, 3)
    found = [(index, box) for index in planes for box in boxes]
    most = max(len(boxes), 9 * side ** len(boxes[0].shape) // prod(boxes[0].shape))
    return [found[i] for i in np.linspace(0, len(found) - 1, min(most, len(found))).astype(int)]


def read(scene: Scene, found: Sequence[Site]) -> list[tuple[Plane, Box]]:
    """Read sites. If they all fall in holes, look for the known pixels elsewhere."""
    parts = [(scene.plane(index, box), box) for index, box in found]
    if scene.region is None and not any(plane.known.any() for plane, _ in parts):
        index, box = found[0]
        if not is_lazy(scene.image.values) and (known := scene.plane(index).known).any():
            return [(scene.plane(index, b), b) for b in patches.richest(known, max(box.shape), 3)]
    return parts


def gather(parts: Sequence[tuple[Plane, Box]], label: float | None = None) -> Sample:
    """The known pixels of some boxes that are in the region, or in one `label` of it."""
    values, weights, boxes = [], [], []
    for plane, box in parts:
        patch, known = plane.read(box)
        if plane.region is not None:
            known = known & _chosen(plane.region[box.within(plane.held)], label)
        if known.any():
            values.append(patch if plane.region is None else patch * known)
            weights.append(known * 1.0)
            boxes.append(box)
    if not boxes:
        raise ValueError(
            "No known pixel is left to learn from: all are holes, NaN or outside the region. "
            "Mask less, or give an example or a model."
        )
    return Sample(Example(np.stack(values, 1), np.stack(weights)), boxes)


def sample(scene: Scene, scale: int = 1) -> Sample:
    """A bounded sample of all of a scene's planes."""
    return gather(read(scene, sites(scene, list(np.ndindex(scene.image.stack)), scale=scale)))


def _chosen(region: Array, label: float | None) -> Array:
    return region != 0 if label is None else region == label
