"""Specks in a volume. They share its covariance up to a factor, so like ones share a solve."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.draws.noise import WhiteNoise, noise_at
from napari_gausstex.fills.specks.fill import Simulated, SpeckFill
from napari_gausstex.numerics.cholesky import Factor
from napari_gausstex.numerics.torus import folded

_FEWEST = 12  # kriging errors that tell a factor; the volume's own stands in for any that lack
_MOST = 1024  # values round a voxel; components that are solved together get a narrower border


class _Pattern(NamedTuple):
    """A speck and its border, wherever they lie."""

    offsets: Array
    """(n, 3), from its first voxel: the border from the outside in, then the speck."""
    seen: int


class VoxelFill(SpeckFill):
    """A `Fill`. Its models are those factors, one for each component."""

    def system(self, speck: int) -> tuple[Array, int, Array]:
        """See `SpeckFill`."""
        (offsets, seen), batch = self._patterns()[speck], self.window
        *_, tables, coupled = self.filler.texture
        joint = np.zeros((len(offsets), len(tables)) * 2)
        for c in range(0, len(tables), coupled):
            some, level = slice(c, c + coupled), self._solved.models[speck, c]
            block = joint[:, some, :, some]
            block[:] = level * _covariance(tables[some, some], offsets).reshape(block.shape)
        return offsets + batch.pixels[batch.starts[speck]], seen, joint

    def _patterns(self) -> list[_Pattern]:
        """Each speck's. The border is round, for a cube's corners cost much and say little."""
        border, found = self.filler.border, []
        known = np.pad(self.near.known, border)
        cube = np.argwhere(np.ones((2 * border + 1,) * 3)) - border
        distances = (cube**2).sum(1)
        shells = np.sort(distances)
        reach = min(border**2 + 2, shells[: _MOST // self.filler.texture.coupled][-1])
        ball = cube[distances.argsort(kind="stable")[: np.sum(shells <= reach)]]
        for own in np.split(self.window.pixels, self.window.starts[1:-1]):
            near = (ball[:, None] + own + border).reshape(-1, 3)
            places = np.asarray(np.ravel_multi_index(near.T, known.shape))
            first = np.sort(np.unique(places, return_index=True)[1])[::-1]
            ring = near[first[known.flat[places[first]]]] - border
            found.append(_Pattern(np.vstack([ring, own]) - own[0], len(ring)))
        return found

    def _simulate(self, seeds: Sequence[int]) -> Simulated:
        batch, near, texture = self.window, self.near, self.filler.texture
        values = near.read(near.box)[0]
        scores = self.transform.forward(values) if self.transform else values
        noises, count = [WhiteNoise(seed, near.index) for seed in seeds], len(texture.unmixing)
        noise = noise_at(noises, "specks", count, folded(batch.points, batch.periods)).swapaxes(
            1, 2
        )
        kriging, variance = np.zeros((2, len(values), len(batch.pixels)))
        levels, residual = np.zeros((len(batch.is_cut), count)), 0.0
        patterns, alike = self._patterns(), defaultdict(list)
        for speck, (offsets, seen) in enumerate(patterns):
            alike[offsets.tobytes(), seen].append(speck)
        for specks in alike.values():
            checkpoint()
            (offsets, seen), starts = patterns[specks[0]], batch.starts[specks, None]
            own = starts + np.arange(len(offsets) - seen)
            ring = scores[:, *np.moveaxis(batch.pixels[starts] + offsets[:seen], -1, 0)]
            planes = _planes(ring, offsets)
            kriging[:, own] = planes[..., seen:]
            data = np.moveaxis(ring - planes[..., :seen], 0, -1) @ texture.unmixing.T
            for c in range(0, count, texture.coupled):
                some = slice(c, c + texture.coupled)
                covariance = _covariance(texture.tables[some, some], offsets)
                mean, root, level, missed = _conditioned(
                    covariance, data[..., some].reshape(len(own), -1)
                )
                levels[specks, some], residual = level[:, None], max(residual, missed)
                basis, shape = texture.basis[:, some], (own.shape[1], texture.coupled)
                kriging[:, own] += np.inner(basis, mean.reshape(-1, *shape))
                spread = (np.inner(basis, root.reshape(-1, *shape)) ** 2).sum(1, keepdims=True)
                variance[:, own] += level[:, None] * spread
                white = noise[:, own, some]
                drawn = white.reshape(len(seeds), *mean.shape) @ root * np.sqrt(level)[:, None]
                noise[:, own, some] = drawn.reshape(white.shape)
        models, is_local = levels[..., None], np.zeros(len(levels), bool)
        self._last = Simulated(kriging, variance, np.zeros(0), models, is_local, residual)
        return self._last._replace(innovations=texture.basis @ noise.swapaxes(1, 2))


def _covariance(tables: Array, offsets: Array) -> Array:
    """That of some components at the `offsets`, point after point."""
    count, side = len(tables), tables.shape[-1]
    lags = tables.reshape(count, count, -1)
    lags = (lags + lags.swapaxes(0, 1)[..., ::-1]) / 2  # these differ by rounding
    places = offsets @ side ** np.arange(3)[::-1]
    joint = lags.take(places[:, None] + side**3 // 2 - places, -1)
    return joint.transpose(2, 0, 3, 1).reshape(count * len(offsets), -1)


def _planes(ring: Array, offsets: Array) -> Array:
    """At all `offsets`, the least-squares planes of the values ``(..., seen)`` at the first."""
    seen, start = ring.shape[-1], ring[..., :1]  # taken out, so that a constant stays exact
    centred, ring = offsets - offsets[:seen].mean(0), ring - start
    normal = centred[:seen].T @ centred[:seen] + 1e-6 * np.eye(3)
    slopes = ring @ centred[:seen] @ np.linalg.inv(normal)
    return start + (ring.mean(-1, keepdims=True) + slopes @ centred.T)


def _conditioned(covariance: Array, data: Array) -> tuple[Array, Array, Array, float]:
    """Given `data` ``(specks, seen)`` at the first points: the others' mean and upper root.

    Also the factors on the covariance that the inner half of the data call for, and the residual.
    """
    seen = data.shape[1]
    factor = Factor(covariance[:seen, :seen].copy())
    white, between = factor.whiten(data.copy()), factor.whiten(covariance[seen:, :seen].copy())
    posterior = covariance[seen:, seen:] - between @ between.T
    root = Factor(posterior).colour(np.eye(len(posterior)))
    errors = white[:, seen // 2 :]
    lacking = max(_FEWEST - errors.shape[1], 0)
    levels = (lacking + (errors**2).sum(1)) / (lacking + errors.shape[1])
    missed = covariance[:seen, :seen] @ factor.solve(data[0].copy()) - data[0]
    residual = np.linalg.norm(missed) / (np.linalg.norm(data[0]) or 1)
    return white @ between.T, root, levels, float(residual)
