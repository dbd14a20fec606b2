"""One plane of an image, or the part of it that is in memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, Literal, get_args

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.inputs import checks, kept
from napari_gausstex.inputs.alpha import opaque_value
from napari_gausstex.inputs.images import Image, plain_marks, read_marks, read_nodata, read_periodic
from napari_gausstex.inputs.soft_masks import hardened
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.tiling.graphs import Graph, as_dask

Missing = Literal["fill", "inner", "keep", "seen"]
MAX_BORDER = 256  # pixels; no model reaches further, and a lazy block reads this much more
PLANES_BESIDE = 8  # on each side; a scene that drifts must have time to come out from behind dust

Source = Callable[[Box], "Plane"]
"""Reads a plane on a box, or on a little more."""


@dataclass(frozen=True)
class Others:
    """What else shows the place of a plane. It is read only where it is asked for."""

    planes: Mapping[int, Source] = field(default_factory=dict)
    """By how far along they lie from this one."""
    guides: Sequence[Source] = ()
    lags: Mapping[int, float] = field(default_factory=dict)
    """For each of `planes`, how much later it was taken, in usual steps."""

    @classmethod
    def of(cls, lags: Mapping[int, float], *sources: Source) -> "Others":
        """From the planes that have these `lags`, and then the guides."""
        return cls(dict(zip(lags, sources, strict=False)), sources[len(lags) :], lags)

    def __bool__(self) -> bool:
        return bool(self.planes or self.guides)


@dataclass(frozen=True, eq=False)
class Plane(Neighbourhood):
    """Pixels sorted into holes and known ones; those kept missing or transparent are neither."""

    mask: Array | None
    image: Torus
    """All of the plane, of which `box` is in memory."""
    warnings: tuple[str, ...]
    """See `MarkedImage`."""
    others: Others = field(default_factory=Others)

    @property
    def name(self) -> str:
        """What messages call it."""
        return str(self.index[0] if len(self.index) == 1 else self.index)

    def cut(self, box: Box) -> "Plane":
        """A copy of a box, as if it were all of the plane."""
        part = self.part(box, copy=True)
        return Plane(**vars(part), mask=None, image=Torus.round(box), warnings=())

    def ignoring(self, blank: Sequence[int]) -> "Plane":
        """As if some channels were 0 all over, in place of missing."""
        if not blank or self.intact is None:
            return self
        values, intact = self.values.copy(), self.intact.copy()
        values[[*blank]], intact[[*blank]] = 0, self.intact.any(0)
        known = self.known | intact.all(0)
        return replace(
            self, values=values, known=known, holes=self.holes & ~known, intact=intact & ~known
        )


@dataclass(frozen=True)
class Rules:
    """What makes a pixel a hole."""

    nodata: float | None = None
    missing: Missing = "fill"
    grow: int = 0
    max_hole: int | None = None
    categorical: bool = False
    """Each colour is a class, so no channel is alpha, and none is sound by itself."""

    @classmethod
    def of(
        cls, image: Image, nodata: Any, missing: Any = "fill", grow: Any = 0, max_hole: Any = None
    ) -> "Rules":
        """Check the user's options."""
        checks.choice("missing", missing, get_args(Missing))
        grow = checks.whole("grow", grow, 0, MAX_BORDER)
        max_hole = None if max_hole is None else checks.whole("max_hole", max_hole, 0)
        return cls(read_nodata(nodata, image), missing, grow, max_hole)

    def unusable(self, values: Any, masked: Any) -> Any:
        """Which values are missing."""
        bad = ~np.isfinite(values) if values.dtype.kind == "f" else np.zeros_like(values, bool)
        bad = bad if self.nodata is None else bad | (values == self.nodata)
        return bad if masked is None else bad | masked


@dataclass(frozen=True)
class _Sorter:
    """Makes planes of a `MarkedImage`'s arrays, and holds none of them."""

    rules: Rules
    image: Torus
    offset: Shape
    opaque: float | None
    warnings: tuple[str, ...]

    def source(self, index: Shape, *readers: Callable[[Any], Array] | None) -> Source:
        """For a plane whose arrays these read, given a place in each."""
        return partial(self._plane, index, readers)

    def _read(self, read: Callable[[Any], Array], index: Shape, box: Box) -> Array:
        return self.image.read(lambda part: read((*index, *part.within(self.image.first))), box)

    def _plane(self, index: Shape, readers: Sequence[Any], box: Box) -> Plane:
        rules, box = self.rules, box.grown(self.rules.grow) & self.image
        values, mask, region, masked, kept = (x and self._read(x, index, box) for x in readers)
        bad = rules.unusable(values, masked)
        absent = reduce(np.logical_or, bad)  # far quicker than `any` on interleaved channels
        painted = np.zeros(box.shape, bool) if mask is None else mask != 0
        kept = absent if rules.missing == "keep" else kept
        if self.opaque is not None:
            clear = values[-1] == 0
            bad |= clear  # no colour under alpha 0 is sound
            if rules.nodata != 0:
                clear = clear if masked is None else clear & ~masked.any(0)
                kept = clear if kept is None else kept | clear
        if kept is None:
            holes = dilate(painted | absent, rules.grow)
            known = ~holes
        else:
            kept = kept & ~painted
            holes = dilate(painted | absent & ~kept, rules.grow) & ~kept
            known = ~(holes | kept)
        intact = None
        if len(values) > 1 and not rules.categorical and (absent & ~painted).any():
            spread = bad if kept is None else bad & ~kept
            intact = ~(known | bad | np.stack([dilate(x | painted, rules.grow) for x in spread]))
            intact = intact if intact.any() else None
        own: dict[str, Any] = {"intact": intact, "region": region, "opaque": self.opaque}
        index = self.offset + index
        return Plane(box, values, known, holes, mask, self.image, self.warnings, index=index, **own)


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
    along: int | None = None
    """The axis of the stack whose planes show one scene."""
    guides: tuple["MarkedImage", ...] = ()
    times: Array | None = None
    """Of the planes `along` the stack, rising by 1 in a usual step. None if all steps are alike."""
    periodic: tuple[bool, ...] = ()
    """For each spatial axis, whether the image wraps round; empty if it does along none."""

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

    @property
    def torus(self) -> Torus:
        """All of a plane, and its copies."""
        return Torus.round(self.box, self.periodic)

    def wrapping(self, periodic: Any) -> "MarkedImage":
        """With the axes that the user says are `periodic`, which its guides share."""
        axes = read_periodic(periodic, len(self.image.shape))
        guides = tuple(replace(guide, periodic=axes) for guide in self.guides)
        return replace(self, periodic=axes, guides=guides)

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
        masked = None if self.image.masked is None else np.asarray(self.image.masked[place])
        hidden = self.rules.unusable(values, None).all(0) | (masked is not None and masked.any(0))
        hidden |= self.mask is not None and np.asarray(self.mask[place]) != 0
        return values, ~dilate(hidden, self.rules.grow)

    def plane(self, index: Shape, box: Box | None = None) -> Plane:
        """Read one plane, or a box of it."""
        lags, shown = self._beside(index)
        others = Others.of(lags, *(marked._source(at) for marked, at in shown))
        return _read(box or self.box, self._source(index), others)

    def in_graph(self, graph: Graph) -> Callable[..., tuple[Any, ...]]:
        """A function like `plane`, that gives an input for a task; `alone`, it has no `others`."""
        arrays = {
            marked: [None if x is None else as_dask(x) for x in marked._arrays]
            for marked in (self, *self.guides)
        }

        def source(marked: MarkedImage, index: Shape, box: Box) -> tuple[Any, ...]:
            parts = self.torus.stored(box.grown(self.rules.grow) & self.torus)
            places = [(*index, *part.within(self.box)) for part in parts]
            readers = (None if x is None else graph.reader(x, *places) for x in arrays[marked])
            return partial(marked._sorter.source, index), *readers

        def read(index: Shape, box: Box, *, alone: bool = False) -> tuple[Any, ...]:
            lags, shown = ({}, []) if alone else self._beside(index)
            others = partial(Others.of, lags), *(source(*other, box) for other in shown)
            return partial(_read, box), source(self, index, box), others

        return read

    def _beside(self, index: Shape) -> tuple[dict[int, float], list[tuple["MarkedImage", Shape]]]:
        """The lags of the planes beside one, and then where they and the guides are."""
        lags, planes = {}, []
        if (axis := self.along) is not None:
            span = range(self.image.stack[axis])[max(index[axis] - PLANES_BESIDE, 0) :]
            beside = [i for i in span if i != index[axis] and i <= index[axis] + PLANES_BESIDE]
            times = range(self.image.stack[axis]) if self.times is None else self.times
            lags = {i - index[axis]: float(times[i] - times[index[axis]]) for i in beside}
            planes = [(self, (*index[:axis], i, *index[axis + 1 :])) for i in beside]
        return lags, [*planes, *((guide, index) for guide in self.guides)]

    def _source(self, index: Shape) -> Source:
        readers = (None if x is None else partial(_take, x) for x in self._arrays)
        return self._sorter.source(index, *readers)

    @cached_property
    def _sorter(self) -> _Sorter:
        return _Sorter(self.rules, self.torus, self.offset, self.opaque, self.warnings)

    @cached_property
    def _arrays(self) -> tuple[Any, ...]:
        """The values, and the mask, region, masked values and kept pixels, which may be None."""
        return self.image.values, self.mask, self.region, self.image.masked, self._kept()

    def _kept(self) -> Any:
        image, rules, axis = self.image, self.rules, len(self.image.stack)
        if rules.missing == "keep" or (rules.missing == "fill" and rules.max_hole is None):
            return None
        bad = rules.unusable(image.values, image.masked)
        blank = bad.all(tuple(range(axis + 1, bad.ndim)), keepdims=True)
        absent = (bad & (~blank | blank.all(axis, keepdims=True))).any(axis)  # blank bands apart
        if self.opaque is not None:  # a region reaches through transparent pixels of any colour
            absent = absent | (np.moveaxis(image.values, axis, 0)[-1] == 0)
        unseen = None
        if rules.missing == "seen":
            assert self.along is not None
            unseen = kept.never_seen(absent, self.along)
            if rules.max_hole is None:
                return unseen
            absent = absent & ~unseen
        at_edge = rules.missing == "inner"
        found = kept.of_regions(
            absent, [*map(bool, self.torus.periods)], at_edge=at_edge, larger_than=rules.max_hole
        )
        return found if unseen is None else found | unseen


def _take(array: Any, place: Any) -> Array:
    return np.asarray(array[place])


def _read(box: Box, source: Source, others: Others) -> Plane:
    return replace(source(box), others=others)
