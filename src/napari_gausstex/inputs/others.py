"""Check `along` and `guides`, which say what else shows the place of a hole."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.inputs.arrays import read_array
from napari_gausstex.inputs.coordinates import distances
from napari_gausstex.inputs.images import MAX_BANDS, Image, read_image
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.inputs.warning import warn

_EVEN = 1e-3  # of a step
_UNSORTED = (
    "The values of {!r} neither rise nor fall all along, so the planes were taken as evenly "
    "spaced, in the order that they have. If they are times, sort the image by them."
)


class Along(NamedTuple):
    """The `along` of a labelled image."""

    axis: int
    name: Hashable
    times: Array | None = None
    """See `MarkedImage`."""

    @classmethod
    def of(cls, axis: int, name: Hashable, coordinate: Any) -> "Along":
        """With the planes' times, if a coordinate of numbers or dates is given and is uneven."""
        plain = cls(axis, name)
        if coordinate is None or len(coordinate) < 3:
            return plain
        if (times := distances(np.asarray(coordinate))) is None:
            return plain
        if not ((np.diff(times) > 0).all() or (np.diff(times) < 0).all()):
            warn([_UNSORTED.format(name)])
            return plain
        times = times / np.median(np.diff(times))
        return plain._replace(times=times) if np.ptp(np.diff(times)) > _EVEN else plain


def read_times(along: Any) -> Array | None:
    """When the planes were taken, if that is known and uneven."""
    return along.times if isinstance(along, Along) else None


def read_along(along: Any, array: Any, image: Image) -> int | None:
    """Which axis of the stack `along` means, by an index or a name in the user's `array`."""
    if along is None:
        return None
    dims, channel_axis = image.layout.spatial_dims, image.layout.channel_axis
    if dims == 3:
        raise ValueError(
            "along takes planes that show one scene, and spatial_dims=3 fills a volume as a whole. "
            "Leave out one of them."
        )
    ndim = len(image.stack) + dims + (channel_axis is not None)
    axes = [axis for axis in range(ndim) if axis - ndim != channel_axis][: len(image.stack)]
    names = [*getattr(array, "dims", ())]
    if isinstance(along, Along):
        axis, along = along.axis, along.name
    elif isinstance(along, str):
        if along not in names:
            known = f"its axes are {', '.join(map(repr, names))}" if names else "it has no names"
            raise ValueError(f"The image has no axis {along!r}: {known}. Give the axis's index.")
        axis = names.index(along)
    elif isinstance(along, Integral) and not isinstance(along, bool):
        axis = int(along) + ndim * (int(along) < 0)
    else:
        raise TypeError(f"along must be the index or the name of an axis, not {along!r}.")
    if axis not in axes:
        remedy = f"Give {' or '.join(map(str, axes))}" if axes else "This image is one plane"
        raise ValueError(
            f"along={along!r} is no axis of planes, beside the rows, columns and channels. "
            f"{remedy}, or check channel_axis."
        )
    return axes.index(axis)


def read_guides(guides: Any, image: Image) -> tuple[MarkedImage, ...]:
    """Each guide, with a plane for each of the image's."""
    if guides is None:
        return ()
    return tuple(
        _guide(x, image) for x in (guides if isinstance(guides, list | tuple) else [guides])
    )


def _guide(array: Any, image: Image) -> MarkedImage:
    array, dims = read_array(array, "guide"), len(image.shape)
    for axis in (None, image.layout.channel_axis, -1, -dims - 1):
        if axis is not None and array.ndim < max(-axis, dims + 1):
            continue
        shape = [n for i, n in enumerate(array.shape, -array.ndim) if i != axis]
        pairs = zip(shape[-dims - 1 :: -1], image.stack[::-1], strict=False)
        fits = len(shape) <= dims + len(image.stack) and all(n in (1, m) for n, m in pairs)
        if fits and tuple(shape[-dims:]) == image.shape:
            guide = read_image(array, axis, dims, "guide", MAX_BANDS)
            values, masked = (
                None if x is None else np.broadcast_to(x, (*image.stack, *x.shape[-dims - 1 :]))
                for x in (guide.values, guide.masked)
            )
            return MarkedImage(guide._replace(values=values, masked=masked))
    raise ValueError(
        f"A guide has shape {array.shape}, but the image's pixels have shape "
        f"{image.stack + image.shape}. Resample it to that grid; it may have channels of its own."
    )
