"""Textons: one small spot that stands for a texture."""

from typing import Literal

import numpy as np

from napari_gausstex._progress import advance, expect
from napari_gausstex._types import Array, Shape
from napari_gausstex.learning.estimators import NUGGET
from napari_gausstex.learning.example import principal_axes
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier, matrices

Kind = Literal["synthesis", "luminance", "random_phase"]

# One spot ties all channels to one noise, which no real border obeys. A little independent noise
# in the weaker colour axes keeps kriging from amplifying the difference.
_COLOUR_NUGGET = 0.15
_MOMENTUM = 0.99


class Target:
    """The spectrum that a texton aims at, as a root ``(channels, noises, *half torus)``."""

    def __init__(self, gain: Array, torus: Shape) -> None:
        self.gain, self.torus = gain, torus
        self._adjoint = gain.swapaxes(0, 1).conj()

    def nearest(self, spectrum: Array) -> Array:
        """The spot's spectrum with the target's modulus imposed."""
        phases = matrices.times(self._adjoint, spectrum)
        return matrices.times(
            self.gain, phases / np.linalg.norm(phases, axis=0).clip(np.finfo(phases.dtype).tiny)
        )

    def error(self, spot: Array) -> float:
        """The transport distance from the spot's model, over the target's standard deviation."""
        spectrum = fourier.forward(spot, self.torus)
        overlap = np.linalg.norm(matrices.times(self._adjoint, spectrum), axis=0)
        total = np.trace(self.pixel_covariance)
        squared = total + (spot**2).sum() - 2 * fourier.spectral_mean(overlap, self.torus)
        return float(np.sqrt(max(squared, 0) / total)) if total else 0.0

    @property
    def pixel_covariance(self) -> Array:
        """The covariance at lag 0, ``(channels, channels)``."""
        return fourier.spectral_mean(matrices.gram(self.gain).real, self.torus)


def find_spot(target: Target, support: Array, kind: Kind, iterations: int, noise: Array) -> Array:
    """The spot ``(channels, *support)``; `noise` ``(noises, *torus)`` gives the random phases."""
    torus, channels = target.torus, len(target.gain)
    if kind == "luminance":
        luminance = [1 / 3, 1 / 2, 1 / 6] if channels == 3 else np.ones(channels)
        spectrum = np.multiply.outer(luminance, np.ones(target.gain.shape[2:]))
    else:
        spectrum = matrices.times(target.gain, fourier.forward(noise, torus))
    start = tuple(-(n // 2) for n in support.shape)
    spot = support * fourier.backward(target.nearest(spectrum), torus, support.shape, start)
    if kind == "synthesis":
        expect(iterations)
        unit = abs(target.gain).max() or 1  # single precision has no room for extreme units
        quick = Target((target.gain / unit).astype(np.complex64), torus)
        previous = spot = (spot / unit).astype(np.float32)
        for _ in range(iterations):
            # With momentum, tens of projections get further than hundreds of plain ones.
            ahead = spot + _MOMENTUM * (spot - previous)
            nearest = quick.nearest(fourier.forward(ahead, torus))
            previous, spot = spot, support * fourier.backward(nearest, torus, support.shape)
            advance()
        spot = unit * spot.astype(float)
    return spot


def from_spot(spot: Array, mean: Array, target: Target, *, colour_correction: bool) -> Model:
    """The spot's model; the correction gives it the target's covariance between channels."""
    basis, unmixing = principal_axes(target.pixel_covariance, mean)
    root = unmixing @ spot.reshape(len(spot), -1)
    nugget = np.where(np.arange(len(root)) > 0, _COLOUR_NUGGET, NUGGET)
    if colour_correction:
        whitening = matrices.map_eigenvalues(root @ root.T, lambda x: x.clip(1e-12) ** -0.5)
        root = np.sqrt(1 - nugget)[:, None] * whitening @ root
    root = root.reshape(len(root), 1, *spot.shape[1:])
    return Model(mean, basis, root, nugget)
