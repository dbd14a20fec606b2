"""Discrete spot noise: a model's root stamped at the points of a Poisson process.

Import it lazily: it loads the compiler.
"""

from typing import Any

import numba
import numpy as np

from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.models import fourier
from napari_gausstex.models.field import Field
from napari_gausstex.models.model import TextureModel


class SpotField(Field):
    """A `Field` that sums spots directly, given counts of impacts in place of white noise."""

    def __init__(self, model: TextureModel, extent: Shape, dtype: Any, intensity: float) -> None:
        super().__init__(model, extent, dtype=dtype)
        self.intensity = intensity

    def _filtered(self, white: Array, start: Shape) -> Array:
        root = self.model._root
        canvas = tuple(np.add(white.shape[1:], root.shape[2:]) - 1)
        total = np.zeros((len(root), *canvas))
        rows = np.indices((*root.shape[2:-1], 1)).reshape(len(canvas), -1)
        for counts, spots in zip(white, root.swapaxes(0, 1), strict=True):
            points = np.nonzero(counts)
            corners, steps = (np.ravel_multi_index(x, canvas) for x in (points, tuple(rows)))
            for out, spot in zip(total, spots, strict=True):
                _stamp(
                    out.reshape(-1),
                    corners,
                    counts[points],
                    steps,
                    spot.reshape(len(steps), -1).copy(),
                )
        if self.model._period:
            total = fourier.fold(total, self.model._period)
        mean = self.intensity * root.reshape(len(root), -1).sum(1)
        centred = fourier.window(total, start, self.extent) - per_channel(mean, total)
        return (centred / np.sqrt(self.intensity)).astype(self.dtype)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _stamp(out: Array, corners: Array, counts: Array, steps: Array, spot: Array) -> None:
    for impact, corner in enumerate(corners):
        for row, step in enumerate(steps):
            target = out[corner + step : corner + step + spot.shape[1]]
            for column in range(len(target)):
                target[column] += counts[impact] * spot[row, column]
