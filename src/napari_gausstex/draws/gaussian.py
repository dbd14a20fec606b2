"""Unconditional Gaussian draws: white noise, filtered by a model's root."""

from collections.abc import Callable

import numpy as np

from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.models.model import Embedding
from napari_gausstex.numerics import fourier, matrices

Noise = Callable[[str, int, Shape, Shape], Array]
"""White noise as a function of (stream, channels, origin, shape)."""
Convolve = Callable[[Embedding, Array, Shape], Array]
"""The root's convolution with noise on the torus, on the window from a start."""


def by_fourier(embedding: Embedding, white: Array, start: Shape) -> Array:
    """See `Convolve`."""
    spectrum = fourier.forward(white.astype(embedding.dtype, copy=False), embedding.torus)
    filtered = matrices.times(embedding.gain, spectrum)
    return fourier.backward(filtered, embedding.torus, embedding.extent, start, scratch=True)


def draw(
    embedding: Embedding, noise: Noise, origin: Shape, convolve: Convolve = by_fourier
) -> Array:
    """The components ``(components, *extent)`` of a draw whose first pixel lies at `origin`."""
    model, extent = embedding.model, embedding.extent
    components, noises, *size = model.root.shape
    if not components:
        return np.zeros((0, *extent), embedding.dtype)
    reach, middle = np.subtract(size, 1), np.floor_divide(size, 2)
    first = np.zeros_like(reach) if model.period else origin + middle - reach
    # Noise on all of the torus spares padding it; the surplus reaches no pixel of the window.
    white = noise("texture", noises, tuple(first), embedding.torus)
    field = convolve(embedding, white, tuple(origin + middle - first))
    if model.nugget.any():
        if model.period:
            whole = noise("nugget", components, (0,) * len(extent), model.period)
            grain = fourier.window(whole, origin, extent)
        else:
            grain = noise("nugget", components, origin, extent)
        field += per_channel(np.sqrt(model.nugget, dtype=embedding.dtype), field) * grain
    return field
