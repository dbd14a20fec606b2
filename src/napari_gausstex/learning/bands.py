"""Bend a shared spectrum toward a local one, band by band, as far as the data warrant."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.numerics import fourier, matrices

_OCTAVES = 5
_DEPARTURES = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2.5])


class Bend(NamedTuple):
    """A matrix gain on the noises for each band, and how far the bands differ, in nepers."""

    gains: Array
    """(components, components, bands)"""
    departure: float

    def level(self) -> float | None:
        """The one factor that the bend amounts to, if it changes nothing else by 5 %."""
        level = float(matrices.diagonal(self.gains).mean())
        rest = self.gains / level - np.eye(len(self.gains))[..., None]
        return level if np.sqrt((rest**2).mean(-1).max()) < 0.05 else None

    def __call__(self, gain: Array, torus: Shape) -> Array:
        """The bent root of a spectrum."""
        field = np.tensordot(self.gains, _bands(torus), 1)
        return np.stack([matrices.times(gain, column) for column in field.swapaxes(0, 1)], 1)


@lru_cache(maxsize=16)
def _bands(torus: Shape) -> Array:
    """A smooth partition of the half spectrum into octaves, and each of them into directions."""
    grid = np.broadcast_arrays(*fourier.frequencies(torus))
    # Through the sine, the bands are smooth across the Nyquist frequency too.
    squares = np.sin(np.pi * np.array(grid)) ** 2
    total = squares.sum(0).clip(1e-12)
    octave = (-np.log2(total) / 2).clip(0, _OCTAVES - 1)
    rings = [np.cos(np.pi / 2 * (octave - k).clip(-1, 1)) ** 2 for k in range(_OCTAVES)]
    leanings = list(squares / total)
    if len(torus) == 2:
        diagonal = np.sin(2 * np.pi * grid[0]) * np.sin(2 * np.pi * grid[1]) / (4 * total)
        leanings += [0.5 + diagonal, 0.5 - diagonal]
    sectors = np.array(leanings) ** 4 + 1e-9
    sectors[trailing(*[0] * len(torus))] = 1
    return np.array([ring * sector for ring in rings for sector in sectors / sectors.sum(0)])


@lru_cache(maxsize=16)
def _alike(count: int) -> Array:
    """How the departures of `count` bands vary together."""
    octave, sector = np.divmod(np.arange(count), count // _OCTAVES)
    alike = 0.6 ** abs(octave - octave[:, None]) * (1 + 0.25 * (sector == sector[:, None]))
    return alike + 0.1 * np.eye(count)


def _whitened(lower: Array, spectrum: Array) -> Array:
    """The inverse of a `lower` root on both sides of a Hermitian spectrum, at each frequency."""
    for _ in range(2):
        rows: list[Array] = []
        for i, row in enumerate(spectrum):
            rows.append((row - sum(map(np.multiply, lower[i], rows))) / (lower[i, i] + 1e-12))
        spectrum = np.conj(rows).swapaxes(0, 1)
    return spectrum


def fit(shared: Array, local: Array, torus: Shape, counts: Array | float) -> Bend:
    """Compare a `local` spectrum with the `shared` lower root on one torus.

    `counts` says how many pixels the local estimate is worth, at all frequencies or at each.
    """
    weights = _bands(torus) * counts
    noise = 2 / fourier.spectral_mean(weights, torus).clip(1e-6)
    averaging = weights.reshape(len(weights), -1)
    averaging /= averaging.sum(1, keepdims=True).clip(1e-300)
    size = len(shared)
    ratios = _whitened(shared, local).real.reshape(size, size, -1) @ averaging.T
    logs = matrices.map_eigenvalues(matrices.stacked(ratios), lambda x: np.log(x.clip(1e-9)))
    logs = logs.reshape(len(logs), -1)
    # Empirical Bayes: any overall level, and bands that depart from it by the likeliest amount.
    signal = 25 + _DEPARTURES[:, None, None] ** 2 * _alike(len(logs))
    total = signal + np.diag(noise)
    solved = np.linalg.solve(total, logs)
    misfit = (logs * solved).sum((1, 2)) / size + (size + 1) / 2 * np.linalg.slogdet(total)[1]
    best = int(misfit.argmin())
    shrunk = (signal[best] @ solved[best]).reshape(-1, size, size)
    gains = matrices.map_eigenvalues(shrunk, lambda x: np.exp(x / 2))
    return Bend(matrices.unstacked(gains), float(_DEPARTURES[best]))
