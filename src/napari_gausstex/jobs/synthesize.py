"""`synthesize` and `synthesize_at`: draws of any size, given nothing."""

from dataclasses import replace
from itertools import product
from math import prod
from numbers import Integral
from typing import Any, get_args

import numpy as np
from dask.tokenize import tokenize

from napari_gausstex._progress import Progress
from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.jobs import inputs
from napari_gausstex.jobs.canvas import Canvas, Method, WeightMap
from napari_gausstex.jobs.estimate import estimate, read_example, remembering
from napari_gausstex.jobs.texton import texton
from napari_gausstex.models.estimators import periodic_spot
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.lazy import LazyImage
from napari_gausstex.tiling.schedule import run, running

MAX_COORDINATE = 2**40
MAX_CHUNKS = 10**7
MAX_IMPACTS = 100_000
_COARSEST = 1024
_LOBES = 4


def synthesize(
    image_or_model: Any,
    shape: Shape,
    *,
    region: Any = None,
    method: Method = "gaussian",
    tileable: bool = False,
    impacts: float = 50,
    histogram: bool = False,
    weights: Any = None,
    origin: Shape | None = None,
    chunks: Any = None,
    seed: int | None = None,
    channel_axis: inputs.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Any:
    """Draw a texture of any size.

    A pixel depends on the model, the seed and its position alone, so any part can be computed by
    itself, in any order, on any worker.

    Parameters
    ----------
    image_or_model : array of shape (rows, columns[, channels]), TextureModel, or list of models
        The texture. A list goes with `weights`.
    shape : tuple of int
        The spatial shape: two numbers, or three for a volume.
    region : array of shape (rows, columns), optional
        Non-zero where the image is learnt from.
    method : {"gaussian", "spot_noise", "random_phase"}
        ``"spot_noise"`` sums spots at Poisson points; an image is made into a `texton` for it.
        ``"random_phase"`` keeps the Fourier modulus exactly; it always wraps, and is never lazy.
    tileable : bool
        Wrap without a seam.
    impacts : float
        For spot noise, the mean number of spots that cover a pixel.
    histogram : bool
        Give each channel the example's histogram.
    weights : array of shape (models, rows, columns), optional
        How much of each model there is at each place; for two models, one map from 0 to 1 will
        do. It may have any size, and is stretched over `shape`.
    origin : tuple of int, optional
        The position of the first pixel in the endless texture; it may be negative.
    chunks : int or tuple of int, optional
        Return a lazy dask array with these spatial chunks.
    seed : int, optional
        Selects the draw.
    channel_axis, progress
        As for `estimate`.

    Returns
    -------
    ndarray or dask array of shape (*shape[, channels])
        With the example's dtype and channel layout.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> model = gt.estimate(np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8))
    >>> huge = gt.synthesize(model, (100_000, 100_000), chunks=2048, seed=1)
    >>> window = gt.synthesize(model, (8, 8), origin=(50_000, 0), seed=1)
    >>> np.array_equal(huge[50_000:50_008, :8].compute(), window)
    True
    """
    with running(progress):
        image = _lazy_image(
            image_or_model,
            shape,
            lazy=chunks is not None,
            region=region,
            method=method,
            tileable=tileable,
            impacts=impacts,
            histogram=histogram,
            weights=weights,
            origin=origin,
            seed=seed,
            channel_axis=channel_axis,
        )
        if chunks is None:
            return np.ascontiguousarray(image[...])
    return image.to_dask(
        _read_chunks(chunks, image.box.shape),
        f"synthesis-{tokenize(image.source, image.box, chunks)}",
    )


def pyramid(
    image_or_model: Any, shape: Shape, *, progress: Progress | None = None, **options: Any
) -> list[LazyImage]:
    """`synthesize` as lazy levels, each half the last. The coarse ones agree with it in law."""
    with running(progress):
        levels = [_lazy_image(image_or_model, shape, lazy=True, **options)]
        canvas, box = levels[0].source, levels[0].box
        assert isinstance(canvas, Canvas)
        while max(box.shape) > _COARSEST:
            canvas = canvas.halved(canvas.seed + 2**64)
            box = Box.at([a // 2 for a in box.start], [-(-n // 2) for n in box.shape])
            levels.append(LazyImage(canvas, box))
    return levels


def synthesize_at(
    model: TextureModel,
    points: Any,
    *,
    method: Method = "spot_noise",
    impacts: float = 50,
    seed: int | None = None,
) -> Array:
    """The texture's values at arbitrary points, on the pixel grid or off it.

    Each spot is interpolated with a Lanczos kernel. At whole coordinates the values are those of
    `synthesize`, before rounding.

    Parameters
    ----------
    model : TextureModel
        The texture.
    points : array of shape (..., 2), or (..., 3) for a volume
        Coordinates in pixels, rows first.
    method, impacts, seed
        As for `synthesize`, except that random phase has no values outside a given size.

    Returns
    -------
    ndarray of shape (...[, channels])
        Floats.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> model = gt.texton(np.random.default_rng(0).random((64, 64, 3)), 15, seed=0)
    >>> gt.synthesize_at(model, [[0.5, 0.25], [-1e6, 3.7]], seed=0).shape
    (2, 3)
    """
    inputs.choice("method", method, ("gaussian", "spot_noise"))
    dims = inputs.read_models([model])[0].spatial_dims
    places = np.asarray(points, float)
    if places.shape[-1:] != (dims,) or not (abs(places) < MAX_COORDINATE).all():
        raise ValueError(
            f"points must have shape (..., {dims}) and be finite, and under 2**40 in size."
        )
    layout = replace(_layout_of(model), dtype=np.dtype(float))
    canvas = Canvas((model,), layout, inputs.read_seed(seed), method, _read_impacts(impacts))
    flat = places.reshape(-1, dims)
    out = np.empty((len(flat), canvas.channels))
    _, cell, counts = np.unique(
        flat // (512 if dims == 2 else 64), axis=0, return_inverse=True, return_counts=True
    )

    def interpolate(members: Array) -> None:
        out[members] = _interpolated(canvas, flat[members]).T

    run(interpolate, np.split(np.argsort(cell.ravel()), np.cumsum(counts))[:-1])
    return out.reshape(
        places.shape[:-1] + (() if layout.channel_axis is None else (canvas.channels,))
    )


def _interpolated(canvas: Canvas, points: Array) -> Array:
    first = np.floor(points).astype(int) + 1 - _LOBES
    box = Box.at(first.min(0), np.ptp(first, axis=0) + 2 * _LOBES)
    grid = canvas.values(box)
    gaps = (points - first).T[:, None] - np.arange(2 * _LOBES)[:, None]
    taps = np.sinc(gaps) * np.sinc(gaps / _LOBES)
    taps /= taps.sum(1, keepdims=True)
    values = np.zeros((len(grid), len(points)))
    for step in product(range(2 * _LOBES), repeat=points.shape[1]):
        pixels = trailing(*(first - box.start + step).T)
        values += grid[pixels] * taps[range(len(step)), step].prod(0)
    return values


def _lazy_image(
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
    inputs.choice("method", method, get_args(Method))
    box, seed, impacts = _read_box(shape, origin), inputs.read_seed(seed), _read_impacts(impacts)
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
        _layout_of(models[0]),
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


def _layout_of(model: TextureModel) -> Layout:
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


def _read_impacts(impacts: Any) -> float:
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


def _read_chunks(chunks: Any, shape: Shape) -> Shape:
    sizes: Any = [chunks] * len(shape) if isinstance(chunks, Integral) else chunks
    if np.shape(sizes) != (len(shape),):
        raise ValueError(f"chunks must be a number, or one for each axis of shape, not {chunks!r}.")
    sizes = tuple(inputs.whole("chunks", n, 1) for n in sizes)
    if prod(-(-n // size) for n, size in zip(shape, sizes, strict=True)) > MAX_CHUNKS:
        raise ValueError(f"That makes over {MAX_CHUNKS:,} chunks. Use larger ones, or an origin.")
    return sizes
