"""Read a mask or a region of floats, which resampling may have left dusty or soft."""

from functools import partial
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.tiling.graphs import each_block

DUST = 1e-5  # a hundred roundings of a float32 near 1, and less than anybody paints
_OVERSHOOT = 1.5  # splines ring less than this far above a full scale of 1 or 255


def hardened(marks: Any, name: str) -> tuple[Any, tuple[str, ...]]:
    """The marks with 0 wherever they mark nothing, and a warning if that took a choice.

    Whole numbers are labels, and so is a single fraction. Anything else is soft, and is cut at
    half its height, where resampling leaves the outline. NaN and infinity always mark.
    """
    if marks.dtype.kind != "f" or not marks.size:
        return marks, ()
    marks = dusted(marks)
    size = np.where(np.isfinite(marks), abs(marks), 0)
    faintest = np.where(size == np.rint(size), np.inf, size).min()
    peak, faintest = np.asarray(np.stack([size.max(), faintest])).tolist()  # one pass, if lazy
    if faintest >= peak - DUST:
        return marks, ()
    level = next((full for full in (1, 255) if full < peak < _OVERSHOOT * full), peak) / 2
    doubt = (
        f"The {name} is soft, with values up to {peak:.3g}. It was read as a hard mask "
        f"that marks where they reach {level:.4g}. For another cut, pass {name} > threshold."
    )
    return each_block(partial(_cut, level=level), marks), (doubt,)


def dusted(marks: Any) -> Any:
    """The marks, with floats that are all but whole numbers made so."""
    return each_block(_dusted, marks) if marks.dtype.kind == "f" else marks


def _dusted(marks: Array) -> Array:
    whole = np.rint(marks)
    with np.errstate(invalid="ignore"):
        return np.where(abs(marks - whole) <= DUST, whole, marks)


def _cut(marks: Array, level: float) -> Array:
    return np.where(abs(marks) < level, 0, marks)
