"""TIFF, with its OME, ImageJ, GeoTIFF and BigTIFF forms."""

from napari_gausstex.files.tiff.reading import read
from napari_gausstex.files.tiff.writing import prepare, write

__all__ = ["prepare", "read", "write"]
