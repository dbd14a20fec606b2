"""Check images and their marks, and bring them to one order of axes."""

from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Shape, trailing
from napari_gausstex.inputs import checks
from napari_gausstex.inputs.arrays import read_array
from napari_gausstex.models.layout import Layout
from napari_gausstex.tiling import graphs

ChannelAxis = int | str | None
MAX_CHANNELS = 64
MAX_BANDS = 512  # for a fill, which works on their leading components


class Image(NamedTuple):
    """A checked image."""

    values: Any
    """(*stack, channels, *spatial), in the user's dtype."""
    masked: Any
    """Like `values`, or with one channel for all: a masked array's mask, or None."""
    layout: Layout

    @property
    def shape(self) -> Shape:
        """The spatial shape."""
        return tuple(self.values.shape[-self.layout.spatial_dims :])

    @property
    def stack(self) -> Shape:
        """The shape of the stack of planes."""
        return tuple(self.values.shape[: -self.layout.spatial_dims - 1])

    @property
    def channels(self) -> int:
        """The number of channels; 1 for grey."""
        return int(self.values.shape[len(self.stack)])


def read_image(
    array: Any,
    channel_axis: ChannelAxis,
    spatial_dims: int,
    name: str = "image",
    most: int = MAX_CHANNELS,
) -> Image:
    """Check an image and find its axes. One that is checked already passes as it is."""
    if isinstance(array, Image):
        return array
    checks.choice("spatial_dims", spatial_dims, (2, 3))
    array = read_array(array, name)
    if not all(n > 0 for n in array.shape):
        raise ValueError(f"The {name} is empty, or of unknown size: its shape is {array.shape}.")
    axis = read_channel_axis(array.shape, channel_axis, spatial_dims)
    if array.ndim - (axis is not None) < spatial_dims:
        raise ValueError(
            f"The {name} has shape {array.shape}, too few axes for {spatial_dims} spatial "
            "dimensions. Check spatial_dims and channel_axis."
        )
    layout = Layout(array.dtype, axis, spatial_dims)
    masked = None
    if isinstance(graphs.empty_block(array), np.ma.MaskedArray):
        masked = layout.inward(graphs.each_block(np.ma.getmaskarray, array))
    image = Image(layout.inward(graphs.each_block(np.asarray, array)), masked, layout)
    if image.channels > most:
        raise ValueError(
            f"The {name} has {image.channels} channels and the limit is {most}. "
            "Check channel_axis, or treat the channels as a stack of planes."
        )
    return image


def read_channel_axis(shape: Shape, axis: ChannelAxis, spatial_dims: int) -> int | None:
    """The channels' axis, from the end; None for grey."""
    if axis is None:
        return None
    if axis == "auto":
        return -1 if len(shape) > spatial_dims and shape[-1] in (3, 4) else None
    if not isinstance(axis, Integral) or not -len(shape) <= int(axis) < len(shape):
        raise ValueError(
            f'channel_axis must be "auto", None or an axis of shape {shape}, not {axis!r}.'
        )
    return int(axis) % len(shape) - len(shape)


def plain_marks(array: Any, name: str) -> Any:
    """A mask or a region, which marks nothing where it is itself masked."""
    return graphs.each_block(partial(np.ma.filled, fill_value=0), read_array(array, name))


def read_marks(array: Any, image: Image, name: str) -> Any:
    """A mask or a region as ``(*stack, *spatial)``, values kept; None stays None."""
    if array is None:
        return None
    array = plain_marks(array, name)
    full = image.stack + image.shape
    dims = len(image.shape)
    if array.shape[-dims:] == image.shape and array.ndim <= len(full):
        pairs = zip(array.shape[::-1], full[::-1], strict=False)
        if all(n in (1, wanted) for n, wanted in pairs):
            return np.broadcast_to(array, full)
    one_channel = image.values[trailing(slice(1), *[slice(None)] * dims)]
    if array.shape in (image.layout.outward(x).shape for x in (image.values, one_channel)):
        return abs(image.layout.inward(array)).max(-dims - 1)
    raise ValueError(
        f"The {name} has shape {array.shape}, but the image's pixels have shape {full}. Give a "
        f"{name} of that shape, or check channel_axis."
    )


def read_like(array: Any, image: Image, name: str) -> Image:
    """Check a second image, which must have the first one's channels."""
    axis, dims = image.layout.channel_axis, image.layout.spatial_dims
    array = read_array(array, name)
    ndim = array.ndim
    channel_axis: ChannelAxis = "auto" if axis is None or ndim <= dims else max(axis, -ndim)
    other = read_image(array, channel_axis, dims, name, MAX_BANDS)
    if other.channels != image.channels:
        raise ValueError(
            f"The {name} has {other.channels} channels, but the image has {image.channels}. "
            "Convert one of them."
        )
    return other


def read_nodata(nodata: Any, image: Image) -> float | None:
    """The no-data value as the image's dtype stores it."""
    if nodata is None:
        return None
    if not isinstance(nodata, Real):
        raise TypeError(f"nodata must be a number, not {nodata!r}.")
    if image.layout.dtype.kind != "f":
        return nodata  # type: ignore[return-value]
    with np.errstate(over="ignore"):
        return image.layout.dtype.type(nodata)


def read_periodic(periodic: Any, dims: int) -> tuple[bool, ...]:
    """Whether the image wraps round along each spatial axis; empty if it does along none."""
    axes = list(periodic) if isinstance(periodic, tuple | list | np.ndarray) else [periodic] * dims
    if len(axes) != dims or not all(isinstance(x, bool | np.bool_) for x in axes):
        raise ValueError(
            f"periodic must be True, False, or one of them for each of the {dims} spatial axes, "
            f"not {periodic!r}. A map of the globe takes (False, True)."
        )
    return tuple(map(bool, axes)) if any(axes) else ()


def periodic_axes(name: str, dims: int) -> bool | tuple[bool, ...]:
    """`periodic` for the axes as a user names them: "x", "y", "both" of those, "all" or "none"."""
    letters = {"none": "", "both": "yx", "all": "zyx"}.get(name, name)
    axes = tuple(letter in letters for letter in "zyx"[-dims:])
    return axes if len(set(axes)) > 1 else axes[0]
