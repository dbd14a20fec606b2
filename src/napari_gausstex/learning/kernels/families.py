"""The kernels. Each gives its table of lags, and pulls a gradient on that table back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from napari_gausstex._types import Array
from napari_gausstex.models.model import Component

# Longer lengths would need a root too large to filter with. At this one a lattice still keeps its
# phase across some hundreds of pixels.
LONGEST = 100.0
SHORTEST = 0.3
# A frequency moves the likelihood this many times faster than a logarithm does.
FREQUENCY_SCALE = 100.0

Pullback = Callable[[Array], Array]
"""From the gradient of a loss on a kernel's values to its gradient on the parameters."""

_WEIGHT, _LENGTH = (-18.0, 4.0), (np.log(SHORTEST), np.log(LONGEST))
_FREQUENCY = (-FREQUENCY_SCALE, FREQUENCY_SCALE)


def _component(weight: float, frequency: Array, length: Array) -> Component:
    rows, columns = (np.asarray(frequency) + 0.5) % 1 - 0.5
    size = float(np.hypot(rows, columns))
    direction = float(np.degrees(np.arctan2(rows, columns)) % 180)
    return Component(
        float(weight), 1 / size if size else np.inf, direction, (float(length[0]), float(length[1]))
    )


class Waves(NamedTuple):
    """A starting guess: Gaussian bumps of the spectrum, for data of variance 1."""

    weights: Array
    frequencies: Array
    """(waves, 2), in cycles per pixel."""
    lengths: Array
    """(waves, 2)"""


class Family(ABC):
    """A kernel of one or more terms. Its parameters are a table with a row for each term."""

    bounds: tuple[tuple[float, float], ...]
    is_mixture = True

    @abstractmethod
    def table(self, terms: Array, rows: Array, columns: Array) -> tuple[Array, Pullback]:
        """The covariance at the lags ``rows x columns``."""

    @abstractmethod
    def start(self, waves: Waves) -> Array:
        """Terms that resemble `waves`."""

    @abstractmethod
    def components(self, terms: Array) -> list[Component]:
        """The terms in plain units."""


def _wavelets(frequency: Array, log_length: Array, lags: Array) -> tuple[Array, Array, Array]:
    """Complex Gaussian wavelets ``(terms, lags)``, and their derivatives by both parameters."""
    squares = (lags * np.exp(-log_length)[:, None]) ** 2
    turns = 2j * np.pi / FREQUENCY_SCALE * lags
    # Without the cap, the tails would be subnormal numbers, which are very slow to multiply.
    values = np.exp(turns * frequency[:, None] - squares.clip(max=200) / 2)
    return values, values * turns, values * squares


class SpectralMixture(Family):
    """A sum of plane waves, each with its own direction, under Gaussian envelopes."""

    bounds = (_WEIGHT, _FREQUENCY, _FREQUENCY, _LENGTH, _LENGTH)

    def table(self, terms: Array, rows: Array, columns: Array) -> tuple[Array, Pullback]:
        """See `Family`."""
        weights = np.exp(terms[:, :1])
        down, *by_down = (weights * x for x in _wavelets(terms[:, 1], terms[:, 3], rows))
        across, *by_across = _wavelets(terms[:, 2], terms[:, 4], columns)

        def pullback(slope: Array) -> Array:
            on_down = across.real @ slope.T + 1j * (across.imag @ slope.T)
            on_across = down.real @ slope + 1j * (down.imag @ slope)
            pairs = [(down, on_down)]
            for pair in zip(by_down, by_across, strict=True):
                pairs += zip(pair, (on_down, on_across), strict=True)
            return np.stack([(a * b).real.sum(1) for a, b in pairs], 1)

        return np.vstack([down.real, -down.imag]).T @ np.vstack(
            [across.real, across.imag]
        ), pullback

    def start(self, waves: Waves) -> Array:
        """See `Family`."""
        return np.column_stack(
            [np.log(waves.weights), FREQUENCY_SCALE * waves.frequencies, np.log(waves.lengths)]
        )

    def components(self, terms: Array) -> list[Component]:
        """See `Family`."""
        return [_component(np.exp(t[0]), t[1:3] / FREQUENCY_SCALE, np.exp(t[3:])) for t in terms]


class Product(Family):
    """A profile down the rows times one across the columns: a Kronecker product."""

    @abstractmethod
    def profile(self, terms: Array, axis: int, lags: Array) -> tuple[Array, Pullback]:
        """The factor along one axis."""

    def table(self, terms: Array, rows: Array, columns: Array) -> tuple[Array, Pullback]:
        """See `Family`."""
        down, pull_down = self.profile(terms, 0, rows)
        across, pull_across = self.profile(terms, 1, columns)
        return np.outer(
            down, across
        ), lambda slope: pull_down(slope @ across) + pull_across(down @ slope)


class SpectralMixtureProduct(Product):
    """The product of a one-dimensional spectral mixture along each axis."""

    bounds = (_WEIGHT, _FREQUENCY, _LENGTH) * 2

    def profile(self, terms: Array, axis: int, lags: Array) -> tuple[Array, Pullback]:
        """See `Product`."""
        own = slice(3 * axis, 3 * axis + 3)
        log_weight, frequency, log_length = terms[:, own].T
        parts = np.exp(log_weight)[:, None] * np.real(_wavelets(frequency, log_length, lags))

        def pullback(slope: Array) -> Array:
            gradient = np.zeros_like(terms)
            gradient[:, own] = (parts @ slope).T
            return gradient

        return parts[0].sum(0), pullback

    def start(self, waves: Waves) -> Array:
        """See `Family`."""
        axes = zip(FREQUENCY_SCALE * abs(waves.frequencies.T), np.log(waves.lengths.T), strict=True)
        return np.column_stack([x for axis in axes for x in (np.log(waves.weights), *axis)])

    def components(self, terms: Array) -> list[Component]:
        """See `Family`. Each is a term along one axis, times the whole factor along the other."""
        weights, frequencies, lengths = (
            np.exp(terms[:, ::3]),
            terms[:, 1::3],
            np.exp(terms[:, 2::3]),
        )
        weights = weights * weights.sum(0)[::-1]
        return [
            _component(
                weight[axis], frequency * own / FREQUENCY_SCALE, np.where(own, length, np.inf)
            )
            for axis, own in enumerate(np.eye(2))
            for weight, frequency, length in zip(weights, frequencies, lengths, strict=True)
        ]


class _Single(Family):
    """One term that does not oscillate: a weight, a length along each axis, and perhaps a shape."""

    bounds: tuple[tuple[float, float], ...] = (_WEIGHT, _LENGTH, _LENGTH)
    is_mixture = False

    def start(self, waves: Waves) -> Array:
        """See `Family`."""
        curvatures = (2 * np.pi * waves.frequencies) ** 2 + waves.lengths**-2.0
        lengths = -np.average(np.log(curvatures), 0, waves.weights) / 2
        return np.array([[0, *lengths, 0][: len(self.bounds)]])

    def components(self, terms: Array) -> list[Component]:
        """See `Family`."""
        return [_component(np.exp(terms[0, 0]), np.zeros(2), np.exp(terms[0, 1:3]))]


class SquaredExponential(_Single, Product):
    """``exp(-r^2 / 2)``, with r in lengths."""

    def profile(self, terms: Array, axis: int, lags: Array) -> tuple[Array, Pullback]:
        """See `Product`."""
        values, _, by_length = (
            np.exp(terms[0, 0] / 2)
            * np.real(_wavelets(np.zeros(1), terms[:, 1 + axis], lags))[:, 0]
        )
        derivatives = np.zeros((3, len(lags)))
        derivatives[0], derivatives[1 + axis] = values / 2, by_length
        return values, lambda slope: (derivatives @ slope)[None]


class _Radial(_Single):
    @abstractmethod
    def falloff(self, squares: Array, shape: Array) -> tuple[Array, ...]:
        """The correlation at r^2, its derivative by r^2, and any by the shape's parameters."""

    def table(self, terms: Array, rows: Array, columns: Array) -> tuple[Array, Pullback]:
        """See `Family`."""
        weight, length_down, length_across = np.exp(terms[0, :3])
        down, across = (rows[:, None] / length_down) ** 2, (columns / length_across) ** 2
        values, steepness, *by_shape = self.falloff(down + across, terms[0, 3:])
        derivatives = [values, -2 * down * steepness, -2 * across * steepness, *by_shape]
        return (
            weight * values,
            lambda slope: weight * np.array([[np.vdot(d, slope) for d in derivatives]]),
        )


class Matern(_Radial):
    """``p(d) exp(-d)`` with ``d = sqrt(2 nu) r``; p has degree ``nu - 1/2``, for smoothness nu."""

    def __init__(self, *coefficients: float) -> None:
        self.polynomial = Polynomial(coefficients)

    def falloff(self, squares: Array, shape: Array) -> tuple[Array, ...]:  # noqa: ARG002
        """See `_Radial`."""
        stretch = 2 * self.polynomial.degree() + 1
        distance = np.sqrt(stretch * squares).clip(1e-100, 100)
        decay, values = np.exp(-distance), self.polynomial(distance)
        slope = (self.polynomial.deriv() - self.polynomial)(distance)
        return values * decay, stretch / 2 * slope / distance * decay


class RationalQuadratic(_Radial):
    """``(1 + r^2 / 2a)^-a``: a mixture of lengths, the wider the smaller a is."""

    bounds = (*_Single.bounds, (np.log(0.3), np.log(30)))

    def falloff(self, squares: Array, shape: Array) -> tuple[Array, ...]:
        """See `_Radial`."""
        power = np.exp(shape[0])
        base = 1 + squares / (2 * power)
        values = np.exp((-power * np.log(base)).clip(-100))
        return values, -values / (2 * base), values * power * (1 - 1 / base - np.log(base))


FAMILIES: dict[str, Family] = {
    "spectral_mixture": SpectralMixture(),
    "spectral_mixture_product": SpectralMixtureProduct(),
    "squared_exponential": SquaredExponential(),
    "matern12": Matern(1),
    "matern": Matern(1, 1),
    "matern52": Matern(1, 1, 1 / 3),
    "rational_quadratic": RationalQuadratic(),
}
