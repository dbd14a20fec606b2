"""Hot and dead pixels: known, but with nothing to say about their neighbours."""

import numpy as np

from napari_gausstex._types import Array, trailing
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.numerics.neighbours import curvature, dilate

RADIUS = 2  # pixels; a line that ends on a rim still has two of its own so near
FAR = 4  # times the neighbours' spread; a star 1.5 pixels wide is less, and so is normal noise
_FEWEST = 8  # neighbours; fewer have no spread
_EXACT = 1e-4  # of a slope; a lesser miss is the rounding of floats
_FEW_EVENTS, _LONE_SHARE = 4, 0.2  # pixels, and of an outline; with more, lone pixels are common


def steep(values: Array, among: Array, times: float = FAR) -> Array:
    """Both ends of each step `among` some pixels that is so many `times` the mean one."""
    found = np.zeros_like(among)
    for axis in range(-among.ndim, 0):
        image, usable, ends = (x.swapaxes(axis, -1) for x in (values, among, found))
        pairs = usable[..., 1:] & usable[..., :-1]
        for steps in abs(np.diff(image)) * pairs:
            large = steps > times * steps.sum() / max(np.count_nonzero(pairs), 1)
            ends[..., 1:] |= large
            ends[..., :-1] |= large
    return found


def spikes(values: Array, known: Array, suspects: Array, transform: Transform | None) -> Array:
    """Those `suspects` that lie far from all of their neighbours but one, in any channel."""
    found = np.zeros_like(known)
    if not len(flat := np.flatnonzero(suspects & known)):
        return found
    offsets = np.indices((2 * RADIUS + 1,) * known.ndim).reshape(known.ndim, 1, -1) - RADIUS
    wanted = np.stack(np.unravel_index(flat, known.shape))[..., None] + offsets
    places = wanted.clip(0, np.reshape(known.shape, (-1, 1, 1)) - 1)
    usable = known[tuple(places)] & (places == wanted).all(0) & offsets.any(0)
    around, middle = values[trailing(*places)], usable.shape[1] // 2
    level = _median(around, usable)
    # Whole numbers that agree may still be a step apart.
    rounding = (around == np.rint(around)).all(-1) & (abs(around - level)[..., middle] <= FAR)
    # A long tail that the whole image has is no flaw.
    scores = transform.forward(around) if transform else around
    scores = scores - _median(scores, usable)
    far = np.zeros_like(rounding)
    for gaps in (abs(scores), abs(_off_plane(scores, offsets[:, 0], usable))):
        spread = np.sort(gaps * usable)[..., -2]
        far |= gaps[..., middle] > FAR * spread + _EXACT * abs(scores).max(-1)
    far &= ~rounding & (usable.sum(1) >= _FEWEST)
    for channel, on_flat in enumerate(far & (((scores != 0) & usable).sum(-1) <= 1)):
        for value in np.unique(level[channel, on_flat]):
            if holds_events(values[channel] == value, known):
                far[channel] &= level[channel, :, 0] != value
    found.flat[flat] = far.any(0)
    return found


def _median(around: Array, usable: Array) -> Array:
    ranked = np.sort(np.where(usable, around, around.max()))
    return ranked[:, np.arange(len(usable)), usable.sum(1) // 2, None]


def _off_plane(around: Array, offsets: Array, usable: Array) -> Array:
    """Each neighbourhood ``(channels, n, neighbours)``, less the plane of its `usable` pixels."""
    design = np.vstack([np.ones(offsets.shape[1]), offsets])
    weighted = design * usable[:, None]
    normal = weighted @ design.T + _EXACT**2 * np.eye(len(design))
    planes = np.linalg.solve(normal, weighted @ around.transpose(1, 2, 0))
    return around - planes.transpose(2, 0, 1) @ design


def holds_events(level: Array, known: Array) -> bool:
    """Whether lone pixels off a `level` are the texture itself, as sparse counts are."""
    off = known & ~level
    lone = curvature(np.pad(off, 1).astype(np.int8), off.ndim) == 2 * off.ndim
    return bool(lone.sum() > max(_FEW_EVENTS, _LONE_SHARE * (off & dilate(known & level, 1)).sum()))
