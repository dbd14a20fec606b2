"""Score one tile of a plane, with what was learnt from all of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.flaws import specks, spots
from napari_gausstex.flaws.lines import line_scores
from napari_gausstex.flaws.noise import noise_floor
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
    slack: Array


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
            channel = Channel(level, unit, noise_floor(seen) / unit, np.zeros(0))
            patches = [(_prepared(values[index], known, channel), known) for values, known in read]
            slack = specks.learn_slack(patches if self.size is None else [], channel.floor)
            channels.append(channel._replace(slack=slack))
        return channels

    def scores(self, tile: Box, channels: Sequence[Channel], plane: Plane) -> Array:
        """Each pixel's highest score in any channel."""
        values, known = plane.read(plane.box)
        scores = np.zeros(known.shape, np.float32)
        for own, channel in zip(values, channels if known.any() else [], strict=False):
            image = _prepared(own, known, channel), known, self.signs, channel.floor
            if self.size is None:
                found = np.maximum(specks.speck_scores(*image, channel.slack), line_scores(*image))
            else:
                found = spots.spot_scores(*image, self.size)
            np.maximum(scores, found, out=scores)
        return scores[tile.within(plane.box)]


def _prepared(values: Array, known: Array, channel: Channel) -> Array:
    scaled = ((values - channel.level) / channel.unit).clip(-_LARGEST, _LARGEST)
    return from_nearest(scaled.astype(np.float32), known)
