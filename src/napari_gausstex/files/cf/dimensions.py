"""Named dimensions: a picture notes its file's, so that other files can be matched to it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.picture import Picture
from napari_gausstex.inputs.warning import warn

_TOLERANCE = 0.25  # of the least step


class Dimension(NamedTuple):
    """An axis as it was read. The note "dimensions" has one for each, in the file's order."""

    name: str
    """Empty if the file gives none."""
    letter: str
    length: int
    coordinate: Array | None = None
    """Numbers in `unit`: a time may be in "days since 2000-01-01"."""
    unit: str = ""


def dimensions(picture: Picture) -> list[Dimension]:
    """One for each of a picture's axes as they are now: reordered, enlarged, added or dropped."""
    read: Sequence[Dimension] = picture.extra("dimensions", ())
    sides = zip(picture.axes, picture.pixels.shape, strict=True)
    now = [Dimension("", a, round(n / picture.zoom_of(a))) for a, n in sides]
    added = len(now) - len(read)
    relettered = sorted(d.letter for d in now[added:]) != sorted(d.letter for d in read)
    if relettered and [d.length for d in now[added:]] == [d.length for d in read]:
        return [*now[:added], *read]
    free = dict(reversed([*enumerate(read)]))
    for any_letter in (False, True):
        for i, axis in reversed([*enumerate(now)]):
            alike = [k for k, d in free.items() if any_letter or d.letter == axis.letter]
            alike = [k for k in alike if free[k].length == axis.length]
            if alike and not (any_letter and (axis.letter in "YX" or any(axis is d for d in read))):
                now[i] = free.pop(alike[0])
    return now


def matched(other: Picture, image: Picture) -> Picture:
    """A mask or a guide with its axes in an image's order and direction, if both name theirs.

    It gets an axis of length 1 for each axis of planes that it lacks.
    """
    ours, theirs = dimensions(image), dimensions(other)
    places = [_place(dimension, ours) for dimension in theirs]
    sides = [at for at, letter in zip(places, other.axes, strict=True) if letter in "YX"]
    if None in sides or len({*sides}) < 2:
        return _as_drawn(other, image)
    for axis, (at, dimension) in enumerate(zip(places, theirs, strict=True)):
        if at is not None and _is_reversed(dimension, ours[at], other):
            other = other.mapped(partial(np.flip, axis=axis))
    order = sorted(range(len(places)), key=lambda i: -1 if (at := places[i]) is None else at)
    other = other.transposed(order)
    if None in places:
        return other
    planes = [i for i, letter in enumerate(image.axes) if letter not in "CS"]
    span = [i for i in range(len(ours)) if i in places or i in planes]
    span = span[span.index(min(at or 0 for at in places)) :]
    spread = tuple(slice(None) if i in places else None for i in span)
    letters = iter(other.axes)
    axes = "".join(next(letters) if i in places else "Q" for i in span)
    return other.mapped(lambda pixels: pixels[spread], axes=axes)


def _as_drawn(other: Picture, image: Picture) -> Picture:
    """A drawing's rows are latitudes, as in the viewer, though a netCDF file has longitude first.

    A bare array goes by position. So does anything on a Zarr store, as it always has.
    """
    is_array = other.extras("dimensions") or (other.source and other.source.suffix == ".npy")
    if is_array or not image.extras("netcdf") or image.axes.index("Y") < image.axes.index("X"):
        return other
    swap = {other.axes.index(a): other.axes.index(b) for a, b in ("XY", "YX")}
    return other.transposed([swap.get(i, i) for i in range(len(other.axes))])


def _place(dimension: Dimension, among: list[Dimension]) -> int | None:
    """By name, or else by meaning: ``latitude`` is ``lat``."""
    if not dimension.name:
        return None
    found = [i for i, d in enumerate(among) if d.name == dimension.name]
    found += [i for i, d in enumerate(among) if d.name and d.letter == dimension.letter != "Q"]
    return next(iter(found), None)


def _is_reversed(theirs: Dimension, ours: Dimension, other: Picture) -> bool:
    """Whether a coordinate runs the other way. One that differs otherwise is warned of."""
    a, b = theirs.coordinate, ours.coordinate
    if a is None or b is None or len(a) != len(b) or len(a) < 2:
        return False
    if theirs.unit != ours.unit and ours.letter not in "YX":  # as with times from another day
        return False
    close = partial(np.allclose, rtol=0, atol=_TOLERANCE * abs(np.diff(b)).min(), equal_nan=True)
    if close(a, b) or close(a[::-1], b):
        return not close(a, b)
    warn(
        [f"{other.source} has other values of {theirs.name} than the image, and goes by position."]
    )
    return False
