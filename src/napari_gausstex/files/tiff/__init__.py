"""TIFF, with its OME, ImageJ, GeoTIFF and BigTIFF forms."""

from napari_gausstex.files.tiff.reading import members, read
from napari_gausstex.files.tiff.writing import holds, prepare, write

__all__ = ["holds", "members", "prepare", "read", "write"]
