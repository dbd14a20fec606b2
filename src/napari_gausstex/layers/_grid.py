"""Where a layer's pixels lie in the world."""

from typing import Any

import numpy as np
from napari.layers import Image, Layer


def pixels(layer: Layer) -> Any:
    """The layer's array at full resolution, not loaded if it is lazy."""
    return layer.data[0] if layer.multiscale else layer.data


def grid_shape(image: Image) -> tuple[int, ...]:
    """The image's shape at full resolution, without its colour axis."""
    return tuple(pixels(image).shape[: image.ndim])


def placement(layer: Layer) -> dict[str, Any]:
    """The keywords, or attributes, that put another layer on this layer's grid."""
    arrays = {
        key: np.array(getattr(layer, key)) for key in ("scale", "translate", "rotate", "shear")
    }
    return arrays | {
        "affine": layer.affine.affine_matrix.copy(),
        "units": layer.units,
        "axis_labels": layer.axis_labels,
    }


def index_map(source: Layer, target: Layer) -> np.ndarray:
    """The homogeneous matrix from the source's last indices to the target's, through the world."""
    axes = slice(-target.ndim - 1, None)
    conversion = [
        (1.0 * ours).m_as(theirs) if ours.is_compatible_with(theirs) else 1.0
        for ours, theirs in zip(source.units[-target.ndim :], target.units, strict=True)
    ]
    to_world = np.diag([*conversion, 1.0]) @ _data_to_world(source)[axes, axes]
    return np.linalg.solve(_data_to_world(target), to_world)


def _data_to_world(layer: Layer) -> np.ndarray:
    # napari offers the whole transform only as a function of points.
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = np.transpose(
        [layer.data_to_world(step) - origin for step in np.eye(layer.ndim)]
    )
    matrix[:-1, -1] = origin
    return matrix
