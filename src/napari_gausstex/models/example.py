"""The pixels that a model is learnt from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_gausstex._types import Array, Shape

# A mix of channels with less variance than this, in the channels' own units, is rounding error.
_DEPENDENT = 1e-10
_LEVELS = 1024


@dataclass(frozen=True, eq=False)
class Example:
    """Patches of one texture, with a weight for each pixel; a weight of 0 hides it."""

    values: Array
    """(channels, patches, *spatial), float64, finite everywhere."""
    weights: Array
    """(patches, *spatial)"""

    @property
    def shape(self) -> Shape:
        """The spatial shape of a patch."""
        return self.weights.shape[1:]

    @cached_property
    def mean(self) -> Array:
        """(channels,); exact for a constant channel."""
        flat, weights = self.values.reshape(len(self.values), -1), self.weights.ravel()
        first = flat[:, weights.argmax()]
        return first + (flat - first[:, None]) @ weights / weights.sum()

    @cached_property
    def _whitened(self) -> tuple[Array, Array]:
        flat, weights = self.values.reshape(len(self.values), -1), self.weights.ravel()
        deviations = (flat - self.mean[:, None]) * (weights > 0)
        covariance = (deviations * weights) @ deviations.T / weights.sum()
        spread = np.sqrt(covariance.diagonal())
        spread[spread <= 1e-15 * abs(self.mean)] = 0
        scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
        variances, axes = np.linalg.eigh(covariance * np.outer(scale, scale))
        kept = np.flatnonzero(variances > _DEPENDENT)[::-1]
        # A fixed sign makes the same seed give the same draw after a change of units.
        axes = axes[:, kept] * np.where(
            np.sqrt(np.arange(len(axes)) + 2) @ axes[:, kept] < 0, -1, 1
        )
        lengths = np.sqrt(variances[kept])
        components = (axes / lengths).T * scale @ deviations
        return spread[:, None] * axes * lengths, components.reshape(-1, *self.weights.shape)

    @property
    def basis(self) -> Array:
        """(channels, components): the principal axes, strongest first."""
        return self._whitened[0]

    @property
    def components(self) -> Array:
        """(components, patches, *spatial): uncorrelated, of unit variance, 0 where hidden."""
        return self._whitened[1]

    @cached_property
    def quantiles(self) -> Array:
        """(channels, levels): each channel's values at evenly spaced ranks."""
        ranked = np.sort(self.values[:, self.weights > 0])
        return ranked[:, ((np.arange(_LEVELS) + 0.5) * ranked.shape[1] / _LEVELS).astype(int)]
