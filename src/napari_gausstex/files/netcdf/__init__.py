"""netCDF, classic and 4, and plain HDF5, through libraries that are an extra.

The kinds of extra:

``netcdf``
    The file and the variable that was read, as a `Source`.
``netcdf-attribute``
    An attribute of that variable or of a group, as its owner's path and its key.
``netcdf-variable``, ``netcdf-group``
    Another variable, or a group that holds none, as its path.
``netcdf-other``
    A link or a named type, which only a copy of the file carries.
"""

try:
    import h5netcdf  # noqa: F401
    import h5py  # noqa: F401
except ImportError:
    raise ImportError(
        'netCDF and HDF5 need h5netcdf and h5py: pip install "napari-gausstex[netcdf]"'
    ) from None

from napari_gausstex.files.netcdf.planning import holds, prepare
from napari_gausstex.files.netcdf.reading import members, read
from napari_gausstex.files.netcdf.writing import write

__all__ = ["holds", "members", "prepare", "read", "write"]
