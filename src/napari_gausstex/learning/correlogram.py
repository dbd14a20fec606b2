"""An example's spectrum, smoothed by a lag window of any reach."""

from functools import lru_cache, reduce

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, per_channel, trailing
from napari_gausstex.learning.aliases import Envelope
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.numerics.neighbours import curvature, interior

REACHES = (4, 8, 12, 16, 24, 32, 48, 64, 96, 128)
# Undoing the mask's damping may take a spectrum down to this share of the damped one, no lower:
# an empty band would let kriging amplify without bound.
_FLOOR = 0.1
_LEAK = 0.05  # of the mean power; weaker frequencies are lost in what the edges of a mask spill
_AMPLE = 256**2  # pixels; more would justify a longer reach, which only slows every job
WEAVE = 0.04  # the long-range share from which a pattern must stay in phase across a hole
_ENVELOPE_REACH = {2: 12, 3: 6}  # enough lags for a smooth shape, and quick to fit
_NOISE_COST = 1.2  # 1 would do for Gaussian data; real textures make noisier estimates


def bohman(reach: int) -> Array:
    """Bohman's positive-definite lag window, on the lags shorter than `reach`."""
    x = abs(np.arange(1 - reach, reach)) / reach
    return (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi


@lru_cache(maxsize=16)
def _lag_window(reach: Shape) -> Array:
    window = fourier.outer([bohman(n) for n in reach])
    window.flags.writeable = False
    return window


def is_sparse(known: Array, dims: int) -> bool:
    """Whether too few known pixels have known neighbours for differences to be of use."""
    inside = interior(known, dims)
    views = (inside.swapaxes(axis, 0) for axis in range(-dims, 0))
    pairs = min(np.count_nonzero(view[1:] & view[:-1]) for view in views)
    return bool(pairs < 0.15 * np.count_nonzero(known))


class Correlogram:
    """The lagged products of centred components, with the number of pairs behind each lag.

    The components are sharpened first and the spectrum is blurred back afterwards. Otherwise a
    smooth image's low frequencies leak, through the edges of its mask, over its fine grain.
    """

    def __init__(self, components: Array, weights: Array, longest: int) -> None:
        """Take ``(components, patches, *spatial)``, their weights, and the longest reach."""
        self.dims = dims = weights.ndim - 1
        self.limit = tuple(min(longest, max(1, round(0.75 * n))) for n in weights.shape[1:])
        self.sharpness = np.zeros(len(components))
        if not is_sparse(weights > 0, dims):
            components, weights = self._sharpen(components, weights, longest)
        sizes = zip(weights.shape[1:], self.limit, strict=True)
        torus = fourier.fast_shape(n + reach for n, reach in sizes)
        taper = np.sqrt(weights)
        self.products = self._lagged(components, taper, torus)
        self.pairs = self._lagged(taper[None], 1, torus)[0, 0]
        self.count = float(weights.sum() ** 2 / np.vdot(weights, weights))

    def _sharpen(self, components: Array, weights: Array, longest: int) -> tuple[Array, Array]:
        weights = weights * interior(weights > 0, self.dims)
        bent = curvature(components, self.dims)
        flat = (x.reshape(len(x), -1) for x in (components, bent))
        level, rough = (np.einsum("ci,ci,i->c", x, x, weights.ravel()) for x in flat)
        white = 2 * self.dims * (2 * self.dims + 1)  # the curvature's variance for white noise
        smoothness = np.sqrt(level / (rough + 1e-12 * level + 1e-300)) - white**-0.5
        self.sharpness = smoothness.clip(0, (longest / 3) ** 2)
        bent *= self.sharpness.reshape(-1, *[1] * weights.ndim)
        return np.add(components, bent, out=bent), weights

    def _lagged(self, values: Array, taper: Array | float, torus: Shape) -> Array:
        """The sums of tapered, lagged products ``(rows, rows, *lags)``, lag 0 in the middle."""
        # Sharpening has left a range of power that single precision holds with ease.
        tapered = np.multiply(values, taper, out=np.empty(values.shape, np.float32))
        spectra = fourier.forward(tapered, torus)
        start, extent = zip(*((1 - n, 2 * n - 1) for n in self.limit), strict=True)
        sums = np.empty((len(values), len(values), *extent))
        for row, spectrum in enumerate(spectra):
            power = reduce(np.add, (spectra[row:] * spectrum.conj()).swapaxes(0, 1))
            sums[row:, row] = fourier.backward(power, torus, extent, start, scratch=True)
            sums[row, row + 1 :] = np.flip(sums[row + 1 :, row], tuple(range(-len(torus), 0)))
        return sums

    @cached_property
    def _enough(self) -> float:
        """The least number of pairs that makes a lag count as seen."""
        runner_up, most = np.partition(np.append(self.pairs, 0), -2)[-2:]
        return max(0.05 * runner_up, 1e-6 * most)

    @cached_property
    def is_guessed(self) -> bool:
        """Whether some short lags were never seen, as when every other line is missing."""
        short = tuple(slice(max(n - 3, 0), n + 2) for n in self.limit)
        return bool((self.pairs[short] <= self._enough).any())

    def _damped(self, longest: int, torus: Shape | None = None) -> tuple[Array, Array, Shape]:
        """The spectrum as the mask leaves it, each lag's weight in it, and its torus."""
        window, inner, least = self._window(longest)
        torus, window = torus or least, window / self.pairs.max()
        spectrum = fourier.forward_centred(self.products[trailing(*inner)] * window, torus)
        return spectrum, self.pairs[inner] * window, torus

    @cached_property
    def _envelopes(self) -> list[Envelope]:
        folded, shares, torus = self._damped(_ENVELOPE_REACH[self.dims])
        return [Envelope.fit(power, shares, torus) for power in matrices.diagonal(folded)]

    def counts(self, power: Array, torus: Shape) -> Array:
        """The pixels that the estimate is worth at each frequency, given component 0's `power`."""
        sharpened = power * (1 + self.sharpness[0] * fourier.laplacian_gain(torus)) ** 2
        leak = _LEAK * fourier.spectral_mean(sharpened, torus)
        return self.count * sharpened**2 / (sharpened**2 + leak**2)

    def best_reach(self, shortest: int) -> int:
        """The reach that should predict new pixels best: long for weaves, short for sand."""
        best, least = max(self.limit), np.inf
        for longest in (n for n in REACHES if shortest <= n <= max(self.limit)):
            window, inner, torus = self._window(longest)
            damped = self.products[0, 0][inner] * window
            power = fourier.forward_centred(damped, torus).real
            # The log of the prediction error, plus a charge for the noise that the window admits.
            noise = (window**2 * self.pairs.max() / self.pairs[inner].clip(1)).sum()
            noise /= min(self.count, _AMPLE)
            cost = fourier.spectral_mean(np.log(power.clip(1e-300)), torus) + _NOISE_COST * noise
            if cost > least and self.long_range_share(best) < WEAVE:
                break
            best, least = longest, cost
        return best

    def long_range_share(self, longest: int) -> float:
        """The root mean square correlation, beyond chance, at the lags that a window damps most."""
        window, inner, _ = self._window(longest)
        pairs = self.pairs[inner].clip(self._enough)
        means = self.products[0, 0][inner] / pairs
        squares = (means / means.max()) ** 2
        chance = (squares * window**2).sum() / self.count * pairs.max() / pairs  # Bartlett
        return float(np.sqrt(max((squares - 2 * chance)[window < 0.5].mean(), 0)))

    def _window(self, longest: int) -> tuple[Array, tuple[slice, ...], Shape]:
        """The lag window, the lags that it covers, and a torus that holds them."""
        reach = tuple(min(longest, limit) for limit in self.limit)
        inner = tuple(slice(m - n, m + n - 1) for m, n in zip(self.limit, reach, strict=True))
        return _lag_window(reach), inner, fourier.fast_shape([2 * n for n in reach])

    def spectrum(self, longest: int, torus: Shape | None = None) -> tuple[Array, Shape]:
        """A positive spectrum ``(components, components, *half torus)``, and its torus."""
        damped, shares, torus = self._damped(longest, torus)
        if self.is_guessed:
            spectrum = damped
            gain = np.sqrt([envelope.unfolding(shares, torus) for envelope in self._envelopes])
        else:
            window, inner, _ = self._window(longest)
            unbiased = self.products[trailing(*inner)] / self.pairs[inner].clip(self._enough)
            spectrum = _at_least(fourier.forward_centred(unbiased * window, torus), _FLOOR * damped)
            # Raising the troughs has added variance, and much of it if there were few pairs.
            variances = np.diagonal(unbiased[trailing(*(n // 2 for n in window.shape))])
            raised = fourier.spectral_mean(matrices.diagonal(spectrum), torus).clip(1e-300)
            gain = per_channel(np.sqrt(variances.clip(0) / raised), spectrum[0])
        gain = gain / (1 + np.multiply.outer(self.sharpness, fourier.laplacian_gain(torus)))
        return spectrum * (gain * gain[:, None]), torus


def _at_least(spectrum: Array, floor: Array) -> Array:
    """Raise `spectrum` where it is not above `floor`, in the order of Hermitian matrices."""
    excess = spectrum - floor
    low = (matrices.diagonal(matrices.cholesky(excess)) == 0).any(0)
    if low.any():
        scale = np.sqrt(matrices.diagonal(floor)[:, low].clip(1e-300))
        scale = scale * scale[:, None]
        stack = matrices.stacked(excess[..., low] / scale)
        raised = matrices.unstacked(matrices.map_eigenvalues(stack, lambda x: x.clip(0)))
        spectrum[..., low] = floor[..., low] + raised * scale
    return spectrum
