"""``array.gausstex``: each job, with labels put back on its answer."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

import napari_gausstex as gt
from napari_gausstex._types import Array
from napari_gausstex.inputs.dimensions import Dimensions
from napari_gausstex.inputs.labelled import (
    Options,
    blaming_caller,
    bounds_for,
    dimensions_for,
)
from napari_gausstex.xarray.frame import Frame
from napari_gausstex.xarray.results import Labelled, LabelledResult

Place = Callable[[int, int, int], Array]
"""Where the new pixels lie among the old, given the spatial axis, its old size and its new."""

_CHUNK = {2: 2048, 3: 128}


@xr.register_dataarray_accessor("gausstex")
class Accessor:
    """The jobs of `napari_gausstex`, with the same options, giving DataArrays.

    Examples
    --------
    >>> import numpy as np, xarray as xr, napari_gausstex.xarray
    >>> heights = np.random.default_rng(0).normal(size=(64, 64))
    >>> heights[30:34, 30:34] = np.nan
    >>> fill = xr.DataArray(heights, dims=("y", "x"), attrs={"units": "m"}).gausstex.inpaint()
    >>> fill.variance.dims, fill.variance.units
    (('y', 'x'), 'm^2')
    """

    def __init__(self, image: xr.DataArray) -> None:
        self._image = image

    @blaming_caller
    def inpaint(self, mask: Any = None, **options: Any) -> LabelledResult:
        """Fill holes. See `napari_gausstex.inpaint`."""
        fill = gt.inpaint(self._image, mask, **options)
        return LabelledResult(fill, self._frame(gt.inpaint, options))

    @blaming_caller
    def extend(self, margin: Any, mask: Any = None, **options: Any) -> LabelledResult:
        """Grow the canvas. See `napari_gausstex.extend`; `margin` may be a dict by dimension."""
        dimensions = dimensions_for(self._image, options)
        if isinstance(margin, Mapping):
            margin = [x if np.ndim(x) else (x, x) for x in _listed(margin, dimensions, lambda _: 0)]
        fill = gt.extend(self._image, margin, mask, **options)
        before = np.broadcast_to(margin, (dimensions.spatial_dims, 2))[:, 0]
        frame = self._frame(
            gt.inpaint, options, fill.result, lambda i, _, n: np.arange(n) - before[i]
        )
        return LabelledResult(fill, frame)

    @blaming_caller
    def upscale(self, factor: Any = None, **options: Any) -> LabelledResult:
        """Enlarge, over the same extent. See `napari_gausstex.upscale`."""
        fill = gt.upscale(self._image, factor, **options)
        return LabelledResult(fill, self._frame(gt.upscale, options, fill.result, _same_extent))

    @blaming_caller
    def synthesize(self, shape: Any, **options: Any) -> xr.DataArray:
        """Draw a texture. See `napari_gausstex.synthesize`; `shape` may be a dict by dimension."""
        if isinstance(shape, Mapping):
            dimensions = dimensions_for(self._image, options | {"shape": [*shape]})
            shape = _listed(shape, dimensions, self._image.sizes.get)
        options["shape"] = shape
        dimensions = dimensions_for(self._image, options)
        if self._image.chunks and options.get("method") != "random_phase":
            options.setdefault("chunks", _CHUNK[dimensions.spatial_dims])
        made = gt.synthesize(self._image, **options)
        dims = [x for x in dimensions.order if x in (dimensions.channel, *dimensions.spatial)]
        origin = np.zeros(len(shape), int) if options.get("origin") is None else options["origin"]
        made = xr.Variable(dims, made)
        frame = self._frame(gt.synthesize, options, made, lambda i, _, n: np.arange(n) + origin[i])
        return frame.values(made.data, made.dims)

    @blaming_caller
    def make_tileable(self, **options: Any) -> xr.DataArray:
        """A tile, on the image's first coordinates. See `napari_gausstex.make_tileable`."""
        made = xr.Variable(self._image.dims, gt.make_tileable(self._image, **options))
        frame = self._frame(gt.make_tileable, options, made, lambda _, __, n: np.arange(n))
        return frame.values(made.data, made.dims)

    @blaming_caller
    def find_flaws(self, **options: Any) -> xr.DataArray:
        """A mask of what does not belong. See `napari_gausstex.find_flaws`."""
        mask = gt.find_flaws(self._image, **options)
        return self._frame(gt.find_flaws, options).marks(mask, "flaws")

    @blaming_caller
    def destripe(self, mask: Any = None, **options: Any) -> Labelled:
        """Remove stripes. See `napari_gausstex.destripe`."""
        clean = gt.destripe(self._image, mask, **options)
        return Labelled(clean, self._frame(gt.destripe, options))

    def _frame(
        self,
        job: Callable[..., Any],
        options: Options,
        made: Any = None,
        place: Place | None = None,
    ) -> Frame:
        """The labels of a job's arrays. If it has `made` one on a new grid, `place` says where."""
        image, places = self._image, {}
        dimensions = dimensions_for(image, options)
        if place:
            sizes = dict(zip(getattr(made, "dims", image.dims), made.shape, strict=True))
            for axis, dim in enumerate(dimensions.spatial):
                at = place(axis, image.sizes[dim], sizes[dim])
                if not np.array_equal(at, np.arange(image.sizes[dim])):
                    places[dim] = at
        is_bounded = "bounds" in inspect.signature(job).parameters and bounds_for(image, options)
        categorical = bool(options.get("categorical"))
        return Frame.of(
            image, dimensions, places, is_bounded=bool(is_bounded), categorical=categorical
        )


def _same_extent(_: int, old: int, new: int) -> Array:
    return (np.arange(new) + 0.5) * old / new - 0.5


def _listed(
    by_name: Mapping[Hashable, Any], dimensions: Dimensions, default: Callable[[Hashable], Any]
) -> list[Any]:
    """A value for each spatial dimension."""
    if others := [name for name in by_name if name not in dimensions.spatial]:
        raise ValueError(
            f"{others[0]!r} is not among the spatial dimensions, {dimensions.spatial}."
        )
    return [by_name.get(name, default(name)) for name in dimensions.spatial]
