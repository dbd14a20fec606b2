"""Zarr arrays, xarray's datasets and OME-Zarr images."""

from napari_gausstex.files.zarrs.planning import holds, prepare
from napari_gausstex.files.zarrs.reading import read
from napari_gausstex.files.zarrs.stores import reconsolidate
from napari_gausstex.files.zarrs.writing import create, write

__all__ = ["create", "holds", "prepare", "read", "reconsolidate", "write"]
