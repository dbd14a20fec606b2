"""A smooth trend under the texture."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from napari_gausstex._types import Array, Shape, per_channel, trailing
from napari_gausstex.numerics.box import Box

_POINTS = 1500  # enough for ten coefficients
# The share of the remaining variance that a slope, and a curve, must explain to count half.
_HALF_SHARES = (0.1, 0.3)
_CARRIED = 1.5  # half-widths of the data; a slope adds no more than it would over this distance


@dataclass(frozen=True, eq=False)
class Trend:
    """A quadratic in image coordinates for each channel; each degree shrunk unless it is clear."""

    level: Array
    centre: Array
    radius: Array
    coefficients: Array
    """(terms, channels)"""

    @classmethod
    def fit(cls, points: Array, values: Array, weights: Array) -> "Trend":
        """Fit values ``(channels, n)`` at points ``(dims, n)``."""
        low, high = points.min(1), points.max(1)
        centre, radius = (low + high) / 2, (high - low) / 2 + 0.5
        level = values[:, 0]  # taken out first, so that a constant channel stays exact
        root = np.sqrt(weights / weights.sum())[:, None]
        terms = _terms(list((points - centre[:, None]) / radius[:, None]))
        design = np.stack(np.broadcast_arrays(*terms), 1) * root
        targets = (values.T - level) * root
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
        return cls(level, centre, radius, inverse.T @ loadings)

    @classmethod
    def fit_box(cls, values: Array, weights: Array, box: Box) -> "Trend":
        """Fit values ``(channels, *box)`` where their weight is not 0."""
        return cls.fit(*thinned(values, weights, box))

    def __call__(self, box: Box) -> Array:
        """The trend ``(channels, *box)``."""
        trend = self._sum(_terms(self._grid(box)), box)
        trend += per_channel(self.level, trend)
        return trend

    def doubt(self, box: Box) -> Array:
        """How far ``(channels, *box)`` it is from the quadratic that goes on; 0 amid the data."""
        grid = self._grid(box)
        pairs = combinations_with_replacement(grid, 2)
        endless = [np.ones(1), *grid, *(x * y for x, y in pairs)]
        return abs(self._sum([a - b for a, b in zip(endless, _terms(grid), strict=True)], box))

    def _grid(self, box: Box) -> list[Array]:
        axes = zip(box.start, box.stop, self.centre, self.radius, strict=True)
        lines = ((np.arange(a, b) - c) / r for a, b, c, r in axes)
        return list(np.meshgrid(*lines, indexing="ij", sparse=True))

    def _sum(self, terms: list[Array], box: Box) -> Array:
        # Most terms vary along one axis, and are summed before they are spread over the box.
        sums: dict[Shape, Array] = {}
        for coefficients, term in zip(self.coefficients, terms, strict=True):
            part = coefficients.reshape(-1, *[1] * len(box.shape)) * term
            sums[part.shape] = sums[part.shape] + part if part.shape in sums else part
        *parts, total = sorted(sums.values(), key=np.size)
        total = total if total.shape[1:] == box.shape else total + np.zeros(box.shape)
        for part in parts:
            total += part
        return total


def thinned(values: Array, weights: Array, box: Box) -> tuple[Array, Array, Array]:
    """Some of the weighted pixels of a box: their points, values and weights."""
    index = np.flatnonzero(weights > 0)
    if len(index) > _POINTS:
        # Steps of the golden ratio fall in with no weave and no row length.
        index = index[(np.arange(_POINTS) * 0.6180339887498949 % 1 * len(index)).astype(int)]
    where = np.unravel_index(index, box.shape)
    return np.add(np.array(where).T, box.start).T, values[trailing(*where)], weights[where]


def _terms(coordinates: list[Array]) -> list[Array]:
    """The monomials. Beyond the data they follow their tangents for a while, and level off."""
    inside = [x.clip(-1, 1) for x in coordinates]
    axes = [
        (near, _CARRIED * np.tanh((x - near) / _CARRIED))
        for x, near in zip(coordinates, inside, strict=True)
    ]
    pairs = combinations_with_replacement(axes, 2)
    return [
        np.ones(1),
        *(x + dx for x, dx in axes),
        *(x * (y + dy) + y * dx for (x, dx), (y, dy) in pairs),
    ]
