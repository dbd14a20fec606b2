"""How well a texture repeats: whether a shifted copy of it predicts it."""

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.numerics import fourier

_BROAD = 21  # pixels; anything wider comes from the light, and would match itself by chance
_NEAREST, _FARTHEST = 8, 72  # pixels; nearer shifts match in any smooth texture
_FEWEST_PAIRS, _LEAST_OVERLAP = 400, 0.1  # in pixels, and of the known ones; less matches by chance
_NEIGHBOURS = 2  # pixels; further lags hold the pattern itself
_FLAT = 0.02  # of the energy; an overlap with less misses what there is to match


def repetition(values: Array, known: Array) -> float:
    """The best correlation of a plane with itself at a shift, less its standard error.

    It is near 1 for an ample lattice or stripes. A lone line or edge matches at half of the shift
    too, so that match is taken off.
    """
    weights = known.astype(np.float32)
    values = (values / (abs(values[known]).max() or 1)).astype(np.float32) * weights
    total, count = (ndimage.uniform_filter(x, _BROAD) for x in (values, weights))
    detail = (values - total / count.clip(1e-6)) * weights
    radius = tuple(min(n - 1, _FARTHEST) for n in known.shape)
    torus = fourier.fast_shape(n + r for n, r in zip(known.shape, radius, strict=True))
    signal, energy, seen = fourier.forward(np.stack([detail, detail**2, weights]), torus)
    products, squares, energies, pairs = (
        fourier.centred(fourier.backward(a * b.conj(), torus), radius)
        for a, b in ((signal, signal), (energy, energy), (energy, seen), (seen, seen))
    )
    energies = ((energies + np.flip(energies)) / 2).clip(_FLAT * energies.max() + 1e-30)
    match = products / energies
    lags = np.indices(match.shape) - np.reshape(radius, (2, 1, 1))
    enough = pairs >= max(_FEWEST_PAIRS, _LEAST_OVERLAP * weights.sum())
    shifts = lags[:, enough & (abs(lags).max(0) >= _NEAREST)].T
    whole, half = (match[tuple((radius + x).T)] for x in (shifts, np.rint(shifts / 2).astype(int)))
    # Bartlett's standard error: neighbours that are alike make for fewer independent pairs.
    alike = (match[abs(lags).max(0) <= _NEIGHBOURS] ** 2).sum()
    # It is taken from the products themselves, or two stars would make a pattern.
    chance = (np.sqrt(alike * squares.clip(0)) / energies)[tuple((radius + shifts).T)]
    return float((whole - half.clip(0) - chance).max(initial=0))
