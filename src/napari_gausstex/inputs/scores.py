"""Normal scores: any histogram as the Gaussian one."""

import numpy as np
from scipy import special

from napari_gausstex._types import Array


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
        middle, std = self.backward(mean), np.sqrt(variance)
        first, second = np.zeros_like(middle), np.zeros_like(middle)
        for node, weight in zip(nodes, weights, strict=True):
            step = self.backward(mean + node * std) - middle
            first += weight * step
            second += weight * step**2
        return middle + first, (second - first**2).clip(0)
