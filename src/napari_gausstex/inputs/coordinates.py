"""Compare the coordinates of labelled arrays. xarray's objects come in; it is never imported."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np

from napari_gausstex._types import Array

Coordinates = Mapping[Hashable, Any]
"""xarray's variables, by name."""

_NEAR = 0.05  # of a step; coordinates that were rounded, or stored as float32, differ by less


def coordinates_of(array: Any) -> Coordinates:
    """Those of any array; most have none."""
    found = array.coords if hasattr(array, "isel") else {}
    return {name: coordinate.variable for name, coordinate in found.items()}


def distances(values: Array) -> Array | None:
    """How far each number or date lies from the first, as floats. None for other labels."""
    if values.dtype.kind in "iuf":
        return values.astype(float) - float(values.flat[0])
    try:  # dates of other calendars are objects
        steps = (values - values.flat[0]).astype("m8[us]" if values.dtype == object else "m8")
    except (TypeError, ValueError):
        return None
    return steps / np.timedelta64(1, "s")


def direction(coordinate: Any) -> int:
    """1 if it rises all along, -1 if it falls, and else 0."""
    if coordinate is None or coordinate.ndim != 1 or coordinate.size < 2:
        return 0
    places = distances(coordinate.values)
    if places is None:
        return 0
    return int((np.diff(places) > 0).all()) - int((np.diff(places) < 0).all())


def turned(array: Any, like: Coordinates, dims: Collection[Hashable]) -> Any:
    """An array on another grid, flipped so that `dims` run the same way."""
    own = coordinates_of(array)
    flipped = [dim for dim in dims if direction(own.get(dim)) * direction(like.get(dim)) < 0]
    return array.isel(dict.fromkeys(flipped, slice(None, None, -1))) if flipped else array


def aligned(array: Any, like: Coordinates, spatial: Collection[Hashable], name: str) -> Any:
    """The part of an array that lies at the same coordinates, in their order; or an error."""
    for dim, own in coordinates_of(array).items():
        if dim in like and own.dims == like[dim].dims == (dim,):
            if (places := _places(like[dim].values, own.values)) is None:
                raise ValueError(_elsewhere(name, dim, own, like[dim]))
            if not np.array_equal(places, np.arange(own.size)):
                array = array.isel({dim: places})
    for key, own in coordinates_of(array).items():
        wanted = like.get(key)
        is_shared = wanted is not None and dict(wanted.sizes) == dict(own.sizes)
        if is_shared and key not in own.dims and own.ndim and {*own.dims} <= {*spatial}:
            a, b = like[key].values, own.transpose(*like[key].dims).values
            if a.dtype.kind == b.dtype.kind == "f" and (abs(a - b) > _tolerance(a)).any():
                raise ValueError(_elsewhere(name, key, own, wanted))
    return array


def _elsewhere(name: str, key: Hashable, own: Any, wanted: Any) -> str:
    spans = [f"{x.size} from {x.values.flat[0]} to {x.values.flat[-1]}" for x in (own, wanted)]
    return (
        f"The {name} is not on the image's grid: its values of {key!r} are {spans[0]}, and the "
        f"image's are {spans[1]}. Resample it, or pass its .values to apply it by position."
    )


def _tolerance(values: Array) -> float:
    steps = [abs(np.diff(values, axis=axis)) for axis in range(values.ndim)]
    usual = [np.median(x[x > 0]) for x in steps if (x > 0).any()]
    rounding = np.finfo(np.float32).eps * abs(np.nan_to_num(values)).max()
    return float(_NEAR * max(usual) if usual else rounding)


def _places(wanted: Array, own: Array) -> Array | None:
    """Where each wanted label is among an array's own; None if any is not."""
    if np.array_equal(wanted, own):
        return np.arange(len(own))
    if not len(own):
        return None
    if {wanted.dtype.kind, own.dtype.kind} <= {*"iuf"}:
        order, wanted = np.argsort(own), wanted.astype(float)
        ranked = own[order].astype(float)
        places = order[np.searchsorted((ranked[1:] + ranked[:-1]) / 2, wanted)]
        return places if (abs(own[places] - wanted) <= _tolerance(wanted)).all() else None
    if wanted.dtype.kind == own.dtype.kind:
        wanted, own = (x.astype(np.result_type(wanted, own)) for x in (wanted, own))
    found = {label: place for place, label in enumerate(own.tolist())}
    places = np.array([found.get(label, -1) for label in wanted.tolist()])
    return places if places.min() >= 0 and len(found) == len(own) else None
