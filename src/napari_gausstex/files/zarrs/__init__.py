"""Zarr arrays, xarray's datasets and OME-Zarr images."""

from napari_gausstex.files.zarrs.planning import holds, prepare
from napari_gausstex.files.zarrs.reading import coarser_levels, is_labels, members, read
from napari_gausstex.files.zarrs.stores import reconsolidate
from napari_gausstex.files.zarrs.writing import create, write

__all__ = [
    "coarser_levels",
    "create",
    "holds",
    "is_labels",
    "members",
    "prepare",
    "read",
    "reconsolidate",
    "write",
]
