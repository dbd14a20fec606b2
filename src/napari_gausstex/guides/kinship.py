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
_SAMPLE = 4000  # pixels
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


def kin(
    near: Neighbourhood, found: Explanation, beside: Beside, guides: Sequence[View]
) -> dict[Shape, float]:
    """The share of each plane's noise, such that draws step from plane to plane as the data do."""
    views = {k: beside.view(k) for k in beside.planes if abs(k) <= _KIN}
    damaged = [k for k, view in views.items() if view.known[near.holes].mean() < 0.5]
    if not (next_to := [views[k] for k in damaged if abs(k) == 1]):
        return {near.index: 1.0}
    own, left = View(*near.read(near.box)), _left(near, found)
    other = max(next_to, key=lambda view: (view.known & own.known).sum())
    if (other.known & own.known).sum() > left.known.sum() / 4:
        alike = _partial_correlation(own, _onto(own, other), guides)
    else:
        alike = _by_steps(left, beside)
    alike = min(max(alike, 0), _MOST)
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


def _partial_correlation(a: View, b: View, guides: Sequence[View]) -> float:
    """Between what the `guides` leave of two views."""
    both = a.known & b.known
    some = np.flatnonzero(both)[:: 1 + both.sum() // _SAMPLE]
    fine = [_fine(view.only(both)) for view in (a, b, *guides)]
    found = []
    for table in np.reshape(fine, (len(fine), len(a.values), -1))[..., some].transpose(1, 2, 0):
        left = table[:, :2] - table[:, 2:] @ np.linalg.lstsq(table[:, 2:], table[:, :2])[0]
        (first, cross), (_, second) = left.T @ left
        # If b is one of the guides, nothing is left of it.
        found.append(cross / (max(np.sqrt(first * second), first / 2) + 1e-300))
    return float(np.mean(found))


def _by_steps(left: View, beside: Beside) -> float:
    """The correlation at which residuals like `left` step as far as two whole planes do."""
    for k in sorted(beside.planes, key=lambda k: abs(k + 0.5)):
        if k + 1 in beside.planes:
            a, b = beside.view(k), beside.view(k + 1)
            if (a.known & b.known).sum() > left.known.sum() / 4:
                b = _onto(a, b)
                step = View(a.values - b.values, a.known).only(a.known & b.known)
                steps, own = (
                    (_fine(x) ** 2).sum((1, 2)) / max(x.known.sum(), 1) for x in (step, left)
                )
                return float(1 - np.mean(steps / (2 * own + 1e-300)))
    return 0.0


def _onto(a: View, b: View) -> View:
    b = b.moved(shift(detail(grey(a)), detail(grey(b))))
    return b.moved(flow(grey(a.only(b.known)), grey(b.only(a.known)), (0, 1), 16 * STIFFNESS))


def _fine(view: View) -> Array:
    """Without the lighting."""
    return (view.values - view.mean_over(31)) * view.known
