"""Gather the patches that a model is learnt from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.jobs.plane import Scene
from napari_gausstex.models.example import Example
from napari_gausstex.tiling import patches
from napari_gausstex.tiling.box import Box

_SIDE = {2: 256, 3: 48}


class Sample(NamedTuple):
    """An example, and where each of its patches lies."""

    example: Example
    boxes: Sequence[Box]


def sample(
    scene: Scene, planes: Sequence[Shape], *, label: float | None = None, scale: int = 1
) -> Sample:
    """A bounded sample of the known pixels in the scene's region, or in one `label` of it."""
    side = scale * _SIDE[len(scene.image.shape)]

    def chosen(region: Array) -> Array:
        return region != 0 if label is None else region == label

    def read(places: Sequence[tuple[Shape, Box]]) -> tuple[Array, Array]:
        values, weights = [], []
        for index, box in places:
            plane = scene.plane(index, box)
            patch, known = plane.read(box)
            if plane.region is not None:
                known = known & chosen(plane.region[box.within(plane.held)])
            values.append(patch)
            weights.append(known)
        return np.stack(values, 1), np.stack(weights)

    if scene.region is None:
        boxes = patches.lattice(scene.image.shape, side, 3)
    else:
        planes = [index for index in planes if chosen(scene.region[index]).any()]
        if not planes:
            raise ValueError("The region is empty. Mark where the texture is, or give no region.")
        union = chosen(scene.region[planes[0]])
        for index in planes[1:]:
            union = union | chosen(scene.region[index])
        boxes = patches.richest(union, side, 3)
    places = _thinned(
        [(index, box) for index in planes for box in boxes], 9 * side ** len(boxes[0].shape)
    )
    values, weights = read(places)
    if (
        weights.mean() < 0.02
        and scene.region is None
        and (known := scene.plane(planes[0]).known).any()
    ):
        places = [(planes[0], box) for box in patches.richest(known, side, 3)]
        values, weights = read(places)
    if not weights.any():
        raise ValueError(
            "No known pixel is left to learn from: all are holes, NaN or outside the region. "
            "Mask less, or give an example or a model."
        )
    used = np.array([patch.any() for patch in weights])
    boxes = [box for (_, box), use in zip(places, used, strict=True) if use]
    return Sample(Example(values[:, used] * weights[used], weights[used] * 1.0), boxes)


def _thinned(places: list[tuple[Shape, Box]], pixels: int) -> list[tuple[Shape, Box]]:
    most = max(9, pixels // int(np.prod(places[0][1].shape)))
    return [places[i] for i in np.linspace(0, len(places) - 1, min(most, len(places))).astype(int)]
