"""Score one tile of a plane, with what was learnt from all of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.flaws import mosaic, specks, spots
from napari_gausstex.flaws.lines import line_scores
from napari_gausstex.flaws.noise import noise_floor
from napari_gausstex.flaws.readout import readout_scores
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.learning.sites import SitePixels
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import from_nearest

_TILE = 512  # pixels; its arrays stay in the processor's cache
_LARGEST = 1e12  # units; beyond it a square overflows single precision


class Channel(NamedTuple):
    """What a plane's tiles share, for one channel."""

    level: float
    unit: float
    """Less `level` and over this, its values suit single precision."""
    floor: float
    sharpness: specks.Sharpness = specks.Sharpness(np.zeros(0), 0.0)
    is_mosaic: bool = False


@dataclass(frozen=True)
class Detector:
    """What is looked for."""

    size: float | None
    signs: tuple[int, ...]

    @property
    def halo(self) -> int:
        """How many pixels round a tile are read with it."""
        return specks.HALO if self.size is None else spots.halo(self.size)

    @property
    def tile(self) -> int:
        """The side of a tile."""
        return max(_TILE, 4 * self.halo)

    def learn(self, pixels: SitePixels) -> list[Channel]:
        """Learn each channel from some parts of a plane."""
        sites = [plane for plane, _ in pixels[None]]
        read = [site.read(site.box) for site in sites if site.known.any()]
        channels = []
        for index in range(len(sites[0].values) - (sites[0].opaque is not None)):
            seen = np.concatenate([[], *(values[index][known] for values, known in read)])
            low, level, high = (
                np.quantile(seen[:: len(seen) // 9999 | 1], [0.01, 0.5, 0.99])
                if read
                else (0, 0, 0)
            )
            unit = high - low or abs(level) or 1
            channel = Channel(level, unit, noise_floor(seen) / unit)
            patches = [(_prepared(values[index], known, channel), known) for values, known in read]
            channels.append(_with_sharpness(channel, patches) if self.size is None else channel)
        return channels

    def scores(self, tile: Box, channels: Sequence[Channel], plane: Plane) -> Array:
        """Each pixel's highest score in any channel."""
        values, known = plane.read(plane.box)
        scores = np.zeros(known.shape, np.float32)
        for own, channel in zip(values, channels if known.any() else [], strict=False):
            image = _prepared(own, known, channel), known, self.signs, channel.floor
            if self.size is None:
                found = _small_flaws(*image[:3], channel)
            else:
                found = spots.spot_scores(*image, self.size)
            np.maximum(scores, found, out=scores)
        return scores[tile.within(plane.box)]


def _with_sharpness(channel: Channel, patches: Sequence[tuple[Array, Array]]) -> Channel:
    if is_mosaic := mosaic.is_mosaic(patches):
        patches = [(x[colour], known[colour]) for x, known in patches for colour in mosaic.COLOURS]
    sharpness = specks.learn_sharpness(patches, channel.floor)
    return channel._replace(sharpness=sharpness, is_mosaic=is_mosaic)


def _small_flaws(values: Array, known: Array, signs: Sequence[int], channel: Channel) -> Array:
    """The scores of specks, lines, bands and scars; in a mosaic, among pixels of one colour."""
    points, lines = np.zeros((2, *values.shape), np.float32)
    for part in mosaic.COLOURS if channel.is_mosaic else [np.s_[:, :]]:
        image = np.ascontiguousarray(values[part]), known[part], signs, channel.floor
        points[part] = specks.speck_scores(*image, channel.sharpness)
        detail = channel.sharpness.detail
        lines[part] = np.maximum(line_scores(*image, detail), readout_scores(*image, detail))
    return np.maximum(mosaic.without_stars(points, values) if channel.is_mosaic else points, lines)


def _prepared(values: Array, known: Array, channel: Channel) -> Array:
    scaled = ((values - channel.level) / channel.unit).clip(-_LARGEST, _LARGEST)
    return from_nearest(scaled.astype(np.float32), known)
