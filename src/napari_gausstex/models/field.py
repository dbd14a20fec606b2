"""A model on one window, where it can be drawn from and multiplied with."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.models import fourier, matrices
from napari_gausstex.models.circulant import Circulant
from napari_gausstex.models.model import TextureModel

Noise = Callable[[str, int, Shape, Shape], Array]
"""White noise as a function of (stream, channels, origin, shape)."""


class Field:
    """A model's components on a window of a given extent, placed anywhere."""

    def __init__(
        self, model: TextureModel, extent: Shape, multiple: int = 1, dtype: Any = np.float64
    ) -> None:
        self.model = model
        self.extent = extent
        self.multiple = multiple
        self.dtype = np.dtype(dtype)
        self.torus = model._torus(extent, multiple)

    @cached_property
    def _gain(self) -> Array:
        return fourier.forward(self.model._root.astype(self.dtype, copy=False), self.torus)

    @cached_property
    def covariance(self) -> Circulant:
        """The covariance between the window's pixels."""
        whole = self.model._circulant(self.torus, self._gain)
        return whole if self.model._period else whole.cropped(self.extent, self.multiple)

    def sample(self, noise: Noise, origin: Shape) -> Array:
        """An unconditional draw ``(components, *extent)`` with its first pixel at `origin`."""
        model = self.model
        components, noises, *size = model._root.shape
        if not components:
            return np.zeros((0, *self.extent), self.dtype)
        reach, middle = np.subtract(size, 1), np.floor_divide(size, 2)
        first = np.zeros_like(reach) if model._period else origin + middle - reach
        # Noise on all of the torus spares padding it; the surplus reaches no pixel of the window.
        white = noise("texture", noises, tuple(first), self.torus)
        draw = self._filtered(white, tuple(origin + middle - first))
        if model._nugget.any():
            spread = per_channel(np.sqrt(model._nugget, dtype=self.dtype), draw)
            draw += spread * self._grain(noise, components, origin)
        return draw

    def _filtered(self, white: Array, start: Shape) -> Array:
        """The root's convolution with `white`, on the window from `start`."""
        spectrum = fourier.forward(white.astype(self.dtype, copy=False), self.torus)
        return fourier.backward(
            matrices.times(self._gain, spectrum), self.torus, self.extent, start, scratch=True
        )

    def _grain(self, noise: Noise, components: int, origin: Shape) -> Array:
        period = self.model._period
        if not period:
            return noise("nugget", components, origin, self.extent)
        return fourier.window(
            noise("nugget", components, (0,) * len(period), period), origin, self.extent
        )
