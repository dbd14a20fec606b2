"""An image with all that its file holds beside it, whatever the format.

A reader returns the pixels, what every format can say of them, and a remainder of extras that only
some formats understand. Nothing true is dropped except through `without`, which records it, so a
writer either carries a thing or the user hears of it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from napari_gausstex._types import Array, Shape, Zoom
from napari_gausstex.files.faults import check_size
from napari_gausstex.files.record import Record
from napari_gausstex.files.units import Calibration, Step

_HUGE = 1e19  # past every integer, and every measurement
_NODATA_DIGITS = 4


class About(Enum):
    """What an extra describes, and so which changes make it untrue."""

    VALUES = auto()
    """How values are shown or read: a colour profile, a colour table. It suits a synthesis too."""
    SCENE = auto()
    """Notes, and a position that the writer moves by `Picture.zoom`."""
    GRID = auto()
    """True only of these rows and columns, so left out of an enlargement."""
    DATA = auto()
    """Other images, labels and tables. Only the result of a fill carries them."""
    STORAGE = auto()
    """Compression, and copies such as overviews. It holds no information, so is never missed."""


class Extra(NamedTuple):
    """A thing in a file beside the pixels."""

    kind: str
    """What a writer knows it by. One that no writer holds is always named as left out."""
    name: str
    """What a user knows it by, as in "the extension DQ"."""
    content: Any = None
    about: About = About.SCENE


@dataclass(frozen=True)
class Picture:
    """Pixels, in memory or lazy, and their metadata."""

    pixels: Any
    axes: str
    """A letter for each axis: Y, X, Z, T, C for channels, S for colour samples, Q for unknown."""
    steps: Mapping[str, Step] = field(default_factory=dict)
    nodata: float | None = None
    remainder: tuple[Extra, ...] = ()
    invalid: Any = None
    """True where pixels are missing whatever their value. It has the pixels' shape."""
    calibration: Calibration | None = None
    palette: Array | None = None
    """8-bit RGB or RGBA, a row for each entry. With it, the pixels are indices."""
    guessed: bool = False
    """The file names no axes, so its shape had to tell them."""
    alpha: bool = False
    lossy: bool = False
    """The file it came from, or is prepared for, does not keep values exactly."""
    source: Path | None = None
    zoom: Zoom = (1, 1)
    """How many times finer the pixels are than those that the remainder describes."""
    power: int = 0
    """0 for values like the source's, 1 for their differences, and 2 for squares of those."""
    left_out: tuple[Extra, ...] = ()
    record: Record | None = None
    """The job that made it. A writer gets its line as the note "record"."""

    def extra(self, kind: str, default: Any = None) -> Any:
        """The content of the first extra of a kind."""
        return next(iter(self.extras(kind)), default)

    def extras(self, kind: str) -> list[Any]:
        """The content of every extra of a kind."""
        return [extra.content for extra in self.remainder if extra.kind == kind]

    def adding(self, *extras: Extra) -> "Picture":
        """With more in the remainder."""
        return replace(self, remainder=self.remainder + extras)

    def noting(self, kind: str, content: Any = True) -> "Picture":
        """With a note for the code that comes later. No user would miss it, so it has no name.

        The note "range" is the least and the greatest value that the file allows.
        """
        return self.adding(Extra(kind, "", content, About.STORAGE))

    def with_invalid(self, missing: Any) -> "Picture":
        """With more pixels invalid."""
        missing = np.broadcast_to(missing, self.pixels.shape)
        return replace(self, invalid=missing if self.invalid is None else missing | self.invalid)

    def forgetting(self, kind: str) -> "Picture":
        """Without the extras of a kind that have been applied or superseded, so are not lost."""
        return replace(self, remainder=tuple(e for e in self.remainder if e.kind != kind))

    def losing(self, *names: str) -> "Picture":
        """With these things, which a writer could not carry, recorded as left out."""
        return replace(self, left_out=self.left_out + tuple(Extra("", name) for name in names))

    def without(self, unwanted: Callable[[Extra], bool]) -> "Picture":
        """With some extras moved from the remainder to what is left out."""
        kept = tuple(extra for extra in self.remainder if not unwanted(extra))
        lost = tuple(e for e in self.remainder if unwanted(e) and e.about is not About.STORAGE)
        return replace(self, remainder=kept, left_out=self.left_out + lost)

    def derived(self, *subjects: About) -> "Picture":
        """The start of a new image, which takes only some of the extras and owes no others."""
        kept = tuple(extra for extra in self.remainder if extra.about in (*subjects, About.STORAGE))
        left_out = tuple(extra for extra in self.left_out if extra.about in subjects)
        return replace(self, remainder=kept, left_out=left_out)

    def mapped(self, move: Callable[[Any], Any], **changes: Any) -> "Picture":
        """With the pixels, and what marks them invalid, moved alike."""
        invalid = None if self.invalid is None else move(self.invalid)
        return replace(self, pixels=move(self.pixels), invalid=invalid, **changes)

    @property
    def channel_axis(self) -> int | None:
        """The axis of colours or channels, counted from the end."""
        letter = "S" if "S" in self.axes else "C"
        return self.axes.index(letter) - len(self.axes) if letter in self.axes else None

    @property
    def channels(self) -> int:
        """The number of channels; 1 for grey."""
        return 1 if self.channel_axis is None else int(self.pixels.shape[self.channel_axis])

    @property
    def area(self) -> int:
        """The number of pixels, in all planes."""
        return prod(self.pixels.shape) // self.channels

    @property
    def planes(self) -> int:
        """The number of 2-D planes."""
        return self.area // (self.length("Y") * self.length("X"))

    def length(self, axis: str) -> int:
        """The length of an axis; 1 if there is none."""
        return int(self.pixels.shape[self.axes.index(axis)]) if axis in self.axes else 1

    def is_nodata(self) -> Any:
        """True where a pixel has the no-data value."""
        if self.nodata_is_rounded:
            return (self.pixels / np.float64(self.nodata)).round(_NODATA_DIGITS) == 1
        return self.pixels == self.nodata

    @property
    def nodata_is_rounded(self) -> bool:
        """Whether the no-data value is a huge float, which programs print with too few digits."""
        return self.nodata is not None and _HUGE < abs(self.nodata) < np.inf

    @property
    def can_mark(self) -> bool:
        """Whether some value stands for a missing pixel: the no-data value, or else NaN."""
        return self.nodata is not None or self.pixels.dtype.kind == "f"

    def marking(self, missing: Any) -> "Picture":
        """With these pixels set to that value, if there is one."""
        if missing is None or not self.can_mark:
            return self
        mark = self.pixels.dtype.type(np.nan if self.nodata is None else self.nodata)
        return replace(self, pixels=np.where(missing, mark, self.pixels))

    def loaded(self) -> "Picture":
        """The same in memory."""
        return self.mapped(np.asarray)

    def arranged(self, order: str) -> "Picture":
        """With the axes named in `order` last, and in that order."""
        return self.transposed(
            sorted(range(len(self.axes)), key=lambda i: order.find(self.axes[i]))
        )

    def transposed(self, moves: Sequence[int]) -> "Picture":
        """With its axes in another order."""
        axes = "".join(self.axes[i] for i in moves)
        return self.mapped(lambda pixels: pixels.transpose(moves), axes=axes)

    def named(self, spare: str) -> "Picture":
        """With the unknown axes, last first, given those letters of `spare` that are free."""
        axes = self.axes[::-1]
        for letter in spare:
            axes = axes if letter in axes else axes.replace("Q", letter, 1)
        return replace(self, axes=axes[::-1])

    def with_channel_axis(self, axis: int) -> "Picture":
        """With this axis as the channels, whatever the file said."""
        ndim = len(self.axes)
        if not (ndim > 2 and -ndim <= axis < ndim):
            raise ValueError(f"An image of shape {self.pixels.shape} has no channel axis {axis}.")
        if axis % ndim - ndim == self.channel_axis:
            return self
        return replace(self, axes=plain_axes(ndim, axis), alpha=False)

    def blank(self, shape: Shape, dtype: Any) -> "Picture":
        """A stand-in for pixels that are yet to be computed."""
        check_size(shape)
        invalid = None if self.invalid is None else da.zeros(shape, dtype=bool, chunks=-1)
        return replace(self, pixels=da.zeros(shape, dtype=dtype, chunks=-1), invalid=invalid)

    @property
    def is_enlarged(self) -> bool:
        """Whether the pixels are finer than those that the remainder describes."""
        return self.zoom != (1, 1)

    def zoom_of(self, axis: str) -> float:
        """The `zoom` along any axis; an int if it is whole."""
        zoom = dict(zip("YX", self.zoom, strict=True)).get(axis, 1)
        return int(zoom) if zoom % 1 == 0 else zoom

    def enlarged(self, factor: int | Zoom) -> "Picture":
        """A stand-in for the same scene with pixels `factor` times finer; a pair is for Y, X."""
        y, x = factor if isinstance(factor, tuple) else (factor, factor)
        zooms, sides = {"Y": y, "X": x}, zip(self.axes, self.pixels.shape, strict=True)
        shape = tuple(round(n * zooms.get(axis, 1)) for axis, n in sides)
        steps = {
            axis: Step(step.size / zooms[axis], step.unit) if axis in zooms else step
            for axis, step in self.steps.items()
        }
        finer = self.without(lambda extra: x * y > 1 and extra.about in (About.GRID, About.DATA))
        finer = replace(finer, steps=steps, zoom=(self.zoom[0] * y, self.zoom[1] * x), invalid=None)
        return finer.blank(shape, self.pixels.dtype)

    def reframed(self, rows: int, columns: int) -> "Picture":
        """A stand-in for pixels of the same size that cover another area, and have no place."""
        sides = zip(self.axes, self.pixels.shape, strict=True)
        shape = [{"Y": rows, "X": columns}.get(axis, n) for axis, n in sides]
        placeless = self.without(lambda extra: extra.about not in (About.VALUES, About.STORAGE))
        return replace(placeless, invalid=None).blank(tuple(shape), self.pixels.dtype)


def can_store(dtype: np.dtype[Any], value: float) -> bool:
    """Whether a pixel of a type can have a value. Floats may round it, but not to infinity."""
    if dtype.kind in "fc":
        with np.errstate(over="ignore"):
            return bool(np.isinf(dtype.type(value)) == np.isinf(float(value)))
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return least <= value <= most and value % 1 == 0


def plain_axes(ndim: int, channel_axis: int | None = None) -> str:
    """The axes of planes of which only the channel axis is known."""
    letters = list("YX".rjust(ndim - (channel_axis is not None), "Q"))
    if channel_axis is not None:
        letters.insert(channel_axis % ndim, "S" if channel_axis % ndim == ndim - 1 else "C")
    return "".join(letters)


def guessed_axes(shape: Shape) -> str:
    """For a file that names no axes, napari's rule: a last axis of 3 or 4 is colour."""
    return plain_axes(len(shape), -1 if len(shape) > 2 and shape[-1] in (3, 4) else None)


def upright(picture: Picture, orientation: Any) -> Picture:
    """Turned as an EXIF or TIFF orientation says that it is shown."""
    rows, columns = picture.axes.index("Y"), picture.axes.index("X")
    if orientation in (5, 6, 7, 8):
        steps = {{"X": "Y", "Y": "X"}.get(axis, axis): s for axis, s in picture.steps.items()}
        picture = picture.mapped(lambda pixels: pixels.swapaxes(rows, columns), steps=steps)
    if orientation in (2, 3, 6, 7):
        picture = picture.mapped(lambda pixels: np.flip(pixels, columns))
    if orientation in (3, 4, 7, 8):
        picture = picture.mapped(lambda pixels: np.flip(pixels, rows))
    return picture
