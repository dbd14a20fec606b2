"""The planes beside one, moved onto it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.guides.motion.matching import detail, flow, grey, misfit, shift
from napari_gausstex.guides.motion.views import View, averaged
from napari_gausstex.inputs.planes import Source
from napari_gausstex.numerics.box import Box

STILL = np.zeros((2, 1, 1))
STIFFNESS = 3.0  # of the motion between two other planes
_STIFFER = 8.0  # of a correction, which must hold across the hole
_FURTHEST = 200  # pixels; a lazy plane can be read no further from its window
_GLIMPSE = 0.02  # of the holes; a plane that shows less is no guide
_WORSE = 4.0  # a plane with this many times the least misfit has nothing more to tell
_APART = 6  # planes beyond the nearest two that get weights of their own; the rest share one
_RIM = 12  # pixels round the holes, on which a correction is tried
_GAIN = 0.9  # the most of the misfit that it may leave there


@dataclass(frozen=True)
class Beside:
    """Reads some channels of the other planes for a box, when they are asked for."""

    planes: Mapping[int, Source]
    box: Box
    channels: Sequence[int]
    lags: Mapping[int, float] = field(default_factory=dict)
    """See `Others`."""
    indices: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """Those of the planes that were read, in their stack."""

    def view(self, offset: int, motion: Array = STILL) -> View:
        """What a plane shows `motion` away from each pixel of the box."""
        checkpoint()
        reach = min(int(np.ceil(abs(motion).max())) + 2, _FURTHEST) if motion.any() else 0
        box = self.box.grown(reach)
        plane = self.planes[offset](box).part(box).of_channels(self.channels)
        self.indices[offset], view = plane.index, View(*plane.read(plane.box))
        if not reach:
            return view
        corner = np.subtract(self.box.start, plane.box.start)[:, None, None]
        return view.at(np.indices(self.box.shape) + corner + motion)

    def lag(self, offset: int, since: int = 0) -> float:
        """The time from one plane to another."""
        return self.lags.get(offset, offset) - self.lags.get(since, since)

    def side(self, sign: int) -> list[int]:
        """The offsets before or after, nearest first."""
        return sorted((k for k in self.planes if k * sign > 0), key=abs)


def bracket(offsets: Sequence[int]) -> list[int]:
    """The nearest on each side; or else the two nearest, nearest first."""
    nearest = sorted(offsets, key=abs)
    return nearest[:1] + ([k for k in nearest if k * nearest[0] < 0] or nearest[1:])[:1]


def aligned(own: View, holes: Array, beside: Beside) -> tuple[dict[int, View], list[View]]:
    """The planes that show the `holes` of `own`, moved onto it: the nearest two, and the rest."""
    target = detail(grey(own))
    shifts, views = {}, {}
    for sign in (-1, 1):
        for offset, by, view in _followed(target, holes, beside, sign):
            shifts[offset], views[offset] = by, view
    pair = bracket([k for k in views if views[k].known[holes].mean() > 0.5]) or bracket([*views])
    rigid = [views[k] for k in pair]
    motions = {k: shifts[k] for k in pair + bracket([k for k in views if k not in pair])}
    if len(pair) == 2:
        speed = flow(
            grey(rigid[0]), grey(rigid[1]), (beside.lag(pair[0]), beside.lag(pair[1])), STIFFNESS
        )
        bent = {k: motion + beside.lag(k) * speed for k, motion in motions.items()}
        moved = {k: beside.view(k, bent[k]) for k in pair}
        # The plane's own pixels had no say in this motion, so they can judge it.
        if _missed(own, averaged([*moved.values()]), own.known) < _missed(
            own, averaged(rigid), own.known
        ):
            motions, views = (
                bent,
                views | moved | {k: beside.view(k, bent[k]) for k in bent if k not in pair},
            )
    if pair and (by := _correction(own, holes, averaged([views[k] for k in pair]))).any():
        views |= {k: beside.view(k, motion + by) for k, motion in motions.items()}
    nearest = {k: views.pop(k) for k in pair}
    rest = [views[k] for k in sorted(views, key=abs)]
    unbent = rigid if pair and nearest[pair[0]] is not rigid[0] else []
    # What stays on the sensor, such as its pattern or a film's blocks, shows in unmoved planes.
    unmoved = [beside.view(k) for k in pair] if any(shifts[k].any() for k in pair) else []
    return nearest, rest[:_APART] + [averaged(x) for x in (rest[_APART:], unbent, unmoved) if x]


def _correction(own: View, holes: Array, guess: View) -> Array:
    """What moves a `guess` nearer to `own`, if it holds on a rim that it never saw."""
    rim = ndimage.maximum_filter(holes, 2 * _RIM + 1) & own.known
    beyond = own.known & guess.known & ~rim
    if beyond.sum() < rim.sum():
        return STILL
    by = flow(grey(own.only(beyond)), grey(guess.only(beyond)), (0, 1), _STIFFER)
    return by if _missed(own, guess.moved(by), rim) < _GAIN * _missed(own, guess, rim) else STILL


def _missed(own: View, guess: View, where: Array) -> float:
    both = own.known & guess.known & where
    return misfit(*(detail(grey(view.only(both))) for view in (own, guess)))


def _followed(
    target: View, holes: Array, beside: Beside, sign: int
) -> Iterator[tuple[int, Array, View]]:
    """Each plane's offset, drift and view, along one side. A search starts from the last."""
    by, least, shown = STILL, 1.0, np.zeros(np.count_nonzero(holes), int)
    for offset in beside.side(sign):
        if not (view := beside.view(offset, start := np.rint(by))).known.any():
            continue
        by = start + shift(target, found := detail(grey(view)))
        if (by != start).any():
            found = detail(grey(view := beside.view(offset, by)))
        missed = misfit(target, found)
        if missed > _WORSE * least and np.mean(shown >= 2) > 1 - _GLIMPSE:
            return
        if (seen := view.known[holes]).mean() > _GLIMPSE or (seen & (shown == 0)).any():
            shown, least = shown + seen, min(least, missed)
            yield offset, by, view
