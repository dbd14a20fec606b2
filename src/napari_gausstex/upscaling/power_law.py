"""Continue a coarse spectrum to the fine scale, by a fitted law."""

from itertools import product

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.upscaling.comparison import Comparison


def continued(comparison: Comparison) -> Array:
    """A sharp spectrum with one law for each of the input's components."""
    count = len(comparison.unmixing)
    sharp = np.zeros((count, count, *fourier.laplacian_gain(comparison.torus).shape), complex)
    for index, seen in enumerate(matrices.diagonal(comparison.seen)):
        noise = comparison.camera.noise**2 * (comparison.unmixing[index] ** 2).sum()
        sharp[index, index] = _fit_law(seen, noise, comparison)
    return sharp


def _law(parameters: Array, rows: Array, columns: Array, factor: int) -> Array:
    """An anisotropic Matern spectrum: flat up to a corner, then falling as a power."""
    level, corner, slope, stretch, shear = parameters
    y, x = (factor * np.sin(np.pi * f) / np.pi for f in (rows, columns))
    both = factor**2 * np.sin(2 * np.pi * rows) * np.sin(2 * np.pi * columns) / (2 * np.pi) ** 2
    radius = np.exp(stretch) * y**2 + np.exp(-stretch) * x**2 + 2 * np.tanh(shear) * both
    return np.exp(level) * (np.exp(2 * corner) + radius) ** (-slope / 2)


def _fit_law(seen: Array, noise: float, comparison: Comparison) -> Array:
    """Fit `_law` to a coarse spectrum, through the blur and the nearest aliases."""
    from scipy.optimize import least_squares  # slow to import

    factor, (side, _), torus = comparison.camera.factor, comparison.grid, comparison.torus
    turns = np.array(list(product(sorted({-1 % factor, 0, 1 % factor}), repeat=2)))
    grid = np.broadcast_arrays(*fourier.frequencies(comparison.grid))
    rows, columns = (
        (f + turn[:, None, None]) / factor for f, turn in zip(grid, turns.T, strict=True)
    )
    power = abs(np.fft.fft2(fourier.fold(comparison.camera.weights, torus), torus)) ** 2
    passed = power[
        tuple(np.rint(f * side * factor).astype(int) % torus[0] for f in (rows, columns))
    ]
    # The frequencies next to the unseen ones matter most.
    weight = np.sqrt(fourier.laplacian_gain(comparison.grid).clip(0, 2) / seen.size)
    usual = np.array([0, np.log(0.15), 2.5, 0, 0])  # most surfaces fall off about so

    def misfit(parameters: Array) -> Array:
        expected = (passed * _law(parameters, rows, columns, factor)).sum(0) / factor**2
        errors = weight * np.log((expected + noise + 1e-6) / (seen + 1e-6))
        return np.append(errors, [0, 0.05, 0.1, 0.1, 0.1] * (parameters - usual))

    bounds = [-40, np.log(0.04), 1.5, -4, -2], [40, np.log(1.5), 8, 4, 2]
    best = least_squares(misfit, usual, bounds=bounds, xtol=1e-5).x
    rows, columns = fourier.frequencies(torus)
    return _law(best, rows, columns, factor)
