"""The pixels that a model is learnt from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.learning import gaussianity
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import matrices

# A mix of channels with less variance than this, in the channels' own units, is rounding error.
_DEPENDENT = 1e-10
_LEVELS = 1024


def principal_axes(covariance: Array, mean: Array) -> tuple[Array, Array]:
    """A basis ``(channels, components)`` that whitens the channels, and its inverse.

    Constant and linearly dependent channels add no component, so they stay as they are.
    """
    std = np.sqrt(covariance.diagonal())
    std[std <= 1e-15 * abs(mean)] = 0
    scale = np.divide(1, std, out=np.zeros_like(std), where=std > 0)
    variances, axes = np.linalg.eigh(covariance * np.outer(scale, scale))
    kept = np.flatnonzero(variances > _DEPENDENT)[::-1]
    axes, lengths = axes[:, kept], np.sqrt(variances[kept])
    # A fixed sign makes the same seed give the same draw after a change of units.
    axes *= np.where(np.sqrt(np.arange(len(axes)) + 2) @ axes < 0, -1, 1)
    return std[:, None] * axes * lengths, (axes / lengths).T * scale


def quantiles(values: Array) -> Array:
    """Each channel's values ``(channels, n)`` at evenly spaced ranks."""
    return np.sort(values)[:, ((np.arange(_LEVELS) + 0.5) * values.shape[1] / _LEVELS).astype(int)]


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

    @property
    def deviations(self) -> Array:
        """The values less the mean, and 0 where they are hidden."""
        deviations = self.values - per_channel(self.mean, self.values)
        deviations *= self.weights > 0
        return deviations

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        flat, weights = self.values.reshape(len(self.values), -1), self.weights.ravel()
        scaled = flat - self.mean[:, None]
        scaled *= np.sqrt(weights)
        return principal_axes(scaled @ scaled.T / weights.sum(), self.mean)

    @property
    def basis(self) -> Array:
        """(channels, components): the principal axes, strongest first."""
        return self._axes[0]

    @property
    def unmixing(self) -> Array:
        """(components, channels): the inverse of `basis`."""
        return self._axes[1]

    @cached_property
    def components(self) -> Array:
        """(components, patches, *spatial): uncorrelated, of unit variance, 0 where hidden."""
        return matrices.mixed(self.unmixing, self.deviations)

    @cached_property
    def count(self) -> int:
        """How many pixels are not hidden."""
        return int(np.count_nonzero(self.weights > 0))

    @cached_property
    def seen(self) -> Array:
        """(channels, n): the values that are not hidden."""
        return self.values.reshape(len(self.values), -1).compress(self.weights.ravel() > 0, 1)

    def each_patch(self) -> Iterator[tuple[Array, Array]]:
        """A patch's values ``(channels, *spatial)``, and which of its pixels are known."""
        return zip(self.values.swapaxes(0, 1), self.weights > 0, strict=True)

    @cached_property
    def quantiles(self) -> Array:
        """(channels, levels): each channel's values at evenly spaced ranks."""
        return quantiles(self.seen)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about taking this example for Gaussian."""
        return gaussianity.warnings(*self._fullest_patch) if self.basis.size else ()

    @cached_property
    def has_shapes(self) -> bool:
        """Whether it has edges or outlines, which patches keep and a Gaussian draw does not."""
        return bool(self.basis.size) and gaussianity.has_shapes(*self._fullest_patch)

    @cached_property
    def is_uneven(self) -> bool:
        """Whether its detail gathers in places, where a Gaussian draw would spread it evenly."""
        return bool(self.basis.size) and gaussianity.is_uneven(*self._fullest_patch)

    @cached_property
    def _fullest_patch(self) -> tuple[Array, Array]:
        """Its first component, and its weights."""
        patch = self.weights.reshape(len(self.weights), -1).sum(1).argmax()
        return self.components[0, patch], self.weights[patch]


def with_example(model: Model, example: Example, layout: Layout) -> Model:
    """The model with its example's layout and histogram, which synthesis gives back."""
    return replace(model, layout=layout, quantiles=example.quantiles)
