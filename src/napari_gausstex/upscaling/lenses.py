"""The camera as a linear map, from the result's pixels to the input's."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.circulant import Circulant

EXACT = 1e-7  # a `slack` that only lets an input which no image fits still have an answer
LOOSE = 0.03  # one that leaves alone the patterns which the fine pixels can hardly make


class Lens(Protocol):
    """For one tile."""

    @property
    def where(self) -> Array:
        """The coarse pixels that were seen."""

    @property
    def once(self) -> tuple[Any, ...]:
        """The index of the fine pixels, without those that repeat others."""

    @property
    def overlap(self) -> float:
        """How many coarse pixels see each fine one."""

    @property
    def slack(self) -> float:
        """The share of a misfit that is better left than fitted."""

    def measure(self, field: Array) -> Array:
        """Shrink ``(..., *fine)``."""

    def spread(self, weights: Array) -> Array:
        """The transpose of `measure`, for one channel."""

    def columns(self, pixels: Array) -> Any:
        """The sparse matrix of `measure`, for the true ones of the fine `pixels`."""

    def squared(self) -> "Lens":
        """With the squares of the weights."""

    def loosened(self) -> "Lens | None":
        """One with more `slack`, if an exact fit may be out of reach."""

    def binned(self) -> "Lens":
        """One that takes each coarse pixel's plain mean, which any input within bounds can have."""


class WholeLens:
    """The `Lens` of a whole factor, over all of an observation's extent."""

    slack = EXACT

    def __init__(self, observation: Observation, period: Shape | None) -> None:
        assert observation.blur is not None
        self._seen, self._blur, self._period = observation, observation.blur, period
        self.where, self.measure = observation.where, observation.measure
        self.once = trailing(*map(slice, period or observation.extent))
        self.overlap = float(np.count_nonzero(self._blur) / observation.factor**2)

    @cached_property
    def _white(self) -> Circulant:
        torus = self._period or fourier.fast_shape(self._seen.extent, self._seen.factor)
        return Circulant(np.ones((1, 1, *fourier.laplacian_gain(torus).shape)), torus)

    def spread(self, weights: Array) -> Array:
        """See `Lens`."""
        return self._seen.correlate(weights[None], self._white)[0]

    def columns(self, pixels: Array) -> Any:
        """See `Lens`."""
        factor, places, parts = self._seen.factor, np.argwhere(pixels[self.once]), []
        for step in np.ndindex(*(-(-n // factor) for n in self._blur.shape)):
            taps, coarse = places % factor + np.multiply(step, factor), places // factor - step
            coarse = coarse % self.where.shape if self._period else coarse
            sees = ((taps < self._blur.shape) & (coarse >= 0) & (coarse < self.where.shape)).all(1)
            rows = np.ravel_multi_index(tuple(coarse[sees].T), self.where.shape)
            parts.append((self._blur[*taps[sees].T], rows, np.flatnonzero(sees)))
        weights, *index = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((weights, tuple(index)), (self.where.size, len(places)))

    def squared(self) -> "WholeLens":
        """See `Lens`."""
        return self._with(self._blur**2)

    def loosened(self) -> None:
        """See `Lens`. Every coarse pixel has fine ones of its own."""

    def binned(self) -> "WholeLens":
        """See `Lens`."""
        box, factor = np.zeros(self._blur.shape), self._seen.factor
        box[tuple(slice((n - factor) // 2, (n + factor) // 2) for n in box.shape)] = 1
        return self._with(box / box.sum())

    def _with(self, blur: Array) -> "WholeLens":
        return WholeLens(Observation(self.where, blur, self._seen.factor), self._period)
