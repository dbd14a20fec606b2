"""Calibrate: hide known pixels in holes like the user's, fill them, and widen by the misses."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from threading import Lock
from typing import Any

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.calibrated import Calibrated
from napari_gausstex.fills.calibration import Calibration, Trial
from napari_gausstex.fills.guided import Guided, Unfilled
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.fills.specks import cutting
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.surfaces import OnSurfaces
from napari_gausstex.inpainting.fit import fit
from napari_gausstex.inpainting.learn import Learn
from napari_gausstex.inpainting.split import Split
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.learning.sites import SitePixels
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each
from napari_gausstex.tiling.windows import Window, hole_windows

_WIDEST = {2: 16, 3: 4}  # pixels; a wider trial hole costs more, and too few of them fit
_APART = 12  # pixels between trial holes at least, so that each has its own surroundings
_ROUNDS = 4  # of trial holes, where one has no room for enough


class Calibrate:
    """The step that calibrates, for one plane: once for each kind of fill and size of hole."""

    def __init__(self, learn: Learn, split: Split, pixels: SitePixels) -> None:
        self.learn, self.split = learn, split
        self.sites = {label: [plane.cut(box) for plane, box in pixels[label]] for label in pixels}
        self._found: dict[Any, Calibration] = {}
        self._lock = Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())

    def __call__(self, plane: Shape, fill: Fill) -> Fill:
        """The fill, with all of its doubt."""
        if isinstance(fill, Guided | Unfilled):
            return fill.calibrated() if isinstance(fill, Guided) else fill
        if isinstance(fill, OnSurfaces):
            return replace(fill, rest=self(plane, fill.rest))
        assert isinstance(fill, Marginals)
        label = fill.window.label if isinstance(fill.window, Window) else None
        known = sum(np.count_nonzero(site.known) for site in self.sites[label])
        # A wider hole would hide too much of what there is to learn from.
        widest = min(_WIDEST[self.split.dims], (known / 32) ** (1 / self.split.dims))
        # And the few pixels of a narrower one would tell too little for what a window costs.
        depth = max(fill.window.depth, 2 if isinstance(fill.window, Batch) else 4)
        radius = 2 ** int(np.log2(max(min(2**0.5 * depth, widest), 1)))
        with self._lock:
            if (key := (type(fill), label, radius)) not in self._found:
                trials = list(islice(self._trials(fill, label, radius), fill.trials))
                self._found[key] = Calibration.of(trials, radius)
        return Calibrated(fill, self._found[key], radius, plane, self._is_rounded)

    @cached_property
    def _is_rounded(self) -> bool:
        seen = np.hstack([x.values[:, x.known] for sites in self.sites.values() for x in sites])
        is_free = seen.dtype.kind == "f" and not self.split.options.values.is_stated
        return is_free and bool((seen == np.rint(seen)).all())

    def _trials(self, like: Marginals, label: float | None, radius: int) -> Iterator[Trial]:
        split = replace(self.split, options=replace(self.split.options, method=like.method))
        wanted, cache = like.trials, SolverCache(0)
        for turn in range(_ROUNDS):
            holes = _trial_holes(self.sites[label], label, radius, turn, wanted)
            hidden = [_hiding(*pair) for pair in zip(self.sites[label], holes, strict=True)]
            sites = self.sites | {label: hidden}
            if not any(plane.holes.any() for plane in hidden):
                continue
            try:
                textures = self.learn({k: [(x, x.box) for x in v] for k, v in sites.items()})
            except ValueError:  # too little is left
                continue

            def tried(
                task: tuple[Plane, Plane, Array, Any], textures: Any = textures
            ) -> list[Trial]:
                site, plane, numbers, window = task
                with suppress(ValueError):  # too few patches are left
                    return _scored(fit(split, plane, textures, window, cache), site, numbers)
                return []

            tasks = [
                (site, plane, numbers, window)
                for site, plane, numbers in zip(self.sites[label], hidden, holes, strict=True)
                for window in _windows(split, plane, like.window)
            ]
            for trials in each(tried, tasks):
                wanted -= len(trials)
                yield from trials


def _trial_holes(
    sites: list[Plane], label: float | None, radius: int, turn: int, count: int
) -> list[Array]:
    """Up to `count` numbered discs on a lattice, where most is known."""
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
