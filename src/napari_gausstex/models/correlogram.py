"""An example's spectrum, smoothed by a lag window of any reach."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape
from napari_gausstex.models import fourier, matrices

REACHES = (4, 8, 12, 16, 24, 32, 48, 64, 96, 128)
# Undoing the mask's damping may take a spectrum down to this share of the damped one, no lower:
# an empty band would let kriging amplify without bound.
_FLOOR = 0.1
_FLOOR_INTERPOLATED = 1e-3


def bohman(reach: int, radius: int | None = None) -> Array:
    """Bohman's positive-definite lag window, on lags up to `radius`; 0 from `reach` on."""
    radius = reach - 1 if radius is None else radius
    x = (abs(np.arange(-radius, radius + 1)) / reach).clip(max=1)
    return (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi


def interior(known: Array, dims: int) -> Array:
    """Where a pixel and its nearest neighbours along the last `dims` axes are all known."""
    inside = known.copy()
    for axis in range(-dims, 0):
        source, target = np.moveaxis(known, axis, 0), np.moveaxis(inside, axis, 0)
        target[1:] &= source[:-1]
        target[:-1] &= source[1:]
        target[[0, -1]] = False
    return inside


def is_sparse(known: Array, dims: int) -> bool:
    """Whether the known pixels are mostly without known neighbours."""
    return bool(np.count_nonzero(interior(known, dims)) < 0.3 * np.count_nonzero(known))


def curvature(values: Array, dims: int) -> Array:
    """Minus the Laplacian along the last `dims` axes; meaningless at the array's edge."""
    result = 2 * dims * values
    for axis in range(-dims, 0):
        source, target = np.moveaxis(values, axis, 0), np.moveaxis(result, axis, 0)
        target[1:] -= source[:-1]
        target[:-1] -= source[1:]
    return result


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
        self.products = self._lagged(components * taper, torus)
        self.pairs = self._lagged(taper[None], torus)[0, 0]
        self.count = float(weights.sum() ** 2 / (weights**2).sum())

    def _sharpen(self, components: Array, weights: Array, longest: int) -> tuple[Array, Array]:
        weights = weights * interior(weights > 0, self.dims)
        bent = curvature(components, self.dims)
        level, rough = (np.tensordot(x * x, weights, weights.ndim) for x in (components, bent))
        white = 2 * self.dims * (2 * self.dims + 1)  # the curvature's variance for white noise
        smoothness = np.sqrt(level / (rough + 1e-12 * level + 1e-300)) - white**-0.5
        self.sharpness = smoothness.clip(0, (longest / 3) ** 2)
        bent *= self.sharpness.reshape(-1, *[1] * weights.ndim)
        return components + bent, weights

    def _lagged(self, values: Array, torus: Shape) -> Array:
        """The sums of lagged products ``(rows, rows, *lags)``, lag 0 in the middle."""
        power = matrices.gram(fourier.forward(values, torus))
        start, extent = zip(*((1 - n, 2 * n - 1) for n in self.limit), strict=True)
        return fourier.backward(power, torus, extent, start)

    def reach(self, longest: int) -> Shape:
        """`longest` along each axis, or as much of it as the example spans."""
        return tuple(min(longest, limit) for limit in self.limit)

    @cached_property
    def _unbiased(self) -> tuple[Array, float]:
        """The mean product at each lag, and how far it may be trusted below the damped one."""
        origin = tuple(n - 1 for n in self.limit)
        total = self.pairs[origin]
        others = self.pairs.copy()
        others[origin] = 0
        enough = max(0.05 * others.max(), 1e-6 * total)
        seen = self.pairs > enough
        means = self.products / np.maximum(self.pairs, enough)
        if seen[tuple(slice(max(n - 2, 0), n + 3) for n in origin)].all():
            return means, _FLOOR
        # Missing scan lines leave whole families of lags unseen: take them from their neighbours.
        for width in (2, 3, 4, 6, 8):
            tent = 1 - abs(np.arange(1 - width, width)) / width
            sums, counts = means * seen, seen * 1.0
            for axis in range(-self.dims, 0):
                if not seen[(*origin[:axis], slice(None), *origin[axis:][1:])].all():
                    sums, counts = (ndimage.convolve1d(x, tent, axis) for x in (sums, counts))
            reached = ~seen & (counts > 0.99)
            means[..., reached] = sums[..., reached] / counts[reached]
            seen = seen | reached
        return means, _FLOOR_INTERPOLATED

    @property
    def is_guessed(self) -> bool:
        """Whether some short lags were never seen."""
        return self._unbiased[1] == _FLOOR_INTERPOLATED

    def best_reach(self, shortest: int) -> int:
        """The reach with the least estimated squared error: long for weaves, short for sand."""
        candidates = [reach for reach in REACHES if shortest <= reach <= max(self.limit)]
        if not candidates:
            return max(self.limit)
        lags = matrices.diagonal(self._unbiased[0])[0]
        share = (self.pairs / self.pairs.max()).clip(1e-3)
        windows = [
            fourier.outer([bohman(min(reach, n), n - 1) for n in self.limit])
            for reach in candidates
        ]
        noise = ((windows[0] * lags) ** 2).sum() / (self.count * share)  # Bartlett's formula
        risks = [((1 - w) ** 2 * (lags**2 - noise) + w**2 * noise).sum() for w in windows]
        return candidates[int(np.argmin(risks))]

    def spectrum(self, longest: int, torus: Shape | None = None) -> tuple[Array, Shape]:
        """A positive spectrum ``(components, components, *half torus)``, and its torus."""
        reach = self.reach(longest)
        torus = torus or fourier.fast_shape(2 * n for n in reach)
        window = fourier.outer([bohman(n) for n in reach])
        inner = tuple(slice(m - n, m + n - 1) for m, n in zip(self.limit, reach, strict=True))
        unbiased, floor = self._unbiased
        spectrum = fourier.forward_centred(unbiased[(..., *inner)] * window, torus)
        damped = self.products[(..., *inner)] * (floor * window / self.pairs.max())
        spectrum = _at_least(spectrum, fourier.forward_centred(damped, torus))
        blur = 1 / (1 + np.multiply.outer(self.sharpness, fourier.laplacian_gain(torus)))
        return spectrum * (blur * blur[:, None]), torus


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
