"""Several textures in one image: which holes, and which known pixels, belong to each."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from heapq import nsmallest
from math import dist
from operator import add
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, per_channel
from napari_gausstex.fills.texture import Texture
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.tiling.groups import label_boxes

_CLEARLY = 0.5  # nats a pixel, by which another texture must explain a pixel better
_RIVALS = 12  # textures that may claim an unpainted pixel: those that were painted nearest


def painted_labels(marked: MarkedImage) -> tuple[float | None, ...]:
    """The region's labels, having checked that they include the mask's."""
    if marked.mask is None or marked.region is None:
        raise ValueError("by_label needs a mask and a region, painted with the same labels.")
    holes, regions = (
        set(np.asarray(np.unique(x)).tolist()) - {0} for x in (marked.mask, marked.region)
    )
    if orphans := sorted(holes - regions):
        raise ValueError(
            f"The mask has label {', '.join(f'{label:g}' for label in orphans)}, but the "
            "region does not. Paint an example of each hole's texture with the hole's label."
        )
    return tuple(sorted(regions))


def label_holes(
    plane: Plane, holes: Array, labels: Sequence[float | None], area: Box, halo: int
) -> Iterator[tuple[float | None, Box, Box, Array]]:
    """Each label, the part of `area` with its `holes`, a box with their `halo`, and them in it.

    A hole without a label takes the nearest that is painted.
    """
    if labels == [None]:
        yield None, area, plane.box, holes
        return
    assert plane.mask is not None
    assert plane.region is not None
    marks = np.where(plane.holes, plane.mask, plane.region)
    if (plane.holes & (marks == 0)).any():
        if not marks.any():
            yield labels[0], area, plane.box, holes
            return
        nearest = ndimage.distance_transform_edt(
            marks == 0, return_distances=False, return_indices=True
        )
        marks = marks[tuple(nearest)]
    boxes = {
        label: x.moved(plane.box.start)
        for label, x in label_boxes(np.where(holes, marks, 0)).items()
    }
    for label in labels:
        if label in boxes and not (wanted := boxes[label] & area).is_empty:
            held = wanted.grown(halo) & plane.box
            inner = held.within(plane.box)
            yield label, wanted, held, holes[inner] & (marks[inner] == label)


def own_pixels(near: Neighbourhood, textures: Mapping[Any, Any], label: float) -> Array:
    """The known pixels painted as `label`, or unpainted and not clearly another texture."""
    painted, unpainted = (near.known & (near.region == x) for x in (label, 0))
    if not unpainted.any():
        return painted
    values, known = near.read(near.box)
    rivals = nsmallest(_RIVALS, textures.values(), key=partial(_distance, near.box))
    costs = {
        shared: _misfit(shared.forward(values) - shared.base(near.box), known, shared.estimate)
        for shared in {textures[label], *rivals}
    }
    foreign = costs[textures[label]] > np.min(list(costs.values()), 0) + _CLEARLY
    return painted | unpainted & ~foreign


def _distance(box: Box, texture: Texture) -> float:
    """Twice that from the middle of a box to the nearest one that a texture was learnt in."""
    middle = [*map(add, *box)]
    return min(dist(middle, [*map(add, *site)]) for site in texture.sample.boxes)


def _misfit(deviations: Array, known: Array, estimate: Any) -> Array:
    """Minus the log-likelihood of each known pixel, averaged with its neighbours'."""
    std = np.linalg.norm(estimate.basis, axis=1).clip(1e-12 * (1 + abs(deviations).max()))
    std = per_channel(std, deviations)
    costs = ((deviations / std) ** 2 / 2 + np.log(std)).mean(0) * known
    return ndimage.uniform_filter(costs, 5) / ndimage.uniform_filter(known * 1.0, 5).clip(1e-3)
