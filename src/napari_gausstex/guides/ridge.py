"""A robust ridge regression, whose penalties and verdict come from held-out blocks."""

from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.guides.contrasts import FOLDS

_OFF = 1e6
# For layers, filters and curves; the plainest first, as it wins a tie.
_PENALTIES = np.array(
    [
        *[(a, _OFF, _OFF) for a in (1, 0.1, 1e-2, 1e-3, 1e-7)],
        *[(a, b, _OFF) for a, b in ((0.3, 1), (0.03, 0.3), (0.03, 0.03), (1e-3, 0.1))],
        *[(1e-5, b, c) for c in (_OFF, 0.1, 1e-2, 1e-3, 1e-5) for b in (1e-2, 1e-4)],
    ]
)
_OUTLIER = 3.0  # typical errors, beyond which a trial counts for less


class Ridge(NamedTuple):
    """One channel's fit."""

    weights: Array
    errors: Array
    """Of each trial, when its block was held out."""
    trust: Array
    """Each trial's weight."""

    def gain(self, target: Array, blocks: Array) -> float:
        """The share taken off the squared `target`; 0 if luck with a few blocks might do that."""
        before = self.trust * target**2
        gains = np.bincount(blocks, before - self.trust * self.errors**2)
        sizes = np.bincount(blocks, before)
        share = gains.sum() / max(sizes.sum(), 1e-30)
        luck = np.linalg.norm(gains - share * sizes) / max(sizes.sum(), 1e-30)
        return float(share) if share > 2 * luck else 0.0


def _trust(errors: Array) -> Array:
    """Under 1 for outliers. The yardstick is high, as a flat background is no measure of cells."""
    typical = max(np.quantile(abs(errors), 0.9) / 1.64, 0.05 * errors.std(), 1e-9)
    return 1 / np.maximum(abs(errors) / (_OUTLIER * typical), 1) ** 2


def ridge(design: Array, target: Array, kinds: Array, blocks: Array) -> Ridge:
    """Fit (trials,) by (terms, trials), whose `kinds` share a penalty."""
    table, plain = np.vstack([design, target], dtype=float), design[kinds == 0].astype(float)
    trust = _trust(np.hypot(target, np.linalg.norm(plain, axis=0)))
    for _ in range(2):
        gram = (plain * trust) @ plain.T
        gram += np.diag(1e-6 * gram.diagonal() + 1e-12)
        trust = _trust(target - np.linalg.solve(gram, plain @ (trust * target)) @ plain)
    folds, weighted = blocks % FOLDS, table * np.sqrt(trust)
    held = np.array([x @ x.T for x in (weighted[:, folds == k] for k in range(FOLDS))])
    whole = held.sum(0)
    sizes = whole.diagonal()[:-1]
    sizes = sizes + 1e-3 * sizes.mean() + 1e-12
    penalties = _PENALTIES if kinds.max() > 1 else _PENALTIES[_PENALTIES[:, 2] == _OFF]
    ridges = (penalties[:, kinds] * sizes)[:, None, :, None] * np.eye(len(kinds))
    rest = whole - held
    fits = np.linalg.solve(rest[:, :-1, :-1] + ridges, rest[None, :, :-1, -1:])[..., 0]
    misfits = np.concatenate([fits, -np.ones_like(fits[..., :1])], -1)
    losses = np.einsum("pfi,fij,pfj->p", misfits, held, misfits)
    best = np.argmax(losses <= losses.min() + 0.01 * abs(losses.min()))
    errors = target - (fits[best] @ table[:-1])[folds, np.arange(len(folds))]
    weights = np.linalg.solve(whole[:-1, :-1] + ridges[best, 0], whole[:-1, -1])
    return Ridge(weights.astype(np.float32), errors, trust)
