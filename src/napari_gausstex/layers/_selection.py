"""The part of an image layer that a job works on: all of it, or one slice."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.layers import Image

from napari_gausstex._types import Shape
from napari_gausstex.jobs import inputs

from ._grid import grid_shape, pixels, placement
from ._results import Source, require_image


@dataclass(frozen=True)
class Selection:
    """An image layer, the index of a slice in it, and which of its axes are spatial."""

    image: Image
    index: Shape
    axes: list[int]
    channel_axis: inputs.ChannelAxis

    @classmethod
    def of(cls, image: Image, plane: int | Shape, options: dict[str, Any]) -> Self:
        """Check `plane` against the image, and the job's ``channel_axis`` and ``spatial_dims``."""
        require_image(image, "image")
        inputs.choice("spatial_dims", dims := options.get("spatial_dims", 2), (2, 3))
        channel_axis = options.get("channel_axis", -1 if image.rgb else None)
        axes = list(range(image.ndim))
        if not image.rgb and isinstance(channel_axis, int):
            axes.remove(channel_axis % image.ndim)
        return cls(image, _read_plane(plane, image, axes[:-dims]), axes[-dims:], channel_axis)

    @property
    def keywords(self) -> dict[str, Any]:
        """What a job must be told of the selection."""
        return {"channel_axis": self.channel_axis, "plane": self.index}

    def load(self, draws: int, factor: int = 1) -> np.ndarray:
        """The pixels, in memory, if the layers made from them will fit there too."""
        data = pixels(self.image)
        shape = (factor**2, *data.shape[len(self.index) :])
        inputs.fits_in_memory(shape, "Work on one slice, or crop the image.")
        if inputs.whole("draws", draws, 1) > 1:
            inputs.fits_in_memory((draws, *shape), "Ask for fewer draws.", 2 * data.dtype.itemsize)
        return np.asanyarray(data[self.index] if self.index else data)

    def cut(self, marks: np.ndarray | None) -> np.ndarray | None:
        """The selected part of marks, which lie on the image's last axes and may lack the first."""
        return None if marks is None else marks[self.index[self.image.ndim - marks.ndim :]]

    def source(self, start: Any = 0, step: float = 1) -> Source:
        """For outputs whose pixel ``n`` lies at the spatial index ``start + step * n``."""
        origin, steps = np.zeros(self.image.ndim), np.ones(self.image.ndim)
        origin[: len(self.index)], origin[self.axes], steps[self.axes] = self.index, start, step
        return Source.of(self.image, placement(self.image, origin, steps), len(self.index))


def _read_plane(plane: Any, image: Image, stack_axes: list[int]) -> Shape:
    index = tuple(np.atleast_1d(plane).tolist())
    shape = grid_shape(image)
    if stack_axes[: len(index)] != list(range(len(index))) or not all(
        n in range(size) for n, size in zip(index, shape, strict=False)
    ):
        raise ValueError(
            f"{image.name!r} has shape {shape}, and no slice {index}. Choose one inside the stack."
        )
    return inputs.read_plane(index)
