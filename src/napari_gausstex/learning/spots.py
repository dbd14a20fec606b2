"""Textons: small spots that stand for a texture."""

from dataclasses import replace
from typing import Literal

import numpy as np

from napari_gausstex._progress import advance, expect
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.gaussian import Noise
from napari_gausstex.learning.equalising import equalised
from napari_gausstex.learning.estimators import NUGGET
from napari_gausstex.learning.example import principal_axes
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier, matrices

Kind = Literal["synthesis", "luminance", "random_phase"]

MOMENTUM = 0.99  # tens of projections then get further than hundreds of plain ones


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


def find_spot(
    target: Target,
    support: Array,
    kind: Kind,
    iterations: int,
    noise: Array,
    momentum: float = MOMENTUM,
) -> Array:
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
            ahead = spot + momentum * (spot - previous)
            nearest = quick.nearest(fourier.forward(ahead, torus))
            previous, spot = spot, support * fourier.backward(nearest, torus, support.shape)
            advance()
        spot = unit * spot.astype(float)
    return spot


def one_spot(spot: Array, mean: Array, target: Target, *, colour_correction: bool) -> Model:
    """The spot's model; the correction gives it the target's covariance between channels."""
    basis, unmixing = principal_axes(target.pixel_covariance, mean)
    root = unmixing @ spot.reshape(len(spot), -1)
    if colour_correction:
        whitening = matrices.map_eigenvalues(root @ root.T, lambda x: x.clip(1e-12) ** -0.5)
        root = np.sqrt(1 - NUGGET) * whitening @ root
    return Model(
        mean, basis, root.reshape(len(root), 1, *spot.shape[1:]), np.full(len(root), NUGGET)
    )


def spot_for_each_axis(
    model: Model, start: Model, support: Array, iterations: int, noise: Noise
) -> Model:
    """A model's spectrum as one spot for each colour axis, with the channel covariance of `start`.

    One spot would tie all channels to one noise, which no real texture obeys. So each column of the
    spectrum's lower root gets a spot of its own. The first begins as that of `start`.
    """
    torus = model.period or fourier.fast_shape(
        np.maximum(np.add(model.reach, 1), 2 * np.array(support.shape)).tolist()
    )
    spectrum = model.spectrum(torus, start.unmixing)
    lower, count = matrices.cholesky(spectrum), len(spectrum)
    phases = noise("texton", count, (0,) * support.ndim, torus).astype(float)
    phases[0] = fourier.backward(fourier.forward(start.root[0, 0], torus), torus)
    root = np.zeros((count, count, *support.shape))
    for k in range(count):
        column = Target(lower[k:, k, None], torus)
        root[k:, k] = find_spot(column, support, "synthesis", iterations, phases[k, None])
    flat = equalised(root, matrices.diagonal(spectrum), torus).reshape(count, -1)
    lower = np.linalg.cholesky(flat @ flat.T + 1e-12 * np.eye(count))
    flat = np.sqrt(1 - NUGGET) * np.tril(np.linalg.inv(lower)) @ flat
    return replace(start, root=flat.reshape(root.shape))
