"""Draw outlines as photographs have them: smooth along themselves, and steep across.

A stationary model leaves an outline jagged and ringing. So the kriging is resampled along each
outline and from a little further off it, and the change is conditioned like any other draw.
"""

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, per_channel, trailing
from napari_gausstex.kriging.conditioning import Conditioning, Unconditional
from napari_gausstex.numerics import fourier

# Lengths are in coarse pixels. These gave the least error on photographs, at factors 2 to 8.
_WINDOW = 0.8  # over which an outline's direction and strength are measured
_ALONG = 0.6  # about half a step of its staircase
_ACROSS = 0.2  # squared; the shift for a unit slope of the log strength
_FURTHEST = 0.5  # a longer shift would reach the next outline
_ROUNDS = 3  # more make outlines steeper than they were


def sharpening(conditioning: Conditioning, kriging: Array, strength: float) -> Array:
    """What to add to a kriging ``(channels, *extent)``. Shrinking it gives 0, but for noise."""
    model, lens = conditioning.model, conditioning.observation
    once = trailing(*map(slice, model.period or lens.extent))
    spread = np.sqrt(model.pixel_covariance.diagonal())
    spread = per_channel(np.where(spread > 0, spread, 1), kriging)
    total = np.zeros_like(kriging)
    for _ in range(_ROUNDS):
        checkpoint()
        scores = (kriging + total - per_channel(model.mean, kriging))[once] / spread
        change = _resampled(scores, lens.factor, periodic=bool(model.period)) - scores
        change = fourier.window(strength * spread * change, (0, 0), lens.extent)
        field = np.tensordot(model.unmixing, change, 1)
        total += conditioning.simulate([Unconditional(field, lens.measure(field))]).innovations[0]
    return total


def _resampled(image: Array, factor: int, *, periodic: bool) -> Array:
    """The mean of two samples on either side of each pixel, as the structure tensor steers them."""
    mode = "grid-wrap" if periodic else "nearest"
    down, right = _slopes(image, mode)
    yy, xy, xx = (
        ndimage.gaussian_filter((a * b).sum(0), _WINDOW * factor, mode=mode, truncate=3)
        for a, b in ((down, down), (down, right), (right, right))
    )
    energy = yy + xx + 1e-12
    normal, coherence = np.arctan2(2 * xy, yy - xx) / 2, np.hypot(yy - xx, 2 * xy) / energy
    along = _ALONG * coherence * np.stack([-np.sin(normal), np.cos(normal)])
    away = -_ACROSS * factor * _slopes(np.log(energy), mode)
    away /= np.hypot(1, np.hypot(*away) / _FURTHEST)
    places = np.indices(energy.shape)[:, None] + factor * np.stack([away + along, away - along], 1)
    return np.stack([ndimage.map_coordinates(x, places, order=1, mode=mode).mean(0) for x in image])


def _slopes(values: Array, mode: str) -> Array:
    """Central differences down the rows and across the columns."""
    return np.stack([ndimage.correlate1d(values, [-0.5, 0, 0.5], i, mode=mode) for i in (-2, -1)])
