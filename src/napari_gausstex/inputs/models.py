"""Check models, and their weights."""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.inputs.arrays import read_array
from napari_gausstex.inputs.images import ChannelAxis, Image, read_image
from napari_gausstex.models.model import Model
from napari_gausstex.models.texture_model import TextureModel, unwrapped


def read_model(model: Any, image: Image) -> Model:
    """Check that a model suits an image."""
    if not isinstance(model, TextureModel):
        raise TypeError(
            f"model must be a TextureModel, not {type(model).__name__}. Get one from estimate()."
        )
    if (len(model.mean), model.spatial_dims) != (image.channels, len(image.shape)):
        raise ValueError(
            f"The model has {len(model.mean)} channels in {model.spatial_dims} dimensions, but "
            f"the image has {image.channels} in {len(image.shape)}. Learn it from a like image, "
            "or check channel_axis and spatial_dims."
        )
    return unwrapped(model)


def read_models(models: Any) -> list[Model]:
    """Check that models suit each other."""
    models = list(models) if isinstance(models, list | tuple) else []
    if not models or not all(isinstance(model, TextureModel) for model in models):
        raise TypeError("Give one or more TextureModels. Get them from images with estimate().")
    if len({(len(model.mean), model.spatial_dims) for model in models}) > 1:
        raise ValueError(
            "The models differ in channels or dimensions. Learn them from like images."
        )
    return list(map(unwrapped, models))


def read_weights(weights: Any, count: int) -> Array:
    """Weights ``(count, ...)``, scaled to sum to 1 along their first axis."""
    weights = np.asarray(read_array(weights, "weights"), float)
    if weights.shape[:1] != (count,) or not weights.size:
        raise ValueError(f"Give one weight for each of the {count} models, not {weights.shape}.")
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.sum(0).all()):
        raise ValueError("Weights must be finite and not negative, and nowhere all 0.")
    return weights / weights.sum(0)


def read_source(
    source: Any, region: Any, channel_axis: ChannelAxis, spatial_dims: int
) -> Image | Model:
    """An example image, or a model, which takes no region."""
    if not isinstance(source, TextureModel):
        return read_image(source, channel_axis, spatial_dims, "example")
    if region is not None:
        raise ValueError("A region says where to learn, but a model is learnt already. Give one.")
    return unwrapped(source)
