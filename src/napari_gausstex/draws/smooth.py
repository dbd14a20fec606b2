"""A smooth Gaussian field of unit variance, at any pixels, for a few operations each."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.draws.noise import WhiteNoise, noise_at

_REACH = 3  # nodes, beyond which a node has no weight


class SmoothField:
    """Noise on a coarse lattice, spread by Gaussians. It depends on the seed and the place alone.

    Its correlation at a distance d is close to ``exp(-(d / length) ** 2 / 4)``.
    """

    def __init__(self, points: Array, length: float, periods: Shape = ()) -> None:
        """For the `points` ``(dims, n)``. It repeats along the axes whose period is not 0."""
        low, high = points.min(1), points.max(1)
        self._index = trailing(*(points - low[:, None]))
        axes = zip_longest(low, high, periods, fillvalue=0)
        self._nodes, self._weights = zip(*(_spread(*axis, length) for axis in axes), strict=True)

    def __call__(self, noises: Sequence[WhiteNoise], stream: str, channels: int) -> Array:
        """Its values ``(noises, channels, n)``."""
        shape = tuple(weights.shape[1] for weights in self._weights)
        nodes = np.reshape(np.meshgrid(*self._nodes, indexing="ij"), (len(shape), -1))
        field = noise_at(noises, stream, channels, nodes).reshape(len(noises), channels, *shape)
        for weights in self._weights:
            field = np.tensordot(field, weights, (2, 1))
        return field[self._index]


def _spread(low: int, high: int, period: int, length: float) -> tuple[Array, Array]:
    """Along one axis: the numbers of the nodes, and their weights ``(pixels, nodes)``."""
    step = 1.5 * length
    if count := int(np.ceil(period / step)):
        step = period / count
    nodes = np.arange(int(low // step) - _REACH + 1, int(high // step) + _REACH + 1)
    distance = abs(np.arange(low, high + 1)[:, None] - step * nodes)
    weights = np.exp(-0.5 * (distance / length) ** 2) * (distance < _REACH * step)
    if count:  # a node's copies are one node
        nodes, copies = np.unique(nodes % count, return_inverse=True)
        weights = weights @ np.eye(len(nodes))[copies]
    return nodes, weights / np.linalg.norm(weights, axis=1, keepdims=True)
