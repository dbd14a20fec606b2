"""A robust ridge regression, whose penalties and verdict come from held-out blocks."""

from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.guides.contrasts import FOLDS, Contrasts

_OFF = 1e6
# For layers, filters and curves; the plainest first.
_PENALTIES = np.array(
    [
        *[(a, _OFF, _OFF) for a in (1, 0.1, 1e-2, 1e-3, 1e-7)],
        *[(a, b, _OFF) for a, b in ((0.3, 1), (0.03, 0.3), (0.03, 0.03), (1e-3, 0.1))],
        *[(1e-5, b, c) for c in (_OFF, 0.1, 1e-2, 1e-3, 1e-5) for b in (1e-2, 1e-4)],
    ]
)
_SURE = 2.5  # standard errors, by which a gain must exceed 0
_CLOSE = 2.0  # standard errors, within which a fit may be the best
_OUTLIER = 3.0  # typical errors, beyond which a trial counts for less


class Ridge(NamedTuple):
    """One channel's fit."""

    weights: Array
    gain: float
    """The share taken off the held-out squares; 0 if luck with a few blocks might do that."""
    optimism: float
    """The squared error on held-out blocks, over that on the blocks learnt from."""


def _trust(errors: Array) -> Array:
    """Under 1 for outliers. The yardstick is high, as a flat background is no measure of cells."""
    typical = max(np.quantile(abs(errors), 0.9) / 1.64, 0.05 * errors.std(), 1e-9)
    return 1 / np.maximum(abs(errors) / (_OUTLIER * typical), 1) ** 2


def ridge(design: Array, target: Array, kinds: Array, trials: Contrasts) -> Ridge:
    """Fit (trials,) by (terms, trials), whose `kinds` share a penalty."""
    table, plain = np.vstack([design, target], dtype=float), design[kinds == 0].astype(float)
    trust = _trust(np.hypot(target, np.linalg.norm(plain, axis=0)))
    for _ in range(2):
        gram = (plain * trust) @ plain.T
        gram += np.diag(1e-6 * gram.diagonal() + 1e-12)
        trust = _trust(target - np.linalg.solve(gram, plain @ (trust * target)) @ plain)
    folds, blocks, weighted = trials.folds[0], trials.blocks, (table * np.sqrt(trust)).T.copy()
    whole = weighted.T @ weighted
    touching = (weighted[(trials.folds == k).any(0)] for k in range(FOLDS))
    rest = whole - np.array([x.T @ x for x in touching])
    sizes = whole.diagonal()[:-1]
    sizes = sizes + 1e-3 * sizes.mean() + 1e-12
    penalties = _PENALTIES if kinds.max() > 1 else _PENALTIES[_PENALTIES[:, 2] == _OFF]
    ridges = (penalties[:, kinds] * sizes)[:, None, :, None] * np.eye(len(kinds))
    fits = np.linalg.solve(rest[:, :-1, :-1] + ridges, rest[None, :, :-1, -1:])[..., 0]
    errors = np.empty((len(penalties), len(target)))
    for k in range(FOLDS):
        errors[:, folds == k] = target[folds == k] - fits[:, k] @ design[:, folds == k]
    losses = np.array([np.bincount(blocks, trust * x**2) for x in errors])
    excess = losses - losses[losses.sum(1).argmin()]
    # The mean of all that may be the best is steadier than any one. The plainest gives the verdict.
    good = excess.sum(1) <= _CLOSE * _luck(excess, losses[0])
    weights = np.linalg.solve(whole[:-1, :-1] + ridges[good, 0], whole[None, :-1, -1:])
    weights, best = weights.mean(0)[:, 0], good.argmax()
    sizes = np.bincount(blocks, trust * target**2)
    gains = sizes - losses[best]
    gain = gains.sum() / sizes.sum() if gains.sum() > _SURE * _luck(gains, sizes) else 0.0
    optimism = (losses[best].sum() + 1e-9) / (trust @ (target - weights @ design) ** 2 + 1e-9)
    return Ridge(weights.astype(np.float32), float(gain), float(np.clip(optimism, 1, 4)))


def _luck(gains: Array, sizes: Array) -> Array:
    """The standard error of a sum of `gains` over blocks that have such `sizes`."""
    expected = gains.sum(-1, keepdims=True) * sizes / max(sizes.sum(), 1e-30)
    return np.linalg.norm(gains - expected, axis=-1)
