"""The conditional variance: exact where that is affordable, else from local solves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, trailing
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.solvers import Cholesky, factorise
from napari_gausstex.models.circulant import Circulant
from napari_gausstex.models.field import Noise

_EXACT_FLOPS = 6e9
_LOCAL_UNKNOWNS = 384
_BATCH = 1 << 21  # matrix entries at a time


class Variance(NamedTuple):
    """A variance ``(channels, *extent)``, and its estimated mean relative excess."""

    values: Array
    error: float


def conditional_variance(conditioning: Conditioning, wanted: Array, noise: Noise) -> Variance:
    """The variance at the window's `wanted` pixels; `noise` serves to measure its error."""
    model = conditioning.model
    prior = model._pixel_covariance.diagonal()[:, None]
    values = np.zeros((len(prior), *wanted.shape))
    if conditioning.is_trivial:
        values[:, wanted] = prior
        return Variance(values, 0.0)
    system, targets = conditioning.system, np.argwhere(wanted)
    regression = _Regression(conditioning)
    flops = system.size**2 * (len(targets) * len(prior) + system.size / 3)
    if flops <= _EXACT_FLOPS or system.size <= _LOCAL_UNKNOWNS:
        solver = conditioning.solver
        lower = (solver if isinstance(solver, Cholesky) else Cholesky(system)).lower
        explained, _ = regression.explain(targets, system.points, lower)
        values[:, wanted] = (prior - explained).clip(0)
        return Variance(values, 0.0)

    # The local and the exact kriging of one free draw differ by just what the local solves miss.
    _, seen = conditioning.draw_free(noise)
    exact = model._deviations(conditioning.krige(seen[None])[0][0])
    missed = np.zeros_like(values)
    for block, near in _neighbourhoods(targets, conditioning):
        lower = factorise(system.covariance.matrix(near, near))
        explained, guess = regression.explain(block, near, lower, seen[trailing(*near.T)].T.ravel())
        pixels = (..., *block.T)
        values[pixels], missed[pixels] = (prior - explained).clip(0), (guess - exact[pixels]) ** 2
    shares = missed[:, wanted].sum(1) / values[:, wanted].sum(1).clip(1e-300)
    return Variance(values, float(shares.max()))


class _Regression:
    """Regresses pixels of the field, in the data's channels, on observed components."""

    def __init__(self, conditioning: Conditioning) -> None:
        cross = conditioning.observation.cross_covariance(conditioning.field.covariance)
        self.cross = Circulant(conditioning.model._deviations(cross.spectrum), cross.torus)
        self.factor = conditioning.observation.factor

    def explain(
        self, targets: Array, points: Array, lower: Array, seen: Array | None = None
    ) -> tuple[Array, Array]:
        """The variance that `points` explain at `targets`, and the kriging of `seen` there."""
        channels = len(self.cross.spectrum)
        white = np.zeros(len(lower)) if seen is None else _whiten(lower, seen)
        explained, guesses = [], []
        for batch in np.array_split(targets, 1 + len(targets) * channels * len(lower) // _BATCH):
            checkpoint()
            loadings = _whiten(lower, self.cross.matrix(batch, points * self.factor).T)
            explained.append(np.einsum("ij,ij->j", loadings, loadings))
            guesses.append(white @ loadings)
        return (
            np.concatenate(explained).reshape(-1, channels).T,
            np.concatenate(guesses).reshape(-1, channels).T,
        )


def _whiten(lower: Array, columns: Array) -> Array:
    return linalg.solve_triangular(lower, columns, lower=True, check_finite=False)


def _neighbourhoods(targets: Array, conditioning: Conditioning) -> Iterator[tuple[Array, Array]]:
    """Compact blocks of targets, each with the observed pixels that tell most about it."""
    system, observation = conditioning.system, conditioning.observation
    count = min(len(system.points), max(_LOCAL_UNKNOWNS // system.components, 24))
    count = min(count, 200)
    middle = 0 if observation.blur is None else (np.array(observation.blur.shape) - 1) / 2
    places = system.points * observation.factor + middle
    tree = KDTree(places)
    pending = [targets]
    while pending:
        block = pending.pop()
        low, high = block.min(0), block.max(0)
        _, near = tree.query((low + high) / 2, range(1, min(8 * count, len(places)) + 1))
        gaps = np.linalg.norm(np.maximum(low - places[near], places[near] - high).clip(0), axis=1)
        crowded = np.count_nonzero(gaps <= gaps.min() + 2 * observation.factor) > 0.6 * count
        if len(block) > 1 and (
            crowded or (high - low).max() > 24 * observation.factor + gaps.min()
        ):
            axis = np.argmax(high - low)
            first = block[:, axis] <= (low[axis] + high[axis]) // 2
            pending += [block[first], block[~first]]
            continue
        # All of the nearest, then ever fewer of the rest: they matter to a weave.
        steps = np.linspace(0, 1, count)
        ranks = np.arange(count) + (len(near) - count) * ((steps - 0.65).clip(0) / 0.35) ** 2
        yield block, system.points[near[np.argsort(gaps, kind="stable")[ranks.astype(int)]]]
