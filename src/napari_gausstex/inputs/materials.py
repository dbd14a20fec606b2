"""The maps of a material, which go through a job as the channels of one image."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.inputs.images import ChannelAxis, Image, read_image
from napari_gausstex.inputs.planes import Rules
from napari_gausstex.inputs.values import Bounds, ValueRange
from napari_gausstex.tiling.graphs import each_block

CHANNEL_AXIS = -3  # not last, where a fourth channel could be taken for alpha


class Map(NamedTuple):
    """One of the images, and what a job would be told of it alone."""

    pixels: Any
    channel_axis: ChannelAxis = "auto"
    nodata: float | None = None
    bounds: Bounds = None


@dataclass(frozen=True, eq=False)
class Share:
    """One map's channels in a job's answers."""

    image: Image
    values: ValueRange
    channels: slice

    def at(self, index: Shape) -> Self:
        """For one slice of the stack."""
        return replace(self, image=self.image._replace(values=self.image.values[index]))

    def read(self, quantity: str, of_all: Callable[[Any], Any]) -> Any:
        """A quantity of this map, laid out like it, from that of the whole material."""
        if quantity == "source":
            return of_all(quantity)
        own = of_all(quantity)[trailing(self.channels, slice(None), slice(None))]
        if quantity == "result":
            cast, old = each_block(partial(_cast, self.values), own), self.image.values
            if own.shape == old.shape:  # What the job left is neither bounded nor rounded.
                cast = np.where(np.isnan(own) | (own == old), old, cast)
            own = cast
        return self.image.layout.outward(own)


def _cast(values: ValueRange, block: Array) -> Array:
    return values.cast(np.nan_to_num(block)[None])[0]


def joined(maps: Mapping[str, Map]) -> tuple[Any, list[Share]]:
    """Named maps as one image of floats with NaN where any is missing, and the share of each."""
    images = {name: read_image(x.pixels, x.channel_axis, 2) for name, x in maps.items()}
    sizes = {name: " x ".join(map(str, (*x.stack, *x.shape)[::-1])) for name, x in images.items()}
    first, *others = sizes
    if odd := [f"{name} has {sizes[name]}" for name in others if sizes[name] != sizes[first]]:
        raise ValueError(
            f"Images that go together need one size, but {first} has {sizes[first]} pixels, and "
            f"{', and '.join(odd)}. Resize them, or leave some out."
        )
    dtype = np.result_type(np.float32, *(x.layout.dtype for x in images.values()))
    planes, shares, start = [], [], 0
    for given, image in zip(maps.values(), images.values(), strict=True):
        rules = Rules.of(image, given.nodata)
        missing = rules.unusable(image.values, image.masked)
        planes.append(np.where(missing, dtype.type("nan"), image.values.astype(dtype)))
        values = ValueRange.of(image.layout, 1, given.bounds, rules.nodata)
        shares.append(Share(image, values, slice(start, start := start + image.channels)))
    return np.concatenate(planes, CHANNEL_AXIS), shares
