"""Any array of numbers as numpy's or dask's, with the mask that it carries."""

from typing import Any

import numpy as np

from napari_gausstex.tiling import graphs


def read_array(array: Any, name: str) -> Any:
    """An array of real numbers, in memory or of dask. Any mask that it has becomes `numpy.ma`'s."""
    if isinstance(array, str | bytes) or array is None:
        raise TypeError(f"The {name} must be an array, not {type(array).__name__}. Read it first.")
    array = _converted(array, name)
    if array.dtype.kind == "c":
        raise TypeError(f"The {name} is complex. Pass its real part, or its modulus.")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"The {name} must be an array of numbers, but its dtype is {array.dtype}.")
    return array


def _converted(array: Any, name: str) -> Any:
    if isinstance(array, np.ma.MaskedArray):
        return array
    if _carries_mask(array):
        return _masked(array, name)
    if graphs.is_lazy(array):
        array = graphs.as_dask(array)
        if _carries_mask(graphs.empty_block(array)):
            return graphs.each_block(lambda block: _converted(block, name), array)
        return array
    if isinstance(array, list | tuple) and any(map(_carries_mask, array)):
        return np.ma.stack([_converted(plane, name) for plane in array])
    return np.asarray(array)


def _carries_mask(array: Any) -> bool:
    # In pandas `mask` is a method, and in xarray it is any coordinate of that name.
    return hasattr(array, "mask") and not callable(array.mask) and not hasattr(array, "dims")


def _masked(array: Any, name: str) -> Any:
    """A subclass of `numpy.ndarray` is its own data; a container, such as NDData, holds them."""
    if isinstance(array, np.ndarray):
        data = np.asarray(array)
    else:
        inner = getattr(array, "data", None)
        data = _converted(inner, name) if hasattr(inner, "dtype") else np.asarray(array)
    if array.mask is None:
        return data
    mask = _converted(array.mask, name)
    try:
        mask = np.broadcast_to(mask.astype(bool, copy=False), data.shape)
    except ValueError:
        raise ValueError(
            f"The {name} has shape {data.shape}, but the mask that it carries has {mask.shape}. "
            "Pass its data and its mask apart."
        ) from None
    if not (graphs.is_lazy(data) or graphs.is_lazy(mask)):
        return np.ma.masked_array(data, mask)
    import dask.array as da  # slow to import, and most calls need none

    return da.ma.masked_array(graphs.as_dask(data), graphs.as_dask(mask))
