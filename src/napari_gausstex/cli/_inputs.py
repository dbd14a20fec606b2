"""Files as the arrays and models that the library takes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

import napari_gausstex as gt
from napari_gausstex.files import formats
from napari_gausstex.files.masks import read_marks
from napari_gausstex.files.picture import Picture, blaming

from ._batch import MOST_IN_MEMORY


def image(path: Path, channel_axis: str = "auto", nodata: float | None = None) -> Picture:
    """An image, with what the options say in place of what its file says."""
    picture = formats.read(path)
    if channel_axis != "auto":
        if channel_axis != "none" and not channel_axis.removeprefix("-").isdecimal():
            raise ValueError(f"--channel-axis must be a number, none or auto, not {channel_axis}.")
        picture = picture.with_channel_axis(None if channel_axis == "none" else int(channel_axis))
    return picture if nodata is None else replace(picture, nodata=nodata)


def array(pixels: Any, *, lazy: bool) -> Any:
    """Pixels as the kind of array that makes a job lazy, or not."""
    if lazy:
        return pixels if isinstance(pixels, da.Array) else da.from_array(pixels, name=False)
    return np.asarray(pixels)


def _handy(pixels: Any) -> Any:
    return np.asarray(pixels) if pixels.size <= MOST_IN_MEMORY else pixels


def example(picture: Picture) -> Any:
    """Pixels to learn from, with their no-data masked."""
    pixels = _handy(picture.pixels)
    if picture.nodata is None:
        return pixels
    library: Any = da.ma if isinstance(pixels, da.Array) else np.ma
    return library.masked_array(pixels, pixels == picture.nodata)


def example_for(path: Path | None, other: Picture) -> Any:
    """A second image to learn from, with its channels where the `other` has them."""
    if path is None:
        return None
    picture = formats.read(path)
    pixels = example(picture)
    if picture.channel_axis is None or other.channel_axis is None:
        return pixels
    return np.moveaxis(pixels, picture.channel_axis, max(other.channel_axis, -pixels.ndim))


def marks(path: Path | None) -> Any:
    """A mask or a region."""
    if path is None:
        return None
    values = _handy(read_marks(path))
    # Axes of length 1, which OME-Zarr is full of, need not be the image's.
    while values.ndim > 2 and len(values) == 1:
        values = values[0]
    return values


def model(path: Path | None) -> Any:
    """A saved model."""
    if path is None:
        return None
    try:
        return gt.load_model(path)
    except OSError:
        with blaming("read", path):
            raise
