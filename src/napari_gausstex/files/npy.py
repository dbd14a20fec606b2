"""NumPy's .npy."""

from pathlib import Path

import numpy as np

from napari_gausstex.files.blocks import Raw, lazy, slabs
from napari_gausstex.files.faults import check_no_member
from napari_gausstex.files.picture import Picture, guessed_axes


def read(path: Path, member: str | None) -> Picture:
    """The array, lazily."""
    check_no_member(member)
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    axes = guessed_axes(mapped.shape)
    if mapped.flags.c_contiguous:
        raw = Raw(path, mapped.shape, mapped.dtype, mapped.offset)
        return Picture(lazy(raw, path, axes), axes, guessed=True)
    raw = Raw(path, mapped.shape[::-1], mapped.dtype, mapped.offset)
    return Picture(lazy(raw, path, axes[::-1]).T, axes, guessed=True)


def holds(_path: Path, _picture: Picture) -> set[str]:
    """Nothing but the pixels."""
    return set()


def prepare(_path: Path, picture: Picture) -> Picture:
    """Any array will do."""
    return picture


def write(path: Path, picture: Picture) -> None:
    """Write the pixels alone."""
    pixels = picture.pixels
    header = {"descr": pixels.dtype.str, "fortran_order": False, "shape": tuple(pixels.shape)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(slab.tobytes() for slab in slabs(pixels))
