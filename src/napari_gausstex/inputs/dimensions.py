"""The named dimensions of an image, and how other arrays are laid on them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.inputs import attributes, coordinates
from napari_gausstex.inputs.arrays import read_array
from napari_gausstex.inputs.images import plain_marks, read_channel_axis
from napari_gausstex.inputs.warning import warn

Names = tuple[Hashable, ...]
_TIME, _BANDS = ("time", "t"), ("band", "bands", "channel", "c", "wavelength")


def names_of(array: Any) -> Names:
    """The dimensions of an array of xarray or zarr; none if it does not name them all."""
    for names in (
        getattr(array, "dims", None),
        getattr(getattr(array, "metadata", None), "dimension_names", None),
        attributes.attributes_of(array).get(attributes.ZARR_DIMENSIONS),
    ):
        if isinstance(names, tuple | list) and len({*names} - {None}) == np.ndim(array):
            return tuple(names)
    return ()


@dataclass(frozen=True, eq=False)
class Dimensions:
    """An image's dimensions. A job takes them in `order`, where planes come before rows."""

    sizes: Mapping[Hashable, int]
    """In the image's own order."""
    order: Names
    channel: Hashable | None
    spatial_dims: int
    coordinates: coordinates.Coordinates

    @classmethod
    def of(cls, image: Any, channel_axis: Any, along: Any = None, spatial_dims: Any = 2) -> Self:
        """Of a labelled image. Time, bands and `along` are no rows or columns, even if last."""
        names, found = names_of(image), coordinates.coordinates_of(image)
        dates = [x for x in names if x in found and found[x].dtype.kind in "mM"]
        planes = [x for x in names if x in dates or str(x).lower() in _TIME]
        planes = [*([] if along is None else [named(along, names, "along")]), *planes]
        if isinstance(channel_axis, str) and channel_axis != "auto":
            channel = named(channel_axis, names, "channel_axis")
        else:
            axis = read_channel_axis(image.shape, channel_axis, spatial_dims)
            is_plane = channel_axis == "auto" and names[-1] in planes
            channel = None if axis is None or is_plane else names[axis]
        order = [*names]
        for name in planes + [x for x in names if str(x).lower() in _BANDS]:
            pixels = [x for x in order if x != channel]
            if name in pixels[-spatial_dims:] and {*pixels[:-spatial_dims]} - {*planes}:
                order.insert(0, order.pop(order.index(name)))
        sizes = dict(zip(names, image.shape, strict=True))
        return cls(sizes, tuple(order), channel, spatial_dims, found)

    @property
    def pixels(self) -> Names:
        """The stack's dimensions, and then the spatial ones."""
        return tuple(name for name in self.order if name != self.channel)

    @property
    def spatial(self) -> Names:
        """Those of the rows and columns, or of a volume."""
        return self.pixels[-self.spatial_dims :]

    @property
    def channel_axis(self) -> int | None:
        """In `order`, from the end."""
        return None if self.channel is None else self.order.index(self.channel) - len(self.order)

    def inward(self, image: Any) -> Any:
        """The image, in `order`."""
        return _transposed(image, [*self.sizes], self.order)

    def outward(self, array: Any, *, channels: bool = True) -> Any:
        """A job's array in the image's own order. Any further axes are last, and stay so."""
        names = self.order if channels else self.pixels
        return _transposed(array, names, [name for name in self.sizes if name in names])

    def resized(self, shape: Shape) -> Self:
        """For a result of this shape. Of a new grid, only the directions are known."""
        return replace(self, sizes=dict(zip(self.sizes, shape, strict=True)))

    def laid(self, array: Any, name: str, *, is_guide: bool = False) -> Any:
        """An array on the image's grid as a job takes it. Only a guide has channels of its own."""
        names, marks = names_of(array), attributes.nodata_marks(array, name)
        if is_named := self._shares(names, name):
            same = {
                key: x
                for key, x in self.coordinates.items()
                if all(self.sizes[dim] == n for dim, n in x.sizes.items())
                and not (is_guide and key == self.channel)
            }
            array = coordinates.turned(array, self.coordinates, {*self.spatial} - {*same})
            array = coordinates.aligned(array, same, self.spatial, name)
        array = attributes.without(array, marks, name)
        if not is_named and self.order == (*self.sizes,):
            return array
        array = read_array(array, name) if is_guide else plain_marks(array, name)
        if is_named:
            return self._broadcast(array, names, name, is_guide)
        for own in (self.order, self.pixels):  # a plain array lies as the image does
            names = tuple(x for x in self.sizes if x in own)
            fits = (n in (1, self.sizes[x]) for x, n in zip(names, array.shape, strict=True))
            if array.ndim == len(names) and all(fits):
                return _transposed(array, names, own)
        return array

    def of_example(self, example: Any) -> tuple[Any, Self]:
        """A labelled image on another grid, turned to lie as this one does, and its dimensions."""
        names, example = (
            names_of(example),
            coordinates.turned(example, self.coordinates, self.spatial),
        )
        channel = self.channel if self.channel in names else None
        if channel is None and self.channel_axis is not None and len(names) > self.spatial_dims:
            channel = names[max(self.channel_axis, -len(names))]
        own = self.of(
            example, None if channel is None else names.index(channel), None, self.spatial_dims
        )
        spatial = self.spatial if {*self.spatial} <= {*names} else own.spatial
        order = [x for x in own.pixels if x not in spatial] + [*spatial]
        if channel is not None and self.channel_axis is not None:
            order.insert(max(len(order) + 1 + self.channel_axis, 0), channel)
        return example, replace(own, order=tuple(order))

    def _shares(self, names: Names, name: str) -> bool:
        """Whether any of these names is the image's. If all are others, a warning says so."""
        if {*names} & {*self.sizes}:
            return True
        if not any(all(str(x).startswith("dim_") for x in own) for own in (names, self.sizes)):
            doubt = (
                f"The {name}'s dimensions, {_listed(names)}, are none of the image's, "
                f"{_listed(self.sizes)}, so it was applied by position. Rename them to match."
            )
            warn([doubt])
        return False

    def _broadcast(self, array: Any, names: Names, name: str, is_guide: bool) -> Any:
        sizes = dict(zip(names, array.shape, strict=True))
        own = [x for x in names if x not in self.pixels and sizes[x] > 1]
        has_room = len(own) == 1 and {*self.spatial} <= {*names} and is_guide
        wrong = [x for x in self.pixels if sizes.get(x, 1) not in (1, self.sizes[x])]
        if wrong or not (has_room or own in ([], [self.channel])):
            raise ValueError(
                f"The {name} has dimensions {sizes}, but the image has {dict(self.sizes)}. Give it "
                "the image's dimensions, or some of them: rename, select or resample the others."
            )
        wanted = self.order if own and not is_guide else (*self.pixels, *own)
        array = array[tuple(slice(None) if x in wanted else 0 for x in names)]
        names = tuple(x for x in names if x in wanted)
        absent = [x for x in wanted if x not in names]
        array = _transposed(array[(None,) * len(absent)], [*absent, *names], wanted)
        if not is_guide:
            whole = wanted if own else self.spatial
            shape = [self.sizes[x] if x in whole else sizes.get(x, 1) for x in wanted]
            return np.broadcast_to(array, tuple(shape))
        for axis, x in enumerate(wanted):
            if x in self.spatial and array.shape[axis] < self.sizes[x]:
                array = array.repeat(self.sizes[x], axis)  # broadcasting would drop its mask
        return array


def named(axis: Any, names: Names, option: str) -> Hashable:
    """The dimension that an option means, by its name or its index."""
    if isinstance(axis, bool) or not isinstance(axis, str | Integral):
        raise TypeError(f"{option} must be the index or the name of an axis, not {axis!r}.")
    if isinstance(axis, Integral) and -len(names) <= int(axis) < len(names):
        return names[int(axis)]
    if axis not in names:
        raise ValueError(
            f"The image has no axis {axis!r}: its axes are {_listed(names)}. Check {option}."
        )
    return names[names.index(axis)]


def _listed(names: Any) -> str:
    return ", ".join(map(repr, names))


def _transposed(array: Any, names: Sequence[Hashable], order: Sequence[Hashable]) -> Any:
    if [*names] == [*order]:
        return array
    array = read_array(array, "image")
    return array.transpose([*map(names.index, order), *range(len(names), array.ndim)])
