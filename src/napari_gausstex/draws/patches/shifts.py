"""Whole pieces of the sources that would fit a hole: starts that keep a large shape intact."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.canvas import Level
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate

_RING = 6  # pixels round the hole that a piece must match
_LEAST_USABLE = 0.85  # of a piece; the search repairs the rest
_JITTER = 0.1  # of a misfit; within it, the seed chooses
_APART = 6  # pixels between the pieces offered, which would else be one piece


def best_shifts(level: Level, count: int, generator: np.random.Generator) -> list[Array]:
    """For up to `count` pieces, the pixel of the atlas that each of the level's centres takes."""
    atlas, (_, *sheet) = level.sources.atlas(level.index), level.sources.shape(level.index)
    near, torus = dilate(level.holes, _RING), fourier.fast_shape(sheet)
    box = Box.around(near)
    room = tuple(n - size + 1 for n, size in zip(sheet, box.shape, strict=True))
    ring, holes = (x[box.within(Box.whole(near.shape))] for x in (near & level.known, level.holes))
    if min(room) < 1:
        return []

    def correlation(images: Array, templates: Array) -> Array:
        """Of ``(k, sheets, *sheet)`` with ``(k, *box)``, summed over k."""
        spectra = fourier.forward(templates.astype(np.float32), torus).conj()[:, None]
        return fourier.backward((fourier.forward(images, torus) * spectra).sum(0), torus, room)

    features = level.pixels.shape[-1]
    theirs = np.moveaxis(
        atlas.pixels[: atlas.upright * features].reshape(-1, *sheet, features), -1, 0
    )
    usable = np.stack(
        [dilate(x, atlas.side // 2) for x in atlas.whole[: atlas.upright].reshape(-1, *sheet)]
    )
    seen = usable[None].astype(np.float32)
    ours = np.moveaxis(level.pixels[tuple(map(slice, *box))], -1, 0) * ring
    squares = correlation(
        np.concatenate([theirs, (theirs**2).sum(0)[None], np.ones_like(seen)]) * seen,
        np.concatenate([-2 * ours, ring[None], (ours**2).sum(0)[None]]),
    )
    compared, covered = (correlation(seen, x[None]) for x in (ring, holes))
    misfit = np.where(
        (compared >= _LEAST_USABLE * ring.sum()) & (covered >= _LEAST_USABLE * holes.sum()),
        # The floor hides the transform's rounding, so that the seed chooses among perfect fits.
        (squares / compared.clip(1)).clip(1e-3)
        * (1 + _JITTER * generator.standard_normal(squares.shape)),
        np.inf,
    )
    places = np.unravel_index(level.centres, near.shape)
    offsets = atlas.strides @ np.subtract(places, np.array(box.start)[:, None])
    shifts: list[Array] = []
    while len(shifts) < count and misfit.min() < np.inf:
        copy, *corner = np.unravel_index(misfit.argmin(), misfit.shape)
        shifts.append(np.ravel_multi_index((copy, *corner), usable.shape) + offsets)
        misfit[(copy, *(slice(max(n - _APART, 0), n + _APART + 1) for n in corner))] = np.inf
    return shifts
