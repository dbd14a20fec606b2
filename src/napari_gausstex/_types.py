"""The words that every layer uses for arrays."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Shape = tuple[int, ...]
Zoom = tuple[float, float]
"""How many times finer the rows are, and the columns."""
LayerData = tuple[Any, dict[str, Any], str]
"""napari's tuple of a layer's data, its keywords and its type."""


def trailing(*index: Any) -> tuple[Any, ...]:
    """An index into the last axes of an array."""
    return (..., *index)


def per_channel(values: Array, like: Array) -> Array:
    """One value for each channel, shaped to broadcast against an array ``(channels, ...)``."""
    return values.reshape(-1, *[1] * (like.ndim - 1))
