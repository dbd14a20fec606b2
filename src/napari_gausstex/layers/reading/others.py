"""What else shows the place of a hole: the slices along an axis, and other layers."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from napari.layers import Image, Layer

from napari_gausstex.inputs.images import read_image
from napari_gausstex.inputs.others import Along, read_along
from napari_gausstex.layers.grid import grid_shape, index_map, pixels
from napari_gausstex.layers.reading.layer_slice import LayerSlice, require_image
from napari_gausstex.tiling.graphs import as_dask, is_lazy

Guides: TypeAlias = Layer | Sequence[Layer] | None

_LIKELIEST = ("t", "time", "frame", "z", "depth", "slice")
_CHANNELS = ("c", "channel", "band")


def along_axis(along: int | str | None, part: LayerSlice) -> int | None:
    """The layer's axis that an index or an axis label stands for, which must hold slices."""
    if along is None:
        return None
    image, axis = part.image, along
    if isinstance(along, str):
        if along not in (labels := list(image.axis_labels)):
            raise ValueError(
                f"{image.name!r} has no axis {along!r}: its axes are "
                f"{', '.join(map(repr, labels))}. Give one of those, or an index."
            )
        axis = labels.index(along)
    elif isinstance(along, int | np.integer) and -image.ndim <= along < 0:
        axis = along + image.ndim  # a layer does not count its colours
    blank = np.broadcast_to(0, pixels(image).shape)
    read_along(axis, blank, read_image(blank, part.channel_axis, len(part.axes)))
    return int(axis)


def timed(image: Image, axis: int | None) -> Along | None:
    """An axis of slices, with their times if the layer's file gave them."""
    if axis is None:
        return None
    times = image.metadata.get("source_file", {}).get("coordinates", {}).get(axis, ())
    return Along.of(axis, axis, times if len(times) == grid_shape(image)[axis] else None)


def likeliest_axis(image: Image) -> int:
    """The axis of a stack whose slices are most alike: time, else depth, else the longest."""

    def rank(axis: int) -> tuple[bool, int, int]:
        label, length = image.axis_labels[axis].lower(), grid_shape(image)[axis]
        known = _LIKELIEST.index(label) if label in _LIKELIEST else len(_LIKELIEST)
        return length == 1 or label in _CHANNELS, known, -length

    return min(range(image.ndim - 2), key=rank)


def guide_arrays(guides: Guides, image: Image, place: tuple[Any, ...] = ()) -> list[Any] | None:
    """Each guide's pixels at a `place` on the image's first axes, with its no-data masked."""
    if guides is None:
        return None
    return [
        _pixels(x, image, place) for x in (guides if isinstance(guides, list | tuple) else [guides])
    ]


def _pixels(guide: Any, image: Image, place: tuple[Any, ...]) -> Any:
    require_image(guide, "guide", labels=True)
    if guide is image:
        raise ValueError("A layer cannot be its own guide. Choose another image of the same place.")
    shape, own = grid_shape(image), grid_shape(guide)
    same = own == shape[-guide.ndim :]
    if not (same and np.allclose(index_map(image, guide), np.eye(guide.ndim + 1), atol=1e-3)):
        fault = "another scale or position" if same else f"shape {own} against {shape}"
        raise ValueError(
            f"The guide {guide.name!r} is not on the grid of {image.name!r}: it has {fault}. "
            "Resample it to that grid."
        )
    data = as_dask(data) if is_lazy(data := pixels(guide)) else data
    data = data[place[image.ndim - guide.ndim :]]
    if (nodata := guide.metadata.get("nodata")) is not None:
        library: Any = da.ma if is_lazy(data) else np.ma
        data = library.masked_array(data, data == nodata)
    return data
