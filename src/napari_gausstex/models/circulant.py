"""A stationary covariance on a torus: a convolution, and a table of lags."""

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.models import fourier, matrices


class Circulant:
    """A multichannel convolution, given by its spectrum ``(rows, columns, *half torus)``."""

    def __init__(self, spectrum: Array, torus: Shape) -> None:
        self.spectrum = spectrum
        self.torus = torus

    @classmethod
    def from_table(cls, table: Array) -> "Circulant":
        """The convolution with a table ``(rows, columns, *torus)``."""
        circulant = cls(fourier.forward(table, table.shape[2:]), table.shape[2:])
        circulant.table = table
        return circulant

    @cached_property
    def table(self) -> Array:
        """``[a, b, lag] = Cov(u_a(x + lag), u_b(x))``; negative lags wrap."""
        return fourier.backward(self.spectrum, self.torus)

    def __call__(self, values: Array) -> Array:
        """Convolve ``(..., columns, *extent)``, keeping the extent."""
        product = matrices.times(self.spectrum, fourier.forward(values, self.torus))
        return fourier.backward(product, self.torus, values.shape[-len(self.torus) :], scratch=True)

    def inverse(self) -> "Circulant":
        """The pseudo-inverse, made positive: cropping can leave eigenvalues just below 0."""
        tiny = 1e-15 * abs(matrices.diagonal(self.spectrum)).max()
        inverse = matrices.map_eigenvalues(
            matrices.stacked(self.spectrum), lambda x: (abs(x) > tiny) / abs(x).clip(tiny)
        )
        return Circulant(matrices.unstacked(inverse), self.torus)

    def cropped(self, extent: Shape, multiple: int = 1) -> "Circulant":
        """The same operator between pixels of `extent`, on a smaller torus if one will do."""
        enough = fourier.fast_shape((2 * n - 1 for n in extent), multiple)
        torus = tuple(map(min, enough, self.torus))
        if torus == self.torus:
            return self
        table = self.table
        for axis, size in enumerate(torus, 2):
            table = table.take(np.fft.ifftshift(np.arange(size) - size // 2), axis)
        return Circulant.from_table(table)

    def matrix(self, rows: Array, columns: Array) -> Array:
        """The dense matrix between two lists of pixels ``(n, dims)``, channels varying fastest."""
        # With the lags laid out flat, the lag between two pixels is a difference of two indices.
        low, high = rows.min(0) - columns.max(0), rows.max(0) - columns.min(0)
        lags = self.table
        for axis, (first, last) in enumerate(zip(low, high, strict=True), 2):
            lags = lags.take(np.arange(first, last + 1), axis, mode="wrap")
        strides = np.append(np.cumprod(lags.shape[:2:-1])[::-1], 1)
        index = ((rows - low) @ strides)[:, None] - columns @ strides
        lags = np.moveaxis(lags.reshape(*lags.shape[:2], -1), 1, 2)
        blocks = [row.take(index, 0).reshape(len(rows), -1) for row in lags]
        return blocks[0] if len(lags) == 1 else np.hstack(blocks).reshape(len(rows) * len(lags), -1)
