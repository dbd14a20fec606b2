"""Two approximations to minus the log marginal likelihood, with analytic gradients."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.learning.correlogram import bohman
from napari_gausstex.learning.kernels.families import Family, Product
from napari_gausstex.numerics import fourier

_LONGEST_LAG = 160
# The likelihood hardly minds the height of a few strong peaks, but contrast and colour rest on
# them. So a mixture's variance is held to the example's, to within about this share.
_VARIANCE_SLACK = 0.03
_UNSEEN_NOISE = 1e8  # times the data's variance


class Cost(NamedTuple):
    """Minus a log likelihood, and its gradients on the terms and on the noise's variance."""

    value: float
    terms: Array
    noise: float


class Whittle:
    """The debiased Whittle likelihood: the periodogram against its expectation under the mask."""

    def __init__(self, values: Array, known: Array) -> None:
        """Take centred patches ``(patches, rows, columns)`` that are 0 where not `known`."""
        shape = known.shape[1:]
        self.count = float(known.sum())
        self.reach = tuple(min(n, _LONGEST_LAG) for n in shape)
        self.lags = [np.arange(1 - n, n) for n in self.reach]
        self.torus = fourier.fast_shape(2 * n - 1 for n in self.reach)
        # A large example is smoothed to a size that is quick to fit, and so is the expectation.
        sizes = list(zip(shape, self.reach, strict=True))
        window = fourier.outer([bohman(r) if n > r else np.ones(2 * r - 1) for n, r in sizes])
        padded = fourier.fast_shape(n + r for n, r in sizes)
        self._radius = tuple(n - 1 for n in self.reach)
        powers = ((abs(fourier.forward(x, padded)) ** 2).sum(0) for x in (values, known))
        self.products, self.pairs = (
            window / self.count * fourier.centred(fourier.backward(power, padded), self._radius)
            for power in powers
        )
        self._shift = fourier.forward_centred(
            np.eye(1, self.pairs.size).reshape(self.pairs.shape), self.torus
        )
        self.periodogram = self._spectrum(self.products).clip(1e-12)

    def _spectrum(self, table: Array) -> Array:
        return (fourier.forward(table, self.torus) * self._shift).real

    def power_at(self, frequencies: Array) -> Array:
        """The periodogram nearest to some frequencies ``(n, 2)``, none beyond Nyquist."""
        mirrored = np.where(frequencies[:, 1:] < 0, -frequencies, frequencies)
        rows, columns = np.rint(mirrored * self.torus).astype(int).T
        return self.periodogram[rows % self.torus[0], columns.clip(max=self.torus[1] // 2)]

    def expected(self, family: Family, terms: Array, noise: float) -> Array:
        """The periodogram's expectation."""
        return self._spectrum(family.table(terms, *self.lags)[0] * self.pairs) + noise

    def __call__(self, family: Family, terms: Array, noise: float) -> Cost:
        """The cost of these terms with white noise of this variance."""
        table, pullback = family.table(terms, *self.lags)
        expected = self._spectrum(table * self.pairs).clip(0) + noise
        ratio, scale = self.periodogram / expected, self.count / 2
        value = scale * fourier.spectral_mean(np.log(2 * np.pi * expected) + ratio, self.torus)
        slope = fourier.centred(
            fourier.backward(scale * (1 - ratio) / expected, self.torus), self._radius
        )
        if family.is_mixture:
            variance = table[self._radius] + noise
            excess = np.log(variance / self.products[self._radius]) / _VARIANCE_SLACK
            value += excess**2 / 2
            slope[self._radius] += excess / _VARIANCE_SLACK / variance
        return Cost(float(value), pullback(slope * self.pairs), float(slope[self._radius]))


class Kronecker:
    """The thesis's likelihood: a whole grid, on which missing pixels are seen through huge noise.

    The determinant comes from the grid's largest eigenvalues, scaled to the known pixels' share.
    It is exact if no pixel is missing.
    """

    def __init__(self, values: Array, known: Array) -> None:
        """Take one centred image that is 0 where it is not `known`."""
        self.values, self.known = values, known > 0
        self._weights = np.zeros(values.size)

    def weights(self, down: Array, across: Array, noise: float) -> Array:
        """The solution of ``(down (x) across + noise) weights = values``, as an image."""
        shape, size = self.values.shape, self.values.size
        variances = np.where(self.known, noise, _UNSEEN_NOISE).ravel()

        def multiply(x: Array) -> Array:
            return (down @ x.reshape(shape) @ across).ravel() + variances * x

        self._weights, _ = cg(
            LinearOperator((size, size), multiply, dtype=float),
            self.values.ravel(),
            self._weights,  # the optimiser's steps are short, so the last solution is near
            rtol=1e-7,
            maxiter=1000,
            M=LinearOperator((size, size), lambda x: x / variances, dtype=float),
            callback=lambda _: checkpoint(),
        )
        return self._weights.reshape(shape)

    def __call__(self, family: Family, terms: Array, noise: float) -> Cost:
        """The cost of these terms with white noise of this variance."""
        assert isinstance(family, Product)
        profiles = [
            family.profile(terms, axis, np.arange(n)) for axis, n in enumerate(self.values.shape)
        ]
        down, across = (linalg.toeplitz(profile) for profile, _ in profiles)
        weights = self.weights(down, across, noise)
        (first, down_axes), (second, across_axes) = np.linalg.eigh(down), np.linalg.eigh(across)
        count, share = int(self.known.sum()), self.known.mean()
        spectrum = share * np.outer(first.clip(0), second.clip(0)) + noise
        largest = np.zeros(spectrum.shape, bool)
        largest.flat[np.argsort(spectrum, None)[-count:]] = True
        # In this form an error in the weights changes the misfit only to second order.
        echo = down @ weights @ across + np.where(self.known, noise, _UNSEEN_NOISE) * weights
        value = (
            np.vdot(2 * self.values - echo, weights) + np.log(2 * np.pi * spectrum[largest]).sum()
        )
        inverse = largest / spectrum
        slopes = (
            (down_axes * (share * inverse @ second)) @ down_axes.T - weights @ across @ weights.T,
            (across_axes * (share * first @ inverse)) @ across_axes.T - weights.T @ down @ weights,
        )
        on_down, on_across = (
            pull(_by_lag(s)) for (_, pull), s in zip(profiles, slopes, strict=True)
        )
        on_noise = inverse.sum() - (weights[self.known] ** 2).sum()
        return Cost(float(value) / 2, (on_down + on_across) / 2, float(on_noise) / 2)


def _by_lag(matrix: Array) -> Array:
    """The sums of a matrix over its diagonals, by distance from the main one."""
    index = np.arange(len(matrix))
    return np.bincount(abs(index[:, None] - index).ravel(), matrix.ravel())
