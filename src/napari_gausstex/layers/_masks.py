"""Masks as people draw them, brought onto an image's grid."""

from collections.abc import Callable

import numpy as np
from napari.layers import Image, Labels, Layer
from scipy import ndimage

from ._grid import grid_shape, index_map, pixels, placement


def new_mask(image: Image) -> Labels:
    """Make an empty Labels layer on an image's grid, with the brush ready.

    Parameters
    ----------
    image : napari.layers.Image
        The layer to be painted over.

    Returns
    -------
    napari.layers.Labels
        Named ``<image> mask``, of the image's shape without its colour axis.

    Examples
    --------
    >>> new_mask(Image(np.zeros((40, 50, 3)), name="wood")).data.shape
    (40, 50)
    """
    shape = grid_shape(image)
    mask = Labels(np.zeros(shape, np.uint8), name=f"{image.name} mask", **placement(image))
    mask.brush_size = max(3, min(shape[-2:]) // 16)
    mask.mode = "paint"
    return mask


def rasterize(mask: Layer | None, image: Image) -> np.ndarray | None:
    """A new array of the mask's labels on the image's last ``mask.ndim`` axes."""
    if mask is None:
        return None
    rasterizer = next((f for kind, f in _RASTERIZERS.items() if isinstance(mask, kind)), None)
    if rasterizer is None:
        kinds = " or ".join(kind.__name__ for kind in MASK_KINDS)
        raise TypeError(f"A mask or region must be a {kinds} layer, not {type(mask).__name__}.")
    if mask.ndim > image.ndim:
        raise ValueError(
            f"{mask.name!r} has {mask.ndim} dimensions and {image.name!r} only {image.ndim}. "
            "Paint a mask on the image's own grid."
        )
    return rasterizer(mask, grid_shape(image)[-mask.ndim :], index_map(image, mask))


def _from_labels(mask: Labels, shape: tuple[int, ...], to_mask: np.ndarray) -> np.ndarray:
    labels = np.array(pixels(mask))  # a copy, for the user may paint on during the run
    if labels.shape == shape and np.allclose(to_mask, np.eye(len(to_mask))):
        return labels
    sampled = ndimage.affine_transform(
        labels, to_mask, output_shape=shape, order=0, mode="grid-constant"
    )
    if np.linalg.norm(to_mask[:-1, :-1], 2) > 1.001:
        # On a finer grid, a thin stroke could pass between the image's pixel centres.
        painted = np.nonzero(labels)
        to_image = np.linalg.inv(to_mask)[:-1]
        hit = np.rint(to_image[:, :-1] @ painted + to_image[:, -1:]).astype(int)
        inside = np.all((hit.T >= 0) & (shape > hit.T), axis=1)
        sampled[tuple(hit[:, inside])] = labels[painted][inside]
    if labels.any() and not sampled.any():
        raise ValueError(
            f"Everything painted in {mask.name!r} lies outside the image. "
            "Check the scale and translation of both layers."
        )
    return sampled


# Each takes the layer, the image's shape and the map from the image's indices to the layer's.
_RASTERIZERS: dict[type, Callable[[Layer, tuple[int, ...], np.ndarray], np.ndarray]] = {
    Labels: _from_labels,
}
MASK_KINDS = tuple(_RASTERIZERS)
