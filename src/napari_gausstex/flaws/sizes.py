"""The diameter of an image's spots, from a search at every scale."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.flaws.filters import median_of_others
from napari_gausstex.flaws.halos import half_width, profiles
from napari_gausstex.flaws.noise import noise_floor
from napari_gausstex.flaws.spots import Spots, find_spots
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.numerics.neighbours import block_sums, from_nearest
from napari_gausstex.numerics.threads import each
from napari_gausstex.tiling import sampling

LARGEST = 256  # pixels; a tile for such spots takes some GB
_TRIED = 4.25, 6.0  # diameters in binned pixels, half an octave apart
_BINS = 1, 2, 4, 8, 16, 32
_SITE = 768  # pixels; nine such squares are read, which hold the largest spots
_ENOUGH = 2**20  # pixels, short of which further planes are read
_LEAST_SIDE = 24  # binned pixels
_SURE = 6.0  # standard deviations; above the threshold, for many sizes are tried


class Census(NamedTuple):
    """The spots that stand out most, in the part of an image that was read."""

    size: float
    number: int


class _Site(NamedTuple):
    values: Array
    known: Array
    floor: float


def census(marked: MarkedImage, signs: Sequence[int]) -> Census | None:
    """Measure the spots outside the `region`, if there are any."""
    sites = [*_sites(marked)]
    trials = [(size, bins, sign) for bins in _BINS for size in _TRIED for sign in signs]
    by_trial = [*zip(*each(partial(_search, signs=signs), sites), strict=True)]
    evidence = [
        sum((np.log1p((x.scores - _SURE).clip(0)) ** 2).sum() for x in own) for own in by_trial
    ]
    if not any(evidence):
        return None
    # Many alike count for more than one, but a scene has more small peaks than large ones.
    best = int(np.argmax(np.multiply(evidence, np.sqrt([size * bins for size, bins, _ in trials]))))
    (size, bins, sign), rings = trials[best], []
    for site, spots in zip(sites, by_trial[best], strict=True):
        centres = (spots.centres[spots.scores > _SURE] + 0.5) * bins - 0.5
        rings.append(profiles(sign * site.values, centres, size * bins / 2))
    every = np.concatenate(rings)
    radius = half_width(np.median(every, 0), size * bins / 2)
    return Census(min(round(2 * radius, 1), LARGEST), len(every))


def _sites(marked: MarkedImage) -> Iterator[_Site]:
    """Each channel, in a bounded sample of the planes."""
    boxes, stack = sampling.lattice(marked.image.shape, _SITE, 3), marked.image.stack
    count = min(-(-_ENOUGH // prod(marked.image.shape)), prod(stack), 9)
    for flat in (2 * np.arange(count) + 1) * prod(stack) // (2 * count):
        for box in boxes:
            plane = marked.plane(tuple(map(int, np.unravel_index(flat, stack))), box)
            values, known = plane.read(plane.box)
            known = known if plane.region is None else known & (plane.region == 0)
            for channel in values[: len(plane.values) - (plane.opaque is not None)]:
                if known.any() and np.ptp(seen := channel[known]):
                    low, high = np.quantile(seen, [0.01, 0.99])
                    unit = high - low or np.ptp(seen)
                    scaled = ((channel - low) / unit).clip(-1e6, 1e6).astype(np.float32)
                    yield _Site(from_nearest(scaled, known), known, noise_floor(seen) / unit)


def _search(site: _Site, signs: Sequence[int]) -> list[Spots]:
    """The spots for each binning, size and sign."""
    found, despeckled = [], median_of_others(site.values)  # binned specks would pass for spots
    for bins in _BINS:
        count = block_sums(np.ones_like(site.values), bins)
        image = despeckled if bins > 1 else site.values, site.known
        values, share = (block_sums(x.astype(np.float32), bins) / count for x in image)
        for size in _TRIED:
            if min(values.shape) < _LEAST_SIDE:
                found += [Spots(np.zeros((0, 2), int), *np.zeros((2, 0)))] * len(signs)
            else:
                found += find_spots(values, share > 0.5, signs, site.floor, size)[0]
    return found
