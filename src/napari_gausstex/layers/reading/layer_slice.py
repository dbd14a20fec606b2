"""The part of an image layer that a job works on: all of it, or one slice."""

from dataclasses import dataclass
from itertools import compress
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_gausstex._types import Shape
from napari_gausstex.inputs import checks, images
from napari_gausstex.layers.grid import grid_shape, is_large, is_rgb, levels_of, pixels, placement
from napari_gausstex.layers.masks.marks import REGION_KINDS, as_array, marks_on_grid
from napari_gausstex.layers.masks.sparse import SparseLabels
from napari_gausstex.layers.outputs.blocks import BlockPlan
from napari_gausstex.layers.outputs.results import LayerTemplate
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.graphs import as_dask

_MOST_PIXELS = 2**36  # beyond this, planning the blocks alone takes minutes
_PART_SIDE = {2: 1024, 3: 128}


class LoadedPart(NamedTuple):
    """A slice, or a part of a large one, in memory with its marks."""

    data: np.ndarray
    mask: np.ndarray | None
    region: np.ndarray | None
    channel_axis: images.ChannelAxis
    dims: int
    start: Shape
    """The spatial index of the first pixel."""


@dataclass(frozen=True)
class LayerSlice:
    """An image layer, the index of a slice in it, and which of its axes are spatial."""

    image: Image
    index: Shape
    axes: list[int]
    channel_axis: images.ChannelAxis

    @classmethod
    def of(cls, image: Image, plane: int | Shape, options: dict[str, Any]) -> Self:
        """Check `plane` against the image, and the job's ``channel_axis`` and ``spatial_dims``."""
        require_image(image, "image", labels=True)
        checks.choice("spatial_dims", dims := options.get("spatial_dims", 2), (2, 3))
        channel_axis = options.get("channel_axis", -1 if is_rgb(image) else None)
        axes = list(range(image.ndim))
        if not is_rgb(image) and isinstance(channel_axis, int):
            axes.remove(channel_axis % image.ndim)
        return cls(image, _read_plane(plane, image, axes[:-dims]), axes[-dims:], channel_axis)

    @classmethod
    def one_plane(cls, image: Image, plane: int | Shape) -> Self:
        """One slice, the first along any axis that `plane` leaves open."""
        index = cls.of(image, plane, {}).index
        return cls.of(image, index + (0,) * (image.ndim - 2 - len(index)), {})

    @property
    def keywords(self) -> dict[str, Any]:
        """What a job must be told of the slice."""
        return {"channel_axis": self.channel_axis, "plane": self.index}

    def is_large(self, factor: int = 1) -> bool:
        """Whether to work by blocks, for a result that is `factor` times finer."""
        return is_large(self.image, self._count * factor**2)

    def load(self, draws: int, factor: int = 1) -> np.ndarray:
        """The pixels, in memory, if the layers made from them will fit there too."""
        data = pixels(self.image)
        shape = (factor**2, *data.shape[len(self.index) :])
        checks.fits_in_memory(shape, "Work on one slice, or crop the image.")
        if checks.whole("draws", draws, 1) > 1:
            checks.fits_in_memory((draws, *shape), "Ask for fewer draws.", 2 * data.dtype.itemsize)
        loaded = np.asanyarray(data[self.index] if self.index else data)
        # The user may paint on during the run.
        return loaded.copy() if isinstance(self.image, Labels) else loaded

    def lazily(self, draws: int) -> Any:
        """The pixels as a dask array."""
        if self._count > _MOST_PIXELS:
            raise ValueError(
                f"{self.image.name!r} has {self._count:,} pixels, and the limit is "
                f"{_MOST_PIXELS:,}. Work on one slice, or crop the image."
            )
        if checks.whole("draws", draws, 1) > 1:
            raise ValueError("A layer that goes by blocks gets one draw at a time. Set draws to 1.")
        return as_dask(pixels(self.image))[self.index]

    def slice_marks(self, marks: np.ndarray | SparseLabels | None) -> Any:
        """The selected part of marks, which lie on the image's last axes and may lack the first."""
        if (array := as_array(marks, self.image, len(self.axes))) is None:
            return None
        array = array[self.index[self.image.ndim - array.ndim :]]
        return array if self.is_large() else np.asarray(array)

    def load_part(self, mask: Layer | None, region: Layer | None, around: Shape = ()) -> LoadedPart:
        """All of the slice; if large, a part `around` a pixel, the region or the mask."""
        dims = len(self.axes)
        marks = (
            marks_on_grid(mask, self.image, dims),
            marks_on_grid(region, self.image, dims, REGION_KINDS),
        )
        holes, patch = map(self.slice_marks, marks)
        if not self.is_large():
            return LoadedPart(self.load(1), holes, patch, self.channel_axis, dims, (0,) * dims)
        shape = np.array(grid_shape(self.image))
        boxes = self._marked(marks[1]) or self._marked(marks[0]) or [Box.whole(shape.tolist())]
        centre = np.add(*boxes[len(boxes) // 2]) // 2
        centre[self.axes] = around or centre[self.axes]
        sides = shape.copy()
        sides[: self.axes[0]], sides[self.axes] = 1, shape[self.axes].clip(max=_PART_SIDE[dims])
        if not is_rgb(self.image) and isinstance(self.channel_axis, int):
            sides[self.channel_axis] = shape[self.channel_axis]
        start = (centre - sides // 2).clip(0, shape - sides)
        place = tuple(map(slice, start, start + sides))[len(self.index) :]
        data = as_dask(pixels(self.image))[self.index][
            place
        ].compute()  # keeps a masked array's mask
        holes, patch = (x if x is None else np.asarray(x[place[-x.ndim :]]) for x in (holes, patch))
        corner = tuple(start[self.axes].tolist())
        return LoadedPart(data, holes, patch, self.channel_axis, dims, corner)

    def overlay(
        self, marks: np.ndarray | SparseLabels | None, grow: int, periodic: Any = False
    ) -> BlockPlan:
        """For a fill on the image's own levels: the blocks that `marks` touch, or else all."""
        shape, under = grid_shape(self.image), []
        for level in levels_of(self.image):
            at = (i * n // full for i, n, full in zip(self.index, level.shape, shape, strict=False))
            under.append(as_dask(level)[tuple(slice(i, i + 1) for i in at)])
        if not (isinstance(marks, SparseLabels) and marks.any()):
            return BlockPlan(self.axes[-2:], under)
        starts, stops = np.reshape(self._marked(marks), (-1, 2, len(shape))).swapaxes(0, 1)
        starts[:, self.axes] -= grow
        stops[:, self.axes] += grow
        for axis in compress(self.axes, images.read_periodic(periodic, len(self.axes))):
            step = shape[axis] * np.eye(len(shape), dtype=int)[axis]  # marks grow across a join
            starts, stops = (np.vstack([x - step, x, x + step]) for x in (starts, stops))
        free = slice(len(self.index), len(shape))

        def touched(block: Box) -> bool:
            meets = (starts[:, free] < block.stop[free]) & (stops[:, free] > block.start[free])
            return bool(meets.all(1).any())

        return BlockPlan(self.axes[-2:], under, touched)

    @property
    def _count(self) -> int:
        return prod(grid_shape(self.image)[len(self.index) :])

    def _marked(self, marks: np.ndarray | SparseLabels | None) -> list[Box]:
        """Boxes on all the image's axes that hold the marks in the slice."""
        if not isinstance(marks, SparseLabels):
            return []
        shape = grid_shape(self.image)
        boxes = (box.through(shape) for box, _ in marks.cells())
        return [
            x for x in boxes if all(a <= i < b for i, a, b in zip(self.index, *x, strict=False))
        ]

    def template(self, start: Any = 0, step: Any = 1) -> LayerTemplate:
        """For outputs whose pixel ``n`` lies at the spatial index ``start + step * n``."""
        origin, steps = np.zeros(self.image.ndim), np.ones(self.image.ndim)
        origin[: len(self.index)], origin[self.axes], steps[self.axes] = self.index, start, step
        return LayerTemplate.of(self.image, placement(self.image, origin, steps), len(self.index))


def require_image(layer: Any, name: str, *, labels: bool = False) -> None:
    """Refuse anything but an Image layer, or Labels where they will do."""
    if not isinstance(layer, (Image, Labels) if labels else Image):
        kinds = "an Image layer or Labels" if labels else "an Image layer"
        raise TypeError(f"The {name} must be {kinds}, not {type(layer).__name__}.")


def class_keywords(image: Layer | None, model: Any, options: dict[str, Any]) -> dict[str, Any]:
    """What tells a job that its image holds classes, as a Labels layer always does."""
    if not (isinstance(image, Labels) or options.get("categorical")):
        return {}
    if model != "learnt":
        raise ValueError("Classes are copied from the image, and take no model. Leave it out.")
    return {"categorical": True}


def _read_plane(plane: Any, image: Image, stack_axes: list[int]) -> Shape:
    index = tuple(np.atleast_1d(plane).tolist())
    shape = grid_shape(image)
    if stack_axes[: len(index)] != list(range(len(index))) or not all(
        n in range(size) for n, size in zip(index, shape, strict=False)
    ):
        raise ValueError(
            f"{image.name!r} has shape {shape}, and no slice {index}. Choose one inside the stack."
        )
    return checks.read_plane(index)
