"""Files as the arrays and models that the library takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

import napari_gausstex as gt
from napari_gausstex.files import formats
from napari_gausstex.files.blocks import as_blocks
from napari_gausstex.files.cf.dimensions import matched
from napari_gausstex.files.faults import blaming
from napari_gausstex.files.masks import read_marks
from napari_gausstex.files.palettes import coloured, has_classes, without_clear_entries
from napari_gausstex.files.picture import Picture, plain_axes

from ._batch import MOST_IN_MEMORY
from ._terminal import saying


@dataclass(frozen=True)
class Image:
    """A file's picture, and how a job sees it: in colours or classes, with its planes last."""

    stored: Picture
    picture: Picture
    channel_axis: int | None
    order: tuple[int, ...]
    """The file's axes, in the job's order."""
    categorical: bool = False

    def array(self, *, lazy: bool) -> Any:
        """The pixels as the kind of array that makes a job lazy, or not."""
        return _masked(self.picture, lazy=lazy, nodata=self.picture.nodata_is_rounded)

    def example(self) -> Any:
        """Pixels to learn from, with all that is missing masked."""
        lazy = self.picture.pixels.size > MOST_IN_MEMORY
        picture = without_clear_entries(self.picture)
        return _masked(picture, lazy=lazy, nodata=picture.nodata is not None)

    def has_invalid_band(self) -> bool:
        """Whether all of some channel is marked invalid."""
        if (invalid := self.picture.invalid) is None or self.channel_axis is None:
            return False
        bands = np.moveaxis(invalid, self.channel_axis, 0)
        return bool(bands.all(tuple(range(1, bands.ndim))).any())

    @property
    def keywords(self) -> dict[str, Any]:
        """What a job must be told of it."""
        return {
            "categorical": self.categorical,
            "nodata": self.picture.nodata,
            "channel_axis": self.channel_axis,
        }

    def bounds(self) -> tuple[float, float] | None:
        """The values that the file allows, if its type has more and they are measurements."""
        measured = not self.categorical and self.stored.palette is None
        return self.stored.extra("range") if measured else None

    def restored(self, output: Picture) -> Picture:
        """A job's output with its axes in the file's order."""
        return output.transposed(np.argsort(self.order).tolist())


def image(
    path: Path,
    channel_axis: str = "auto",
    nodata: float | None = None,
    categorical: bool | None = False,
    like: Picture | None = None,
) -> Image:
    """An image, with what the options say in place of what its file says.

    Named dimensions are put as they are in the picture that it is `like`.
    """
    stored = formats.read(path) if like is None else matched(formats.read(path), like)
    if categorical is None:
        categorical = has_classes(stored)
    if channel_axis == "none" and stored.guessed:
        stored = replace(stored, axes=plain_axes(len(stored.axes)))
    elif channel_axis.removeprefix("-").isdecimal():
        stored = stored.with_channel_axis(int(channel_axis))
    elif channel_axis not in ("auto", "none"):
        raise ValueError(f"--channel-axis must be a number, none or auto, not {channel_axis}.")
    picture = stored if categorical else coloured(stored)
    if nodata is not None:
        picture = replace(picture, nodata=nodata)
    channels = None if channel_axis == "none" else picture.channel_axis
    order = list(range(len(picture.axes)))
    others = [i for i in order if i - len(order) != channels]
    if any(picture.axes[i] not in "YX" for i in others[-2:]):
        order.sort(key=lambda i: picture.axes[i] in "YX")
    picture = picture.transposed(order)
    axis = None if channels is None else picture.channel_axis
    return Image(stored, picture, axis, tuple(order), categorical)


def classes(flag: bool | None, *numeric: Any) -> bool | None:
    """``--categorical``. A palette does not imply it beside an option that needs numbers."""
    return False if flag is None and any(numeric) else flag


def _masked(picture: Picture, *, lazy: bool, nodata: bool) -> Any:
    picture = picture.mapped(partial(as_blocks, chunks="auto") if lazy else np.asarray)
    missing = picture.invalid
    if nodata:
        missing = picture.is_nodata() if missing is None else missing | picture.is_nodata()
    library: Any = da.ma if lazy else np.ma
    return picture.pixels if missing is None else library.masked_array(picture.pixels, missing)


def example_for(path: Path | None, other: Image) -> Any:
    """A second image to learn from, with its channels where the `other` has them."""
    if path is None:
        return None
    second = image(path, categorical=other.picture.palette is not None)
    if not np.array_equal(second.picture.palette, other.picture.palette):  # type: ignore[arg-type]
        raise ValueError(
            f"{path} has another palette, so its classes are not this image's. Give both the same "
            "palette, or use --no-categorical."
        )
    pixels = second.example()
    if second.channel_axis is None or other.channel_axis is None:
        return pixels
    return np.moveaxis(pixels, second.channel_axis, max(other.channel_axis, -pixels.ndim))


def marks(path: Path | None, bits: int | None = None, on: Image | None = None) -> Any:
    """A mask or a region, with its named dimensions as in the image that it lies `on`."""
    if path is None:
        return None
    with saying(path):
        return loaded(read_marks(path, bits, on.picture if on else None))


def shared_marks(path: Path | None, bits: int | None = None) -> Callable[[Image], Any]:
    """Marks for every image of a batch, checked at once. Named dimensions may turn them."""
    found = marks(path, bits)
    return lambda image: marks(path, bits, image) if image.picture.extras("dimensions") else found


def loaded(values: Any) -> Any:
    """Marks or labels, in memory unless they are large."""
    values = np.asarray(values) if values.size <= MOST_IN_MEMORY else values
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
