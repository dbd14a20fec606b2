"""MRC and CCP4 maps."""

import warnings
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from napari_gausstex._types import Array
from napari_gausstex.files.blocks import Raw, lazy, slabs
from napari_gausstex.files.picture import Extra, Picture
from napari_gausstex.files.units import Step

_IMOD_STAMP = 1146047817
_KEPT = (
    *("nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb", "mapc", "mapr", "maps"),
    *("ispg", "extra1", "exttyp", "extra2", "origin", "nlabl", "label"),
)


def read(path: Path, _member: str | None = None) -> Picture:
    """Sections, rows and columns in the file's own order, lazily."""
    with (
        warnings.catch_warnings(action="ignore"),  # about the blemishes of older files
        mrcfile.open(path, permissive=True, header_only=True) as file,
    ):
        header, extended = file.header.copy(), file.extended_header
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    dtype = utils.data_dtype_from_header(header)
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
    if header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1:
        dtype = np.dtype(np.uint8)
    raw = Raw(path, shape, dtype, header.nbytes + int(header.nsymbt)).whole()
    steps = {
        axis: Step(float(header.cella[name] / header[f"m{name}"]), "angstrom")
        for axis, name in _cell_axes(header).items()
        if header.cella[name] > 0 and header[f"m{name}"] > 0
    }
    axes = "QZYX"[-len(shape) :]
    return Picture(
        lazy(raw, path, axes),
        axes,
        steps,
        remainder=(Extra("mrc", "the MRC header", (header, extended)),),
    )


def _cell_axes(header: Any) -> dict[str, str]:
    """The axis of the unit cell that the columns, the rows and the sections each run along."""
    order = [int(header[key]) - 1 for key in ("mapc", "mapr", "maps")]
    names = ["xyz"[i] for i in order] if sorted(order) == [0, 1, 2] else list("xyz")
    return dict(zip("XYZ", names, strict=True))


def holds(_path: Path, _picture: Picture) -> set[str]:
    """What the file can carry."""
    return {"steps", "mrc"}


def prepare(_path: Path, picture: Picture) -> Picture:
    """Grey planes, of a type that MRC has a mode for."""
    dtype = picture.pixels.dtype
    if dtype.name not in ("bool", "int8", "uint8", "int16", "uint16", "float16", "float32"):
        raise ValueError(f"MRC cannot hold {dtype.name} values. Use .tif or .zarr.")
    if picture.channels > 1 or len(picture.axes) > 4:
        raise ValueError("MRC cannot hold channels, or over 4 axes. Use .tif or .zarr.")
    picture = picture.arranged("YX")
    return replace(picture, pixels=picture.pixels.astype(np.int8)) if dtype.kind == "b" else picture


def write(path: Path, picture: Picture) -> None:
    """Write with the input's header, if it had one, and fresh statistics."""
    pixels = picture.pixels
    source, extended = picture.extra("mrc", (None, None))
    mode = utils.mode_from_dtype(pixels.dtype)
    with mrcfile.new_mmap(path, pixels.shape, mode, extended_header=extended) as file:
        header = file.header
        if source is None:
            if path.suffix.lower() in (".mrcs", ".st", ".ali") and len(pixels.shape) == 3:
                file.set_image_stack()
            steps = (picture.steps.get(axis, Step(0)) for axis in "XYZ")
            file.voxel_size = tuple(step.to("angstrom") or 0 for step in steps)
        else:
            _inherit(header, source, picture.zoom)
        moments = []
        with path.open("r+b") as stream:
            stream.seek(header.nbytes + int(header.nsymbt))
            for slab in slabs(pixels):
                stream.write(slab.astype(file.data.dtype).tobytes())
                moments.append(_moments(slab))
        counts, least, greatest, means, variances = np.transpose(moments)
        shares = counts / prod(pixels.shape)
        header.dmin, header.dmax, header.dmean = least.min(), greatest.max(), shares @ means
        header.rms = np.sqrt(shares @ (variances + (means - shares @ means) ** 2))


def _inherit(header: Any, source: Any, zoom: int) -> None:
    for key in _KEPT:
        header[key] = source[key]
    # The cell stays as it is, and is sampled more finely.
    cell = _cell_axes(source)
    for key in ("nxstart", "nystart", f"m{cell['X']}", f"m{cell['Y']}"):
        header[key] *= zoom


def _moments(slab: Array) -> tuple[float, ...]:
    values = slab.astype(float)
    return values.size, values.min(), values.max(), values.mean(), values.var()
