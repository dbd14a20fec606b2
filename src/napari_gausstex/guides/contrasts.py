"""Trials on the known pixels that stand in for the error of kriging a hole from its border."""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array

FOLDS = 4
_COUNT = 14_000
_LONGEST = 20  # pixels; beyond, few trials are independent
_NEAR = 8  # pixels from a hole, at which a trial is half as likely


class Contrasts(NamedTuple):
    """Each is a known pixel less the mean of two more, as far off as a hole's border is."""

    points: Array
    """(3, trials): flat indices of the pixel, and of those on either side."""
    folds: Array
    """Like `points`: their quadrants. Smaller folds would let smooth guides fit by chance."""
    blocks: Array
    """(trials,): finer parts, which differ by luck."""

    @classmethod
    def near(cls, holes: Array, known: Array) -> Self:
        """Most of them close to the `holes`. The same masks give the same trials."""
        random, shape = np.random.default_rng(0), np.array(known.shape)[:, None]
        centres, depths, tries = np.flatnonzero(known), np.array([_LONGEST / 2]), 3 * _COUNT
        odds = np.ones(len(centres))
        if holes.any():
            depths = ndimage.distance_transform_cdt(~known)[holes]
            odds /= 1 + (ndimage.distance_transform_cdt(~holes)[known] / _NEAR) ** 2
        ranks = np.sort(random.random(tries)) * odds.sum()
        centres = centres[np.searchsorted(odds.cumsum()[:-1], ranks)]
        middle = np.array(np.unravel_index(random.permutation(centres), known.shape))
        lags = np.minimum(random.choice(depths, tries), _LONGEST) * random.uniform(1, 2, tries)
        step = random.normal(size=middle.shape) * (shape > 2)
        step = np.rint(step * lags / np.maximum(np.linalg.norm(step, axis=0), 1e-9)).astype(int)
        fits = ((abs(step) <= middle) & (middle + abs(step) < shape)).all(0) & step.any(0)
        middle, step = middle[:, fits], step[:, fits]
        ends = middle, middle - step, middle + step
        points = np.array([np.ravel_multi_index(tuple(x), known.shape) for x in ends])
        kept = np.flatnonzero(known.ravel()[points].all(0))[:_COUNT]
        if not len(kept):
            return cls(points[:, kept], points[:, kept], kept)
        places = np.unravel_index(points[:, kept], known.shape)[-2:]
        y, x = (np.searchsorted(np.quantile(at[0], np.arange(1, 6) / 6), at) for at in places)
        return cls(points[:, kept], y // 3 * 2 + x // 3, 6 * y[0] + x[0])

    def at(self, fields: Array) -> Array:
        """The values of (fields, *box) at the points: (fields, 3, trials)."""
        return fields.reshape(len(fields), -1).take(self.points, 1)

    def __call__(self, fields: Array) -> Array:
        """The contrasts of (fields, *box): (fields, trials)."""
        values = self.at(fields)
        return values[:, 0] - (values[:, 1] + values[:, 2]) / 2
