"""Real Fourier transforms on a torus. The spatial axes are always the last ones."""

from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from math import lcm, prod

import numpy as np
from scipy import fft

from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics.locks import unforked


def fast_shape(sizes: Iterable[int], multiple: int = 1) -> Shape:
    """The smallest torus of at least `sizes` that transforms quickly and `multiple` divides."""
    # Long transforms want many factors of 2: a side of 3^7 takes twice as long as one of 2304.
    steps = [(n, lcm(multiple, 8 if n > 512 else 4 if n > 64 else 1)) for n in sizes]
    return tuple([step * fft.next_fast_len(-(-n // step), real=True) for n, step in steps])


def forward(values: Array, torus: Shape) -> Array:
    """The half spectrum of `values`, laid on the torus from its origin."""
    # Axis by axis, so that rows of padding are never transformed.
    workers = _workers(values)
    with unforked:
        spectrum = fft.rfft(fold(values, torus), torus[-1], workers=workers)
        for axis in range(-2, -len(torus) - 1, -1):
            spectrum = fft.fft(spectrum, torus[axis], axis=axis, overwrite_x=True, workers=workers)
    return spectrum


def backward(
    spectrum: Array,
    torus: Shape,
    extent: Shape | None = None,
    start: Shape | None = None,
    *,
    scratch: bool = False,
) -> Array:
    """The values of a half spectrum on `extent` pixels from `start`, wrapping if need be.

    With `scratch` the spectrum is overwritten, which spares a copy of it.
    """
    workers = _workers(spectrum)
    extent, start = extent or torus, start or (0,) * len(torus)
    with unforked:
        for axis in range(-len(torus), -1):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=scratch, workers=workers)
            spectrum = _run(spectrum, start[axis], extent[axis], axis)
        return _run(fft.irfft(spectrum, torus[-1], workers=workers), start[-1], extent[-1], -1)


def _workers(values: Array) -> int | None:
    """One thread for a small transform, which is over before another could wake."""
    return 1 if values.size < 400_000 else None


def _run(values: Array, start: int, length: int, axis: int) -> Array:
    if 0 <= start <= values.shape[axis] - length:
        return values.swapaxes(axis, 0)[start : start + length].swapaxes(axis, 0)
    return values.take(np.arange(start, start + length), axis, mode="wrap")


def fold(values: Array, torus: Shape) -> Array:
    """Wrap whatever overhangs the torus back onto it."""
    for axis, size in enumerate(torus, values.ndim - len(torus)):
        if values.shape[axis] > size:
            turns = np.split(values, range(size, values.shape[axis], size), axis)
            values = turns[0].copy()
            for turn in turns[1:]:
                values[tuple(map(slice, turn.shape))] += turn
    return values


def window(values: Array, start: Shape, extent: Shape) -> Array:
    """A window on values that repeat."""
    for axis in range(-len(extent), 0):
        values = _run(values, start[axis], extent[axis], axis)
    return values


def centred(table: Array, radius: Shape) -> Array:
    """The lags from `-radius` to `radius` of a table on a torus."""
    for axis, reach in enumerate(radius, -len(radius)):
        table = _run(table, -reach, 2 * reach + 1, axis)
    return table


def forward_centred(values: Array, torus: Shape) -> Array:
    """The half spectrum of `values` whose middle pixel is the origin."""
    spectrum = forward(values, torus)
    for ramp in _ramps(values.shape[-len(torus) :], tuple(torus)):
        spectrum *= ramp
    return spectrum


@lru_cache(maxsize=64)
def _ramps(sizes: Shape, torus: Shape) -> list[Array]:
    axes = zip(frequencies(torus), sizes, strict=True)
    return [np.exp(2j * np.pi * (size // 2) * frequency) for frequency, size in axes]


def frequencies(torus: Shape) -> tuple[Array, ...]:
    """The half spectrum's frequencies in cycles per pixel, as an open grid."""
    return np.ix_(*map(fft.fftfreq, torus[:-1]), fft.rfftfreq(torus[-1]))


def laplacian_gain(torus: Shape) -> Array:
    """The transfer function of minus the discrete Laplacian."""
    return reduce(np.add, _bends(tuple(torus)), np.zeros(1))


@lru_cache(maxsize=64)
def _bends(torus: Shape) -> list[Array]:
    return [2 - 2 * np.cos(2 * np.pi * frequency) for frequency in frequencies(torus)]


def spectral_mean(half: Array, torus: Shape) -> Array:
    """The mean over all frequencies of a real, even function given on the half spectrum."""
    return (half @ multiplicities(torus)).sum(tuple(range(1 - len(torus), 0))) / prod(torus)


def multiplicities(torus: Shape) -> Array:
    """How many frequencies each one along the half spectrum's last axis stands for."""
    counts = np.full(torus[-1] // 2 + 1, 2.0)
    counts[0] = 1
    counts[-1] -= torus[-1] % 2 == 0
    return counts


def outer(profiles: Sequence[Array]) -> Array:
    """The separable array with one profile along each axis."""
    return reduce(np.multiply.outer, profiles)
