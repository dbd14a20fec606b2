"""The door of synthesis: from the user's arguments to a texture."""

from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.draws.patches.sources import FEWEST, RADIUS
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.models import read_models, read_source, read_weights
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.inputs.values import Bounds, ValueRange
from napari_gausstex.inputs.warning import warn
from napari_gausstex.learning.classes import looks_like_classes
from napari_gausstex.learning.estimate import estimate
from napari_gausstex.learning.estimators import periodic_spot
from napari_gausstex.learning.example import with_example
from napari_gausstex.learning.sites import read_example, sample
from napari_gausstex.learning.texton import texton
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import Model
from napari_gausstex.models.texture_model import TextureModel, unwrapped
from napari_gausstex.numerics.box import Box
from napari_gausstex.synthesis.endless import EndlessTexture, Method, WeightMap
from napari_gausstex.synthesis.patchwork import Patchwork
from napari_gausstex.synthesis.swatch import Swatch
from napari_gausstex.tiling.lazy import LazyImage

AnyMethod = Literal[Method, "patches"]

MAX_COORDINATE = 2**40
MAX_IMPACTS = 100_000


def read_texture(
    source: Any,
    shape: Any,
    *,
    lazy: bool,
    region: Any = None,
    method: AnyMethod = "gaussian",
    tileable: bool = False,
    impacts: float = 50,
    histogram: bool = False,
    categorical: bool = False,
    bounds: Bounds = None,
    nodata: float | None = None,
    weights: Any = None,
    origin: Any = None,
    seed: int | None = None,
    channel_axis: images.ChannelAxis = "auto",
) -> LazyImage:
    """Check the arguments of `synthesize`, and learn the model if an image was given."""
    checks.choice("method", method, get_args(AnyMethod))
    box, seed, impacts = _read_box(shape, origin), checks.read_seed(seed), read_impacts(impacts)
    if categorical:
        _check_classes(source, method, bounds)
        method = "patches"
    if method == "random_phase" and lazy:
        raise ValueError(
            "Random phase noise is one Fourier transform of the whole image, so it cannot be "
            'tiled. Leave out chunks, or use method="gaussian".'
        )
    if method == "random_phase":
        checks.fits_in_memory(box.shape, 'Use method="gaussian" and pass chunks=.', 64)
    elif not lazy:
        checks.fits_in_memory(box.shape, "Pass chunks= to get a lazy array.", 2)
    period = box.shape if tileable else None
    ValueRange.of(Layout(np.dtype(float), None, 2), 1, bounds)  # checked before any learning
    source, nodata = _without_nodata(source, nodata, channel_axis, len(box.shape))
    if method == "patches":
        image = _read_patch_example(source, weights, channel_axis, len(box.shape))
        allowed = ValueRange.of(image.layout, image.channels, bounds, nodata)
        swatch = _read_swatch(image, region, allowed, categorical)
        return LazyImage(Patchwork(swatch, image.layout, seed, period), box)
    models = _read_models(source, region, channel_axis, method, box.shape, seed)
    if histogram and any(model.quantiles is None for model in models):
        raise ValueError("This model has no histogram. Learn it from an image, or leave that out.")
    if method == "random_phase":
        models = [replace(model, period=box.shape) for model in models]
    weight_map = _read_weight_map(weights, len(models), box)
    texture = EndlessTexture(
        tuple(models),
        ValueRange.of(models[0].draw_layout, len(models[0].mean), bounds, nodata),
        seed,
        method,
        impacts,
        histogram,
        weight_map,
        period,
    )
    return LazyImage(texture, box)


def _check_classes(source: Any, method: AnyMethod, bounds: Bounds) -> None:
    if _is_model(source):
        raise ValueError(
            "categorical=True copies classes from an image, and a model holds no pixels. "
            "Pass the class map itself."
        )
    if method not in ("gaussian", "patches"):
        raise ValueError(f'categorical=True draws with patches. Leave out method="{method}".')
    if bounds is not None:
        raise ValueError("Classes have no order, so categorical=True takes no bounds. Give one.")


def _without_nodata(
    source: Any, nodata: Any, channel_axis: images.ChannelAxis, dims: int
) -> tuple[Any, float | None]:
    """The source with its no-data pixels masked, and that value as its dtype stores it."""
    if nodata is None:
        return source, None
    if _is_model(source):
        model = read_models(source if _is_model_list(source) else [source])[0]
        return source, images.read_nodata(nodata, images.Image(None, None, model.draw_layout))
    image = images.read_image(source, channel_axis, dims, "example")
    return masking(image, nodata), images.read_nodata(nodata, image)


def masking(image: images.Image, nodata: float) -> images.Image:
    """The image, with the pixels masked that hold `nodata` in any channel."""
    absent = (image.values == images.read_nodata(nodata, image)).any(
        len(image.stack), keepdims=True
    )
    return image._replace(masked=absent if image.masked is None else absent | image.masked)


def _read_patch_example(
    source: Any, weights: Any, channel_axis: images.ChannelAxis, dims: int
) -> images.Image:
    if _is_model(source):
        raise ValueError(
            'method="patches" copies from an image, and a model holds no pixels. '
            "Pass the example itself, or use another method."
        )
    if weights is not None:
        raise ValueError(
            'weights mix models, and method="patches" copies from one image. '
            "Leave them out, or use another method."
        )
    return images.read_image(source, channel_axis, dims, "example")


def _read_swatch(
    image: images.Image, region: Any, allowed: ValueRange, categorical: bool
) -> Swatch:
    example = sample(MarkedImage.of(image, region=region)).example
    if not categorical:
        warn(looks_like_classes(example, image.layout.dtype), stacklevel=3)
    swatch = Swatch.of(example, allowed, categorical=categorical)
    if (count := swatch.sources().count) < FEWEST:
        other = "" if categorical else ', or use method="gaussian"'
        raise ValueError(
            f"The example has too little to copy from: {count} whole patches of "
            f"{2 * RADIUS[len(image.shape)] + 1} pixels a side, where {FEWEST} are needed. "
            f"Give a larger example or region{other}."
        )
    return swatch


def _is_model(source: Any) -> bool:
    return isinstance(source, TextureModel) or _is_model_list(source)


def _is_model_list(source: Any) -> bool:
    return isinstance(source, list | tuple) and any(isinstance(x, TextureModel) for x in source)


def _read_models(
    source: Any,
    region: Any,
    channel_axis: images.ChannelAxis,
    method: Method,
    shape: Shape,
    seed: int,
) -> list[Model]:
    dims = len(shape)
    checked = None
    if _is_model_list(source):
        models = read_models(source)
    elif isinstance(checked := read_source(source, region, channel_axis, dims), Model):
        models = [checked]
    elif method == "random_phase":
        example = read_example(checked, region)
        models = [with_example(periodic_spot(example, shape), example, checked.layout)]
    elif method == "spot_noise":
        options: Any = {"region": region, "channel_axis": channel_axis, "spatial_dims": dims}
        models = [unwrapped(texton(source, 31 if dims == 2 else 15, seed=seed, **options))]
    else:
        models = [unwrapped(estimate(source, region, channel_axis=channel_axis, spatial_dims=dims))]
    if isinstance(checked, images.Image) and checked.layout.dtype.kind != "f":
        warn(looks_like_classes(read_example(checked, region), checked.layout.dtype), stacklevel=3)
    if models[0].spatial_dims != dims:
        raise ValueError(
            f"The model has {models[0].spatial_dims} spatial dimensions, but shape is {shape}. "
            "Leave the channels out of shape."
        )
    return models


def _read_box(shape: Any, origin: Any) -> Box:
    if np.ndim(shape) != 1 or len(shape) not in (2, 3):
        raise ValueError(f"shape must be 2 or 3 numbers, without the channels, not {shape!r}.")
    origin = (0,) * len(shape) if origin is None else origin
    if np.shape(origin) != (len(shape),):
        raise ValueError(f"origin must be {len(shape)} numbers, like shape, not {origin!r}.")
    return Box.at(
        [checks.whole("origin", a, -MAX_COORDINATE, MAX_COORDINATE) for a in origin],
        [checks.whole("shape", n, 1, MAX_COORDINATE) for n in shape],
    )


def read_impacts(impacts: Any) -> float:
    """Check the number of impacts on a pixel."""
    if checks.amount("impacts", impacts) > MAX_IMPACTS:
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
    return WeightMap(read_weights(weights, count), box)
