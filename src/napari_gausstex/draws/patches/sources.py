"""The pixels that patches may be copied from, in every orientation and at every scale."""

from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.patches.classes import Classes
from napari_gausstex.draws.patches.features import Features, RankedFeatures
from napari_gausstex.numerics.neighbours import dilate

RADIUS = {2: 3, 3: 2}  # of a patch; the coarser levels see the larger shapes
COARSEST = 3  # halvings; a patch then spans 56 pixels
FEWEST = 100  # whole patches; fewer repeat themselves plainly
PLENTY = 5000  # whole patches nearby, with which the rest of the plane is not needed
TURNED = 1.3  # times the cost; light and grain have a direction, so a turn must be clearly better
_SQUARISH = 3  # a longer strip is not transposed, for the square round it would be mostly empty


class Atlas(NamedTuple):
    """All sheets at one scale, in all orientations, as flat arrays for the compiled loops."""

    pixels: Array
    """Float32 features."""
    whole: Array
    """Whether the patch centred on a pixel is all usable."""
    centres: Array
    """Where `whole` holds."""
    upright: int
    """The pixels before this are neither turned nor mirrored."""
    strides: Array
    rows: Array
    """From a patch's centre to the start of each of its rows."""
    side: int


@dataclass(frozen=True, eq=False)
class Sources:
    """Sheets of one shape, cut from an image."""

    values: Array
    """(channels, sheets, *shape), in any dtype; anything where they are not usable."""
    usable: Array
    """(sheets, *shape)"""
    origins: Array
    """(sheets, dims): where each sheet's first pixel lies in its image."""
    categorical: bool = False
    """Whether the values name classes, which are compared as such and never blended."""
    skewed: bool = False
    """Whether most values lie at or near a floor, as those of rain do."""
    surrounds: bool = False
    """Whether its one sheet lies round the holes, so that nearby patches can be tried first."""
    turns: bool = True
    """Whether a patch may be turned and mirrored. One of normals would then point wrongly."""
    _atlases: dict[int, Atlas] = field(default_factory=dict, init=False, repr=False)
    _scales: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    @property
    def dims(self) -> int:
        """2 for images, 3 for volumes."""
        return self.usable.ndim - 1

    @cached_property
    def count(self) -> int:
        """How many whole patches there are."""
        return int(np.count_nonzero(_whole(self.usable)))

    @cached_property
    def classes(self) -> Classes:
        """The distinct values."""
        return Classes.of(self.values[:, self.usable])

    @cached_property
    def features(self) -> Features | RankedFeatures | Classes:
        """What patches are compared by."""
        if self.categorical:
            return self.classes
        kind = RankedFeatures if self.skewed else Features
        return kind.of(self.values[:, self.usable].astype(float))

    def shape(self, level: int) -> Shape:
        """The shape ``(orientations * sheets, *spatial)`` of a level's atlas."""
        return (len(self._turns) * len(self.usable), *(n >> level for n in self._padded_shape))

    def atlas(self, level: int) -> Atlas:
        """The sheets, halved `level` times."""
        if level not in self._atlases:
            pixels, usable = self._scaled(level)
            whole = self._oriented(_whole(usable)[..., None])
            self._atlases[level] = Atlas(
                self._oriented(pixels).ravel(),
                whole.ravel(),
                np.flatnonzero(whole),
                usable.size,
                *patch_layout(usable.shape[1:]),
                2 * RADIUS[self.dims] + 1,
            )
        return self._atlases[level]

    def locate(self, pixels: Array) -> tuple[Array, ...]:
        """The index into `usable` of some pixels of the finest atlas."""
        copy, *place = np.unravel_index(pixels, self.shape(0))
        turn, sheet = np.divmod(copy, len(self.usable))
        transposed, *flipped = np.array(self._turns)[turn].T
        for axis, flips in zip((-2, -1), flipped, strict=True):
            place[axis] = np.where(flips, self._padded_shape[axis] - 1 - place[axis], place[axis])
        place[-2:] = np.where(transposed, place[:-3:-1], place[-2:])
        return sheet, *place

    @cached_property
    def _turns(self) -> list[tuple[bool, ...]]:
        """Whether each orientation is transposed, upside down and mirrored."""
        # A volume has patches enough, and its axes are seldom alike.
        if self.dims == 3 or not self.turns:
            return [(False, False, False)]
        short, long = sorted(self.usable.shape[1:])
        return list(
            product((False, True)[: 1 + (long <= _SQUARISH * short)], (False, True), (False, True))
        )

    @cached_property
    def _padded_shape(self) -> Shape:
        shape = self.usable.shape[1:]
        shape = (max(shape),) * self.dims if self._turns[-1][0] else shape
        return tuple(n + -n % 2**COARSEST for n in shape)

    @cached_property
    def _upright(self) -> tuple[Array, Array]:
        """The features ``(sheets, *padded, features)``, and where they are usable."""
        sheets = zip(self.values.swapaxes(0, 1), self.usable, strict=True)
        pixels = np.stack([self.features(np.where(ok, x, 0), ok) for x, ok in sheets])
        sizes = zip(self._padded_shape, self.usable.shape[1:], strict=True)
        widths = [(0, 0), *((0, padded - n) for padded, n in sizes)]
        return np.pad(pixels, [*widths, (0, 0)]), np.pad(self.usable, widths)

    def _scaled(self, level: int) -> tuple[Array, Array]:
        """As `_upright`, halved `level` times."""
        if level and level not in self._scales:
            pixels, share = halved(*self._scaled(level - 1), self.dims)
            # Half, so that scattered flaws leave some coarse patches whole.
            self._scales[level] = pixels, share >= 0.5
        return self._scales[level] if level else self._upright

    def _oriented(self, sheets: Array) -> Array:
        """``(sheets, *shape, features)`` in each of the `_turns`."""
        out = np.empty((len(self._turns), *sheets.shape), sheets.dtype)
        # Copying whole pixels is several times quicker than copying their features.
        pixels = out.view(f"V{sheets.itemsize * sheets.shape[-1]}")
        for index, (transposed, upside_down, mirrored) in enumerate(self._turns):
            if upside_down:
                out[index] = out[index - 2, :, ::-1]
            elif mirrored:
                pixels[index] = pixels[index - 1, :, :, ::-1]
            elif transposed:
                pixels[index] = pixels[0].swapaxes(1, 2)
                if sheets.shape[-1] > 1:  # the roughness along each axis
                    out[index, ..., -2], out[index, ..., -1] = (
                        sheets[..., k].swapaxes(1, 2) for k in (-1, -2)
                    )
            else:
                out[index] = sheets
        return out


def patch_layout(shape: Shape) -> tuple[Array, Array]:
    """In a flat image, the step along each axis, and from a patch's centre to each of its rows."""
    strides = np.array([prod(shape[axis + 1 :]) for axis in range(len(shape))])
    radius = RADIUS[len(shape)]
    span = range(-radius, radius + 1)
    return strides, np.array(list(product(*[span] * (len(shape) - 1), [-radius]))) @ strides


def halved(pixels: Array, known: Array, dims: int) -> tuple[Array, Array]:
    """The means of the known features in blocks of two a side, and the share that is known."""
    total, count = pixels * known[..., None], known.astype(np.float32)
    for axis in range(known.ndim - dims, known.ndim):
        total, count = (
            (x[::2] + x[1::2]).swapaxes(0, axis)
            for x in (total.swapaxes(0, axis), count.swapaxes(0, axis))
        )
    return total / count.clip(1)[..., None], count / 2**dims


def _whole(usable: Array) -> Array:
    radius = RADIUS[usable.ndim - 1]
    inner = (slice(radius, -radius),) * (usable.ndim - 1)
    return np.stack(
        [~dilate(np.pad(~sheet, radius, constant_values=True), radius)[inner] for sheet in usable]
    )
