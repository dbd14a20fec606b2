"""What the attributes of an array, such as xarray's or zarr's, say of its values."""

import struct
from base64 import b64decode
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.inputs.arrays import read_array
from napari_gausstex.inputs.values import Bounds
from napari_gausstex.tiling.graphs import each_block

NODATA = ("_FillValue", "missing_value", "nodata", "_nodata", "nodata_value", "nodatavals")
PACKING = ("scale_factor", "add_offset")
VALID = ("valid_range", "valid_min", "valid_max")
ZARR_DIMENSIONS = "_ARRAY_DIMENSIONS"


def attributes_of(array: Any) -> Mapping[str, Any]:
    """Those of any array; most have none."""
    found = getattr(array, "attrs", None)
    return found if isinstance(found, Mapping) and hasattr(array, "dtype") else {}


def nodata_marks(array: Any, name: str) -> list[float]:
    """The finite values that stand for a missing pixel."""
    attributes = attributes_of(array)
    if str(attributes.get("_Unsigned")).lower() == "true" and array.dtype.kind == "i":
        raise ValueError(
            f"The {name}'s signed values stand for unsigned ones. Decode it with xarray first."
        )
    stated = [attributes[key] for key in NODATA if attributes.get(key) is not None]
    if not stated and ZARR_DIMENSIONS in attributes:  # xarray keeps it here in Zarr's format 2
        stated = [getattr(array, "fill_value", None)]
    try:
        marks = [
            as_number(x) for given in stated for x in np.ravel(given).tolist() if x is not None
        ]
    except (TypeError, ValueError, struct.error):
        raise ValueError(
            f"The {name}'s attributes give {stated} as no-data. Make that a number, or remove it."
        ) from None
    return [x for x in dict.fromkeys(marks) if np.isfinite(x) and array.dtype.kind != "b"]


def as_number(mark: Any) -> Any:
    """The value of a no-data attribute."""
    if isinstance(mark, str) and mark.endswith("="):  # xarray's floats in Zarr's format 3
        return struct.unpack("<d", b64decode(mark))[0]
    return mark if isinstance(mark, int) else float(mark)


def without(array: Any, marks: Sequence[float], name: str) -> Any:
    """The array, masked where it has one of these values."""
    return each_block(partial(_masked, marks), read_array(array, name)) if marks else array


def _masked(marks: Sequence[float], values: Array) -> Array:
    with np.errstate(over="ignore"):
        stored = np.array(marks, values.dtype if values.dtype.kind == "f" else None)
    return np.ma.masked_array(values, np.isin(values, stored))


def valid_range(array: Any) -> Bounds:
    """The stated bounds. Unpacking leaves them in the packed units, where they bound nothing."""
    attributes, encoding = attributes_of(array), getattr(array, "encoding", {})
    if not any(key in attributes for key in VALID) or any(key in encoding for key in PACKING):
        return None
    ends = attributes.get("valid_range", [attributes.get(key) for key in VALID[1:]])
    try:
        low, high = (None if end is None else float(np.ravel(end)[0]) for end in ends)
    except (TypeError, ValueError):
        return None
    return (low, high) if low is None or high is None or low < high else None
