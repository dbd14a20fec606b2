"""MRC and CCP4 maps. Mrcfile gives the layouts, and the header is carried whole."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import dtypes, utils

from napari_gausstex._types import Array, Shape, Zoom
from napari_gausstex.files.blocks import Raw, lazy, slabs
from napari_gausstex.files.compression import compress
from napari_gausstex.files.faults import check_size
from napari_gausstex.files.formats import split_ending
from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.units import Step
from napari_gausstex.files.unpacked import Unpacked, unpacked
from napari_gausstex.inputs.warning import warn

_SIZE = dtypes.HEADER_DTYPE.itemsize
_LABEL = 80  # characters
_FOUR_BITS = 101  # a mode that mrcfile lacks
_IMOD_STAMP = 1146047817
_SERIALEM_BYTES = (2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2)  # of a section's record, for each flag
_SERIALEM_PIECES = 2  # the flag for the places of a montage's pieces, in pixels
_OLD_FEI = [("before", "V44"), ("Pixel size X", "f4"), ("after", "V80")]


@dataclass(frozen=True)
class _Nibbles:
    """Two pixels to a byte, the first in its low half. Each row starts a new byte."""

    packed: Raw
    shape: Shape
    dtype = np.dtype(np.uint8)

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        start, stop, _ = box[-1].indices(self.shape[-1])
        pairs = self.packed[(*box[:-1], slice(start // 2, (stop + 1) // 2))]
        pixels = np.stack([pairs & 15, pairs >> 4], -1).reshape(*pairs.shape[:-1], -1)
        return pixels[..., start % 2 :][..., : stop - start]


def read(path: Path) -> Picture:
    """Sections, rows and columns in the file's own order, lazily."""
    file = unpacked(path)
    header = _read_header(file)
    check_size(shape := tuple(map(int, utils.data_shape_from_header(header))))
    if header.mode == _FOUR_BITS:
        layout = (*shape[:-1], (shape[-1] + 1) // 2), _Nibbles.dtype
    else:
        layout = shape, utils.data_dtype_from_header(header)
    stored = Raw(file, *layout, _SIZE + int(header.nsymbt)).checked()
    if header.mode == 0 and _is_unsigned(header, stored):
        stored = replace(stored, dtype=np.dtype(np.uint8))
    steps = {
        axis: Step(float(header.cella[name] / header[f"m{name}"]), "angstrom")
        for axis, name in _cell_axes(header).items()
        if header.cella[name] > 0 and header[f"m{name}"] > 0
    }
    axes = "QZYX"[-len(shape) :]
    pixels = lazy(_Nibbles(stored, shape) if header.mode == _FOUR_BITS else stored, path, axes)
    picture = Picture(pixels, axes, steps, None, (*_remainder(file, header, stored.end),))
    return picture.noting("range", (0, 15)) if header.mode == _FOUR_BITS else picture


def _read_header(file: Unpacked) -> Any:
    """In the byte order that makes sense of it, since machine stamps are often absent or wrong."""
    if len(data := b"".join(file.pieces(0, _SIZE))) < _SIZE:
        raise ValueError("it is cut short.")
    order = min("<>", key=lambda o: sum(np.frombuffer(data, f"{o}u4", 4).tolist()))
    layout = dtypes.HEADER_DTYPE.newbyteorder(order)  # type: ignore[arg-type, unused-ignore]
    header = np.frombuffer(data, layout).reshape(()).view(np.recarray)
    if header.nsymbt < 0:
        raise ValueError("its header is damaged.")
    return header


def _pair(header: Any, offset: int, kind: str) -> list[int]:
    """Two numbers that IMOD keeps in the spare bytes."""
    dtype = np.dtype(kind).newbyteorder(header.mode.dtype.byteorder)
    return list(map(int, np.frombuffer(header.tobytes(), dtype, 2, offset)))


def _is_unsigned(header: Any, stored: Raw) -> bool:
    """Bytes are signed since MRC2014, and were mostly unsigned before."""
    stamp, flags = _pair(header, 152, "i4")
    if stamp == _IMOD_STAMP:
        return not flags & 1
    if header.dmin <= header.dmax and (header.dmin < 0) != (header.dmax > 127):
        return bool(header.dmax > 127)
    if header.nversion // 10 == 2014:
        return False
    sample = next(slabs(stored))  # Read wrongly, values wrap round, and so spread wider.
    return bool(sample.view(np.uint8).std() <= sample.std())


def _cell_axes(header: Any) -> dict[str, str]:
    """The axis of the unit cell that the columns, the rows and the sections each run along."""
    order = [int(header[key]) - 1 for key in ("mapc", "mapr", "maps")]
    names = ["xyz"[i] for i in order] if sorted(order) == [0, 1, 2] else list("xyz")
    return dict(zip("XYZ", names, strict=True))


def _is_crystal(header: Any) -> bool:
    return bool(1 < header.ispg <= 230 or set(header.cellb.item()) - {0, 90})


def _remainder(file: Unpacked, header: Any, end: int) -> Iterator[Extra]:
    labels = [text for text in header.label if not re.match(rb"\s*$|Created by mrcfile", text)]
    placed = any((*header.origin.item(), header.nxstart, header.nystart, header.nzstart))
    turned = "".join(_cell_axes(header).values()) != "xyz"
    informative = labels or placed or turned or _is_crystal(header) or header.nsymbt
    about = About.SCENE if informative else About.STORAGE
    yield Extra("mrc-header", "the MRC header", header, about)
    if extended := b"".join(file.pieces(_SIZE, _SIZE + int(header.nsymbt))):
        size, flags = _pair(header, 128, "i2")
        serial = size and size == sum(n for i, n in enumerate(_SERIALEM_BYTES) if flags >> i & 1)
        if serial or header.exttyp == b"SERI":
            follows = not flags & _SERIALEM_PIECES
        else:  # Symmetry operators are text.
            follows = _fei_layout(header) is not None or extended.isascii()
        about = About.SCENE if follows else About.GRID
        yield Extra("mrc-extended", "the extended header", extended, about)
    if end < file.size:
        yield Extra("mrc-tail", "the bytes after the last section", (file, end), About.DATA)


def _fei_layout(header: Any) -> Any:
    order = header.mode.dtype.byteorder
    if header.exttyp.item() in (b"FEI1", b"FEI2"):
        return dtypes.get_ext_header_dtype(header.exttyp, order)
    return np.dtype(_OLD_FEI).newbyteorder(order) if _pair(header, 128, "i2") == [0, 32] else None


def holds(_path: Path, _picture: Picture) -> set[str]:
    """What the file can carry."""
    return {"steps", "mrc-header", "mrc-extended", "mrc-tail"}


def prepare(_path: Path, picture: Picture) -> Picture:
    """Grey planes, of a type that MRC has a mode for."""
    dtype, header = picture.pixels.dtype, picture.extra("mrc-header")
    if dtype.name not in ("bool", "int8", "uint8", "int16", "uint16", "float16", "float32"):
        raise ValueError(f"MRC cannot hold {dtype.name} values. Use .tif or .zarr.")
    if picture.channels > 1 or len(picture.axes) > 4:
        raise ValueError("MRC cannot hold channels, or over 4 axes. Use .tif or .zarr.")
    if (
        header is not None
        and _placed_by(header) == "start"
        and not np.allclose(starts := _starts(header, picture.zoom), np.rint(starts), 0, 1e-6)
    ):
        picture = picture.losing("the exact position (NXSTART leaves it up to half a pixel off)")
    for axis, step in picture.steps.items():
        if not _angstroms(picture, axis) and step != Step(1):
            picture = picture.losing(f"the spacing in {axis}")
    picture = picture.arranged("YX")
    return replace(picture, pixels=picture.pixels.astype(np.int8)) if dtype.kind == "b" else picture


def _angstroms(picture: Picture, axis: str) -> float:
    """A voxel's side, or 0 if it is no length, or the cell would not fit in single precision."""
    size = picture.steps.get(axis, Step(0)).to("angstrom") or 0
    fits = size * max(picture.pixels.shape) < float(np.finfo(np.float32).max)
    return size if axis in "XYZ" and fits else 0


def write(path: Path, picture: Picture) -> None:
    """Write with the input's header, if it had one, and fresh statistics."""
    pixels, zoom, source = picture.pixels, picture.zoom, picture.extra("mrc-header")
    sides = (pixels.shape[-1], pixels.shape[-2], prod(pixels.shape[:-2]))
    if source is None or sides != (
        round(source.nx * zoom[1]),
        round(source.ny * zoom[0]),
        source.nz,
    ):
        header = _new_header(path, picture)
    else:
        header = _finer(source, zoom)
        if header.mode == _FOUR_BITS and pixels.dtype == np.uint8:
            warn([f"{path.name} has 16 bits a pixel, where its source has 4. No value is scaled."])
        if header.mode != 0 or pixels.dtype != np.uint8:  # Unsigned bytes stay as they came.
            header.mode = utils.mode_from_dtype(pixels.dtype)
    extended = _finer_extended(header, picture.extra("mrc-extended", b""), zoom)
    if header.nsymbt and not extended:
        header.nsymbt, header.exttyp = 0, b""
        header.extra2 = header.extra2.tobytes()[:16] + bytes(4) + header.extra2.tobytes()[20:]
    dtype, moments = utils.data_dtype_from_header(header), []
    with path.open("wb") as file:
        file.write(bytes(_SIZE) + extended)
        for slab in slabs(pixels):
            file.write(slab.astype(dtype).tobytes())
            moments += _moments(slab)
        for origin, start in picture.extras("mrc-tail"):
            file.writelines(origin.pieces(start, origin.size))
        _describe(header, moments)
        _label(header, picture.extra("record"), path)
        file.seek(0)
        file.write(header.tobytes())
    compress(path)


def _label(header: Any, record: str | None, path: Path) -> None:
    """Add the record after the labels that there are, on as many as it needs and can have."""
    if record is None:
        return
    used = max((n for n, text in enumerate(header.label, 1) if text.strip()), default=0)
    if not (free := len(header.label) - used):
        warn([f"Left out of {path.name}: the record of this job, as its ten labels are in use."])
        return
    lines = textwrap.wrap(record, _LABEL, max_lines=free, placeholder=" ...")
    header.label[used : used + len(lines)] = lines
    header.nlabl = used + len(lines)


def _new_header(path: Path, picture: Picture) -> Any:
    shape = picture.pixels.shape
    with mrcfile.new_mmap(path, shape, utils.mode_from_dtype(picture.pixels.dtype)) as file:
        ending = split_ending(path)[1].lower()
        if ending.startswith((".mrcs", ".st", ".ali")) and len(shape) == 3:
            file.set_image_stack()
        file.voxel_size = tuple(_angstroms(picture, axis) for axis in "XYZ")
        return file.header.copy()


def _is_old(header: Any) -> bool:
    """Whether the origin is where later files have their signature, machine stamp and RMS."""
    signature, stamp = header.map.item(), header.machst.tobytes()
    modern = signature.startswith(b"MAP") or stamp[:2] in (b"DD", b"DA", b"\x11\x11")
    return not modern and any(signature + stamp)


def _placed_by(header: Any) -> str:
    """IMOD's origin is a corner of the image. Others give the first pixel's centre, in two ways."""
    if _pair(header, 152, "i4")[0] == _IMOD_STAMP or _is_old(header):
        return "corner"
    started = header.nxstart or header.nystart or header.nzstart or _is_crystal(header)
    return "start" if started and not any(header.origin.item()) else "origin"


def position(picture: Picture) -> dict[str, float]:
    """The centre of the first voxel, in angstroms."""
    header = picture.extra("mrc-header")
    cell, way, centre = _cell_axes(header), _placed_by(header), {}
    for axis, step in picture.steps.items():
        if way == "start":
            centre[axis] = step.size * int(header[f"n{axis.lower()}start"])
        elif way == "origin":
            centre[axis] = float(header.origin[cell[axis]])
    return centre


def _starts(header: Any, zoom: Zoom) -> Array:
    """Where the first of the finer rows and columns lie, counted in them."""
    return (np.array([header.nystart, header.nxstart]) - 0.5) * zoom + 0.5


def _finer(source: Any, zoom: Zoom) -> Any:
    """The cell is sampled more finely, and changes only as far as whole samples need."""
    header, cell, way = source.copy(), _cell_axes(source), _placed_by(source)
    for index, by, start in zip("yx", zoom, _starts(source, zoom), strict=True):
        name = cell[index.upper()]
        samples = int(source[f"m{name}"]) * by
        header[f"n{index}"], header[f"m{name}"] = (
            round(int(source[f"n{index}"]) * by),
            round(samples),
        )
        own = start if way == "start" else int(source[f"n{index}start"]) * by
        header[f"n{index}start"] = np.floor(own + 0.5)
        if samples > 0:
            header.cella[name] *= round(samples) / samples
            if way == "origin":
                header.origin[name] -= (by - 1) / 2 * source.cella[name] / samples
    return header


def _finer_extended(header: Any, extended: bytes, zoom: Zoom) -> bytes:
    if zoom == (1, 1) or (layout := _fei_layout(header)) is None or len(extended) < layout.itemsize:
        return extended
    data, stride = bytearray(extended), layout.itemsize
    if "Metadata size" in layout.names:  # Later versions add fields to each record.
        stride = max(int(np.frombuffer(data, layout, 1)["Metadata size"][0]), stride)
    records: Array = np.ndarray(len(data) // stride, layout, data, strides=stride)
    for name, by in zip(("Pixel size Y", "Pixel size X"), zoom, strict=True):
        if name in layout.names:
            records[name] /= by
    return bytes(data)


def _moments(slab: Array) -> list[tuple[float, ...]]:
    if not (values := slab[np.isfinite(slab)].astype(float)).size:
        return []
    return [(values.size, values.min(), values.max(), values.mean(), values.var())]


def _describe(header: Any, moments: list[tuple[float, ...]]) -> None:
    counts, least, greatest, means, variances = np.transpose(moments or [(1, 0, 0, 0, 0)])
    shares = counts / counts.sum()
    header.dmin, header.dmax, header.dmean = least.min(), greatest.max(), shares @ means
    if not _is_old(header):
        header.rms = np.sqrt(shares @ (variances + (means - shares @ means) ** 2))
        header.map = b"MAP "
        if header.machst.tobytes()[:2] != b"DA" or header.mode.dtype.byteorder == ">":
            header.machst = utils.machine_stamp_from_byte_order(header.mode.dtype.byteorder)
