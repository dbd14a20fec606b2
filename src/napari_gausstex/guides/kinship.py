"""What a residual shares with the planes beside it: their shapes, and some of their misses."""

from collections.abc import Sequence

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.likeness import Likeness
from napari_gausstex.guides.beside import STIFFNESS, Beside
from napari_gausstex.guides.explanation import Explanation
from napari_gausstex.guides.motion.matching import detail, flow, grey, shift
from napari_gausstex.guides.motion.views import View, blurred
from napari_gausstex.numerics.neighbourhood import Neighbourhood

_BENDS = 0.0, 0.7, 1.4, 2.8, 5.6  # pixels
_GRAIN, _SHAPES = 0.3, 0.6  # a residual's correlation at one pixel: it is mere grain, or all shapes
_MOST = 0.95  # of a draw's variance is copied, or shared with the next plane
_KIN = 2  # planes each way that share noise


def likeness(near: Neighbourhood, found: Explanation, views: Sequence[View]) -> Likeness | None:
    """The nearest `views`, if what the drift misses has shapes and they show the holes."""
    left, holes = _left(near, found), near.holes
    if len(views) < 2 or not all(view.known[holes].mean() > 0.9 for view in views):
        return None
    fine = (left.values - left.mean_over(15)) / found.scale * left.known
    pairs = left.known[1:] & left.known[:-1]
    a, b = fine[:, 1:][:, pairs], fine[:, :-1][:, pairs]
    share = np.interp((a * b).sum() / ((a * a).sum() + 1e-300), (_GRAIN, _SHAPES), (0, _MOST))
    if not share:
        return None
    planes = np.array([view.over(found.drift) for view in views])
    planes -= (planes - found.drift)[..., holes].mean(-1)[..., None, None]
    # The mean of the copies is to be as blurred as the drift, so that a draw is as sharp as they.
    gaps = ((blurred(planes.mean(0), bend) - found.drift) / found.scale for bend in _BENDS)
    bend = _BENDS[np.argmin([np.abs(np.diff(gap))[:, holes[:, 1:]].sum() for gap in gaps])]
    return Likeness(planes, near.box.start, bend, float(share))


def kin(near: Neighbourhood, found: Explanation, beside: Beside) -> dict[Shape, float]:
    """The share of each plane's noise, such that draws step from plane to plane as the data do."""
    views = {k: beside.view(k) for k in beside.planes if abs(k) <= _KIN}
    damaged = [k for k, view in views.items() if view.known[near.holes].mean() < 0.5]
    if not {-1, 1} & {*damaged}:
        return {near.index: 1.0}
    views[0], left = View(*near.read(near.box)), _left(near, found)
    variance = (left.values - left.mean_over(31))[:, left.known].var(1)
    for k in sorted([0, *beside.planes], key=lambda k: abs(k + 0.5)):
        if k + 1 == 0 or k + 1 in beside.planes:
            a, b = (views.get(i) or beside.view(i) for i in (k, k + 1))
            if (a.known & b.known).sum() > left.known.sum() / 4:
                break
    else:
        return {near.index: 1.0}
    alike = np.clip(1 - np.mean(_step(a, b) / (2 * variance + 1e-300)), 0, _MOST)
    # Shares that fall by this factor give neighbours that correlation.
    fall = alike / (1 + np.sqrt(1 - alike**2))
    shares = {near.index: 1.0} | {beside.indices[k]: fall ** abs(k) for k in damaged}
    shares = {plane: share for plane, share in shares.items() if share > 0.1}
    return {plane: float(x / np.linalg.norm([*shares.values()])) for plane, x in shares.items()}


def _left(near: Neighbourhood, found: Explanation) -> View:
    """What the drift misses, on this plane or one like it."""
    if found.example is not None:
        return View(found.example.values * found.scale, found.example.known)
    values, known = near.read(near.box)
    return View((values - found.drift) * known, known)


def _step(a: View, b: View) -> Array:
    """Each channel's variance from one plane to the next, apart from motion and lighting."""
    b = b.moved(shift(detail(grey(a)), detail(grey(b))))
    b = b.moved(flow(grey(a.only(b.known)), grey(b.only(a.known)), (0, 1), 16 * STIFFNESS))
    step = View(a.values - b.values, a.known).only(a.known & b.known)
    return ((step.values - step.mean_over(31))[:, step.known] ** 2).sum(1) / max(
        step.known.sum(), 1
    )
