"""A smooth Gaussian field of unit variance, at any pixels, for a few operations each."""

from collections.abc import Sequence

import numpy as np

from napari_gausstex._types import Array, trailing
from napari_gausstex.draws.noise import WhiteNoise, noise_at

_REACH = 3  # nodes, beyond which a node has no weight


class SmoothField:
    """Noise on a coarse lattice, spread by Gaussians. It depends on the seed and the place alone.

    Its correlation at a distance d is close to ``exp(-(d / length) ** 2 / 4)``.
    """

    def __init__(self, points: Array, length: float) -> None:
        """For the `points` ``(dims, n)``."""
        low, high, step = points.min(1), points.max(1), 1.5 * length
        self._index = trailing(*(points - low[:, None]))
        self._origin = tuple((low // step - _REACH + 1).astype(int).tolist())
        self._weights = []
        for first, start, last in zip(self._origin, low, high, strict=True):
            nodes = step * np.arange(first, last // step + _REACH + 1)
            distance = abs(np.arange(start, last + 1)[:, None] - nodes)
            weights = np.exp(-0.5 * (distance / length) ** 2) * (distance < _REACH * step)
            self._weights.append(weights / np.linalg.norm(weights, axis=1, keepdims=True))

    def __call__(self, noises: Sequence[WhiteNoise], stream: str, channels: int) -> Array:
        """Its values ``(noises, channels, n)``."""
        shape = tuple(weights.shape[1] for weights in self._weights)
        nodes = np.indices(shape).reshape(len(shape), -1) + np.array(self._origin)[:, None]
        field = noise_at(noises, stream, channels, nodes).reshape(len(noises), channels, *shape)
        for weights in self._weights:
            field = np.tensordot(field, weights, (2, 1))
        return field[self._index]
