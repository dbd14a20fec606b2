"""Tell whether a job's inputs have changed. napari reports no change that is made in place."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.tokenize import tokenize
from napari.layers import Image, Labels, Layer, Points, Shapes

from napari_gausstex._types import Array
from napari_gausstex.layers.grid import pixels, placement

_MOST_HASHED = 2**26  # values


def fingerprint(inputs: Iterable[Any]) -> str:
    """Differs once a layer or file among the inputs has changed, and always if that is unknown."""
    return tokenize([_state(x) for x in inputs if isinstance(x, Layer | Path)])


def differing(old: Array, new: Array) -> Array:
    """Where two arrays of one shape differ. NaN equals NaN."""
    before, after = np.asarray(old), np.asarray(new)
    found: Array = before != after
    if found.any():
        found &= (before == before) | (after == after)
    if np.ma.isMaskedArray(old) or np.ma.isMaskedArray(new):
        found |= np.ma.getmaskarray(old) != np.ma.getmaskarray(new)
    return found


def _state(source: Layer | Path) -> Any:
    if isinstance(source, Path):
        return source.is_file() and source.read_bytes()
    place = placement(source) | {"units": str(source.units)}
    if isinstance(source, Shapes):
        return place, source.data, source.shape_type, source.edge_width
    if isinstance(source, Points):
        return place, source.data, source.size, source.shown
    assert isinstance(source, Image | Labels)
    data, limits = pixels(source), getattr(source, "contrast_limits", None)  # they scale a mix
    if isinstance(data, np.ndarray) and data.size <= _MOST_HASHED:
        return place, limits, np.asarray(data), np.ma.getmask(data)
    return place, limits, data.name if isinstance(data, da.Array) else uuid4().hex
