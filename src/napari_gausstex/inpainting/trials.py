"""Hide known pixels of a plane's sample, and fill them as the user's holes were."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.calibration import Trial
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.fills.specks import cutting
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.specks.filler import Specks
from napari_gausstex.fills.specks.mosaic import mosaic
from napari_gausstex.fills.surfaces import OnSurfaces
from napari_gausstex.inpainting.fit import fit, fit_specks
from napari_gausstex.inpainting.learn import Learn, Textures
from napari_gausstex.inpainting.split import Split
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.threads import each
from napari_gausstex.tiling.windows import Window, hole_windows

_APART = 12  # pixels between trial holes at least, so that each has its own surroundings
_SPARSEST = 0.25  # where a smaller share is known, trials are not multiplied further
_ROUNDS = 4  # of trial holes, where one has no room for enough
_AMPLE = 200**2  # known pixels; among more, the few that specks hide don't sway what is learnt


def label_of(window: Window | Batch) -> float | None:
    """Which texture fills it."""
    return window.label if isinstance(window, Window) else None


def try_out(
    learn: Learn,
    split: Split,
    sites: Mapping[float | None, list[Plane]],
    like: Marginals,
    radius: int,
) -> list[Trial]:
    """Trials of fills `like` one, in discs. The texture is learnt anew, without what they hide."""
    split, label = (
        replace(split, options=replace(split.options, method=like.method)),
        label_of(like.window),
    )
    trials: list[Trial] = []
    is_ample = sum(np.count_nonzero(site.known) for site in sites[label]) > _AMPLE
    filler = getattr(like, "filler", None)
    ready = filler if is_ample and isinstance(filler, Specks) else None
    for turn in range(_ROUNDS):
        if len(trials) >= like.trials:
            break
        own = sites[label]
        holes = _trial_holes(own, label, radius, turn, like.trials - len(trials))
        if not any(numbers.any() for numbers in holes):
            continue
        if ready and split.dims == 2:
            site, numbers = mosaic(own, holes, radius)
            own, holes = [site], [numbers]
        hidden = list(map(_hiding, own, holes))
        try:
            textures = ready or learn(
                {k: [(x, x.box) for x in v] for k, v in {**sites, label: hidden}.items()}
            )
        except ValueError:  # too little is left
            continue
        tasks = [
            (site, plane, numbers, window)
            for site, plane, numbers in zip(own, hidden, holes, strict=True)
            for window in _windows(split, plane, like.window)
        ]
        for found in each(partial(_tried, split, textures, SolverCache(0)), tasks):
            trials += found
    return trials


def _tried(split: Split, textures: Textures | Specks, cache: SolverCache, task: Any) -> list[Trial]:
    site, plane, numbers, window = task
    if isinstance(textures, Specks):
        return _scored(fit_specks(split, plane, textures, window), site, numbers)
    try:
        fill = fit(split, plane, textures, window, cache)
    except ValueError:  # too few patches are left
        return []
    return _scored(fill, site, numbers)


def _trial_holes(
    sites: list[Plane], label: float | None, radius: int, turn: int, count: int
) -> list[Array]:
    """Numbered discs on a lattice, where most is known: `count`, or more if they have gaps."""
    dims, step = sites[0].known.ndim, 2 * radius + max(2 * radius, _APART)
    disc = ((np.indices((2 * radius - 1,) * dims) - radius + 1) ** 2).sum(0) < radius**2
    shift = [(turn >> axis % 2 & 1) * step // 2 for axis in range(dims)]
    places: list[Shape] = []
    shares: list[float] = []
    for which, site in enumerate(sites):
        usable = site.learnable if label is None else site.known & (site.region == label)
        ends = zip(shift, usable.shape, strict=True)
        starts = [np.arange(a + radius // 2 + 3, n - len(disc), step) for a, n in ends]
        places += product([which], *(along.tolist() for along in starts))
        shares += _shares(usable, starts, len(disc)).ravel().tolist()
    best = max(shares, default=0)
    places = [place for place, share in zip(places, shares, strict=True) if share > 0.8 * best]
    count = round(count / max(best, _SPARSEST))
    holes = [np.zeros(site.known.shape, np.int32) for site in sites]
    for number in np.random.default_rng(turn).permutation(len(places))[:count]:
        which, *start = places[number]
        holes[which][tuple(slice(a, a + len(disc)) for a in start)] = (number + 1) * disc
    return holes


def _shares(usable: Array, starts: list[Array], side: int) -> Array:
    """How much is `usable` in and round each square, given their `starts` along each axis."""
    sums: Array = usable.astype(np.float32)
    sizes = np.ones(())
    for along in starts:
        steps = np.arange(len(sums))[:, None] - along
        near = (steps >= -3) & (steps < side + 3)
        sums, sizes = np.tensordot(sums, near, (0, 0)), np.multiply.outer(sizes, near.sum(0))
    return sums / sizes


def _hiding(site: Plane, numbers: Array) -> Plane:
    return replace(site, known=site.known & (numbers == 0), holes=numbers > 0)


def _windows(split: Split, plane: Plane, like: Any) -> list[Any]:
    if isinstance(like, Batch):
        return cutting.cut(plane, plane.box)[0]
    windows = hole_windows(plane.holes, plane.box, plane.box, plane.image, split.grid)
    return [replace(window, label=like.label) for window in windows]


def _scored(fill: Any, site: Plane, numbers: Array) -> list[Trial]:
    """A trial for each disc that a fill covers."""
    box = fill.window.box
    truth, known = (x[fill.window.placed(box).place] for x in site.read(box))
    numbers = numbers[fill.window.placed(site.box).place]
    while isinstance(fill, OnSurfaces):  # those pixels say nothing about the texture
        known[fill.own], fill = False, fill.rest
    truth = fill.transform.forward(truth) if fill.transform else truth
    parts = fill.window.points, truth, *fill.trial()
    own = (np.flatnonzero(known & (numbers == number)) for number in np.unique(numbers[known]))
    return [Trial(*(part.take(pixels, -1) for part in parts)) for pixels in own]
