"""The coordinates of a grid that is finer or larger than the image's."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from napari_gausstex._types import Array
from napari_gausstex.inputs.attributes import VALID
from napari_gausstex.inputs.coordinates import direction, distances
from napari_gausstex.inputs.warning import warn

Places = Mapping[Hashable, Array]
"""For each dimension that changes, where the new pixels' centres lie among the old indices."""

OF_THE_GRID = ("GeoTransform", "transform", "res")
_OF_THE_VALUES = ("bounds", "actual_range", *VALID, *OF_THE_GRID)
_BEND = 0.5  # of the longest step; a coordinate that bends more has a jump, or is data


def regridded(image: xr.DataArray, places: Places) -> dict[Hashable, xr.Variable]:
    """The image's coordinates at new places. A warning names those that cannot be carried."""
    made, dropped = {}, []
    for name, coordinate in image.coords.items():
        own = coordinate.variable
        if {*own.dims} & {*places}:
            if (values := _carried(own, places)) is None:
                dropped.append(repr(name))
                continue
            made[name] = xr.Variable(own.dims, values, less(own.attrs, *_OF_THE_VALUES))
        else:
            made[name] = own.copy(deep=False)
            made[name].attrs = less(own.attrs, *(OF_THE_GRID if places else ()))
    if dropped:
        doubt = (
            f"The result lacks the coordinates {', '.join(dropped)}, which are not numbers that "
            "vary smoothly, and so have no values on the new grid. Assign them yourself."
        )
        warn([doubt])
    return made


def less(attributes: Mapping[Any, Any], *keys: str) -> dict[Any, Any]:
    """The attributes without some."""
    return {key: value for key, value in attributes.items() if key not in keys}


def _carried(coordinate: xr.Variable, places: Places) -> Array | None:
    """Interpolated linearly, and continued with the last step."""
    old = coordinate.values
    axes = {axis: places[dim] for axis, dim in enumerate(coordinate.dims) if dim in places}
    if old.dtype.kind not in ("iufmM" if old.ndim == 1 else "f"):
        return None
    values = distances(old) if old.dtype.kind in "mM" else old.astype(float)
    if values is None or min(old.shape[axis] for axis in axes) < 2:
        return None
    step, bend = (np.max([abs(np.diff(values, n, x)).max(initial=0) for x in axes]) for n in (1, 2))
    if not (direction(coordinate) or bend <= _BEND * step):
        return None
    for axis, at in axes.items():
        low = np.floor(at).clip(0, old.shape[axis] - 2).astype(int)
        share = (at - low).reshape(-1, *[1] * (old.ndim - 1 - axis))
        values = (1 - share) * values.take(low, axis) + share * values.take(low + 1, axis)
    if old.dtype.kind in "mM":
        return np.asarray(old[0] + np.rint(values * 1e6).astype("m8[us]"))
    if old.dtype.kind == "f":
        return values.astype(old.dtype)
    return values.astype(int) if (values == np.rint(values)).all() else values
