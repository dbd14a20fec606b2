"""The kriging system, and the interface of its solvers."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array
from napari_gausstex.numerics.circulant import Circulant

TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class System:
    """A stationary covariance between the pixels `where`.

    Vectors are rows of an array ``(k, pixels * components)``, components varying fastest.
    """

    covariance: Circulant
    where: Array

    @cached_property
    def points(self) -> Array:
        """The pixels' coordinates ``(pixels, dims)``."""
        return np.argwhere(self.where)

    @property
    def components(self) -> int:
        """The unknowns at each pixel."""
        return len(self.covariance.spectrum)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.points) * self.components

    @cached_property
    def _index(self) -> Array:
        offsets = np.arange(self.components) * self.where.size
        return (np.flatnonzero(self.where)[:, None] + offsets).ravel()

    def matrix(self) -> Array:
        """The covariance as a dense matrix."""
        return self.covariance.matrix(self.points, self.points)

    def gather(self, images: Array) -> Array:
        """Vectors from images ``(k, components, *grid)``."""
        return images.reshape(len(images), -1).take(self._index, 1)

    def scatter(self, vectors: Array) -> Array:
        """Images that are 0 away from the system's pixels."""
        images = np.zeros((len(vectors), self.components * self.where.size), vectors.dtype)
        images[:, self._index] = vectors
        return images.reshape(len(vectors), self.components, *self.where.shape)

    def multiply(self, vectors: Array, operator: Circulant | None = None) -> Array:
        """The product with the covariance, or with another convolution, by FFT."""
        return self.gather((operator or self.covariance)(self.scatter(vectors)))


class Convergence(NamedTuple):
    """How a solve went."""

    solver: str
    iterations: int
    residual: float


class Solver(Protocol):
    """Solves one `System`, for any right-hand sides."""

    @property
    def nbytes(self) -> int:
        """Roughly the memory that its factorisation takes."""
        ...

    def solve(self, targets: Array) -> tuple[Array, Convergence]:
        """The weights ``(k, unknowns)`` whose product with the covariance is `targets`."""
        ...


def relative(residuals: Array, targets: Array) -> Array:
    """The norm of each residual over that of its target."""
    return np.linalg.norm(residuals, axis=1) / np.linalg.norm(targets, axis=1).clip(1e-300)
