"""Guess the shape of a spectrum whose short lags were not all seen.

Regularly missing lines fold several frequencies onto each other. The data give their sum, and only
an assumption can share it out: here, that the spectrum falls off alike in all directions, up to a
stretch. So the direction that was seen tells the one that was not.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics import fourier

# The logs of the noise floor, the exponent, the blur and the squared length, where nothing is seen.
_USUAL = (-3.0, 0.3, -3.0, 2.0)
_PULL = 0.01  # toward the usual shape, against a misfit in nepers; it only settles ties
_FARTHEST = 12  # nepers from the usual shape; keeps every power finite
_SINGLE = 1e-9  # of the peak; weaker power is the rounding error of the lagged products


@dataclass(frozen=True, eq=False)
class Envelope:
    """A blurred, stretched and sheared Matérn spectrum, on a floor of white noise."""

    parameters: Array
    """Departures from `_USUAL`, then each axis's stretch, then each pair's shear."""

    @classmethod
    def fit(cls, folded: Array, shares: Array, torus: Shape) -> "Envelope":
        """The envelope that looks most like the `folded` spectrum, when seen through `shares`."""
        from scipy.optimize import least_squares

        target = np.log(_positive(folded))

        def misfit(parameters: Array) -> Array:
            gaps = (np.log(_fold(cls(parameters).power(torus), shares, torus)) - target).ravel()
            return np.append((gaps - gaps.mean()) / np.sqrt(gaps.size), _PULL * parameters)

        start = np.zeros(len(_USUAL) + len(torus) * (len(torus) + 1) // 2)
        return cls(least_squares(misfit, start, bounds=(-_FARTHEST, _FARTHEST), ftol=1e-4).x)

    def power(self, torus: Shape) -> Array:
        """The spectrum ``(*half torus)``, up to a factor."""
        shape, stretches, shears = np.split(self.parameters, np.cumsum([len(_USUAL), len(torus)]))
        floor, exponent, blur, length = np.exp(shape + _USUAL)
        angles = [np.pi * f for f in fourier.frequencies(torus)]
        axes = list(zip(np.exp(stretches / 2), angles, strict=True))
        square = sum((2 * scale * np.sin(angle)) ** 2 for scale, angle in axes)
        for shear, ((a, x), (b, y)) in zip(shears, combinations(axes, 2), strict=True):
            square = square + 2 * np.tanh(shear) * a * b * np.sin(2 * x) * np.sin(2 * y)
        decay = exponent * np.log1p(length * np.maximum(square, 0))
        smooth = np.exp(-decay - blur * sum((2 * angle) ** 2 for angle in angles))
        return smooth / smooth.mean() + floor

    def unfolding(self, shares: Array, torus: Shape) -> Array:
        """The factor from a spectrum that was seen through `shares` to the true one."""
        power = self.power(torus)
        return power / _fold(power, shares, torus)


def _fold(power: Array, shares: Array, torus: Shape) -> Array:
    """The spectrum of a covariance whose lags, 0 in the middle, are weighted by `shares`."""
    lags = fourier.backward(power, torus, shares.shape, tuple(-(n // 2) for n in shares.shape))
    return _positive(fourier.forward_centred(lags * shares, torus).real)


def _positive(power: Array) -> Array:
    return power.clip(_SINGLE * power.max() + 1e-300)
