"""Where a layer's pixels lie in the world."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from scipy.linalg import block_diag

MOST_LOADED = 2048**2  # one block of a lazy job, which would be read whole anyway


def pixels(layer: Layer) -> Any:
    """The layer's array at full resolution, not loaded if it is lazy."""
    return layer.data[0] if layer.multiscale else layer.data


def levels_of(layer: Layer) -> list[Any]:
    """The layer's arrays, from the finest; one unless it is multiscale."""
    return list(layer.data) if layer.multiscale else [layer.data]


def as_data(levels: list[Any]) -> Any:
    """The reverse: what a layer of these levels takes as its data."""
    return levels if len(levels) > 1 else levels[0]


def is_rgb(layer: Layer) -> bool:
    """Whether the layer's array has a last axis of colours, as labels never do."""
    return isinstance(layer, Image) and bool(layer.rgb)


def grid_shape(image: Image) -> tuple[int, ...]:
    """The image's shape at full resolution, without its colour axis."""
    return tuple(pixels(image).shape[: image.ndim])


def is_large(layer: Layer, count: int | None = None) -> bool:
    """Whether a lazy or multiscale layer, or `count` pixels made from it, must go by blocks."""
    count = prod(pixels(layer).shape[: layer.ndim]) if count is None else count
    return not isinstance(layer.data, np.ndarray) and count > MOST_LOADED


def placement(layer: Layer, origin: Any = 0, step: Any = 1) -> dict[str, Any]:
    """The keywords that put another layer's index ``n`` at this one's ``origin + step * n``."""
    arrays = {
        key: np.array(getattr(layer, key)) for key in ("scale", "translate", "rotate", "shear")
    }
    arrays["scale"] = arrays["scale"] * step
    if np.any(origin):
        shift = data_to_world(layer)[:-1, :-1] @ origin
        # The layer's affine acts after its translation.
        arrays["translate"] = layer.translate + np.linalg.solve(layer.affine.linear_matrix, shift)
    return arrays | {
        "affine": layer.affine.affine_matrix.copy(),
        "units": layer.units,
        "axis_labels": layer.axis_labels,
    }


def upright(layer: Layer, dims: int) -> Callable[[Any], dict[str, Any]]:
    """Placements by first index, on the layer's last axes, with no rotation or shear."""
    matrix = data_to_world(layer)[-dims - 1 : -1, -dims - 1 :]
    scale, corner = np.linalg.norm(matrix[:, :-1], axis=0), matrix[:, -1]
    names = {"units": layer.units[-dims:], "axis_labels": layer.axis_labels[-dims:]}
    return lambda origin: {"scale": scale, "translate": corner + scale * origin, **names}


def stacked(place: dict[str, Any], label: str) -> dict[str, Any]:
    """A `placement` with one more axis in front, which the transform leaves alone."""
    shear = place["shear"]  # the rows of an upper triangle, or else a whole matrix
    return {
        "scale": np.r_[1, place["scale"]],
        "translate": np.r_[0, place["translate"]],
        "rotate": block_diag(1, place["rotate"]),
        "shear": block_diag(1, shear) if shear.ndim == 2 else np.r_[0 * place["scale"], shear],
        "affine": block_diag(1, place["affine"]),
        "units": ("pixel", *place["units"]),
        "axis_labels": (label, *place["axis_labels"]),
    }


def index_map(source: Layer, target: Layer) -> np.ndarray:
    """The homogeneous matrix from the source's last indices to the target's, through the world."""
    axes = slice(-target.ndim - 1, None)
    conversion = [
        (1.0 * ours).m_as(theirs) if ours.is_compatible_with(theirs) else 1.0
        for ours, theirs in zip(source.units[-target.ndim :], target.units, strict=True)
    ]
    to_world = np.diag([*conversion, 1.0]) @ data_to_world(source)[axes, axes]
    return np.linalg.solve(data_to_world(target), to_world)


def data_to_world(layer: Layer) -> np.ndarray:
    """The layer's whole transform as a matrix; napari offers it only as a function of points."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = np.transpose(
        [layer.data_to_world(step) - origin for step in np.eye(layer.ndim)]
    )
    matrix[:-1, -1] = origin
    return matrix
