"""An image with what its file says about it, whatever the format."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Shape

MAX_VALUES = 2**37
MAX_PLANES = 100_000
MAX_DECODED = 2**30
"""The most pixels in a piece that can only be decoded or encoded whole."""

# Metres, and the spellings in use; the first is OME-Zarr's.
_LENGTHS = {
    ("picometer", "pm"): 1e-12,
    ("angstrom", "\u00c5", "\u212b", "a", "\\u00c5", "\\u212b"): 1e-10,
    ("nanometer", "nm"): 1e-9,
    ("micrometer", "\u00b5m", "\u03bcm", "um", "micron", "microns", "\\u00b5m"): 1e-6,
    ("millimeter", "mm"): 1e-3,
    ("centimeter", "cm"): 1e-2,
    ("inch", "in"): 0.0254,
    ("meter", "m"): 1.0,
}
_METRES = {names[0]: metres for names, metres in _LENGTHS.items()}
_NAMES = {name.lower(): names[0] for names in _LENGTHS for name in names} | {"s": "second"}
_SYMBOLS = {names[0]: names[1] for names in _LENGTHS} | {"second": "s", "millisecond": "ms"}


class FileError(ValueError):
    """A file cannot be read or written. The message is one line, and names it."""


@contextmanager
def blaming(verb: str, path: Path) -> Iterator[None]:
    """Turn whatever a file library raises into a `FileError`."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise FileError(f"Cannot {verb} {path}: {' '.join(reason.split())}") from error


def check_size(shape: Shape, most: int = MAX_VALUES) -> None:
    """Refuse a size that is empty or past a limit, before anything is allocated."""
    sides = " x ".join(map(str, shape))
    if len(shape) < 2 or min(shape) < 1:
        raise ValueError(f"it holds no image: its size is {sides or 'one value'}.")
    if prod(map(int, shape)) > most:
        raise ValueError(f"its size, {sides}, is past the limit of {most:,} values.")


class Step(NamedTuple):
    """The distance between neighbours along an axis."""

    size: float
    unit: str = ""

    @classmethod
    def of(cls, size: Any, unit: str | None) -> "Step":
        """A step whose unit may have any usual spelling."""
        return cls(float(size), _NAMES.get((unit or "").lower(), unit or ""))

    @property
    def symbol(self) -> str:
        """The unit in short."""
        return _SYMBOLS.get(self.unit, self.unit)

    def to(self, unit: str) -> float | None:
        """The size in another unit, or None if either is no length."""
        if self.unit == unit:
            return self.size
        if self.unit in _METRES and unit in _METRES:
            return self.size * _METRES[self.unit] / _METRES[unit]
        return None


@dataclass(frozen=True)
class Picture:
    """Pixels, in memory or lazy, and their metadata."""

    pixels: Any
    axes: str
    """A letter for each axis: Y, X, Z, T, C for channels, S for colour samples, Q for unknown."""
    steps: Mapping[str, Step] = field(default_factory=dict)
    nodata: float | None = None
    headers: Mapping[str, Any] = field(default_factory=dict)
    """What only one format understands, under a name of that format's choosing."""
    zoom: int = 1
    """How many times finer the pixels are than those that `headers` describe."""
    alpha: bool = False
    lossy: bool = False
    squared: bool = False
    """The values are in the square of the unit that `headers` state."""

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

    def loaded(self) -> "Picture":
        """The same in memory."""
        return replace(self, pixels=np.asarray(self.pixels))

    def arranged(self, order: str) -> "Picture":
        """With the axes named in `order` last, and in that order."""
        moves = sorted(range(len(self.axes)), key=lambda i: order.find(self.axes[i]))
        axes = "".join(self.axes[i] for i in moves)
        return replace(self, pixels=self.pixels.transpose(moves), axes=axes)

    def named(self, spare: str) -> "Picture":
        """With the unknown axes, last first, given those letters of `spare` that are free."""
        axes = self.axes[::-1]
        for letter in spare:
            axes = axes if letter in axes else axes.replace("Q", letter, 1)
        return replace(self, axes=axes[::-1])

    def with_channel_axis(self, axis: int | None) -> "Picture":
        """With this axis as the channels, whatever the file said."""
        ndim = len(self.axes)
        if axis is not None and not (ndim > 2 and -ndim <= axis < ndim):
            raise ValueError(f"An image of shape {self.pixels.shape} has no channel axis {axis}.")
        return replace(self, axes=plain_axes(ndim, axis), alpha=False)

    def blank(self, shape: Shape, dtype: Any) -> "Picture":
        """A stand-in for pixels that are yet to be computed."""
        check_size(shape)
        return replace(self, pixels=np.broadcast_to(np.zeros((), dtype), shape))

    def enlarged(self, factor: int) -> "Picture":
        """A stand-in for the same scene with pixels `factor` times finer."""
        sides = zip(self.axes, self.pixels.shape, strict=True)
        shape = tuple(n * factor if axis in "YX" else n for axis, n in sides)
        steps = {
            axis: Step(step.size / factor, step.unit) if axis in "YX" else step
            for axis, step in self.steps.items()
        }
        return replace(self.blank(shape, self.pixels.dtype), steps=steps, zoom=self.zoom * factor)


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
    pixels, steps = picture.pixels, picture.steps
    rows, columns = picture.axes.index("Y"), picture.axes.index("X")
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(rows, columns)
        steps = {{"X": "Y", "Y": "X"}.get(axis, axis): step for axis, step in steps.items()}
    if orientation in (2, 3, 6, 7):
        pixels = np.flip(pixels, columns)
    if orientation in (3, 4, 7, 8):
        pixels = np.flip(pixels, rows)
    return replace(picture, pixels=pixels, steps=steps)
