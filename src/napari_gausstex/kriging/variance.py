"""The conditional variance: exact where that is affordable, else from local solves."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, trailing
from napari_gausstex.kriging import spare
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.dense import Factor
from napari_gausstex.kriging.solvers import Cholesky
from napari_gausstex.models import fourier, matrices
from napari_gausstex.models.circulant import Circulant
from napari_gausstex.models.field import Noise

_EXACT_FLOPS = 6e9
_LOCAL_UNKNOWNS = 384
_DEPTH = 8  # observed pixels
_BATCH = 1 << 19  # matrix entries at a time


class Variance(NamedTuple):
    """A variance ``(channels, *extent)``, and its estimated mean relative excess."""

    values: Array
    error: float


def conditional_variance(conditioning: Conditioning, wanted: Array, noise: Noise) -> Variance:
    """The variance at the window's `wanted` pixels; `noise` serves to measure its error."""
    key = np.packbits(wanted).tobytes()
    if key not in conditioning.variances:
        conditioning.variances[key] = _compute(conditioning, wanted, noise)
    return conditioning.variances[key]


def _compute(conditioning: Conditioning, wanted: Array, noise: Noise) -> Variance:
    model = conditioning.model
    prior = model._pixel_covariance.diagonal()[:, None]
    values = np.zeros((len(prior), *wanted.shape))
    values[:, wanted] = prior
    if conditioning.is_trivial:
        return Variance(values, 0.0)
    wanted = wanted & _reached(conditioning)
    system, channels = conditioning.system, len(prior)
    if not _affordable(system.size, int(wanted.sum()) * channels):
        settled = wanted & _settled(conditioning)
        if settled.any():
            pattern = (prior.reshape(-1, *[1] * wanted.ndim) - _lattice(conditioning)).clip(0)
            np.copyto(
                values, fourier.window(pattern, (0,) * wanted.ndim, wanted.shape), where=settled
            )
            wanted = wanted & ~settled
    if not wanted.any():
        return Variance(values, 0.0)
    targets, regression = np.argwhere(wanted), _Regression(conditioning)
    if _affordable(system.size, len(targets) * channels):
        solver = conditioning.solver
        factor = (solver if isinstance(solver, Cholesky) else Cholesky(system)).factor
        explained, _ = regression.explain(targets, system.points, factor)
        values[:, wanted] = (prior - explained).clip(0)
        return Variance(values, 0.0)
    local, error = _locally(conditioning, regression, targets, noise)
    return Variance(np.where(wanted, local, values), error)


def _locally(
    conditioning: Conditioning, regression: "_Regression", targets: Array, noise: Noise
) -> Variance:
    """The variance block by block, each conditioned on what lies near it."""
    model, covariance = conditioning.model, conditioning.system.covariance
    prior = model._pixel_covariance.diagonal()[:, None]
    # The local and the exact kriging of one free draw differ by just what the local solves miss.
    _, seen = conditioning.draw_free(noise)
    exact = model._deviations(conditioning.krige(seen[None])[0][0])
    # Along a straight edge, block after block has the same neighbourhood.
    alike = defaultdict(list)
    for block, near in _neighbourhoods(targets, conditioning):
        layout = np.concatenate([block, near * regression.factor]) - block[0]
        alike[layout.astype(np.int32).tobytes()].append((block, near))
    values = np.zeros(exact.shape)

    def solve(blocks: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        block, near = blocks[0]
        factor = Factor(covariance.matrix(near, near))
        explained, guess = regression.explain(
            block, near, factor, seen[trailing(*near.T)].T.ravel()
        )
        variance = (prior - explained).clip(0)
        for twin, _ in blocks:
            values[trailing(*twin.T)] = variance
        return ((guess - exact[trailing(*block.T)]) ** 2).sum(1), variance.sum(1)

    missed, total = np.sum(spare.spread(solve, list(alike.values())), 0)
    return Variance(values, float((missed / total.clip(1e-300)).max()))


def _affordable(unknowns: int, targets: int) -> bool:
    return unknowns <= _LOCAL_UNKNOWNS or unknowns**2 * (targets + unknowns / 3) <= _EXACT_FLOPS


def _reached(conditioning: Conditioning) -> Array:
    """The pixels that may vary with an observed one."""
    model, observation = conditioning.model, conditioning.observation
    if model._period or observation.blur is not None:
        return np.ones(observation.extent, bool)
    return ndimage.maximum_filter(observation.where, [2 * n + 1 for n in model._reach])


def _settled(conditioning: Conditioning) -> Array:
    """The pixels of a blurred observation that are so deep inside it that no edge matters."""
    observation = conditioning.observation
    if observation.blur is None:
        return np.zeros(observation.extent, bool)
    mode = "wrap" if conditioning.model._period else "constant"
    depth = max(_DEPTH, min(max(conditioning.model._reach) // 8, 24) // observation.factor)
    deep = ndimage.minimum_filter(observation.where, 2 * depth + 1, mode=mode)
    for axis, (length, taps) in enumerate(
        zip(observation.extent, observation.blur.shape, strict=True)
    ):
        nearest = (np.arange(length) - (taps - observation.factor) // 2) // observation.factor
        deep = deep.take(nearest, axis, mode="clip")
    return deep


def _lattice(conditioning: Conditioning) -> Array:
    """What a whole grid of observations explains ``(channels, factor, ...)``: it repeats."""
    model, observation = conditioning.model, conditioning.observation
    factor, dims = observation.factor, observation.where.ndim
    covariance = conditioning.field.covariance
    if not model._period:
        sizes = (max(3 * reach // 2, 40 * factor) for reach in model._reach)
        covariance = model._circulant(fourier.fast_shape(sizes, factor))
    inverse = observation.covariance(covariance, model._unmixing).inverse()
    cross = model._deviations(observation.cross_covariance(covariance).table)
    explained = np.zeros((len(cross), *[factor] * dims))
    for phase in np.ndindex(explained.shape[1:]):
        checkpoint()
        rows = fourier.forward(
            cross[trailing(*(slice(p, None, factor) for p in phase))], inverse.torus
        )
        power = (rows * matrices.times(inverse.spectrum, rows.conj())).real.sum(1)
        explained[trailing(*phase)] = fourier.spectral_mean(power, inverse.torus)
    return explained


class _Regression:
    """Regresses pixels of the field, in the data's channels, on observed components."""

    def __init__(self, conditioning: Conditioning) -> None:
        cross = conditioning.observation.cross_covariance(conditioning.field.covariance)
        self.cross = Circulant(conditioning.model._deviations(cross.spectrum), cross.torus)
        self.factor = conditioning.observation.factor

    def explain(
        self, targets: Array, points: Array, factor: Factor, seen: Array | None = None
    ) -> tuple[Array, Array]:
        """The variance that `points` explain at `targets`, and the kriging of `seen` there."""
        channels = len(self.cross.spectrum)
        white = np.zeros(factor.size) if seen is None else factor.whiten(seen)

        def solve(batch: Array) -> tuple[Array, Array]:
            loadings = factor.whiten(self.cross.matrix(batch, points * self.factor))
            return np.vecdot(loadings, loadings), loadings @ white

        batches = np.array_split(targets, 1 + len(targets) * channels * factor.size // _BATCH)
        explained, guess = np.concatenate(spare.spread(solve, batches), 1)
        return explained.reshape(-1, channels).T, guess.reshape(-1, channels).T


def _neighbourhoods(targets: Array, conditioning: Conditioning) -> Iterator[tuple[Array, Array]]:
    """Compact blocks of targets, each with the observed pixels that tell most about it."""
    from scipy.spatial import KDTree  # slow to import

    system, observation = conditioning.system, conditioning.observation
    count = min(len(system.points), max(_LOCAL_UNKNOWNS // system.components, 24), 200)
    middle = 0 if observation.blur is None else (np.array(observation.blur.shape) - 1) / 2
    places = system.points * observation.factor + middle
    tree = KDTree(places)
    pending = [targets]
    while pending:
        checkpoint()
        block = pending.pop()
        low, high = block.min(0), block.max(0)
        _, near = tree.query((low + high) / 2, range(1, min(8 * count, len(places)) + 1))
        near = np.sort(near)  # so that ties fall the same way in like blocks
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
