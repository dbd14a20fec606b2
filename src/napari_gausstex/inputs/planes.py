"""One plane of an image, or the part of it that is in memory."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce
from math import prod
from typing import Any, Literal, get_args

import numpy as np
from scipy import ndimage

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.inputs import checks
from napari_gausstex.inputs.alpha import opaque_value
from napari_gausstex.inputs.images import Image, plain_marks, read_marks, read_nodata
from napari_gausstex.inputs.soft_masks import hardened
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.graphs import Graph, as_dask, each_block, is_lazy

Missing = Literal["fill", "inner", "keep"]
MAX_FRAMED = 16_384**2  # pixels; labelling them takes 1 GB
MAX_BORDER = 256  # pixels; no model reaches further, and a lazy block reads this much more


@dataclass(frozen=True, eq=False)
class Plane(Neighbourhood):
    """Pixels sorted into holes and known ones; those kept missing or transparent are neither."""

    mask: Array | None
    image: Box
    """All of the plane, of which `box` is in memory."""
    warnings: tuple[str, ...]
    """See `MarkedImage`."""

    def cut(self, box: Box) -> "Plane":
        """A copy of a box, as if it were all of the plane."""
        return Plane(**vars(self.part(box, copy=True)), mask=None, image=box, warnings=())


@dataclass(frozen=True)
class Rules:
    """What makes a pixel a hole."""

    nodata: float | None = None
    missing: Missing = "fill"
    grow: int = 0
    categorical: bool = False
    """Each colour is a class, so no channel is alpha, and none is sound by itself."""

    @classmethod
    def of(cls, image: Image, nodata: Any, missing: Any = "fill", grow: Any = 0) -> "Rules":
        """Check the user's options."""
        checks.choice("missing", missing, get_args(Missing))
        return cls(read_nodata(nodata, image), missing, checks.whole("grow", grow, 0, MAX_BORDER))

    def plane(
        self,
        held: Box,
        image: Box,
        index: Shape,
        values: Array,
        *marks: Any,
        opaque: float | None,
        warnings: tuple[str, ...],
    ) -> Plane:
        """Sort the pixels of a box, given its part of each of a `MarkedImage`'s arrays."""
        mask, region, masked, frame = marks
        bad = _unusable(values, self.nodata)
        lacking = reduce(np.logical_or, bad)  # far quicker than `any` on interleaved channels
        absent = lacking if masked is None else lacking | masked
        painted = np.zeros(held.shape, bool) if mask is None else mask != 0
        kept = None if self.missing == "fill" else absent if frame is None else frame
        if opaque is not None:
            clear = values[-1] == 0
            bad |= clear  # no colour under alpha 0 is sound
            if self.nodata != 0:
                clear = clear if masked is None else clear & ~masked
                kept = clear if kept is None else kept | clear
        if kept is None:
            holes = dilate(painted | absent, self.grow)
            known = ~holes
        else:
            kept = kept & ~painted
            holes = dilate(painted | absent & ~kept, self.grow) & ~kept
            known = ~(holes | kept)
        intact = None
        if len(values) > 1 and not (self.grow or self.categorical) and (lacking & ~painted).any():
            intact = lacking & ~painted & ~bad
        own: dict[str, Any] = {"intact": intact, "region": region, "index": index, "opaque": opaque}
        return Plane(held, values, known, holes, mask, image, warnings, **own)


@dataclass(frozen=True, eq=False)
class MarkedImage:
    """An image with all that says which of its pixels count. Any array may be lazy."""

    image: Image
    mask: Any = None
    region: Any = None
    rules: Rules = field(default_factory=Rules)
    offset: Shape = ()
    """The image's index in a stack that it was cut from."""
    warnings: tuple[str, ...] = ()
    """How marks that were not clear have been read."""

    @classmethod
    def of(cls, image: Image, mask: Any = None, region: Any = None, **rest: Any) -> "MarkedImage":
        """Check the user's marks against an image."""
        marks: dict[str, Any] = {}
        warnings: tuple[str, ...] = ()
        for name, given in (("mask", mask), ("region", region)):
            if given is not None:
                hard, said = hardened(plain_marks(given, name), name)
                marks[name], warnings = read_marks(hard, image, name), warnings + said
        return cls(image, **marks, warnings=warnings, **rest)

    @property
    def box(self) -> Box:
        """All of a plane."""
        return Box.whole(self.image.shape)

    @cached_property
    def opaque(self) -> float | None:
        """The alpha of an opaque pixel; None unless the image is RGBA.

        Where alpha is 0, a pixel is neither known nor a hole.
        """
        if self.rules.categorical:
            return None
        return opaque_value(self.image.layout, self.image.values.shape, self._unmarked)

    def _unmarked(self, index: Shape, box: Box) -> tuple[Array, Array]:
        """The values in a box, and which of its pixels no mark hides."""
        place = (*index, *box.within(self.box))
        values = np.asarray(self.image.values[place])
        hidden = _unusable(values, self.rules.nodata).all(0)
        for marks in (self.mask, self.image.masked):
            hidden |= marks is not None and np.asarray(marks[place]) != 0
        return values, ~dilate(hidden, self.rules.grow)

    @cached_property
    def arrays(self) -> tuple[Any, ...]:
        """The values, mask, region, masked pixels and frame; all but the first may be None."""
        frame = self._frame() if self.rules.missing == "inner" else None
        return self.image.values, self.mask, self.region, self.image.masked, frame

    def reader(self, index: Shape, box: Box) -> tuple[Callable[..., Plane], tuple[Any, ...]]:
        """A function that makes a `Plane` on `box`, and the index of its arguments in `arrays`."""
        held = box.grown(self.rules.grow) & self.box
        make = partial(
            self.rules.plane,
            held,
            self.box,
            self.offset + index,
            opaque=self.opaque,
            warnings=self.warnings,
        )
        return make, (*index, *held.within(self.box))

    def in_graph(self, graph: Graph) -> Callable[[Shape, Box], tuple[Any, ...]]:
        """A function like `plane`, that gives an input for a task of `graph`."""
        arrays = [None if array is None else as_dask(array) for array in self.arrays]

        def read(index: Shape, box: Box) -> tuple[Any, ...]:
            make, place = self.reader(index, box)
            return make, *(None if array is None else graph.read(array, place) for array in arrays)

        return read

    def plane(self, index: Shape, box: Box | None = None) -> Plane:
        """Read one plane, or a box of it."""
        make, place = self.reader(index, box or self.box)
        return make(*(None if array is None else np.asarray(array[place]) for array in self.arrays))

    def _frame(self) -> Any:
        """The absent pixels that are joined to their plane's edge."""
        image = self.image
        if prod(image.shape) > MAX_FRAMED:
            raise ValueError(
                f'missing="inner" looks at a whole plane at once, up to {MAX_FRAMED:,} pixels. '
                'Give a mask of the holes, and missing="keep".'
            )
        absent: Any = _unusable(image.values, self.rules.nodata).any(len(image.stack))
        absent = absent if image.masked is None else absent | image.masked
        if self.opaque is not None:  # a frame reaches through transparent pixels of any colour
            absent = absent | (np.moveaxis(image.values, len(image.stack), 0)[-1] == 0)
        if is_lazy(absent):
            absent = absent.rechunk((1,) * len(image.stack) + image.shape)
        return each_block(partial(_joined_to_edge, dims=len(image.shape)), absent)


def _joined_to_edge(absent: Array, dims: int) -> Array:
    joined = np.zeros_like(absent)
    for index in np.ndindex(absent.shape[:-dims]):
        labels, _ = ndimage.label(np.pad(absent[index], 1, constant_values=True))
        joined[index] = labels[(slice(1, -1),) * dims] == 1
    return joined


def _unusable(values: Array, nodata: float | None) -> Array:
    bad = ~np.isfinite(values) if values.dtype.kind == "f" else np.zeros_like(values, bool)
    return bad if nodata is None else bad | (values == nodata)
