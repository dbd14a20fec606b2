"""Values that are not Gaussian: histograms, and the bias of rounding and clipping."""

import numpy as np
from scipy import special

from napari_gausstex._types import Array
from napari_gausstex.models.layout import Layout


class NormalScores:
    """Maps each channel's histogram to the standard normal one, and back."""

    def __init__(self, quantiles: Array) -> None:
        """Take ``(channels, levels)``: each channel's values at evenly spaced ranks."""
        self.quantiles = quantiles
        self.scores = special.ndtri((np.arange(quantiles.shape[1]) + 0.5) / quantiles.shape[1])

    def forward(self, values: Array) -> Array:
        """The scores of values ``(channels, ...)``."""
        scores = np.zeros(values.shape)
        for channel, quantiles in enumerate(self.quantiles):
            levels, index, counts = np.unique(quantiles, return_inverse=True, return_counts=True)
            # Equal values share their mean score. That loses variance, which is put back, for
            # `backward` keeps the histogram only if its input has a variance of 1.
            shared = np.bincount(index, self.scores) / counts
            if len(levels) > 1:
                scores[channel] = np.interp(values[channel], levels, shared / shared[index].std())
        return scores

    def backward(self, scores: Array) -> Array:
        """The values of scores ``(channels, ...)``."""
        pairs = zip(scores, self.quantiles, strict=True)
        return np.stack([np.interp(z, self.scores, quantiles) for z, quantiles in pairs])

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance of the values whose scores have this mean and variance."""
        # Even steps, not Gauss-Hermite nodes: the map of counts is a staircase.
        nodes = np.linspace(-4, 4, 65)
        weights = special.softmax(-(nodes**2) / 2)
        middle, spread = self.backward(mean), np.sqrt(variance)
        first, second = np.zeros_like(middle), np.zeros_like(middle)
        for node, weight in zip(nodes, weights, strict=True):
            step = self.backward(mean + node * spread) - middle
            first += weight * step
            second += weight * step**2
        return middle + first, (second - first**2).clip(0)


def _overshoot(distance: Array, spread: Array) -> Array:
    """The mean amount by which a centred normal number exceeds `distance`."""
    z = (distance / spread).clip(-1e8, 1e8)
    return spread * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - distance * special.ndtr(-z)


def _clipping_bias(mean: Array, spread: Array, layout: Layout) -> Array:
    low, high = layout.limits
    return _overshoot(mean - low, spread) - _overshoot(high - mean, spread)


def will_bias(means: Array, spread: Array, layout: Layout) -> bool:
    """Whether casting draws with `means` ``(channels, n)`` would move their mean noticeably."""
    if layout.dtype.kind == "f" or not (varying := spread > 0).any():
        return False
    means, spread = means[varying, :: 1 + means.shape[1] // 4096], spread[varying]
    bias = abs(_clipping_bias(means, spread[:, None], layout).mean(1))
    # Counts are measurements; a photograph's few clipped shadows are not worth the variance map.
    tolerated = np.where(spread < 4, 0.02, 0.2) * spread
    return bool((bias > tolerated).any() or spread.max() < 0.4)


def unbiasing_shift(mean: Array, variance: Array, layout: Layout) -> Array:
    """What to add to normal draws so that they keep their mean when rounded and clipped."""
    spread = np.sqrt(variance).clip(1e-9)
    narrow = spread < 1.5

    def after_cast(centre: Array) -> Array:
        expected = centre + _clipping_bias(centre, spread, layout)
        near, width = centre[narrow], spread[narrow]
        edges = (np.rint(near) + step for step in np.arange(-6, 8) - 0.5)
        below = [special.ndtr((edge - near) / width) for edge in edges]
        expected[narrow] = sum(
            (np.rint(near) + step).clip(*layout.limits) * (below[step + 7] - below[step + 6])
            for step in range(-6, 7)
        ) / (below[-1] - below[0])
        return expected

    shift, step = np.zeros_like(mean), 2 * spread
    for _ in range(12):  # bisection, within four standard deviations
        shift += step * np.sign(mean - after_cast(mean + shift))
        step = step / 2
    return shift * (variance > 0)
