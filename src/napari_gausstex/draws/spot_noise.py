"""Discrete spot noise: a model's root stamped at the points of a Poisson process.

Import it lazily: it loads the compiler.
"""

import numpy as np

from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.models.model import Embedding
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.compiling import compiled


def by_stamping(intensity: float, embedding: Embedding, impacts: Array, start: Shape) -> Array:
    """A `Convolve` that sums spots directly, given counts of impacts in place of white noise."""
    root, period = embedding.model.root, embedding.model.period
    covered = tuple(np.add(impacts.shape[1:], root.shape[2:]) - 1)
    total = np.zeros((len(root), *covered))
    rows = np.indices((*root.shape[2:-1], 1)).reshape(len(covered), -1)
    for counts, spots in zip(impacts, root.swapaxes(0, 1), strict=True):
        points = np.nonzero(counts)
        corners, steps = (np.ravel_multi_index(x, covered) for x in (points, tuple(rows)))
        for out, spot in zip(total, spots, strict=True):
            lines = spot.reshape(len(steps), -1).copy()
            if lines.any():  # roots are triangular
                _stamp(out.reshape(-1), corners, counts[points], steps, lines)
    total = fourier.fold(total, period) if period else total
    mean = intensity * root.reshape(len(root), -1).sum(1)
    centred = fourier.window(total, start, embedding.extent) - per_channel(mean, total)
    return (centred / np.sqrt(intensity)).astype(embedding.dtype)


@compiled
def _stamp(out: Array, corners: Array, counts: Array, steps: Array, spot: Array) -> None:
    for impact, corner in enumerate(corners):
        for row, step in enumerate(steps):
            target = out[corner + step : corner + step + spot.shape[1]]
            for column in range(len(target)):
                target[column] += counts[impact] * spot[row, column]
