"""What patches are compared by: a few mixes of the channels, and the roughness along each axis."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, per_channel

_MOST_COLOURS = 4  # principal axes; further ones cost time and change no match
_LEAST_SHARE = 1e-4  # of the variance; a weaker axis changes no match either
ROUGHNESS_SIDE = 7
# Without roughness the mean of several patches looks like a smooth one, and the fill goes flat.
_ROUGHNESS_WEIGHT = 2.5
_RANKS = 256  # finer ones change no match
_FARTHEST = 1e6  # standard deviations; their squares must fit in single precision


@dataclass(frozen=True, eq=False)
class Features:
    """Maps an image, in any units, to features of which the colours have a total variance of 1."""

    mean: Array
    mixing: Array
    """(colours, channels)"""

    @classmethod
    def of(cls, values: Array) -> Self:
        """For images whose pixels are like `values` ``(channels, n)``."""
        mean = values[:, 0] + (values - values[:, :1]).mean(1)  # exact for a constant channel
        deviations = values - mean[:, None]
        std = np.sqrt((deviations**2).mean(1))
        scale = np.divide(1, std * np.sqrt(len(std)), out=np.zeros_like(std), where=std > 0)
        deviations *= scale[:, None]
        variances, axes = np.linalg.eigh(deviations @ deviations.T / values.shape[1])
        kept = np.clip(np.count_nonzero(variances > _LEAST_SHARE), 1, _MOST_COLOURS)
        return cls(mean, axes[:, : -kept - 1 : -1].T * scale)

    def __call__(self, values: Array, known: Array) -> Array:
        """``(*shape, colours + dims)`` from values ``(channels, *shape)``; 0 where not known."""
        colours = np.tensordot(self.mixing, values - per_channel(self.mean, values), 1)
        colours = (colours * known).clip(-_FARTHEST, _FARTHEST).astype(np.float32)
        slopes = (roughness(colours[0], known, axis) for axis in range(known.ndim))
        return np.stack([*colours, *slopes], -1)


@dataclass(frozen=True, eq=False)
class RankedFeatures:
    """The `Features` of the values and their ranks, which tell a little from none at all."""

    quantiles: Array
    features: Features

    @classmethod
    def of(cls, values: Array) -> Self:
        """For images whose pixels are like `values` ``(channels, n)``."""
        quantiles = np.sort(values)[:, :: 1 + values.shape[1] // _RANKS]
        return cls(quantiles, Features.of(_with_ranks(values, quantiles)))

    def __call__(self, values: Array, known: Array) -> Array:
        """See `Features`."""
        return self.features(_with_ranks(values, self.quantiles), known)


def _with_ranks(values: Array, quantiles: Array) -> Array:
    return np.concatenate([values, list(map(np.searchsorted, quantiles, values))], dtype=float)


def roughness(grey: Array, known: Array, axis: int, slope: np.ufunc = np.subtract) -> Array:
    """The mean absolute slope between the known pixels nearby."""
    slopes, pairs = np.zeros((2, *grey.shape), np.float32)
    along, sound = grey.swapaxes(axis, 0), known.swapaxes(axis, 0)
    pairs.swapaxes(axis, 0)[1:] = sound[1:] & sound[:-1]
    slopes.swapaxes(axis, 0)[1:] = abs(slope(along[1:], along[:-1]))
    total, count = (
        ndimage.uniform_filter(x, ROUGHNESS_SIDE, mode="constant") for x in (slopes * pairs, pairs)
    )
    return _ROUGHNESS_WEIGHT * total * known / count.clip(1e-3)
