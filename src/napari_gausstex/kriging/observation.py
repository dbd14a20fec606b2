"""What was seen of a field: some of its pixels, perhaps blurred, subsampled and noisy."""

from dataclasses import dataclass

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.numerics.circulant import Circulant


@dataclass(frozen=True, eq=False)
class Observation:
    """``seen[i] = sum_k blur[k] field[factor * i + k] + noise``, at the pixels `where`."""

    where: Array
    blur: Array | None = None
    factor: int = 1
    noise: float = 0.0
    """A standard deviation in the data's units."""

    @property
    def extent(self) -> Shape:
        """The extent of the field that the observation's grid covers."""
        if self.blur is None:
            return self.where.shape
        sizes = zip(self.where.shape, self.blur.shape, strict=True)
        return tuple((n - 1) * self.factor + taps for n, taps in sizes)

    def _transfer(self, torus: Shape) -> Array:
        assert self.blur is not None
        return fourier.forward(self.blur, torus)

    def measure(self, field: Array) -> Array:
        """Blur and subsample ``(..., *extent)``."""
        if self.blur is None:
            return field
        torus = fourier.fast_shape(self.extent, self.factor)
        blurred = fourier.forward(field, torus)
        blurred *= self._transfer(torus).conj()
        return self._subsample(blurred, torus)[trailing(*map(slice, self.where.shape))]

    def correlate(self, weights: Array, covariance: Circulant) -> Array:
        """The covariance of the field ``(..., *extent)`` with a weighted sum of what is seen."""
        if self.blur is None:
            return covariance(weights)
        *rows, columns = torus = covariance.torus
        stuffed = np.zeros((*weights.shape[:-1], weights.shape[-1] * self.factor))
        stuffed[..., :: self.factor] = weights
        # Zeros between the rows only repeat the spectrum.
        spectrum = fourier.forward(stuffed, (*(n // self.factor for n in rows), columns))
        spectrum = np.tile(spectrum, (*[self.factor] * len(rows), 1))
        spectrum *= self._transfer(torus)
        return fourier.backward(
            matrices.times(covariance.spectrum, spectrum), torus, self.extent, scratch=True
        )

    def cross_covariance(self, covariance: Circulant) -> Circulant:
        """The covariance of the field with its blurred self."""
        if self.blur is None:
            return covariance
        return Circulant(covariance.spectrum * self._transfer(covariance.torus), covariance.torus)

    def covariance(self, covariance: Circulant, unmixing: Array) -> Circulant:
        """The covariance of what is seen, noise included, on the observation's grid."""
        if self.blur is None and not self.noise:
            return covariance
        power = 1 if self.blur is None else abs(self._transfer(covariance.torus)) ** 2
        table = np.stack(
            [self._subsample(row * power, covariance.torus) for row in covariance.spectrum]
        )
        table[trailing(*[0] * self.where.ndim)] += self.noise**2 * unmixing @ unmixing.T
        return Circulant.from_table(table)

    def _subsample(self, spectrum: Array, torus: Shape) -> Array:
        # Folding the aliases together first spares most of the inverse transform.
        rows = tuple(n // self.factor for n in torus[:-1])
        folded = fourier.fold(spectrum, (*rows, spectrum.shape[-1])) / self.factor ** len(rows)
        return fourier.backward(folded, (*rows, torus[-1]))[..., :: self.factor]
