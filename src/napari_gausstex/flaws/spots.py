"""Spots of a given size: a disc that differs from the ring round it, on all sides."""

from collections.abc import Sequence

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.filters import extreme
from napari_gausstex.flaws.noise import block_noise
from napari_gausstex.numerics import fourier

_CORE, _INNER, _OUTER = 0.85, 1.2, 1.9  # radii; the gap is for a blurred edge, or a size misjudged
_SECTORS = 8
_RIM = 1.0  # pixels, and at least a tenth of the radius
_BLOCK = 6  # diameters; spots then cover too little of a block to raise its median


def halo(size: float) -> int:
    """How many pixels round a tile decide its spots."""
    return int(_BLOCK * size + 16)


def spot_scores(
    values: Array, known: Array, signs: Sequence[int], floor: float, size: float
) -> Array:
    """On each spot and its rim, its contrast in standard deviations of that contrast nearby."""
    radius, scores = size / 2, np.zeros_like(values)
    core, *sectors = _means(values, known, radius)
    ring = np.array(sectors)
    # Opposite sectors are averaged, so a slope cancels; the median lets spots touch.
    pairs = np.sort((ring[: _SECTORS // 2] + ring[_SECTORS // 2 :]) / 2, 0)
    contrast = core - (pairs[1] + pairs[2]) / 2
    noise = block_noise(contrast, known, floor / radius, max(int(_BLOCK * size), 32))
    for sign in signs:
        peaks = sign * contrast == extreme(np.maximum, sign * contrast, max(int(radius), 1))
        peaks &= known & (sign * contrast > 2 * noise)
        # Three sectors may hold other spots; an edge or a ridge's end takes up more.
        least = np.sort(sign * (core[peaks] - ring[:, peaks]), 0)[3]
        height = np.minimum(sign * contrast[peaks], 1.3 * least)
        reach = radius + max(_RIM, radius / 10)
        _paint(np.argwhere(peaks), height / noise[peaks], reach, scores)
    return scores * known


def _means(values: Array, known: Array, radius: float) -> list[Array]:
    """Round each pixel, the mean of the core and that of each sector of the ring."""
    reach = int(np.ceil(max(_OUTER * radius, radius + 2)))
    y, x = np.indices((2 * reach + 1,) * 2) - reach
    distance = np.hypot(y, x)
    sector = np.rint(np.arctan2(y, x) * _SECTORS / (2 * np.pi)) % _SECTORS
    ring = (distance > _INNER * radius) & (distance <= reach)
    torus = fourier.fast_shape(n + 2 * reach for n in values.shape)
    spectrum = fourier.forward(np.pad(values, reach, "reflect"), torus)
    means = []
    for part in (distance <= _CORE * radius, *(ring & (sector == k) for k in range(_SECTORS))):
        checkpoint()
        gain = fourier.forward_centred((part / part.sum()).astype(np.float32), torus)
        means.append(fourier.backward(spectrum * gain, torus, known.shape, (reach, reach)))
    return means


def _paint(centres: Array, scores: Array, radius: float, out: Array) -> None:
    disc = np.argwhere(np.ones((2 * int(radius) + 1,) * 2)) - int(radius)
    disc = disc[np.hypot(*disc.T) <= radius]
    for centre, score in zip(centres, scores, strict=True):
        pixels = centre + disc
        place = tuple(pixels[((pixels >= 0) & (pixels < out.shape)).all(1)].T)
        out[place] = np.maximum(out[place], score)
