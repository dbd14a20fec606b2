"""NumPy's .npy."""

from pathlib import Path

import numpy as np

from napari_gausstex.files.blocks import Raw, lazy, slabs
from napari_gausstex.files.picture import About, Extra, Picture, guessed_axes


def read(path: Path) -> Picture:
    """The array, lazily."""
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    axes = guessed_axes(mapped.shape)
    order = 1 if mapped.flags.c_contiguous else -1
    raw = Raw(path, mapped.shape[::order], mapped.dtype, mapped.offset)
    pixels = lazy(raw, path, axes[::order])
    picture = Picture(pixels if order == 1 else pixels.T, axes, guessed=True)
    if path.stat().st_size > raw.end:  # `numpy.save` appends to an open file.
        return picture.adding(Extra("", "the arrays after the first", about=About.DATA))
    return picture


def holds(_path: Path, _picture: Picture) -> set[str]:
    """Nothing but the pixels."""
    return set()


def write(path: Path, picture: Picture) -> None:
    """Write the pixels alone."""
    pixels = picture.pixels
    header = {"descr": pixels.dtype.str, "fortran_order": False, "shape": tuple(pixels.shape)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(slab.tobytes() for slab in slabs(pixels))
