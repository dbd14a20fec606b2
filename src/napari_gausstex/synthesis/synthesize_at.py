"""`synthesize_at`: a texture's values off the pixel grid."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from napari_gausstex._types import Array, trailing
from napari_gausstex.inputs import checks
from napari_gausstex.inputs.models import read_models
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.models.texture_model import TextureModel
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each
from napari_gausstex.synthesis.arguments import MAX_COORDINATE, read_impacts
from napari_gausstex.synthesis.endless import EndlessTexture, Method
from napari_gausstex.synthesis.marginal import seen_in

_LOBES = 4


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
        As for `synthesize`, except that random phase has no values outside a given size, and
        patches have none off the grid.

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
    if str(method) == "patches":
        raise ValueError(
            "Patches have no values off the pixel grid. Use synthesize with an origin, and "
            "interpolate its pixels."
        )
    checks.choice("method", method, ("gaussian", "spot_noise"))
    (inner,) = read_models([model])
    dims = inner.spatial_dims
    places = np.asarray(points, float)
    if places.shape[-1:] != (dims,) or not (abs(places) < MAX_COORDINATE).all():
        raise ValueError(
            f"points must have shape (..., {dims}) and be finite, and under 2**40 in size."
        )
    layout = inner.draw_layout
    allowed = ValueRange.of(layout, len(inner.mean))
    texture = EndlessTexture(
        (inner,), allowed, checks.read_seed(seed), method, read_impacts(impacts)
    )
    floats = seen_in(inner, ValueRange.of(replace(layout, dtype=np.dtype(float)), texture.channels))
    flat = places.reshape(-1, dims)
    out = np.empty((len(flat), texture.channels))
    _, cell, counts = np.unique(
        flat // (512 if dims == 2 else 64), axis=0, return_inverse=True, return_counts=True
    )

    def interpolate(members: Array) -> None:
        # Lanczos lobes overshoot.
        out[members] = floats.bounded(_interpolated(texture, flat[members])).T

    each(interpolate, np.split(np.argsort(cell.ravel()), np.cumsum(counts))[:-1])
    return out.reshape(
        places.shape[:-1] + (() if layout.channel_axis is None else (texture.channels,))
    )


def _interpolated(texture: EndlessTexture, points: Array) -> Array:
    first = np.floor(points).astype(int) + 1 - _LOBES
    box = Box.at(first.min(0), np.ptp(first, axis=0) + 2 * _LOBES)
    grid = texture.values(box)
    gaps = (points - first).T[:, None] - np.arange(2 * _LOBES)[:, None]
    taps = np.sinc(gaps) * np.sinc(gaps / _LOBES)
    taps /= taps.sum(1, keepdims=True)
    values = np.zeros((len(grid), len(points)))
    for step in product(range(2 * _LOBES), repeat=points.shape[1]):
        pixels = trailing(*(first - box.start + step).T)
        values += grid[pixels] * taps[range(len(step)), step].prod(0)
    return values
