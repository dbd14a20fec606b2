"""PNG, JPEG and the other formats of photographs, which are decoded and encoded whole."""

from napari_gausstex.files.photo.reading import read
from napari_gausstex.files.photo.writing import holds, prepare, write

__all__ = ["holds", "prepare", "read", "write"]
