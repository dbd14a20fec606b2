"""Several textures in one image: which holes, and which known pixels, belong to each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, per_channel
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.numerics.neighbourhood import Neighbourhood

_CLEARLY = 0.5  # nats a pixel, by which another texture must explain a pixel better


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
    plane: Plane, holes: Array, labels: Sequence[float | None]
) -> dict[float | None, Array]:
    """The `holes` of each label; a hole without one takes the nearest that is painted."""
    if not labels or labels == [None]:
        return dict.fromkeys(labels, holes)
    assert plane.mask is not None
    assert plane.region is not None
    marks = np.where(plane.holes, plane.mask, plane.region)
    if (plane.holes & (marks == 0)).any():
        if not marks.any():
            return {labels[0]: holes}
        nearest = ndimage.distance_transform_edt(
            marks == 0, return_distances=False, return_indices=True
        )
        marks = marks[tuple(nearest)]
    return {label: holes & (marks == label) for label in labels}


def own_pixels(near: Neighbourhood, textures: Mapping[Any, Any], label: float) -> Array:
    """The pixels that are painted as `label`, or unpainted and not clearly another texture."""
    values, known = near.read(near.box)
    costs = {
        other: _misfit(shared.forward(values) - shared.base(near.box), known, shared.estimate)
        for other, shared in textures.items()
    }
    foreign = costs[label] > np.min(list(costs.values()), 0) + _CLEARLY
    return (near.region == label) | (near.region == 0) & ~foreign


def _misfit(deviations: Array, known: Array, estimate: Any) -> Array:
    """Minus the log-likelihood of each known pixel, averaged with its neighbours'."""
    std = np.linalg.norm(estimate.basis, axis=1).clip(1e-12 * (1 + abs(deviations).max()))
    std = per_channel(std, deviations)
    costs = ((deviations / std) ** 2 / 2 + np.log(std)).mean(0) * known
    return ndimage.uniform_filter(costs, 5) / ndimage.uniform_filter(known * 1.0, 5).clip(1e-3)
