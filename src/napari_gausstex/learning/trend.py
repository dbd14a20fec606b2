"""A smooth trend under the texture."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from napari_gausstex._types import Array, trailing
from napari_gausstex.numerics.box import Box

_POINTS = 1500  # enough for ten coefficients
# The share of the remaining variance that a slope, and a curve, must explain to count half.
_HALF_SHARES = (0.1, 0.3)
_CARRIED = 1.5  # half-widths of the data; a slope adds no more than it would over this distance
_SPREAD = np.arange(_POINTS) * 0.6180339887498949 % 1  # golden steps fall in with no weave or row


@dataclass(frozen=True, eq=False)
class Trend:
    """A quadratic in image coordinates for each channel; each degree shrunk unless it is clear."""

    centre: Array
    radius: Array
    coefficients: Array
    """(channels, 4, 4[, 4]): of the products of one of each axis's `_profiles`."""

    @classmethod
    def fit(cls, points: Array, values: Array, weights: Array) -> "Trend":
        """Fit values ``(channels, n)`` at points ``(dims, n)``."""
        low, high = points.min(1), points.max(1)
        centre, radius = (low + high) / 2, (high - low) / 2 + 0.5
        level = values[:, 0]  # taken out first, so that a constant channel stays exact
        root = np.sqrt(weights / weights.sum())
        axes = (points - centre[:, None]) / radius[:, None]
        terms = [1, *axes, *(x * y for x, y in combinations_with_replacement(axes, 2))]
        design = np.array([term * root for term in terms]).T
        targets = ((values - level[:, None]) * root).T
        # Orthogonal terms, so that each degree can be shrunk by itself.
        lower = np.linalg.cholesky(design.T @ design + np.diag([0] + [1e-4] * (len(terms) - 1)))
        inverse = np.linalg.inv(lower)
        loadings = inverse @ (design.T @ targets)
        variance = ((targets - design[:, :1] * loadings[:1]) ** 2).sum(0).clip(1e-300)
        linear, quadratic = slice(1, 1 + len(points)), slice(1 + len(points), None)
        shares = [float((loadings[d] ** 2 / variance).sum()) for d in (linear, quadratic)]
        rest = max(np.count_nonzero(variance > 1e-300) - sum(shares), 0) + 1e-12
        chance = 4 * len(terms) / len(weights)
        for degree, share, half in zip((linear, quadratic), shares, _HALF_SHARES, strict=True):
            loadings[degree] *= share**2 / (share**2 + ((half + chance) * rest) ** 2)
        coefficients = loadings.T @ inverse
        coefficients[:, 0] += level
        products = coefficients @ _monomials(len(points))
        return cls(centre, radius, products.reshape(-1, *[4] * len(points)))

    @classmethod
    def fit_box(cls, values: Array, weights: Array, box: Box) -> "Trend":
        """Fit values ``(channels, *box)`` where their weight is not 0."""
        return cls.fit(*thinned(values, weights, box))

    def __call__(self, box: Box) -> Array:
        """The trend ``(channels, *box)``."""
        return self._sum(box, _profiles)

    def doubt(self, box: Box) -> Array:
        """How far ``(channels, *box)`` it is from the quadratic that goes on; 0 amid the data."""
        return abs(self._sum(box, lambda x: [np.ones_like(x), x, x * x, 0 * x]) - self(box))

    def _sum(self, box: Box, profiles: Callable[[Array], list[Array]]) -> Array:
        total = self.coefficients
        for start, stop, centre, radius in zip(*box, self.centre, self.radius, strict=True):
            line = np.array(profiles((np.arange(start, stop) - centre) / radius))
            total = (total.reshape(len(total), 4, -1).mT @ line).reshape(len(total), -1)
        return total.reshape(len(total), *box.shape)


def thinned(values: Array, weights: Array, box: Box) -> tuple[Array, Array, Array]:
    """Some of the weighted pixels of a box: their points, values and weights."""
    index = np.flatnonzero(weights > 0)
    if len(index) > _POINTS:
        index = index[(_SPREAD * len(index)).astype(int)]
    where = np.unravel_index(index, box.shape)
    points = np.array(where) + np.array(box.start)[:, None]
    return points, values[trailing(*where)], weights[where]


def _profiles(x: Array) -> list[Array]:
    """1, x, its square, and its part beyond the data. There they follow tangents, and level off."""
    near = x.clip(-1, 1)
    beyond = _CARRIED * np.tanh((x - near) / _CARRIED)
    return [np.ones_like(x), near + beyond, near * (near + 2 * beyond), beyond]


@cache
def _monomials(dims: int) -> Array:
    """Each monomial, as a sum of products of `_profiles`: ``(terms, 4 ** dims)``."""
    axes = np.eye(dims, dtype=int)
    powers = [0 * axes[0], *axes, *(a + b for a, b in combinations_with_replacement(axes, 2))]
    table = np.zeros((len(powers), *[4] * dims))
    for term, power in zip(table, powers, strict=True):
        term[tuple(power)] = 1
        if np.count_nonzero(power) == 2:  # a tangent has no product of two parts beyond the data
            term[tuple(3 * power)] = -1
    return table.reshape(len(table), -1)
