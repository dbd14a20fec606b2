"""`synthesize`: a draw of any size, given nothing."""

from math import prod
from numbers import Integral
from typing import Any

import numpy as np
from dask.tokenize import tokenize

from napari_gausstex._progress import Progress
from napari_gausstex._types import Shape
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.values import Bounds
from napari_gausstex.numerics.threads import running
from napari_gausstex.synthesis.arguments import AnyMethod, read_texture
from napari_gausstex.synthesis.endless import EndlessTexture, halved_box
from napari_gausstex.synthesis.patchwork import Patchwork
from napari_gausstex.tiling.lazy import LazyImage

MAX_CHUNKS = 10**7
_COARSEST = 1024


@labelled
def synthesize(
    image_or_model: Any,
    shape: Shape,
    *,
    region: Any = None,
    method: AnyMethod = "gaussian",
    tileable: bool = False,
    impacts: float = 50,
    histogram: bool = False,
    categorical: bool = False,
    bounds: Bounds = None,
    nodata: float | None = None,
    weights: Any = None,
    origin: Shape | None = None,
    chunks: Any = None,
    seed: int | None = None,
    channel_axis: images.ChannelAxis = "auto",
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
    method : {"gaussian", "spot_noise", "random_phase", "patches"}
        ``"spot_noise"`` sums spots at Poisson points; an image is made into a `texton` for it.
        ``"random_phase"`` keeps the Fourier modulus exactly; it always wraps, and is never lazy.
        ``"patches"`` joins pieces of the image, so it keeps edges and shapes, such as bricks or
        stones. It takes an image, not a model, and evens out its light.
    tileable : bool
        Wrap without a seam.
    impacts : float
        For spot noise, the mean number of spots that cover a pixel.
    histogram : bool
        Give each channel the example's histogram. Patches keep it nearly, without this.
        Sparse counts, and positive values that crowd 0, get it unasked.
    categorical : bool
        The values are classes. Only the example's own are drawn, with patches.
    bounds : (float or None, float or None), optional
        The least and the greatest value. By default, what is never negative stays so.
    nodata : float, optional
        A value that marks missing pixels. It is neither learnt from nor drawn.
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
    >>> bricks = np.kron(np.indices((8, 8)).sum(0) % 2, np.ones((8, 8)))
    >>> gt.synthesize(bricks, (48, 80), method="patches", tileable=True, seed=1).shape
    (48, 80)
    """
    with running(progress):
        image = read_texture(
            image_or_model,
            shape,
            lazy=chunks is not None,
            region=region,
            method=method,
            tileable=tileable,
            impacts=impacts,
            histogram=histogram,
            categorical=categorical,
            bounds=bounds,
            nodata=nodata,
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
        levels = [read_texture(image_or_model, shape, lazy=True, **options)]
        texture, box = levels[0].source, levels[0].box
        assert isinstance(texture, EndlessTexture | Patchwork)
        while max(box.shape) > _COARSEST:
            texture = texture.halved(texture.seed + 2**64)
            box = halved_box(box)
            levels.append(LazyImage(texture, box))
    return levels


def _read_chunks(chunks: Any, shape: Shape) -> Shape:
    sizes: Any = [chunks] * len(shape) if isinstance(chunks, Integral) else chunks
    if np.shape(sizes) != (len(shape),):
        raise ValueError(f"chunks must be a number, or one for each axis of shape, not {chunks!r}.")
    sizes = tuple(checks.whole("chunks", n, 1) for n in sizes)
    if prod(-(-n // size) for n, size in zip(shape, sizes, strict=True)) > MAX_CHUNKS:
        raise ValueError(f"That makes over {MAX_CHUNKS:,} chunks. Use larger ones, or an origin.")
    return sizes
