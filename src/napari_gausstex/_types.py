"""The words that every layer uses for arrays."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Shape = tuple[int, ...]


def trailing(*index: Any) -> tuple[Any, ...]:
    """An index into the last axes of an array."""
    return (..., *index)
