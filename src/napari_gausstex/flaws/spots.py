"""Spots of a given size: a disc that differs from the ring round it, on all sides."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.filters import extreme, median_of_others
from napari_gausstex.flaws.halos import halo_widths
from napari_gausstex.flaws.noise import block_noise
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate

_CORE, _INNER, _OUTER = 0.85, 1.2, 1.9  # radii; the gap is for a blurred edge, or a size misjudged
_SECTORS = 8
_SLACK = 0.5  # of the ring's own unevenness, which the contrast may be wrong by
_FAINTEST = 3.0  # standard deviations; no threshold is lower
_LONGEST = 1.6  # radii, to which a spot that is not round is followed
_PLAIN, _CLUMP = 8.0, 10  # a spot of such a score takes in a clump within so many radii
_RARE = 0.05  # of the pixels round it
_BLOCK = 6  # diameters; spots then cover too little of a block to raise its median


class Spots(NamedTuple):
    """Those of one sign."""

    centres: Array
    heights: Array
    scores: Array
    """Each one's contrast, in standard deviations of that contrast nearby."""


def halo(size: float) -> int:
    """How many pixels round a tile decide its spots."""
    return int(_BLOCK * size + 16)


def spot_scores(
    values: Array, known: Array, signs: Sequence[int], floor: float, size: float
) -> Array:
    """On each spot and its halo, the spot's score."""
    found, noise = find_spots(values, known, signs, floor, size)
    scores = np.zeros_like(values)
    for sign, spots in zip(signs, found, strict=True):
        if len(spots.centres):
            _paint(sign * values, noise, spots, size / 2, scores)
    return scores * known


def find_spots(
    values: Array, known: Array, signs: Sequence[int], floor: float, size: float
) -> tuple[list[Spots], Array]:
    """The spots of each sign, and at each pixel the noise of a spot's height."""
    radius, found = size / 2, []
    despeckled = median_of_others(values) if size > 4 else values
    level = ndimage.uniform_filter(despeckled, 2 * int(2 * size) + 1, mode="nearest")
    means = np.array(_means(despeckled - level, known, radius))
    quarters, ring = means[:4], means[4:]
    core, inside = (
        quarters.mean(0),
        ~dilate(np.pad(~known, 1, constant_values=True), int(radius))[1:-1, 1:-1],
    )
    # Opposite sectors are averaged, so a slope cancels; the median lets spots touch.
    pairs = np.sort((ring[: _SECTORS // 2] + ring[_SECTORS // 2 :]) / 2, 0)
    contrast = core - (pairs[1] + pairs[2]) / 2
    noise = block_noise(contrast, known, floor / radius, max(int(_BLOCK * size), 32))
    for sign in signs:
        peaks = sign * contrast == extreme(np.maximum, sign * contrast, max(int(radius), 1))
        peaks &= known & (sign * contrast > _FAINTEST * noise)
        # Three sectors may hold other spots; an edge or a ridge's end takes up more.
        # At the image's edge only one may, for there a mirrored slope looks like a ridge.
        ranked = np.sort(sign * (core[peaks] - ring[:, peaks]), 0)
        height, least = sign * contrast[peaks], np.where(inside[peaks], ranked[3], ranked[1])
        # A spot fills all of its core, and a speck doesn't.
        faintest = height + (sign * (quarters[:, peaks] - core[peaks])).min(0)
        height = np.minimum(height, 1.5 * np.minimum(least, faintest))
        error = np.hypot(noise[peaks], _SLACK * (ranked[-2] - ranked[3]))
        every = np.argwhere(peaks), sign * contrast[peaks], height / error
        found.append(Spots(*(x[height > _FAINTEST * error] for x in every)))
    return found, noise


def _means(values: Array, known: Array, radius: float) -> list[Array]:
    """Round each pixel, the means of the core's quarters, and then those of the ring's sectors."""
    reach = int(np.ceil(max(_OUTER * radius, radius + 2)))
    y, x = np.indices((2 * reach + 1,) * 2) - reach
    distance = np.hypot(y, x)
    sector = np.rint(np.arctan2(y, x) * _SECTORS / (2 * np.pi)) % _SECTORS
    ring = (distance > _INNER * radius) & (distance <= reach)
    torus = fourier.fast_shape(n + 2 * reach for n in values.shape)
    spectrum = fourier.forward(np.pad(values, reach, "reflect"), torus)
    means = []
    core = (distance <= max(_CORE * radius, 1)) & (distance >= radius / 3 - 1)
    quarters = (core & (a * y >= 0) & (b * x >= 0) for a in (1, -1) for b in (1, -1))
    for part in (*quarters, *(ring & (sector == k) for k in range(_SECTORS))):
        checkpoint()
        gain = fourier.forward_centred((part / part.sum()).astype(np.float32), torus)
        means.append(fourier.backward(spectrum * gain, torus, known.shape, (reach, reach)))
    return means


def _paint(values: Array, noise: Array, spots: Spots, radius: float, out: Array) -> None:
    """Give each bright spot's score to its body, and to the halo round that."""
    edge, widths = halo_widths(values, noise, *spots, radius)
    smooth, whole = ndimage.uniform_filter(values, int(edge / 2) | 1), Box.whole(out.shape)
    for centre, height, score, width in zip(*spots, widths, strict=True):
        checkpoint()
        reach = _CLUMP * edge if score > _PLAIN else _LONGEST * edge + width
        window = Box.at(centre, (1, 1)).grown(int(reach) + 1)
        box = window & whole
        place, middle = box.within(whole), centre - box.start
        distance = np.hypot(*(np.indices(box.shape) - middle[:, None, None]))
        disc, level = distance <= edge, _levelled(smooth[place], int(edge) + 1)
        drop = (np.median(level[disc]) - level) / height
        high = drop < 1 / 3
        body = _joined(disc | high & (distance <= _LONGEST * edge), middle)
        if score > _PLAIN:
            # In a clump no spot has a clear ring. What runs on, or is common, is the scene's.
            thick = dilate(~dilate(drop > 1 / 2, int(edge / 2)), int(edge / 2))
            clump = _joined(dilate(body | thick, int(0.6 * edge) + 1), middle)
            ends = clump.sum() == clump[(window.grown(-1) & whole).within(box)].sum()
            if ends and np.mean((drop < 1 / 2) & ~clump) < _RARE:
                body |= clump & (thick | high) & dilate(thick, int(edge / 2))
        marked = (distance <= edge + width) | (ndimage.distance_transform_edt(~body) <= width)
        out[place] = np.maximum(out[place], score * marked)


def _levelled(values: Array, step: int) -> Array:
    """Without the slope that most pixels have to those a `step` away."""
    for _ in range(2):
        if len(some := values[::step, :: step // 2 + 1]) > 2:
            slope = np.median(np.diff(some, axis=0)) / step
            values = values - slope * np.arange(len(values))[:, None]
        values = values.T
    return values


def _joined(pixels: Array, place: Array) -> Array:
    labels, _ = ndimage.label(pixels)
    return labels == labels[tuple(place)]
