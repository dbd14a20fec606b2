"""Enlarge a class map: its own classes, with smooth outlines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape, Zoom
from napari_gausstex.engine.fill import Draw
from napari_gausstex.engine.report import Report
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.learning.sites import NothingKnownError, SitePixels, Sites, choose_sites
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import from_nearest
from napari_gausstex.tiling.windows import Tile
from napari_gausstex.upscaling.resizing import nearest, zoomed

_SMOOTHING = 0.6  # coarse pixels; the least that straightens a staircase
_REACH = 3  # coarse pixels, beyond which that smoothing is not felt
_LARGEST = 2**53  # draws pass through floats, which hold no larger code exactly


class ClassFill(NamedTuple):
    """A `Fill` whose draws are all the same."""

    window: Tile
    values: ValueRange
    mean: Array
    others: Array
    """The share of the vote that went to other classes."""

    def variance(self) -> Variance:
        """See `Fill`."""
        return Variance(np.broadcast_to(self.others, self.mean.shape), np.nan)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        return [Draw(self.mean, Report(models={"classes": 1}))] * len(seeds)


class CommonestClass:
    """The `Learn` step for a class map: the class of tiles in which nothing was seen."""

    def sites(self, marked: MarkedImage, index: Shape) -> Sites:
        """See `Learn`."""
        return {None: choose_sites(marked, [index])}

    def __call__(self, pixels: SitePixels) -> Array:
        """Its code ``(channels,)``."""
        read = (_read(plane, box) for plane, box in pixels[None])
        seen = np.concatenate([values[:, known] for values, known in read], 1)
        if not seen.size:
            raise NothingKnownError
        codes, index = _numbered(seen)
        return codes[:, np.bincount(index).argmax()]


@dataclass(frozen=True)
class ClassSolver:
    """The `fit` step for a class map."""

    values: ValueRange
    factor: int
    zoom: Zoom
    periodic: bool

    def __call__(
        self, plane: Plane, commonest: Array, tile: tuple[Box, Box], _: SolverCache
    ) -> ClassFill:
        """The classes of one tile."""
        own, context = tile
        values, known = _read(plane, context)
        if known.any():
            values = from_nearest(values, known)
        else:
            values = np.broadcast_to(commonest[:, None, None], values.shape)
        codes, index = _numbered(values.reshape(len(values), -1))
        if abs(codes.astype(float)).max() >= _LARGEST:
            raise ValueError(f"Class codes must be below {_LARGEST:,}. Renumber the classes.")
        padded = np.pad(index.reshape(known.shape), _REACH, "wrap" if self.periodic else "edge")
        box, outlined = zoomed(own, self.zoom), context.grown(_REACH).scaled(self.factor)
        zoom = self.zoom[0] / self.factor, self.zoom[1] / self.factor
        fine, support = (nearest(x, outlined, zoom, box) for x in _outlined(padded, self.factor))
        return ClassFill(
            Tile(box), self.values, codes[:, fine].astype(float), (1 - support).clip(0)
        )


def _read(plane: Plane, box: Box) -> tuple[Array, Array]:
    """The codes in their own dtype, and where they were seen."""
    place = box.within(plane.box)
    return plane.values[place], plane.known[place]


def _numbered(values: Array) -> tuple[Array, Array]:
    """The distinct codes ``(channels, classes)`` of ``(channels, n)``, and each pixel's number."""
    codes, index = np.unique(values, axis=1, return_inverse=True)
    return codes, index.ravel()


def _outlined(classes: Array, factor: int) -> tuple[Array, Array]:
    """Each fine pixel's class, by the vote of its surroundings, and that class's share of it."""
    own = classes.repeat(factor, 0).repeat(factor, 1)
    rival, (for_own, for_rival) = own.copy(), np.zeros((2, *own.shape))
    for number, found in enumerate(ndimage.find_objects(classes + 1)):
        checkpoint()
        near = tuple(
            slice(factor * max(s.start - _REACH, 0), factor * (s.stop + _REACH)) for s in found
        )
        is_own = own[near] == number
        votes = ndimage.gaussian_filter(is_own * 1.0, _SMOOTHING * factor, mode="nearest")
        leads = ~is_own & (votes > for_rival[near])
        for_own[near][is_own] = votes[is_own]
        for_rival[near][leads], rival[near][leads] = votes[leads], number
    lead = for_own - for_rival
    # A coarse pixel keeps the better half of its fine ones, however it is outvoted.
    blocks = lead.reshape(len(classes), factor, -1, factor).swapaxes(1, 2)
    least = np.sort(blocks.reshape(*classes.shape, -1))[..., (factor**2 - 1) // 2].clip(max=0)
    stays = lead >= least.repeat(factor, 0).repeat(factor, 1)
    return np.where(stays, own, rival), np.where(stays, for_own, for_rival)
