"""Importing this gives every DataArray the jobs, as ``array.gausstex``."""

from napari_gausstex.xarray.accessor import Accessor

__all__ = ["Accessor"]
