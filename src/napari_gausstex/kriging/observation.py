"""What was seen of a field: some of its pixels, perhaps blurred, subsampled and noisy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.models import fourier
from napari_gausstex.models.circulant import Circulant


@dataclass(frozen=True, eq=False)
class Observation:
    """``seen[i] = sum_k blur[k] field[factor * i + k] + noise``, at the pixels `where`."""

    where: Array
    blur: Array | None = None
    factor: int = 1
    noise: float = 0.0
    """A standard deviation in the data's units."""

    @property
    def points(self) -> Array:
        """(n, dims): the pixels seen, on the observation's grid."""
        return np.argwhere(self.where)

    @property
    def extent(self) -> Shape:
        """The extent of the field that the observation's grid covers."""
        if self.blur is None:
            return self.where.shape
        sizes = zip(self.where.shape, self.blur.shape, strict=True)
        return tuple((n - 1) * self.factor + taps for n, taps in sizes)

    @cached_property
    def _torus(self) -> Shape:
        return fourier.fast_shape(self.extent, self.factor)

    def measure(self, field: Array) -> Array:
        """Blur and subsample ``(..., *extent)``."""
        if self.blur is None:
            return field
        blurred = fourier.forward(field, self._torus)
        blurred *= fourier.forward(self.blur, self._torus).conj()
        coarse = self._subsample(blurred, self._torus)
        return coarse[trailing(*map(slice, self.where.shape))]

    def spread(self, weights: Array) -> Array:
        """The adjoint of `measure`."""
        if self.blur is None:
            return weights
        *rows, columns = self._torus
        stuffed = np.zeros((*weights.shape[:-1], weights.shape[-1] * self.factor))
        stuffed[..., :: self.factor] = weights
        spectrum = fourier.forward(stuffed, (*(n // self.factor for n in rows), columns))
        spectrum = np.tile(spectrum, (*[self.factor] * len(rows), 1))
        spectrum *= fourier.forward(self.blur, self._torus)
        return fourier.backward(spectrum, self._torus, self.extent)

    def cross_covariance(self, covariance: Circulant) -> Circulant:
        """The covariance of the field with its blurred self."""
        if self.blur is None:
            return covariance
        transfer = fourier.forward(self.blur, covariance.torus)
        return Circulant(covariance.spectrum * transfer, covariance.torus)

    def covariance(self, covariance: Circulant, unmixing: Array) -> Circulant:
        """The covariance of what is seen, noise included, on the observation's grid."""
        if self.blur is None and not self.noise:
            return covariance
        power = 1 if self.blur is None else abs(fourier.forward(self.blur, covariance.torus)) ** 2
        table = self._subsample(covariance.spectrum * power, covariance.torus).copy()
        table[trailing(*[0] * self.where.ndim)] += self.noise**2 * unmixing @ unmixing.T
        return Circulant.from_table(table)

    def _subsample(self, spectrum: Array, torus: Shape) -> Array:
        # Folding the aliases together first spares most of the inverse transform.
        rows = tuple(n // self.factor for n in torus[:-1])
        folded = fourier.fold(spectrum, (*rows, spectrum.shape[-1])) / self.factor ** len(rows)
        return fourier.backward(folded, (*rows, torus[-1]))[..., :: self.factor]
