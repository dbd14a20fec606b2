"""The model of an image layer's known pixels."""

from typing import Any

import numpy as np
from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape
from napari_gausstex.inputs import images
from napari_gausstex.inputs.planes import MarkedImage, Rules

from ._examples import TEXTON_SIZE, Example, ModelChoice, given_model
from ._selection import Excerpt, Selection


def learn(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    model: ModelChoice = "learnt",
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
    selection = Selection.of(image, plane, options)
    with tracking(progress):
        return given_model(model) or known_part(selection.excerpt(mask, region), options).model(
            model, texton_size
        )


def known_part(excerpt: Excerpt, options: dict[str, Any]) -> Example:
    """The pixels as an example, less all that these options would have filled."""
    image = images.read_image(excerpt.data, excerpt.channel_axis, excerpt.dims)
    rules = Rules.of(
        image, options.get("nodata"), options.get("missing", "fill"), options.get("grow", 0)
    )
    marked = MarkedImage.of(image, excerpt.mask, rules=rules)
    known = np.array([marked.plane(index).known for index in np.ndindex(image.stack)])
    known = known.reshape(image.stack + image.shape)
    if excerpt.region is not None:
        known &= images.read_marks(excerpt.region, image, "region") != 0
    if not known.any():
        raise ValueError(
            "No known pixel is left to fit the model to. Mask less, or learn from somewhere else."
        )
    return Example.of_array(excerpt.data, known, excerpt.channel_axis, excerpt.dims)
