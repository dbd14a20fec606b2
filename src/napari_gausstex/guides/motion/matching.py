"""The drift and the local motion between two views, which may differ in brightness."""

import numpy as np
from scipy import fft, ndimage

from napari_gausstex._types import Array
from napari_gausstex.guides.motion.views import View, doubled

_AREA = 24  # pixels of `detail` that are worth one independent sample
_TOLL = 6.0  # the evidence that a shift must bring, for each e-fold of places that it could be
_COARSEST = 12  # pixels a side
_EDGE = 0.1  # pixels per pixel; a steeper flow is taken for the edge of a thing that moves


def grey(view: View) -> View:
    """One channel, in which each has a like share whatever its units."""
    if not view.known.any():
        return View(view.values[:1], view.known)
    seen = np.array([channel[view.known] for channel in view.values])  # quicker than all at once
    weights = 1 / np.where((spread := seen.std(1)) > 0, spread, np.inf)
    values = np.einsum("c,cyx->yx", weights, view.values) - weights @ seen.mean(1)
    return View(values[None] * view.known, view.known)


def detail(view: View) -> View:
    """A grey view without its lighting and its finest noise, at unit variance."""
    values = (view.mean_over(3) - view.mean_over(11)) * view.known
    return View(values / np.sqrt((values**2).sum() / max(view.known.sum(), 1) + 1e-12), view.known)


def misfit(a: View, b: View) -> float:
    """The share of one `detail` that another leaves unexplained."""
    both = a.known & b.known
    x, y = a.values[0][both], b.values[0][both]
    return float(1 - max(float(x @ y), 0) ** 2 / ((x @ x) * (y @ y) + 1e-12))


def shift(a: View, b: View) -> Array:
    """How far ``(2, 1, 1)`` the `detail` of `a` has moved in `b`; 0 unless there is evidence."""
    reach = [min(2 * n // 5, 96) for n in a.known.shape]
    shape = [fft.next_fast_len(n + r, True) for n, r in zip(a.known.shape, reach, strict=True)]
    lags = np.ix_(*(np.arange(-r, r + 1) for r in reach))
    first, second = (
        fft.rfft2(np.array([x.values[0], x.values[0] ** 2, x.known], np.float32), shape)
        for x in (a, b)
    )
    sums = fft.irfft2(first[[0, 1, 2, 2]].conj() * second[[0, 2, 1, 2]], shape)
    product, own, other, count = sums[:, lags[0], lags[1]]
    match = (product / np.sqrt(own.clip(1) * other.clip(1))).clip(0, 0.999)
    evidence = -count / _AREA * np.log1p(-(match**2))
    evidence -= _TOLL * np.log1p(lags[0] ** 2 + lags[1] ** 2)
    peak = np.array(np.unravel_index(evidence.argmax(), evidence.shape))
    found = (peak - reach).astype(float)
    if evidence.max() > _TOLL and (abs(found) < reach).all():
        around = match[peak[0] - 1 : peak[0] + 2, peak[1] - 1 : peak[1] + 2]
        slopes = np.gradient(around)
        cross = np.gradient(slopes[0], axis=1)[1, 1]
        bend = np.array([[np.diff(around[:, 1], 2)[0], cross], [cross, np.diff(around[1], 2)[0]]])
        if np.linalg.eigvalsh(bend)[1] < -1e-4:
            found -= np.linalg.solve(bend, [x[1, 1] for x in slopes]).clip(-1, 1)
    return found[:, None, None]


def flow(
    a: View, b: View, times: tuple[float, float], stiffness: float, *, fine: bool = False
) -> Array:
    """The smooth motion ``(2, *shape)`` in unit time, at time 0, of grey views at two `times`.

    This is Horn and Schunck's, from coarse to fine. Pixels count for less where the views differ
    anyway, so that noise moves little, and for nothing in a gap, which the motion spans. Unless
    it is `fine`, it stops at half the resolution, for a quarter of the time.
    """
    from napari_gausstex.guides.motion import loops

    if min(a.known.shape) < _COARSEST:
        return np.zeros((2, *a.known.shape))
    found = 2 * doubled(flow(a.halved(), b.halved(), times, stiffness, fine=True), a.known)
    if not fine:
        return found
    details, span = (detail(a), detail(b)), times[1] - times[0]
    for _ in range(2):
        p, q = (x.moved(t * found) for x, t in zip(details, times, strict=True))
        both = ndimage.minimum_filter(p.known & q.known, 3)
        if not both.any():
            break
        slope = np.array(np.gradient(p.values[0] + q.values[0])) / 2
        gap = (p.values - q.values) * both
        noise = View(gap**2, both).mean_over(5)[0] + np.mean(gap[0][both] ** 2) / 4 + 1e-4
        found *= span
        steep = np.square(np.gradient(found, axis=(1, 2))).sum((0, 1))
        bond = stiffness / np.sqrt(1 + steep / _EDGE**2)
        loops.relax(found, slope, (slope * found).sum(0) + gap[0], both / noise, bond)
        found /= span
    return found
