"""Notice that the planes of a stack show one scene, and so that `along` would help."""

from collections.abc import Iterator
from itertools import islice
from math import prod

import numpy as np
from scipy import fft, ndimage

from napari_gausstex._types import Array, Shape
from napari_gausstex.inpainting.check import Options
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.tiling.graphs import is_lazy

_LOOKS = 3  # planes with holes
_SIDE, _SHIFT = 128, 16  # pixels: of the box that is compared, and the greatest drift
_COARSEST = 5  # pixels: the detail that is compared for a deep hole
_ALIKE = 0.5  # the correlation of the detail's signs, where half of its variance is shared
_SURE = 7.0  # standard errors; the best of a thousand shifts reaches 4 by chance
_SAME_SCENE = (
    "The planes along axis {0} show one scene, and what a hole hides is seen in the planes beside "
    "it. Each was filled by itself. Give along={0} to fill from its neighbours, with less error."
)
_LOST = " If the planes show one scene, give along, their axis, to fill it from those beside it."


def for_lost_planes(marked: MarkedImage, options: Options) -> str:
    """What to add to the warning that a plane is left as it was."""
    return _LOST if _could_go_along(marked, options) else ""


def advice(marked: MarkedImage, options: Options) -> tuple[str, ...]:
    """A warning, if the planes beside a few holes would clearly help. Nothing lazy is read."""
    image = marked.image
    if not _could_go_along(marked, options) or is_lazy(image.values) or is_lazy(marked.mask):
        return ()
    ndim = len(image.stack) + 2 + (image.layout.channel_axis is not None)
    names = [axis for axis in range(ndim) if axis - ndim != image.layout.channel_axis]
    for index in islice(_with_holes(marked), _LOOKS):
        if not len(holes := np.flatnonzero(marked.plane(index).holes)):
            continue
        middle = np.array(np.unravel_index(holes[len(holes) // 2], image.shape))
        start = np.minimum(middle - _SIDE // 2, np.subtract(image.shape, _SIDE)).clip(0)
        box = Box.at(start, (_SIDE, _SIDE)) & marked.box
        own = marked.plane(index, box).part(box)
        for axis, at in _beside(index, image.stack):
            if _would_help(own, marked.plane(at, box).part(box)):
                return (_SAME_SCENE.format(names[axis]),)
    return ()


def _could_go_along(marked: MarkedImage, options: Options) -> bool:
    is_stack = prod(marked.image.stack) > 1 and len(marked.image.shape) == 2
    is_free = options.in_place and not (options.is_fixed or options.histogram)
    return is_stack and is_free and marked.along is None


def _with_holes(marked: MarkedImage) -> Iterator[Shape]:
    image = marked.image
    for index in np.ndindex(image.stack):
        masked = None if image.masked is None else image.masked[index]
        is_painted = marked.mask is not None and marked.mask[index].any()
        if is_painted or marked.rules.unusable(image.values[index], masked).any():
            yield index


def _beside(index: Shape, stack: Shape) -> Iterator[tuple[int, Shape]]:
    for axis, (i, count) in enumerate(zip(index, stack, strict=True)):
        for j in (i + 1, i - 1):
            if 0 <= j < count:
                yield axis, (*index[:axis], j, *index[axis + 1 :])


def _would_help(own: Neighbourhood, other: Neighbourhood) -> bool:
    """Whether both have the same detail at some shift, and the other is known in the holes."""
    depth = ndimage.distance_transform_cdt(own.holes).max()
    scale = int(np.clip(depth // 2, 1, _COARSEST))
    shape = [fft.next_fast_len(n + _SHIFT, True) for n in own.known.shape]
    a, b = _detail(own, scale), _detail(other, scale)
    spectra = fft.rfft2(np.array([a, b, a != 0, b != 0], np.float32), shape)
    pairs = spectra[[0, 2, 0, 1]].conj() * spectra[[1, 3, 0, 1]]
    shifts = np.arange(-_SHIFT, _SHIFT + 1)
    sums, counts, *selves = fft.irfft2(pairs, shape)[:, shifts[:, None], shifts]
    if not (a.any() and b.any()):
        return False
    best = np.unravel_index(np.argmax(sums / np.sqrt(counts.clip(1))), sums.shape)
    # Smooth detail, and a weave, have few independent pixels, and are often alike by chance.
    repeats = max((selves[0] * selves[1]).sum() / (selves[0].max() * selves[1].max()), 1)
    count = max(counts[best], 1)
    if sums[best] < max(_ALIKE * count, _SURE * np.sqrt(count * repeats)):
        return False
    seen = ndimage.shift(other.known, -shifts[[*best]], order=0)
    return bool(seen[own.holes].mean() > 0.5)


def _detail(near: Neighbourhood, scale: int) -> Array:
    """The signs of a third difference, in which no trend and no outlier counts; 0 if unknown."""
    channels = near.values[:: 1 + len(near.values) // 8]
    with np.errstate(all="ignore"):
        grey = np.where(near.known, channels.sum(0, dtype=float), np.nan)
        for axis in range(2):
            grey = ndimage.correlate1d(grey, np.ones(scale), axis, mode="constant", cval=np.nan)
        detail = grey
        for axis in (0, 1, 0):
            steps = np.r_[-1, np.zeros(scale - 1), 1]
            detail = ndimage.correlate1d(detail, steps, axis, mode="constant", cval=np.nan)
        # What is left of a smooth plane is its rounding, which may well repeat.
        step = np.finfo(near.values.dtype).eps if near.values.dtype.kind == "f" else 0
        return np.where(abs(detail) > 16 * step * abs(grey), np.sign(detail), 0)
