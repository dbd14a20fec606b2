"""Exact conditioning on a subsampled image, with as little work as can be on the fine grid."""

from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import fft

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.system import Convergence, System
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.numerics.circulant import Circulant
from napari_gausstex.numerics.threads import each


@dataclass(eq=False)
class SharpConditioning(Conditioning):
    """A `Conditioning` that forms no fine covariance for a window much wider than its reach."""

    @cached_property
    def system(self) -> System:
        """See `Conditioning`."""
        if not self._is_wide:
            return super().system
        # The lags are those of any torus that holds them all, so take the smallest.
        lens = self.observation
        torus = fourier.fast_shape((2 * n + 1 for n in self._reach), lens.factor)
        small = lens.covariance(self.model.circulant(torus), self.model.unmixing)
        radius = tuple(n // lens.factor for n in self._reach)
        lags = fourier.centred(small.table, radius)
        return System(Circulant(fourier.forward_centred(lags, self._grid), self._grid), lens.where)

    def krige(self, seen: Array) -> tuple[Array, Convergence]:
        """See `Conditioning`."""
        if self.is_trivial or not self._is_wide:
            return super().krige(seen)
        weights, convergence = self.solver.solve(self.system.gather(seen))
        return self._correlated(self.system.scatter(weights)), convergence

    def _correlated(self, weights: Array) -> Array:
        """`Observation.correlate`, through the root's spectrum, which the draw has made already."""
        assert self.observation.blur is not None
        gain, torus, nugget = self.embedding.gain, self.embedding.torus, self.model.nugget
        rows, columns = self._grid
        # Zeros between the weights only repeat their spectrum.
        coarse = fft.fft2(weights, self._grid).take(np.arange(gain.shape[-1]) % columns, -1)
        transfer = fourier.forward(self.observation.blur, torus)
        spectrum = np.empty((*weights.shape[:2], *gain.shape[2:]), gain.dtype)
        step = 1 + matrices.CACHED // (prod(weights.shape[:2]) * gain.shape[-1])

        def multiply(alias: int) -> None:
            for first in range(0, rows, step):  # a few at a time stay in the cache
                last = min(first + step, rows)
                band = slice(alias * rows + first, alias * rows + last)
                blurred, root = coarse[..., first:last, :] * transfer[band], gain[:, :, band]
                white = matrices.times(root.conj().swapaxes(0, 1), blurred)
                spectrum[..., band, :] = matrices.times(root, white)
                if nugget.any():
                    spectrum[..., band, :] += nugget[:, None, None] * blurred

        each(multiply, range(self.observation.factor), steps=0)
        return fourier.backward(spectrum, torus, self.observation.extent, scratch=True)

    @cached_property
    def _reach(self) -> Shape:
        """The greatest lag, in fine pixels, at which the blurred field has any covariance."""
        assert self.observation.blur is not None
        sizes = zip(self.model.reach, self.observation.blur.shape, strict=True)
        return tuple(reach + taps - 1 for reach, taps in sizes)

    @property
    def _is_wide(self) -> bool:
        sizes = zip(self.observation.extent, self._reach, strict=True)
        return not self.model.period and all(n > 2 * reach for n, reach in sizes)

    @property
    def _grid(self) -> Shape:
        """The coarse torus."""
        return tuple(n // self.observation.factor for n in self.embedding.torus)
