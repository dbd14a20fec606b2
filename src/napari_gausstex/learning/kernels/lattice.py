"""A spectral mixture whose waves are the harmonics of one lattice.

A long period has more harmonics than a free mixture has terms, and a thin frame can't tell any one
of their frequencies from its sidelobes. Tied to two fundamentals, they all vouch for each other.
"""

from itertools import combinations

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.learning.kernels import starts
from napari_gausstex.learning.kernels.families import (
    FREQUENCY_SCALE,
    LONGEST,
    Family,
    Pullback,
    SpectralMixture,
    Waves,
)
from napari_gausstex.learning.kernels.likelihoods import Whittle
from napari_gausstex.models.model import Component

_WAVES = SpectralMixture()
_PEAKS = 24  # of the correlation; a cell's two sides are nearly always among them
_FEW_PAIRS = 60  # a lag with so few pairs of pixels is believed by half
_BROAD = 8  # pixels; a correlation this smooth comes from the light, not from a repeat
# A sum of matches favours a part of the true cell, and their mean a multiple. These lie between.
_POWERS = (0.5, 0.7, 0.9)
_SMALLEST_CELL = 9  # pixels; a smaller one has too few harmonics to need ties
_HIGHEST_ORDER = 40  # of a harmonic; a real lattice drifts too much for higher ones
_BASIS_SCALE = 10 * FREQUENCY_SCALE  # a fundamental moves all its harmonics
_DRIFT, _FIRST_DRIFT = (-14.0, 0.0), -9.0  # logs of inverse square lengths: starts near the longest


class Lattice(Family):
    """One row of parameters: two fundamentals, the drift, the harmonics' weights, and free waves.

    Where a lattice drifts, a harmonic loses its phase the sooner the higher it is. So its inverse
    square length along each axis is linear in the squares of its frequencies.
    """

    def __init__(self, whittle: Whittle, cell: Array, count: int) -> None:
        """Take the `count` strongest harmonics of the `cell`, whose rows are its two sides."""
        self.basis = np.linalg.inv(cell).T
        orders = _half_plane(_HIGHEST_ORDER)
        orders = orders[(abs(orders @ self.basis) <= 0.5).all(1)]
        power = whittle.power_at(orders @ self.basis)
        strongest = np.argsort(-power, kind="stable")[:count]
        self.orders, self.weights = orders[strongest], starts.weights_of(whittle, power[strongest])
        squares = (10 * self.orders @ self.basis) ** 2  # 1 at a period of 10 pixels
        self.growth = np.column_stack([np.ones(len(squares)), squares])
        self.bounds = (
            *[(-_BASIS_SCALE, _BASIS_SCALE)] * 4,
            *[_DRIFT] * 6,
            *_WAVES.bounds[:1] * len(self.orders),
            *_WAVES.bounds * len(starts.background().weights),
        )

    def start(self, waves: Waves) -> Array:
        """See `Family`; `waves` are the background."""
        tied = _BASIS_SCALE * self.basis.ravel(), np.full(6, _FIRST_DRIFT), np.log(self.weights)
        return np.concatenate([*tied, _WAVES.start(waves).ravel()])[None]

    def _untied(self, terms: Array) -> tuple[Array, Pullback]:
        """The terms of the same kernel as a free mixture."""
        count, scale = len(self.orders), FREQUENCY_SCALE / _BASIS_SCALE
        basis, log_drift, log_weights, free = np.split(terms[0], [4, 10, 10 + count])
        drift = np.exp(log_drift).reshape(3, 2)
        decay = LONGEST**-2 + self.growth @ drift
        frequencies = scale * self.orders @ basis.reshape(2, 2)
        harmonics = np.column_stack([log_weights, frequencies, -np.log(decay) / 2])

        def pullback(slope: Array) -> Array:
            on_basis = scale * self.orders.T @ slope[:count, 1:3]
            on_drift = -drift / 2 * (self.growth.T @ (slope[:count, 3:] / decay))
            return np.concatenate([on_basis, on_drift, slope[:count, 0], slope[count:]], None)[None]

        return np.vstack([harmonics, free.reshape(-1, harmonics.shape[1])]), pullback

    def table(self, terms: Array, rows: Array, columns: Array) -> tuple[Array, Pullback]:
        """See `Family`."""
        waves, tie = self._untied(terms)
        table, pullback = _WAVES.table(waves, rows, columns)
        return table, lambda slope: tie(pullback(slope))

    def components(self, terms: Array) -> list[Component]:
        """See `Family`."""
        return _WAVES.components(self._untied(terms)[0])


def find_cells(whittle: Whittle) -> list[Array]:
    """A few pairs of shifts ``(2, 2)`` whose whole multiples match the example to itself."""
    pairs = whittle.pairs * whittle.count
    match = whittle.products * whittle.count / (pairs + _FEW_PAIRS)
    match -= ndimage.gaussian_filter(match, _BROAD)
    middle = np.array(match.shape) // 2

    def evidence(cell: Array) -> tuple[float, float]:
        lags = _half_plane(min(round(middle.max() / np.hypot(*cell[0])), _HIGHEST_ORDER)) @ cell
        places = (lags[(abs(lags) <= middle).all(1)] + middle).T
        found, seen = (ndimage.map_coordinates(x, places, order=1) for x in (match, pairs))
        return seen @ found, max(seen.sum(), 1)

    cells = [
        _reduced(*sides)
        for sides in combinations(_peaks(match), 2)
        if abs(np.linalg.det(sides))
        >= max(np.linalg.norm(sides, axis=1).prod() / 2, _SMALLEST_CELL)
    ]
    if not cells:
        return []
    totals, counts = np.transpose([evidence(cell) for cell in cells])
    return [cells[i] for i in sorted({np.argmax(totals / counts**power) for power in _POWERS})]


def _half_plane(most: int) -> Array:
    """The pairs of whole numbers ``(n, 2)`` up to `most`, less 0 and mirror images."""
    pairs = np.indices((2 * most + 1,) * 2).reshape(2, -1).T - most
    return pairs[len(pairs) // 2 + 1 :]


def _peaks(match: Array) -> Array:
    """The lags ``(n, 2)`` of the highest and nearest peaks, to a fraction of a pixel."""
    is_peak = (match == ndimage.maximum_filter(match, 3)) & (match > 0)
    is_peak.flat[: match.size // 2 + 1] = False
    places = np.argwhere(is_peak[1:-1, 1:-1]) + 1
    heights, lags = match[tuple(places.T)], places - np.array(match.shape) // 2.0
    best = np.argsort(-heights * np.exp(-np.hypot(*lags.T) / (0.6 * LONGEST)))[:_PEAKS]
    for axis, step in enumerate(np.eye(2, dtype=int)):
        before, after = match[tuple((places - step).T)], match[tuple((places + step).T)]
        lags[:, axis] += (after - before) / 2 / (2 * heights - before - after).clip(1e-9)
    return lags[best]


def _reduced(short: Array, long: Array) -> Array:
    """Lagrange's reduction: the shortest sides that span the same lattice, the shorter first."""
    while True:
        long = long - round(short @ long / (short @ short)) * short
        if short @ short <= long @ long:
            return np.array([short, long])
        short, long = long, short
