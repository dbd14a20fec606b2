"""What other frames of the same scene do not show: that is a flaw.

They are moved onto the frame, so what stays on the sensor while the scene drifts is a flaw too.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.detector import Detector
from napari_gausstex.flaws.filters import extreme, median_of_others
from napari_gausstex.guides.motion.matching import detail, grey, misfit, shift
from napari_gausstex.guides.motion.views import View
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.neighbours import from_nearest

MARGIN = 48  # pixels that are read beyond the halo, for the scene to drift in
_COMPARED = 4  # frames; their median is free of each one's flaws
_PLAIN = 5.0  # standard deviations
_LEAST_SLACK = 0.05  # of a star's height, by which any frame may differ


def against_others(detector: Detector, plane: Plane, alone: Array) -> tuple[Array, bool]:
    """A plane's scores, given those that it has `alone`; and whether its scene stands still."""
    # A spot must have drifted by its own width, and a speck has soon done that.
    offsets = sorted(plane.others.planes, key=abs, reverse=detector.size is not None)
    own = _view(plane)
    read = (_view(plane.others.planes[k](plane.box)) for k in offsets[:_COMPARED])
    others = [view for view in read if view.known.any()]
    if not (others and own.known.any()):
        return alone, False
    drifts = _drifts(own, others)
    moved = [_matched(own, view.moved(by)) for view, by in zip(others, drifts, strict=True)]
    scene = _median(moved).only(own.known)
    if not scene.known.any():
        return alone, False
    rest = View(own.values - scene.values, scene.known).only(scene.known)
    scores = _scores(detector, plane, rest)
    if detector.size is None:
        scores = np.minimum(scores, _most(own, scene, rest))
    else:
        labels, count = ndimage.label(scores > 0)
        shown = _scores(detector, plane, scene)
        here, there = (ndimage.mean(x, labels, range(count + 1)) for x in (alone, shown))
        scores *= (here > 2 * there)[labels]
    return np.where(scene.known, scores, alone), bool(abs(np.array(drifts)).max() < 1)


def _view(plane: Plane) -> View:
    values, known = plane.read(plane.box)
    values = values[: len(plane.values) - (plane.opaque is not None)]
    return View(values.astype(float), known).only(known)


def _scores(detector: Detector, plane: Plane, view: View) -> Array:
    plane = replace(plane, values=view.values, known=view.known, intact=None, opaque=None)
    return detector.scores(plane.box, detector.learn({None: [(plane, plane.box)]}), plane)


def _spread(values: Array) -> float:
    """A standard deviation that flaws do not raise."""
    some = values.ravel()[:: values.size // 20_000 | 1]
    gaps = abs(some - np.median(some))
    return float(np.median(gaps) / 0.6745 or gaps.mean())


def _median(views: list[View]) -> View:
    ranked = np.sort([np.where(view.known, view.values, np.inf) for view in views], 0)
    count = np.sum([view.known for view in views], 0)[None, None]
    low, high = (np.take_along_axis(ranked, k, 0)[0] for k in ((count - 1) // 2, count // 2))
    return View(np.where(count[0], (low + high) / 2, 0), count[0, 0] > 0)


def _drifts(own: View, others: list[View]) -> list[Array]:
    """How far the scene has moved in each other frame, whatever stays on the sensor."""
    frames = [grey(view) for view in (own, *others)]
    blunt = [detail(View(median_of_others(x.values[0])[None], x.known)) for x in frames]
    sharp = [_limited(x) for x in frames]
    fixed = _median(sharp)
    passing = [View(x.values - fixed.values, x.known).only(x.known) for x in sharp]
    drifts = []
    for k in range(1, len(frames)):
        checkpoint()
        by = shift(blunt[0], blunt[k])
        # Dust can outweigh the scene, and a scene of sharp stars is gone without its specks.
        if abs(by).max() < 1 and abs(other := shift(passing[0], passing[k])).max() >= 0.9:
            # A still scene, and all that is fixed, fit as well the opposite way.
            fits = {way: 1 - misfit(sharp[0], sharp[k].moved(way * other)) for way in (1, -1)}
            by = next((way * other for way in fits if fits[way] > 2 * fits[-way] + 0.01), by)
        drifts.append(np.where(abs(by - np.rint(by)) < 0.1, np.rint(by), by))
    return drifts


def _limited(view: View) -> View:
    """The detail of a grey view, in which no few pixels outweigh the rest."""
    values = _excess(view)[0]
    values /= _spread(values[view.known]) or 1
    most = max(np.quantile(abs(values), 0.999), _PLAIN)
    return View(values.clip(-most, most)[None], view.known)


def _excess(view: View) -> Array:
    """Each pixel above the background round it."""
    filled = from_nearest(view.values, view.known)
    level = [median_of_others(median_of_others(median_of_others(x), 3), 5) for x in filled]
    return (filled - level) * view.known


def _matched(own: View, other: View) -> View:
    """Another frame, at this one's exposure."""
    if not (both := own.known & other.known).any():
        return other
    values = []
    for mine, theirs in zip(own.values, other.values, strict=True):
        level = np.median(theirs[both])
        a, b = mine[both] - np.median(mine[both]), theirs[both] - level
        spreads = _spread(a), _spread(b)
        plain = (abs(a) > _PLAIN * spreads[0]) & (abs(b) > _PLAIN * spreads[1])
        gain = spreads[0] / spreads[1] if all(spreads) else 1
        gain = np.median(a[plain] / b[plain]) if plain.sum() >= 20 else gain
        values.append(gain * (theirs - level) + np.median(mine[both]))
    return View(np.array(values), other.known).only(other.known)


def _most(own: View, scene: View, rest: View) -> Array:
    """The highest score that a pixel's difference from the scene can bear."""
    most = np.zeros(own.known.shape)
    for excess, guess, gap in zip(*map(_excess, (own, scene, rest)), strict=True):
        noise = max(_spread(gap[rest.known]), 1e-6 * np.ptp(guess), 1e-100)
        contrast = np.minimum(
            *(extreme(np.maximum, x, 1) - extreme(np.minimum, x, 1) for x in (excess, guess))
        )
        # Stars differ between frames by their photons, the seeing and where they fall on pixels.
        steep = rest.known & (contrast > 2 * _PLAIN * noise)
        misses = extreme(np.maximum, abs(gap), 1)[steep] / contrast[steep]
        slack = 0.75 * np.quantile(misses, 0.75) if len(misses) else 0
        error = np.maximum(slack * (contrast - 2 * noise), _LEAST_SLACK * abs(guess))
        error = np.maximum(error, np.sqrt(noise * abs(guess) / _PLAIN)).clip(noise / 100)
        # Another frame's flaw leaves a difference too, where this frame shows nothing.
        is_own = excess * np.sign(gap) > abs(gap) / 3 - noise
        most = np.maximum(most, is_own * abs(gap) / error)
    return most.astype(np.float32)
