"""A matrix in a text file, as spreadsheets and instruments save it.

The kinds of extra:

``text dialect``
    How it is spelled, as a `Dialect`.
``text margins``
    The lines and labels around the numbers, as `Margins`.
"""

from napari_gausstex.files.text.reading import read
from napari_gausstex.files.text.writing import holds, prepare, write

__all__ = ["holds", "prepare", "read", "write"]
