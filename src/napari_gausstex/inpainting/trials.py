"""Hide known pixels of a plane's sample, and fill them as the user's holes were."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.calibration import Trial
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.fills.specks import cutting
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.surfaces import OnSurfaces
from napari_gausstex.inpainting.fit import fit
from napari_gausstex.inpainting.learn import Learn, Textures
from napari_gausstex.inpainting.split import Split
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each
from napari_gausstex.tiling.windows import Window, hole_windows

_APART = 12  # pixels between trial holes at least, so that each has its own surroundings
_SPARSEST = 0.25  # where a smaller share is known, trials are not multiplied further
_ROUNDS = 4  # of trial holes, where one has no room for enough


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
    for turn in range(_ROUNDS):
        if len(trials) >= like.trials:
            break
        holes = _trial_holes(sites[label], label, radius, turn, like.trials - len(trials))
        hidden = list(map(_hiding, sites[label], holes))
        if not any(plane.holes.any() for plane in hidden):
            continue
        try:
            textures = learn(
                {k: [(x, x.box) for x in v] for k, v in {**sites, label: hidden}.items()}
            )
        except ValueError:  # too little is left
            continue
        tasks = [
            (site, plane, numbers, window)
            for site, plane, numbers in zip(sites[label], hidden, holes, strict=True)
            for window in _windows(split, plane, like.window)
        ]
        for found in each(partial(_tried, split, textures, SolverCache(0)), tasks):
            trials += found
    return trials


def _tried(split: Split, textures: Textures, cache: SolverCache, task: Any) -> list[Trial]:
    site, plane, numbers, window = task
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
    places = []
    for which, site in enumerate(sites):
        usable = site.learnable if label is None else site.known & (site.region == label)
        whole = Box.whole(usable.shape)
        for _, cell in whole.cells(step):
            box = Box.at(np.add(cell.start, shift) + radius // 2 + 3, disc.shape)
            if box.grown(1) & whole == box.grown(1):
                places.append((usable[(box.grown(3) & whole).within(whole)].mean(), which, box))
    best = max((share for share, *_ in places), default=0)
    places = [place for place in places if place[0] > 0.8 * best]
    count = round(count / max(best, _SPARSEST))
    holes = [np.zeros(site.known.shape, np.int32) for site in sites]
    for number in np.random.default_rng(turn).permutation(len(places))[:count]:
        _, which, box = places[number]
        holes[which][box.within(Box.whole(holes[which].shape))] = (number + 1) * disc
    return holes


def _hiding(site: Plane, numbers: Array) -> Plane:
    return replace(site, known=site.known & (numbers == 0), holes=numbers > 0)


def _windows(split: Split, plane: Plane, like: Any) -> list[Any]:
    if isinstance(like, Batch):
        return cutting.cut(plane, plane.box)[0]
    windows = hole_windows(plane.holes, plane.box, plane.box, plane.image, split.grid)
    return [replace(window, label=like.label) for window in windows]


def _scored(fill: Any, site: Plane, numbers: Array) -> list[Trial]:
    """A trial for each disc that a fill covers."""
    place = fill.window.placed(site.box).place
    truth, known = (x[place] for x in site.read(site.box))
    while isinstance(fill, OnSurfaces):  # those pixels say nothing about the texture
        known[fill.own], fill = False, fill.rest
    truth, numbers = fill.transform.forward(truth) if fill.transform else truth, numbers[place]
    parts = fill.window.points, truth, *fill.trial()
    own = (known & (numbers == number) for number in np.unique(numbers[known]))
    return [Trial(*(part[..., pixels] for part in parts)) for pixels in own]
