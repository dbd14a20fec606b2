"""Unconditional Gaussian draws: white noise, filtered by a model's root."""

from collections.abc import Callable

import numpy as np

from napari_gausstex._types import Array, Shape, per_channel, trailing
from napari_gausstex.models.model import Embedding
from napari_gausstex.numerics import fourier, matrices

_GATHERED = 1 << 17  # numbers at a time, which stay in the cache

Noise = Callable[[str, int, Shape, Shape], Array]
"""White noise as a function of (stream, channels, origin, shape)."""
Convolve = Callable[[Embedding, Array, Shape], Array]
"""The root's convolution with noise on the torus, on the window from a start."""


def by_fourier(embedding: Embedding, white: Array, start: Shape) -> Array:
    """See `Convolve`."""
    spectrum = fourier.forward(white.astype(embedding.dtype, copy=False), embedding.torus)
    if embedding.gain.shape[:2] == (1, 1):
        spectrum *= embedding.gain[0]
    else:
        spectrum = matrices.times(embedding.gain, spectrum)
    return fourier.backward(spectrum, embedding.torus, embedding.extent, start, scratch=True)


def draw(
    embedding: Embedding, noise: Noise, origin: Shape, convolve: Convolve = by_fourier
) -> Array:
    """The components ``(components, *extent)`` of a draw whose first pixel lies at `origin`."""
    model = embedding.model
    if not len(model.root):
        return np.zeros((0, *embedding.extent), embedding.dtype)
    field = convolve(embedding, *_white(embedding, noise, origin))
    if model.nugget.any():
        grain = _grain(embedding, noise, origin)
        field += per_channel(np.sqrt(model.nugget, dtype=embedding.dtype), field) * grain
    return field


def draw_at(embedding: Embedding, noise: Noise, origin: Shape, pixels: tuple[Array, ...]) -> Array:
    """The same draw ``(components, n)`` at a few pixels, summed directly in double precision.

    The model must have no period.
    """
    model = embedding.model
    white, _ = _white(embedding, noise, origin)
    axes = tuple(range(1, white.ndim))
    under = np.lib.stride_tricks.sliding_window_view(white, model.root.shape[2:], axes)
    spots = np.flip(model.root, tuple(axis + 1 for axis in axes)).reshape(len(model.root), -1)
    field = np.empty((len(spots), len(pixels[0])))
    under, step = np.moveaxis(under, 0, len(axes)), max(_GATHERED // spots.shape[1], 1)
    for start in range(0, field.shape[1], step):
        some = under[tuple(axis[start : start + step] for axis in pixels)]
        field[:, start : start + step] = spots @ some.reshape(len(some), -1).astype(float).T
    if model.nugget.any():
        grain = _grain(embedding, noise, origin)[trailing(*pixels)]
        field += np.sqrt(model.nugget)[:, None] * grain
    return field


def _white(embedding: Embedding, noise: Noise, origin: Shape) -> tuple[Array, Shape]:
    """The noise on the torus, and where the window starts in its convolution with the root."""
    model = embedding.model
    _, noises, *size = model.root.shape
    reach, middle = np.subtract(size, 1), np.floor_divide(size, 2)
    first = np.zeros_like(reach) if model.period else origin + middle - reach
    # Noise on all of the torus spares padding it; the surplus reaches no pixel of the window.
    white = noise("texture", noises, tuple(first), embedding.torus)
    return white, tuple(origin + middle - first)


def _grain(embedding: Embedding, noise: Noise, origin: Shape) -> Array:
    """The nugget's noise on the window."""
    components, period = len(embedding.model.root), embedding.model.period
    if not period:
        return noise("nugget", components, origin, embedding.extent)
    whole = noise("nugget", components, (0,) * len(period), period)
    return fourier.window(whole, origin, embedding.extent)
