"""The variables that place an image, and how they follow an enlargement."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Zoom
from napari_gausstex.inputs.attributes import VALID

PLACING = ("coordinates", "bounds", "climatology", "grid_mapping")
"""The attributes that name such variables."""
_OF_OLD_PIXELS = ("bounds", "actual_range", "resolution", "step", "_FillValue", "missing_value")


def named_in(attributes: Mapping[str, Any], keys: tuple[str, ...] = PLACING) -> list[str]:
    """The variables that some attributes name."""
    return " ".join(str(attributes.get(key, "")) for key in keys).replace(":", " ").split()


def can_refine(array: Any) -> bool:
    """Whether a coordinate can be made true of finer pixels."""
    if len(array.shape) > 1 or array.shape[0] < 2 or array.dtype.kind not in "iuf":
        return False
    steps = np.diff(np.asarray(array[(slice(None),)], float))  # A longitude may wrap round.
    return bool((steps > 0).all() or (steps < 0).all())


def refined(array: Any, attributes: Mapping[str, Any], zoom: float) -> tuple[Array, dict[str, Any]]:
    """The centres of pixels `zoom` times finer, and the attributes that are still true."""
    old = np.asarray(array[(slice(None),)], float)
    centres = (np.arange(round(len(old) * zoom)) + 0.5) / zoom - 0.5
    before = centres.astype(int).clip(0, len(old) - 2)
    kept = {key: value for key, value in attributes.items() if key not in _OF_OLD_PIXELS + VALID}
    return old[before] + (centres - before) * np.diff(old)[before], kept


def refined_transform(text: str, zoom: Zoom) -> str:
    """GDAL's attribute ``GeoTransform``, for such pixels."""
    return " ".join(map(str, np.array(text.split(), float) / ([1, *zoom[::-1]] * 2)))
