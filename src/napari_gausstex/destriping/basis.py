"""Stripes as a sum of modes: cosines along them, times waves across. Each has its own variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from napari_gausstex._types import Array, Shape
from napari_gausstex.destriping.scene import gathered, gradient, untilted
from napari_gausstex.kriging.solvers import ConjugateGradient
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.numerics.fourier import fast_shape, multiplicities

_MARGIN = 12  # columns that keep one side of the image from the other


class Basis:
    """For stripes that move `shear` columns to a row. Modes are ``(along, across, 2)`` reals.

    Cosines need no padding, and hold both an endless stripe and a drift in few terms.
    """

    def __init__(self, shape: Shape, shear: float) -> None:
        rows, self.columns = shape
        (self.width,) = fast_shape([self.columns + _MARGIN + int(abs(shear) * rows)], 2)
        count = min(max(rows // 4, 8), rows)
        self.cosines = fft.idct(np.eye(rows, count, dtype=np.float32), axis=0, norm="ortho")
        self.along, self.across = np.arange(count) / (2 * rows), fft.rfftfreq(self.width)
        self.shape = (count, len(self.across), 2)
        self.slant = float(np.hypot(1, shear))
        """Pixels along a stripe to a row."""
        self.cover = self.columns / self.width
        turns = np.exp(-2j * np.pi * shear * np.outer(np.arange(rows), self.across))
        scale = np.sqrt(multiplicities((self.width,)))
        self._out, self._back = (
            x.astype(np.complex64) for x in (turns / scale, turns.conj() * scale)
        )
        down = 2 - 2 * np.outer(*(np.cos(2 * np.pi * f) for f in (self.along, shear * self.across)))
        self.gains = np.stack(np.broadcast_arrays(down, 2 - 2 * np.cos(2 * np.pi * self.across)))
        """``(2, along, across)``: the square of each mode's gradient."""

    def image(self, modes: Array) -> Array:
        """The sum of the modes."""
        rows = self.cosines @ modes.reshape(len(modes), -1).astype(np.float32, copy=False)
        waves = rows.view(np.complex64) * self._out
        return fft.irfft(waves, self.width, norm="ortho")[:, : self.columns]

    def modes(self, image: Array) -> Array:
        """The transpose of `image`."""
        waves = (
            fft.rfft(image.astype(np.float32, copy=False), self.width, norm="ortho") * self._back
        )
        return (self.cosines.T @ waves.view(np.float32)).reshape(self.shape)

    def information(self, weights: Array) -> Array:
        """The precision that slopes of these `weights` give each mode, on average."""
        return np.tensordot(weights.mean((1, 2)) * self.cover, self.gains, 1) + 1e-30

    def pixel_variance(self, spectrum: Array) -> Array:
        """Of a field whose modes have the variances ``(..., along, across)``."""
        return 2 * spectrum.sum((-2, -1)) / (len(self.cosines) * self.width)


@dataclass
class Posterior:
    """The normal equations of stripes in a scene, for modes in units of their deviation."""

    basis: Basis
    spectrum: Array
    weights: Array

    def __post_init__(self) -> None:
        self.root = np.sqrt(self.spectrum, dtype=np.float32)[..., None]

    def pull(self, slopes: Array) -> Array:
        """What slopes ask of each mode."""
        weighted = self.weights * untilted(slopes, self.weights)
        return (self.root * self.basis.modes(gathered(weighted))).reshape(1, -1)

    def multiply(self, white: Array) -> Array:
        """The posterior precision times one row of modes."""
        return white + self.pull(
            gradient(self.basis.image(self.root * white.reshape(self.basis.shape)))
        )

    def solve(
        self, slopes: Array, start: Array, tolerance: float, steps: int
    ) -> tuple[Array, Convergence]:
        """The modes of the stripes in an image with these slopes, from a guess."""
        diagonal = np.repeat(1 + self.spectrum * self.basis.information(self.weights), 2)
        diagonal = diagonal.astype(np.float32)
        white = (start / np.maximum(self.root, 1e-20) * (self.root > 0)).reshape(1, -1)
        system: Any = self  # the solver needs only `multiply`
        solver = ConjugateGradient(system, lambda x: x / diagonal, tolerance, steps)
        change, convergence = solver.solve(self.pull(slopes) - self.multiply(white))
        return self.root * (white + change).reshape(self.basis.shape), convergence
