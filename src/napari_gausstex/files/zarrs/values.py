"""No-data, as Zarr and the programs that write it spell it."""

import struct
from base64 import b64encode
from typing import Any

import numpy as np

from napari_gausstex.files.cf.attributes import as_stored
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.zarrs.stores import DIMENSIONS
from napari_gausstex.inputs.attributes import NODATA, as_number


def missing_values(array: Any, version: int, *, ome: bool) -> list[float]:
    """Every value that marks a pixel as missing. OME-Zarr's fill value is only a background."""
    stated = [array.attrs.get(key) for key in NODATA]
    stated.append(array.attrs.get("gausstex", {}).get("nodata"))
    marks = [float(as_number(x)) for given in stated for x in np.ravel(given) if x is not None]
    marks = [as_stored(mark, array.dtype, array.attrs) for mark in marks]
    # Zarr fills with 0 unasked, whereas xarray and GDAL leave format 2 without a fill.
    meant = version == 2 and DIMENSIONS in array.attrs and not marks
    if not ome and (fill := array.fill_value) is not None and (fill != 0 or meant):
        marks.append(float(np.real(fill)))
    return [] if array.dtype.kind == "b" else marks


def nodata_attributes(picture: Picture, version: int, *, ome: bool) -> dict[str, Any]:
    """The no-data value as xarray reads it. GDAL reads the array's fill value."""
    if picture.nodata is None:
        return {}
    if version == 2:  # The fill value says it, unless it looks like a default or a background.
        needed = picture.nodata == 0 or ome
        mark = picture.nodata if np.isfinite(picture.nodata) else str(picture.nodata)
        return {"_FillValue": mark} if needed else {}
    coded = b64encode(struct.pack("<d", picture.nodata)).decode()
    return {"_FillValue": coded if picture.pixels.dtype.kind == "f" else picture.nodata}
