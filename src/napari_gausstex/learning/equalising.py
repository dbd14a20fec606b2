"""Give a small root the energy of a spectrum in every band of scale and direction.

Projections weigh each frequency by its energy, and so neglect the weak bands. The eye does not.
"""

from itertools import combinations
from math import prod

import numpy as np
from scipy.optimize import minimize

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics import fourier

_SCALES = 8
_SLOWEST = 7.0  # radians across the root; what lies below this band takes up the variance left
_STIFFNESS = 100  # of the covariance at lag 0, against the bands' log ratios
_STEPS = 30


def equalised(root: Array, powers: Array, torus: Shape) -> Array:
    """A lower triangular root ``(n, n, *size)`` near this one, with the same zeros.

    Its components are nearly white between them, and have the `powers` ``(n, *half torus)``.
    """
    count, size, free = len(root), root.shape[2:], root != 0
    scales, directions = _bands(torus, max(size))
    counts = fourier.multiplicities(torus) / prod(torus)

    def energies(power: Array) -> Array:
        flat = (power * counts).reshape(count, -1)
        return np.stack([(flat * direction) @ scales.T for direction in directions], 1) + 1e-12

    def misfit(numbers: Array) -> tuple[float, Array]:
        checkpoint()
        flat, gain = numbers.reshape(count, -1), fourier.forward(numbers.reshape(root.shape), torus)
        found = energies((abs(gain) ** 2).sum(1))
        ratios, excess = np.log(found / wanted), flat @ flat.T - np.eye(count)
        pulls = zip((ratios / found).swapaxes(0, 1), directions, strict=True)
        weights = sum(pull @ scales * direction for pull, direction in pulls)
        slope = fourier.backward(np.reshape(weights, powers.shape)[:, None] * gain, torus, size)
        slope += _STIFFNESS * (excess @ flat).reshape(root.shape)
        return (ratios**2).sum() + _STIFFNESS * (excess**2).sum(), 4 * (free * slope).ravel()

    wanted = energies(powers)
    best = minimize(misfit, root.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS})
    return best.x.reshape(root.shape)


def _bands(torus: Shape, side: int) -> tuple[Array, Array]:
    """Rings ``(scales, frequencies)`` and fans ``(directions, frequencies)``."""
    axes = [2 * np.pi * x.ravel() for x in np.broadcast_arrays(*fourier.frequencies(torus))]
    squares = np.square(axes).sum(0)
    diagonals = [(a + sign * b) / np.sqrt(2) for a, b in combinations(axes, 2) for sign in (1, -1)]
    relative = squares / np.geomspace(min(_SLOWEST / side, np.pi), np.pi, _SCALES)[:, None] ** 2
    fans = (np.square([*axes, *diagonals]) / squares.clip(1e-30)) ** 2
    return (relative * np.exp(-relative)) ** 2, fans
