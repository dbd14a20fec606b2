"""`texton`: a texture summed up in a small spot."""

from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from napari_gausstex._progress import Progress
from napari_gausstex._types import Array
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.models import read_source
from napari_gausstex.learning.em import learn
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.sites import read_example
from napari_gausstex.learning.spots import (
    MOMENTUM,
    Kind,
    Target,
    find_spot,
    one_spot,
    spot_for_each_axis,
)
from napari_gausstex.models.model import Model
from napari_gausstex.models.texture_model import Texton
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.threads import running

MAX_SIZE = {2: 512, 3: 96}
_REACH = 64  # pixels, at least; a shorter model would spread the slowest waves over the spot's band


@labelled
def texton(
    image_or_model: Any,
    size: int = 31,
    *,
    region: Any = None,
    support: Any = "square",
    kind: Kind = "synthesis",
    iterations: int = 120,
    colour_correction: bool = True,
    variant: Literal["auto", "paper"] = "auto",
    seed: int | None = None,
    channel_axis: images.ChannelAxis = "auto",
    spatial_dims: int = 2,
    progress: Progress | None = None,
) -> Texton:
    """Find the small spot whose spot noise comes nearest to a texture.

    Parameters
    ----------
    image_or_model : array of shape (rows, columns[, channels]), or TextureModel
        The texture.
    size : int
        The spot's side. Pixels further apart than this are independent.
    region : array of shape (rows, columns), optional
        Non-zero where the image is learnt from.
    support : {"square", "disc"} or array
        Where the spot may be non-zero. An array sets the size as well.
    kind : {"synthesis", "luminance", "random_phase"}
        The synthesis-oriented texton of [1]_, or one of the two cropped ones that it beats.
    iterations : int
        The number of alternating projections.
    colour_correction : bool
        Give the model the texture's variances and correlations between channels. Without it, the
        model is one bare spot.
    variant : {"auto", "paper"}
        ``"paper"`` uses plain projections, and corrects the spot's colours by one matrix. With
        ``"auto"`` the correction fits it anew to the spectrum of `estimate`, and adds a spot for
        each weaker colour axis, so that the model serves for inpainting too.
    seed : int, optional
        Selects the random phases that the search starts from.
    channel_axis, spatial_dims, progress
        As for `estimate`.

    Returns
    -------
    Texton
        A model like any other, with ``spot``, ``spots`` and ``error``.

    References
    ----------
    .. [1] B. Galerne, A. Leclaire and L. Moisan, "A Texton for Fast and Flexible Gaussian Texture
       Synthesis".

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> example = np.random.default_rng(0).random((64, 64, 3))
    >>> gt.texton(example, 15, support="disc", seed=0).spot.shape
    (15, 15, 3)
    """
    checks.choice("kind", kind, get_args(Kind))
    checks.choice("variant", variant, ("auto", "paper"))
    checks.whole("iterations", iterations, 0)
    noise = WhiteNoise(checks.read_seed(seed))
    source = read_source(image_or_model, region, channel_axis, spatial_dims)
    dims = source.spatial_dims if isinstance(source, Model) else spatial_dims
    where = _read_support(support, size, dims)

    with running(progress):
        if isinstance(source, Model):
            least = np.add(source.reach, 2 * np.array(where.shape)).tolist()
            torus = source.period or fourier.fast_shape(least)
            target = Target(source.deviations(fourier.forward(source.root, torus)), torus)
            mean, quantiles = source.mean, source.quantiles
        else:
            example = read_example(source, region)
            target, mean, quantiles = _raw_spectrum(example, where), example.mean, example.quantiles
        phases = noise("texton", target.gain.shape[1], (0,) * dims, target.torus).astype(float)
        spot = find_spot(target, where, kind, iterations, phases, MOMENTUM * (variant == "auto"))
        model = one_spot(spot, mean, target, colour_correction=colour_correction)
        if colour_correction and (variant, kind) == ("auto", "synthesis") and model.basis.size:
            reach = max(2 * max(where.shape), _REACH)
            whole = source if isinstance(source, Model) else learn(example).model(reach)
            model = spot_for_each_axis(whole, model, where, iterations // 2, noise)
        model = replace(model, layout=source.layout, quantiles=quantiles)
        return Texton(model, error=target.error(spot))


def _raw_spectrum(example: Example, support: Array) -> Target:
    torus = tuple(map(max, example.shape, support.shape))
    deviations = example.deviations * example.weights
    return Target(fourier.forward(deviations / np.sqrt(example.weights.sum()), torus), torus)


def _read_support(support: Any, size: int, dims: int) -> Array:
    if isinstance(support, str):
        checks.choice("support", support, ("square", "disc"))
        offsets = (
            np.indices([checks.whole("size", size, 1, MAX_SIZE[dims])] * dims) - (size - 1) / 2
        )
        return ((offsets**2).sum(0) <= (size / 2) ** 2) | (support == "square")
    where = np.asarray(support) != 0
    if where.ndim != dims or not where.any() or max(where.shape) > MAX_SIZE[dims]:
        raise ValueError(
            f"support must have {dims} axes of at most {MAX_SIZE[dims]} pixels, some of them set."
        )
    return where
