"""A stationary covariance on a torus: a convolution, and a table of lags."""

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics import fourier, matrices


class Circulant:
    """A multichannel convolution, given by its spectrum ``(rows, columns, *half torus)``."""

    def __init__(self, spectrum: Array, torus: Shape) -> None:
        self.spectrum = spectrum
        self.torus = torus
        self._unwrapped: Array = np.empty((0,) * spectrum.ndim)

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

    def _lags(self, table: Array, needed: Array) -> Array:
        """The table as ``(rows, *lags, columns)``, lag 0 in the middle, to the `needed` lags."""
        lags = self._unwrapped
        if (needed > (radius := np.subtract(lags.shape[1:-1], 1) // 2)).any():
            # With some to spare, so that this is rare.
            ample = np.minimum(2 * needed.max(), np.floor_divide(self.torus, 2))
            radius = np.max([radius, ample, needed + needed // 8], 0)
            lags = np.moveaxis(fourier.centred(table, tuple(radius)), 1, -1).copy()
            self._unwrapped = lags
        return lags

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
        # With the lags laid out flat, an entry's place is a difference of two indices.
        rows, columns = rows.T.copy(), columns.T.copy()
        lags = self._lags(
            self.table, np.maximum(rows.max(1) - columns.min(1), columns.max(1) - rows.min(1))
        )
        entries = lags.reshape(-1, lags.shape[-1])
        steps = np.cumprod((1, *lags.shape[-2:0:-1]))[::-1]
        down = (steps[1:] @ rows + steps[0] // 2)[:, None] + steps[0] * np.arange(len(lags))
        down, across = down.reshape(-1, 1), steps[1:] @ columns
        matrix = np.empty((len(down), len(across), lags.shape[-1]), lags.dtype)
        step = 1 + matrices.CACHED // len(across)
        for first in range(0, len(down), step):
            part = slice(first, first + step)
            entries.take(down[part] - across, 0, out=matrix[part], mode="clip")
        return matrix.reshape(len(down), -1)
