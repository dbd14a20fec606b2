"""A preconditioner for a whole rectangle under a strong blur, which the closed form suits badly.

The closed form is the precision Q of a torus. Lay the rectangle on a torus that is a frame wider:
its own precision is Q with the frame eliminated. The frame is two strips, and each is eliminated
exactly, with one small solve for each frequency along it. Where they cross, a dense solve does it.
The three take turns, as in Schwarz's method.
"""

import numpy as np
from scipy import fft

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.system import System
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.cholesky import Factor
from napari_gausstex.numerics.circulant import Circulant

_WIDTHS = (12, 32)  # pixels; the frame should hold the blur, but costs the cube of its width
_ARM = 16  # pixels along each strip, past which the other no longer matters
_CROSSING = 2400  # unknowns; more take longer to factorise than they save
_MOST_UNKNOWNS = 128  # across a strip; bounds the memory for many channels


class Framed:
    """The product with nearly the inverse of a system that has no gaps, for rows of vectors."""

    def __init__(self, system: System, model: Model, lens: Observation) -> None:
        """The system is that of `model`, seen through `lens`."""
        assert lens.blur is not None
        self._system, shape = system, system.where.shape
        blur = max(lens.blur.shape) // lens.factor
        width = min(int(np.clip(blur, *_WIDTHS)), 1 + _MOST_UNKNOWNS // system.components)
        torus = tuple(fft.next_fast_len(n + width) for n in shape)
        sharp = model.circulant(tuple(lens.factor * n for n in torus))
        self._precision = lens.covariance(sharp, model.unmixing).inverse()
        below, beside = (_Strip(self._precision, shape[axis], axis) for axis in (-2, -1))
        crossing = _Crossing(self._precision, shape)
        self._turns = below, beside, crossing, beside, below  # there and back, to be symmetric
        self.nbytes = below.nbytes + beside.nbytes + crossing.nbytes

    def __call__(self, vectors: Array) -> Array:
        """Multiply vectors ``(k, unknowns)``."""
        inside = trailing(*map(slice, self._system.where.shape))
        images = np.zeros((len(vectors), self._system.components, *self._precision.torus))
        images[inside] = self._system.scatter(vectors)
        weights = self._precision(images)
        for part in self._turns:
            weights -= self._precision(part(weights))
        return self._system.gather(weights[inside])


class _Strip:
    """Solves the precision among the pixels from `start` on along `axis`."""

    def __init__(self, precision: Circulant, start: int, axis: int) -> None:
        self._start, self._axis = start, axis
        table = precision.table.swapaxes(axis, -2)
        across = np.arange(table.shape[-2] - start)
        blocks = fft.rfft(table)[:, :, across[:, None] - across].transpose(4, 0, 2, 1, 3)
        size = len(table) * len(across)
        self._inverses = np.linalg.inv(blocks.reshape(-1, size, size))
        self.nbytes = self._inverses.nbytes

    def __call__(self, images: Array) -> Array:
        solved = np.zeros_like(images)
        source, target = (
            x.swapaxes(self._axis, -2)[..., self._start :, :] for x in (images, solved)
        )
        waves = fft.rfft(source)
        product = self._inverses @ waves.reshape(len(waves), -1, waves.shape[-1]).T
        target[:] = fft.irfft(product.T.reshape(waves.shape), source.shape[-1])
        return solved


class _Crossing:
    """Solves the precision among the frame's pixels that lie near the rectangle's corners."""

    def __init__(self, precision: Circulant, shape: Shape) -> None:
        rows, columns = (
            np.minimum(np.arange(whole), n - 1 - np.arange(whole)).clip(-1)
            for n, whole in zip(shape, precision.torus, strict=True)
        )
        depth = np.maximum.outer(rows, columns)
        near = (np.minimum.outer(rows, columns) < 0) & (depth < _ARM)
        most = _CROSSING // len(precision.spectrum)
        if near.sum() > most:
            near &= depth < np.sort(depth[near])[most]
        self._system = System(precision, near)
        self._factor = Factor(self._system.matrix()) if near.any() else None
        self.nbytes = self._factor.nbytes if self._factor else 0

    def __call__(self, images: Array) -> Array:
        vectors = self._system.gather(images)
        return self._system.scatter(self._factor.solve(vectors) if self._factor else vectors)
