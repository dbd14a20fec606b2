"""Look at the rim of each hole before it is filled, for what no texture explains."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, trailing
from napari_gausstex.engine.fill import Fill
from napari_gausstex.fills import surfaces
from napari_gausstex.fills.gaussian.border import WIDEST_MARGIN
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.spikes import spikes, steep
from napari_gausstex.fills.surfaces import CONTEXT, REACH, NearSurfaces, OnSurfaces, Sides
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate, indices
from napari_gausstex.tiling.windows import Window


class Rim(NamedTuple):
    """The pixels round a window or a batch."""

    near: Neighbourhood
    """In which spikes are not known."""
    window: Window | Batch
    seen: Neighbourhood
    """The part of it that is looked at, as floats."""
    stepped: Array | None
    """Which specks of a batch may lie at a step."""

    @classmethod
    def of(cls, near: Neighbourhood, window: Window | Batch, transform: Transform | None) -> Self:
        """Find the spikes."""
        stepped = None
        if isinstance(window, Batch):
            near = near.part(window.box)
        if isinstance(window, Batch) and near.known.ndim == 2:
            from napari_gausstex.fills.specks.screening import screen

            seen = near.as_floats()
            suspects, stepped = np.zeros(seen.box.shape, bool), np.zeros_like(window.is_cut)
            screen(seen.values, seen.known.copy(), window.pixels, window.starts, suspects, stepped)
        else:
            # A part of a large hole is judged by all that it sees of that hole.
            box = near.box
            if isinstance(window, Window) and window.is_whole:
                box = window.group.grown(WIDEST_MARGIN // 2)
            seen = near.part(box).as_floats()
            suspects = steep(seen.values, seen.known & dilate(seen.holes, REACH))
        if (found := spikes(seen.values, seen.known, suspects, transform)).any():
            near = replace(near, known=near.known.copy())
            near.known[seen.box.within(near.box)] &= ~found
            seen = replace(seen, known=seen.known & ~found)
        return cls(near, window, seen, stepped)

    def settled(self, fill: Fill, *, steps: bool, is_copied: bool) -> Fill:
        """The fill, in which holes on a level, and perhaps at `steps`, keep to their surfaces."""
        seen, window, points = self.seen, self.window, self.window.points
        places = points - np.array(seen.box.start)[:, None]
        if isinstance(window, Batch):
            numbers = np.repeat(np.arange(len(window.is_cut)), np.diff(window.starts))
            whole, holes = places, numbers
        else:
            labels, count = ndimage.label(seen.holes, np.ones((3,) * len(points)))
            numbers = labels[tuple(places)]
            # The window's own pixels first, then the rest of their holes.
            labels[tuple(places)] = 0
            rest = indices(labels > 0)
            rest = rest[:, np.bincount(numbers, minlength=count + 1)[labels[tuple(rest)]] > 0]
            whole, holes = np.hstack([places, rest]), np.append(numbers, labels[tuple(rest)])
        flat, heights = surfaces.level(seen.values, seen.known, whole, holes)
        chosen = np.flatnonzero(np.bincount(numbers) if self.stepped is None else self.stepped)
        found = []
        for number in sorted({*chosen.tolist()} - {*holes[flat].tolist()}) if steps else ():
            own = np.flatnonzero(numbers == number)
            if sides := self._step(
                whole.compress(holes == number, 1), places.take(own, 1), is_copied
            ):
                found.append((own, sides))
        if found:
            own = np.concatenate([own for own, _ in found])
            parts = zip(*(sides for _, sides in found), strict=True)
            joined = Sides(*(np.concatenate(part, -1) for part in parts))
            kind = NearSurfaces if is_copied else OnSurfaces
            fill = kind(fill, own, points[:, own], joined, seen.index, window.periods)
        if len(flat := flat[flat < len(numbers)]):
            heights = Sides(*(part[..., : len(flat)] for part in heights))
            fill = OnSurfaces(fill, flat, points[:, flat], heights, seen.index, window.periods)
        return fill

    def _step(self, hole: Array, own: Array, is_copied: bool) -> Sides | None:
        """For a `hole` and the window's `own` part of it, each ``(dims, n)`` in `seen`."""
        start, stop = (hole.min(1) - CONTEXT).clip(0), hole.max(1) + 1 + CONTEXT
        crop = trailing(*map(slice, start, stop))
        known = self.seen.known[crop]
        mask = np.zeros_like(known)
        mask[tuple(hole - start[:, None])] = True
        return surfaces.step(self.seen.values[crop], known, mask, own - start[:, None], is_copied)
