"""The model of an image layer's known pixels."""

from typing import Any

from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape
from napari_gausstex.layers.reading.layer_slice import LayerSlice, require_image
from napari_gausstex.layers.reading.training import TEXTON_SIZE, ModelLike, given_model, known_part


def learn(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    model: ModelLike = "learnt",
    texton_size: int = TEXTON_SIZE,
    plane: int | Shape = (),
    progress: Progress | None = None,
    **options: Any,
) -> gt.TextureModel:
    """Learn one stationary model from an image layer, to save or to give to any job.

    Parameters
    ----------
    image : napari.layers.Image
        The example. Of a large lazy one, 1024 pixels a side of one slice are read: round the
        region, or else round the mask.
    mask, region, model, plane, progress
        As for `inpaint`. What it would fill is left out.
    texton_size : int
        For ``model="texton"``.
    **options
        ``grow``, ``nodata``, ``missing``, ``channel_axis`` and ``spatial_dims``, as for
        `napari_gausstex.inpaint`.

    Returns
    -------
    napari_gausstex.TextureModel

    Examples
    --------
    >>> from skimage import data
    >>> learn(Image(data.camera()[400:464, 420:484])).covariance(2).shape
    (5, 5, 1, 1)
    """
    if unknown := options.keys() - {"grow", "nodata", "missing", "channel_axis", "spatial_dims"}:
        raise TypeError(f"learn() takes no keyword {min(unknown)!r}.")
    require_image(image, "example")
    layer_slice = LayerSlice.of(image, plane, options)
    with tracking(progress):
        if given := given_model(model):
            return given
        return known_part(layer_slice.load_part(mask, region), options).model(model, texton_size)
