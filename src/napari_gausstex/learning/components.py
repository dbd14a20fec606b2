"""The few components of many bands that form a texture, and the noise that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.learning.sites import NothingKnownError
from napari_gausstex.numerics.neighbourhood import LARGEST, Neighbourhood

_MOST = 64  # components; as many as an image may have channels
_PIXELS = 1 << 14  # that are learnt from; some tens for each of the most bands
_CHANCE = 1.5  # times the lowest eigenvalue, which only chance puts below 0
_SLIGHT = 1e-6  # of the leading component's variance
_CLEANEST = 1e-4  # of a band's variance, the least that is taken for its noise
_QUIETEST = 0.05  # of a band's mean noise variance, where it is darkest
_PART = 1 << 21  # values that are held as floats at once


@dataclass(frozen=True, eq=False)
class Components:
    """``bands = mean + loadings @ scores + noise``; each pixel's noise is its own."""

    mean: Array
    """(bands, 1)"""
    weights: Array
    """(components, bands): they give the scores, which are uncorrelated."""
    loadings: Array
    """(bands, components)"""
    root: Array
    """(bands, bands): of the noise's covariance."""
    gain: Array
    """(bands, 1): the share by which the noise's variance grows with a unit of brightness."""
    spread: Array
    """(bands, 1): each band's standard deviation."""

    @classmethod
    def of(cls, planes: Sequence[Neighbourhood], chosen: Sequence[Array]) -> Self:
        """Learn from the `chosen` pixels of some planes.

        The axes are those of the covariance between neighbours, to which noise adds nothing. So a
        noisy band takes no component, and what is left has the least texture.
        """
        if not (count := sum(map(np.count_nonzero, chosen))):
            raise NothingKnownError
        parts = [_pairs(*x, -(-count // _PIXELS)) for x in zip(planes, chosen, strict=True)]
        values, after = (np.hstack(part) for part in zip(*parts, strict=True))
        if (size := abs(values).max()) > LARGEST or 0 < size < 1 / LARGEST:
            raise ValueError(
                f"The image's values reach {size:.3g}, whose square no float can hold. If that "
                "marks missing pixels, give it as nodata; else scale the image."
            )
        mean = values[:, :1] + (values - values[:, :1]).mean(1, keepdims=True)  # exact if constant
        values -= mean
        spread = values.std(1, keepdims=True)
        unit = np.where(spread > 0, spread, np.inf)
        values /= unit
        steps = (after - mean) / unit - values
        covariance = values @ values.T / values.shape[1]
        shared = covariance - steps @ steps.T / (2 * values.shape[1])
        weights, loadings = _leading(covariance, shared, np.ones(len(values)))
        # Again, in units of the noise that was left: the cleanest bands then count most.
        left = np.diag(covariance - loadings @ weights @ covariance).clip(_CLEANEST)
        weights, loadings = _leading(covariance, shared, left**-0.5, len(weights))
        signal = loadings @ (weights @ values)
        noise = values - signal
        sizes, axes = np.linalg.eigh(noise @ noise.T / noise.shape[1])
        root = spread * (axes * np.sqrt(sizes.clip(0))) @ axes.T
        gain = _gain(signal, noise) / unit
        return cls(mean, weights / unit.T, spread * loadings, root, gain, spread)

    def scores(self, near: Neighbourhood, some: slice) -> tuple[Array, Array]:
        """`some` of the components ``(components, *box)``, and where they are known."""
        varying = self.spread[:, 0] > 0
        known = near.known
        if near.intact is not None and varying.any():
            known = known | near.intact[varying].all(0)
        weights = self.weights[some]
        scores, points = np.zeros((len(weights), *known.shape)), np.array(np.nonzero(known))
        for part in np.array_split(points, 1 + points.shape[1] * len(varying) // _PART, 1):
            values = near.values[:, *part] - self.mean
            values[~varying] = 0
            scores[:, *part] = weights @ values
        return scores, known

    def noisiness(self, bands: Array) -> Array:
        """The factor on the noise's variance, where the signal is `bands` ``(bands, n)``."""
        return (1 + self.gain * (bands - self.mean)).clip(_QUIETEST)


def _leading(covariance: Array, shared: Array, scale: Array, count: int = 0) -> tuple[Array, Array]:
    """The weights and loadings of so many axes of `shared`, or of all that stand out."""
    sizes, axes = np.linalg.eigh(shared * np.outer(scale, scale))
    stands_out = sizes > max(-_CHANCE * sizes[0], _SLIGHT * sizes[-1], 0)
    axes = scale[:, None] * axes[:, -(count or int(np.clip(stands_out.sum(), 1, _MOST))) :]
    sizes, turn = np.linalg.eigh(axes.T @ covariance @ axes)
    weights = (axes @ turn).T[::-1]
    weights *= np.where(weights.sum(1, keepdims=True) < 0, -1, 1)
    return weights, covariance @ weights.T / np.where(sizes > 0, sizes, np.inf)[::-1]


def _pairs(plane: Neighbourhood, chosen: Array, step: int) -> tuple[Array, Array]:
    """Every so many pixels, and a neighbour of each; or itself again, if that is not chosen."""
    points = np.array(np.nonzero(chosen))[:, ::step]
    moves = np.eye(chosen.ndim, dtype=int)[:, np.arange(points.shape[1]) % chosen.ndim]
    after = np.minimum(points + moves, np.array(chosen.shape)[:, None] - 1)
    after = np.where(chosen[*after], after, points)
    return plane.values[:, *points].astype(float), plane.values[:, *after].astype(float)


def _gain(signal: Array, noise: Array) -> Array:
    """The slope of the noise's relative variance on the signal, as that of photons has one."""
    squares = noise**2
    scale = squares.mean(1, keepdims=True) * (signal**2).mean(1, keepdims=True)
    return (squares * signal).mean(1, keepdims=True) / np.where(scale > 0, scale, np.inf)
