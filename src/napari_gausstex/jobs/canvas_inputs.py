"""The door of synthesis: from the user's arguments to a canvas."""

from typing import Any, get_args

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.jobs import inputs
from napari_gausstex.jobs.canvas import Canvas, Method, WeightMap
from napari_gausstex.jobs.estimate import estimate, read_example, remembering
from napari_gausstex.jobs.texton import texton
from napari_gausstex.models.estimators import periodic_spot
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.lazy import LazyImage

MAX_COORDINATE = 2**40
MAX_IMPACTS = 100_000


def read_canvas(
    source: Any,
    shape: Any,
    *,
    lazy: bool,
    region: Any = None,
    method: Method = "gaussian",
    tileable: bool = False,
    impacts: float = 50,
    histogram: bool = False,
    weights: Any = None,
    origin: Any = None,
    seed: int | None = None,
    channel_axis: inputs.ChannelAxis = "auto",
) -> LazyImage:
    """Check the arguments of `synthesize`, and learn the model if an image was given."""
    inputs.choice("method", method, get_args(Method))
    box, seed, impacts = _read_box(shape, origin), inputs.read_seed(seed), read_impacts(impacts)
    if method == "random_phase" and lazy:
        raise ValueError(
            "Random phase noise is one Fourier transform of the whole image, so it cannot be "
            'tiled. Leave out chunks, or use method="gaussian".'
        )
    if method == "random_phase":
        inputs.fits_in_memory(box.shape, 'Use method="gaussian" and pass chunks=.', 64)
    elif not lazy:
        inputs.fits_in_memory(box.shape, "Pass chunks= to get a lazy array.", 2)
    models = _read_models(source, region, channel_axis, method, box.shape, seed)
    if histogram and any(model._quantiles is None for model in models):
        raise ValueError("This model has no histogram. Learn it from an image, or leave that out.")
    if method == "random_phase":
        models = [model._wrapped(box.shape) for model in models]
    spread = _read_weight_map(weights, len(models), box)
    canvas = Canvas(
        tuple(models),
        layout_of(models[0]),
        seed,
        method,
        impacts,
        histogram,
        spread,
        box.shape if tileable else None,
    )
    return LazyImage(canvas, box)


def _read_models(
    source: Any,
    region: Any,
    channel_axis: inputs.ChannelAxis,
    method: Method,
    shape: Shape,
    seed: int,
) -> list[TextureModel]:
    dims = len(shape)
    if isinstance(source, list | tuple) and any(isinstance(x, TextureModel) for x in source):
        models = inputs.read_models(source)
    elif isinstance(
        checked := inputs.read_source(source, region, channel_axis, dims), TextureModel
    ):
        models = [checked]
    elif method == "random_phase":
        example = read_example(checked, region)
        models = [remembering(periodic_spot(example, shape), example, checked)]
    elif method == "spot_noise":
        models = [
            texton(
                source,
                31 if dims == 2 else 15,
                region=region,
                seed=seed,
                channel_axis=channel_axis,
                spatial_dims=dims,
            )
        ]
    else:
        models = [estimate(source, region, channel_axis=channel_axis, spatial_dims=dims)]
    if models[0].spatial_dims != dims:
        raise ValueError(
            f"The model has {models[0].spatial_dims} spatial dimensions, but shape is {shape}. "
            "Leave the channels out of shape."
        )
    return models


def layout_of(model: TextureModel) -> Layout:
    """The layout of a model's draws."""
    return model._layout or Layout(np.dtype(float), -1, model.spatial_dims)


def _read_box(shape: Any, origin: Any) -> Box:
    if np.ndim(shape) != 1 or len(shape) not in (2, 3):
        raise ValueError(f"shape must be 2 or 3 numbers, without the channels, not {shape!r}.")
    origin = (0,) * len(shape) if origin is None else origin
    if np.shape(origin) != (len(shape),):
        raise ValueError(f"origin must be {len(shape)} numbers, like shape, not {origin!r}.")
    return Box.at(
        [inputs.whole("origin", a, -MAX_COORDINATE, MAX_COORDINATE) for a in origin],
        [inputs.whole("shape", n, 1, MAX_COORDINATE) for n in shape],
    )


def read_impacts(impacts: Any) -> float:
    """Check the number of impacts on a pixel."""
    if inputs.amount("impacts", impacts) > MAX_IMPACTS:
        raise ValueError(f'impacts must be at most {MAX_IMPACTS:,}. Use method="gaussian" instead.')
    return float(impacts)


def _read_weight_map(weights: Any, count: int, box: Box) -> WeightMap | None:
    if weights is None:
        if count > 1:
            raise ValueError("Several models need weights. For one even mixture, use mix().")
        return None
    if count == 2 and np.ndim(weights) == len(box.shape):
        weights = np.stack([1 - np.asarray(weights, float), weights])
    if np.ndim(weights) != len(box.shape) + 1:
        raise ValueError(f"weights must be one map with {len(box.shape)} axes for each model.")
    return WeightMap(inputs.read_weights(weights, count), box)
