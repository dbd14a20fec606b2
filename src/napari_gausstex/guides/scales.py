"""How the size of what the guides leave changes from place to place."""

import numpy as np
from scipy.optimize import nnls

from napari_gausstex._types import Array
from napari_gausstex.guides.contrasts import Contrasts
from napari_gausstex.guides.gaps import blur, membrane

_FLOOR = 0.1  # of the mean variance
_DEARER = 1.03  # the most by which a scale may raise the best guess's squared error


def scale_of(residual: Array, drift: Array, doubt: Array, trials: Contrasts) -> Array:
    """Above 0, and about 1. All are (1, *box); `doubt` is the variance that gaps in guides add."""
    squares = trials(residual)[0].astype(float) ** 2
    typical = max(squares.mean(), 1e-12)
    squares = np.minimum(squares / typical, 30)
    detail = blur(blur((drift - blur(drift, 5)) ** 2, 5), 5).clip(0)
    level = blur(drift, 5)
    signs = [np.ones_like(drift), detail, np.sqrt(detail), level - level.min(), level.max() - level]
    causes = np.concatenate([*signs, doubt])
    values = trials.at(causes).astype(float)
    design = (4 * values[:, 0] + values[:, 1] + values[:, 2]) / 6
    units = design.mean(1) + 1e-20
    design, expected = design / units[:, None], np.ones_like(squares)
    for _ in range(2):  # a square's error is in proportion to its mean
        weights = nnls((design / expected).T, squares / expected, maxiter=200)[0]
        expected = weights @ design + _FLOOR
    # Few trials may lie in a gap, and what they cannot tell, the covariance does.
    shown = min(np.count_nonzero(values[-1, 0] > 0.1 * doubt.max()) / 400, 1)
    gaps = shown * weights[-1] / units[-1] + (1 - shown) / typical
    weights = (weights / units).astype(np.float32)
    scale = np.sqrt(np.tensordot(weights[:-1], causes[:-1], 1) + _FLOOR + float(gaps) * doubt)
    # Kriging carries a smooth residual into the hole, and a scale would stamp its pattern on it.
    rest, sizes = trials.at(residual)[0], trials.at(scale)[0]
    for power in (1, 0.75, 0.5, 0.25):
        ends = rest[1:] * (sizes[0] / sizes[1:]) ** power
        if np.mean((rest[0] - ends.mean(0)) ** 2) <= _DEARER * typical:
            return scale**power
    return np.ones_like(scale)


def stamp(residual: Array, scale: Array, known: Array) -> Array:
    """The pattern that `scale` leaves on a smooth residual in the holes; 0 where it is `known`."""
    fields = np.array([residual, residual / scale])
    plain, scaled = membrane(fields, np.broadcast_to(known, fields.shape))
    return (scale * scaled - plain) * ~known
