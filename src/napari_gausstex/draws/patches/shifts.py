"""Whole pieces of the sources that would fit a hole: starts that keep a large shape intact."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.levels import Level
from napari_gausstex.draws.patches.sources import RADIUS, TURNED
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import each

_RING = 6  # pixels round the hole that a piece must match
_WIDER, _WIDER_WEIGHT = 14, 0.1  # these break ties, as between places along a brick
_LEAST_USABLE = 0.85  # of a piece; the search repairs the rest
_UNSEEN = 0.5  # of the variance: the misfit of a pixel that a piece does not have
_JITTER = 0.1  # of a misfit; within it, the seed chooses
_APART = 6  # pixels between the pieces offered, which would else be one piece


def shifter(level: Level, count: int, *, turned: bool) -> Callable[[Generator], list[Array]]:
    """What draws up to `count` pieces: the pixel of the atlas that each of the centres takes."""
    if not count:
        return lambda _: []
    atlas, (copies, *sheet) = level.sources.atlas(level.index), level.sources.shape(level.index)
    ring = np.where(dilate(level.holes, _RING), 1, _WIDER_WEIGHT * dilate(level.holes, _WIDER))
    ring, upright = ring * level.known, len(level.sources.usable)
    box = Box.around((ring > 0) | level.holes)
    if any(size > n for size, n in zip(box.shape, sheet, strict=True)):
        return lambda _: []
    inner, used = box.within(Box.whole(ring.shape)), slice(None if turned else upright)
    colours = slice(-ring.ndim)
    misfits = _misfits(
        np.moveaxis(atlas.pixels.reshape(copies, *sheet, -1)[used, ..., colours], -1, 1),
        atlas.whole.reshape(copies, *sheet)[used],
        np.moveaxis(level.pixels[..., colours], -1, 0)[inner],
        ring[inner],
        level.holes[inner],
    )
    misfits[upright:] *= TURNED
    places = np.unravel_index(level.centres, ring.shape)
    offsets = atlas.strides @ np.subtract(places, np.array(box.start)[:, None])

    def best_shifts(generator: Generator) -> list[Array]:
        misfit = misfits * np.exp(_JITTER * generator.standard_normal(misfits.shape, np.float32))
        shifts: list[Array] = []
        while len(shifts) < count and misfit.flat[best := misfit.argmin()] < np.inf:
            copy, *corner = np.unravel_index(best, misfit.shape)
            shifts.append(np.ravel_multi_index((copy, *corner), (copies, *sheet)) + offsets)
            misfit[copy][tuple(slice(max(n - _APART, 0), n + _APART + 1) for n in corner)] = np.inf
        return shifts

    return best_shifts


def _misfits(sheets: Array, whole: Array, ours: Array, ring: Array, holes: Array) -> Array:
    """The mean square misfit, weighted by `ring`, at every place in every sheet."""
    shape = whole.shape[1:]
    torus, room = fourier.fast_shape(shape), tuple(np.subtract(shape, ring.shape) + 1)
    templates = np.stack(
        [*(-2 * ours * ring), ring, (ours**2).sum(0) * ring, holes], dtype=np.float32
    )
    *features, on_ring, squares, on_holes = fourier.forward(templates, torus).conj()

    def misfit(index: int) -> Array:
        usable = dilate(whole[index], RADIUS[ring.ndim])
        theirs = sheets[index] * usable
        images = np.stack([*theirs, (theirs**2).sum(0), usable], dtype=np.float32)
        *spectra, energy, seen = fourier.forward(images, torus)
        total = sum(map(np.multiply, spectra, features), energy * on_ring + seen * squares)
        sums = np.stack([total, seen * on_ring, seen * on_holes])
        total, compared, covered = fourier.backward(sums, torus, room, scratch=True)
        fits = (compared > _LEAST_USABLE * ring.sum() - 0.5) & (
            covered > _LEAST_USABLE * holes.sum()
        )
        total += _UNSEEN * (ring.sum() - compared)
        # The floor hides the transform's rounding, so that the seed chooses among perfect fits.
        return np.where(fits, (total / max(ring.sum(), 1)).clip(1e-3), np.inf)

    return np.stack(each(misfit, range(len(whole)), steps=0))
