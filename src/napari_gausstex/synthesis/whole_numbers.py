"""A Gaussian draw of whole numbers, at the speed of single precision.

Single precision errs differently in each tile, so a value near a half would round one way or the
other with the chunks. Those few values are summed again in double precision.
"""

from functools import cache

import numpy as np

from napari_gausstex._types import Array, Shape, per_channel, trailing
from napari_gausstex.draws import gaussian
from napari_gausstex.models.model import Embedding, Model

_EPSILON = float(np.finfo(np.float32).eps)
_TRANSFORM_ERROR = 24  # epsilons of the standard deviation; the bound is then twice the worst seen
_MOST_PRODUCTS = 8  # for each pixel; more cost as much as transforms in double precision


def is_quicker(model: Model, mean: Array) -> bool:
    """Whether so few values lie near a half that `rounded_draw` saves time."""
    share = 2 * _error(model, mean)
    return bool(model.root.size and not model.period) and share * model.root.size < _MOST_PRODUCTS


def rounded_draw(embedding: Embedding, noise: gaussian.Noise, origin: Shape, mean: Array) -> Array:
    """Values ``(channels, *extent)`` about `mean`, rounded as double precision would round them."""
    model, noise = embedding.model, cache(noise)
    values = model.deviations(gaussian.draw(embedding, noise, origin))
    values += per_channel(mean.astype(values.dtype), values)
    whole = np.rint(values)
    values -= whole
    near = (np.abs(values, out=values) > 0.5 - _error(model, mean)).any(0)
    pixels = np.unravel_index(np.flatnonzero(near), near.shape)
    exact = model.deviations(gaussian.draw_at(embedding, noise, origin, pixels))
    whole[trailing(*pixels)] = np.rint(exact + mean[:, None])
    return whole


def _error(model: Model, mean: Array) -> float:
    """More than single precision moves any value."""
    # Errors do not cancel between components, as their values may.
    stds = np.sqrt((model.root**2).sum(tuple(range(1, model.root.ndim))) + model.nugget)
    return _EPSILON * float((_TRANSFORM_ERROR * abs(model.basis) @ stds + abs(mean) + 1).max())
