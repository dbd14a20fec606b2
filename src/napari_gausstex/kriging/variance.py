"""The conditional variance: exact where that is affordable, else from local solves."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, trailing
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.kriging.conditioning import Conditioning, gaussian_draw
from napari_gausstex.kriging.solvers import Cholesky
from napari_gausstex.kriging.thinning import Thinned, thinned
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.numerics.cholesky import Factor
from napari_gausstex.numerics.circulant import Circulant
from napari_gausstex.numerics.threads import each

_EXACT_FLOPS = 6e9  # about what the fill itself costs
_LOCAL_UNKNOWNS = 384  # enough to leave an excess of a few per cent at most
_LOCAL_PIXELS = (24, 200)  # many channels still need a surround; more grey pixels add nothing
_CANDIDATES = 8  # times the pixels used: far enough for a weave's next period
_NEAREST_SHARE = 0.65  # of the pixels used, which are simply the nearest
_CROWDED = 0.6  # of the pixels used; a block that touches more of them would see nothing else
_WIDEST_BLOCK = 24  # observed pixels; a wider block's middle is far from all that it sees
_DEPTH = (8, 24)  # observed pixels from an edge, past which the edge no longer shows
_LATTICE = 40  # observed pixels a side, whose wrapping the variance does not feel
_BATCH = 1 << 19  # matrix entries at a time


class Variance(NamedTuple):
    """A variance ``(channels, *extent)``, and its estimated mean relative excess."""

    values: Array
    error: float


def conditional_variance(conditioning: Conditioning, wanted: Array) -> Variance:
    """The variance at the window's `wanted` pixels."""
    key = np.packbits(wanted).tobytes()
    if key not in conditioning.variances:
        conditioning.variances[key] = _compute(conditioning, wanted)
    return conditioning.variances[key]


def dense_conditional_covariance(conditioning: Conditioning, targets: Array) -> Array:
    """The components' conditional covariance between a few pixels ``(n, dims)`` of a hole."""
    covariance, system = conditioning.covariance, conditioning.system
    loadings = _factor(conditioning).whiten(covariance.matrix(targets, system.points))
    return covariance.matrix(targets, targets) - loadings @ loadings.T


def _factor(conditioning: Conditioning) -> Factor:
    solver = conditioning.solver
    return (solver if isinstance(solver, Cholesky) else Cholesky(conditioning.system)).factor


def _compute(conditioning: Conditioning, wanted: Array) -> Variance:
    model = conditioning.model
    prior = model.pixel_covariance.diagonal()[:, None]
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
        explained, _ = regression.explain(targets, system.points, _factor(conditioning))
        values[:, wanted] = (prior - explained).clip(0)
        return Variance(values, 0.0)
    local, error = _locally(conditioning, regression, targets)
    return Variance(np.where(wanted, local, values), error)


def _locally(conditioning: Conditioning, regression: "_Regression", targets: Array) -> Variance:
    """The variance block by block, each conditioned on what lies near it."""
    model, covariance = conditioning.model, conditioning.system.covariance
    prior = model.pixel_covariance.diagonal()[:, None]
    # The local and the exact kriging of one draw differ by just what the local solves miss.
    seen = gaussian_draw(conditioning, WhiteNoise(0), (0,) * targets.shape[1]).seen
    exact = model.deviations(conditioning.krige(seen[None])[0][0])
    # Along a straight edge, block after block has the same neighbourhood.
    alike = defaultdict(list)
    for block, near in _neighbourhoods(targets, conditioning):
        layout = np.concatenate([block, near * regression.factor]) - block[0]
        alike[layout.astype(np.int32).tobytes()].append((block, near))
    values, depth = np.zeros(exact.shape), np.zeros(exact.shape[1:], int)
    if conditioning.observation.blur is None:  # or the variance ripples with the observed grid
        depth = ndimage.distance_transform_cdt(~conditioning.observation.where)

    def solve(blocks: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        block, near = blocks[0]
        factor = Factor(covariance.matrix(near, near))

        def at(pixels: Array) -> Thinned:
            data = seen[trailing(*near.T)].T.flatten()
            explained, guess = regression.explain(pixels, near, factor, data)
            return Thinned((prior - explained).clip(0), (guess - exact[trailing(*pixels.T)]) ** 2)

        variance, excess = thinned(at, block, depth[tuple(block.T)])
        for twin, _ in blocks:
            values[trailing(*twin.T)] = variance.clip(max=prior)
        return excess.sum(1), variance.sum(1)

    missed, total = np.sum(each(solve, alike.values(), steps=0), 0)
    return Variance(values, float((missed / total.clip(1e-300)).max()))


def _affordable(unknowns: int, targets: int) -> bool:
    return unknowns <= _LOCAL_UNKNOWNS or unknowns**2 * (targets + unknowns / 3) <= _EXACT_FLOPS


def _reached(conditioning: Conditioning) -> Array:
    """The pixels that may vary with an observed one."""
    model, observation = conditioning.model, conditioning.observation
    if model.period or observation.blur is not None:
        return np.ones(observation.extent, bool)
    return ndimage.maximum_filter(observation.where, [2 * n + 1 for n in model.reach])


def _settled(conditioning: Conditioning) -> Array:
    """The pixels of a blurred observation that are so deep inside it that no edge matters."""
    observation = conditioning.observation
    if observation.blur is None:
        return np.zeros(observation.extent, bool)
    mode = "wrap" if conditioning.model.period else "constant"
    depth = max(_DEPTH[0], min(max(conditioning.model.reach) // 8, _DEPTH[1]) // observation.factor)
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
    covariance = conditioning.covariance
    if not model.period:
        sizes = (max(3 * reach // 2, _LATTICE * factor) for reach in model.reach)
        covariance = model.circulant(fourier.fast_shape(sizes, factor))
    inverse = observation.covariance(covariance, model.unmixing).inverse()
    cross = model.deviations(observation.cross_covariance(covariance).table)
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
        cross = conditioning.observation.cross_covariance(conditioning.covariance)
        self.cross = Circulant(conditioning.model.deviations(cross.spectrum), cross.torus)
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
        explained, guess = np.concatenate(each(solve, batches, steps=0), 1)
        return explained.reshape(-1, channels).T, guess.reshape(-1, channels).T


def _neighbourhoods(targets: Array, conditioning: Conditioning) -> Iterator[tuple[Array, Array]]:
    """Compact blocks of targets, each with the observed pixels that tell most about it."""
    from scipy.spatial import KDTree  # slow to import

    system, observation = conditioning.system, conditioning.observation
    count = min(
        len(system.points), int(np.clip(_LOCAL_UNKNOWNS // system.components, *_LOCAL_PIXELS))
    )
    middle = 0 if observation.blur is None else (np.array(observation.blur.shape) - 1) / 2
    places = system.points * observation.factor + middle
    tree = KDTree(places)
    pending = [targets]
    while pending:
        checkpoint()
        block = pending.pop()
        low, high = np.array([(x.min(), x.max()) for x in block.T]).T
        centre, surplus = (low + high) / 2, (high - low).max() - _WIDEST_BLOCK * observation.factor
        if surplus > tree.query(centre)[0]:  # too wide for certain, which spares the search
            pending += _halves(block, low, high)
            continue
        _, near = tree.query(centre, min(_CANDIDATES * count, len(places)))
        near = np.sort(near, None)  # so that ties fall the same way in like blocks
        around = places.take(near, 0)
        gaps = np.linalg.norm(np.maximum(low - around, around - high).clip(0), axis=1)
        crowded = np.count_nonzero(gaps <= gaps.min() + 2 * observation.factor) > _CROWDED * count
        if len(block) > 1 and (crowded or surplus > gaps.min()):
            pending += _halves(block, low, high)
            continue
        # All of the nearest, then ever fewer of the rest: they matter to a weave.
        beyond = (np.linspace(0, 1, count) - _NEAREST_SHARE).clip(0) / (1 - _NEAREST_SHARE)
        ranks = np.arange(count) + (len(near) - count) * beyond**2
        yield block, system.points[near[np.argsort(gaps, kind="stable")[ranks.astype(int)]]]


def _halves(block: Array, low: Array, high: Array) -> list[Array]:
    axis = np.argmax(high - low)
    first = block[:, axis] <= (low[axis] + high[axis]) // 2
    return [block.compress(first, 0), block.compress(~first, 0)]
