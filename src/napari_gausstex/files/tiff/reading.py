"""Read a TIFF's first image, at its finest level."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from threading import Lock
from typing import Any
from xml.etree.ElementTree import fromstring

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.blocks import Raw, lazy
from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.picture import Extra, Picture, upright
from napari_gausstex.files.tiff import geo
from napari_gausstex.files.units import Step

_LOSS = re.compile(r"invalid page offset|corrupted|missing \d+|invalid offset|failed to read")
_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_IMAGEJ_KEPT = ("Info", "Labels", "LUTs", "Properties", "mode", "fps", "loop")
_SMALL = 2**22  # values


def read(path: Path, _member: str | None = None) -> Picture:
    """The pixels as a viewer shows them, lazily if they are many."""
    with _refusing_losses(), TiffFile(path) as file:
        if not file.series:
            raise ValueError("it holds no image, or is cut short.")
        series = file.series[0]
        page = series.keyframe
        if page.photometric == PHOTOMETRIC.CIELAB or (
            page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG
        ):
            from napari_gausstex.files import photo

            return photo.read(path)
        axes = _axes(series.axes)
        steps, headers = _metadata(file, page)
        nodata = page.tags.valueof(geo.NODATA)
        picture = Picture(
            _pixels(file, series, path, axes),
            axes,
            steps,
            float(nodata) if nodata else None,
            tuple(Extra(kind, f"the {kind} metadata", value) for kind, value in headers.items()),
            alpha=any(kind != EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples[-1:]),
            lossy=page.compression in _JPEG,
        )
        return upright(_as_shown(picture, page, file.is_imagej), page.tags.valueof("Orientation"))


@contextmanager
def _refusing_losses() -> Iterator[None]:
    """Of a cut file, tifffile gives what is left, and tells only its log."""
    losses: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        losses.extend(_LOSS.findall(record.getMessage()))
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if losses:
        raise ValueError(f"it is cut short, or damaged ({losses[0]}).")


def _axes(letters: str) -> str:
    return "".join(letter if letter in "TZCYXS" else "Q" for letter in letters)


def _pixels(file: TiffFile, series: Any, path: Path, axes: str) -> Any:
    check_size(series.shape)
    page = series.keyframe
    if series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return lazy(Raw(path, series.shape, dtype, series.dataoffset).whole(), path, axes)
    check_size((*page.chunks, 1), MAX_DECODED)
    if len(page.dataoffsets) < prod(page.chunked):
        raise ValueError(f"it has too little data for the {page.shape} pixels that it claims.")
    for each in series:
        ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=True)) if each else ()
        if each is None or max(ends) > each.parent.filehandle.size:
            raise ValueError("it is cut short.")
    if series.size <= _SMALL:
        return series.asarray()
    source = _Segments(path, series.shape, series.dtype)
    return lazy(source, path, axes, source.array.chunks)


@dataclass
class _Segments:
    """Compressed strips or tiles. Each process opens the file once, when it first reads."""

    path: Path
    shape: Shape
    dtype: np.dtype[Any]

    def __post_init__(self) -> None:
        self._lock, self._array = Lock(), None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Segments, (self.path, self.shape, self.dtype)

    @property
    def array(self) -> Any:
        import zarr

        with self._lock:
            if self._array is None:
                # The store opens the closed file again for as long as it needs it.
                with TiffFile(self.path) as file:
                    store: Any = file.series[0].aszarr(level=0)
                self._array = zarr.open(store, mode="r")  # type: ignore[assignment]
            return self._array

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        return self.array[box]


def _as_shown(picture: Picture, page: Any, is_imagej: bool) -> Picture:
    """Palettes and inks as colours. ImageJ's tables only tint measurements, which are kept."""
    photometric, pixels = page.tags.valueof("PhotometricInterpretation"), picture.pixels
    if photometric == PHOTOMETRIC.PALETTE and not is_imagej and "S" not in picture.axes:
        table = page.colormap.T
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        if (table == table[:, :1]).all():
            return replace(picture, pixels=_looked_up(table[:, 0], pixels))
        colours = np.stack([_looked_up(column, pixels) for column in table.T], axis=-1)
        return replace(picture, pixels=colours, axes=picture.axes + "S")
    if photometric == PHOTOMETRIC.SEPARATED and picture.channels >= 4 and pixels.dtype.kind == "u":
        picture = picture.arranged("S")
        inks, full = picture.pixels, np.iinfo(pixels.dtype).max
        light = np.rint((full - inks[..., :3]) * (1 - inks[..., 3:4] / full)).astype(inks.dtype)
        picture = picture.without(lambda extra: extra.kind == "icc")
        return replace(picture, pixels=np.concatenate([light, inks[..., 4:]], -1))
    if photometric == PHOTOMETRIC.MINISWHITE and "S" not in picture.axes:
        if pixels.dtype == bool:
            return replace(picture, pixels=~pixels)
        if pixels.dtype == np.uint8 and not is_imagej:
            return replace(picture, pixels=(2**page.bitspersample - 1) - pixels)
        return picture.adding(Extra("miniswhite", "that 0 is white", True))
    return picture


def _looked_up(table: Array, indices: Any) -> Any:
    if isinstance(indices, np.ndarray):
        return table.take(indices)
    return indices.map_blocks(partial(np.take, table), dtype=table.dtype)


def _metadata(file: TiffFile, page: Any) -> tuple[dict[str, Step], dict[str, Any]]:
    imagej = file.imagej_metadata or {}
    unit = imagej.get("unit") or _UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    steps = {}
    for axis in "XY":
        dots, length = page.tags.valueof(f"{axis}Resolution", (0, 0))
        if dots and length and (unit or dots != length):
            steps[axis] = Step.of(length / dots, imagej.get(f"{axis.lower()}unit", unit))
    if imagej.get("spacing"):
        steps["Z"] = Step.of(imagej["spacing"], imagej.get("zunit", imagej.get("unit")))
    if imagej.get("finterval"):
        steps["T"] = Step.of(imagej["finterval"], imagej.get("tunit", "s"))
    headers = {"geo": geo.read(page), "icc": page.iccprofile}
    headers = {name: value for name, value in headers.items() if value}
    if file.is_imagej:
        headers["imagej"] = {key: imagej[key] for key in _IMAGEJ_KEPT if key in imagej}
    if file.ome_metadata:
        ome_steps, headers["ome"] = _ome(file.ome_metadata)
        steps |= ome_steps
    return steps, headers


def _ome(xml: str) -> tuple[dict[str, Step], dict[str, Any]]:
    pixels = fromstring(xml).find(".//{*}Pixels")
    if pixels is None:
        return {}, {}
    keys = {axis: (f"PhysicalSize{axis}", "um") for axis in "XYZ"} | {"T": ("TimeIncrement", "s")}
    steps = {
        axis: Step.of(pixels.get(key), pixels.get(f"{key}Unit", unit))
        for axis, (key, unit) in keys.items()
        if float(pixels.get(key, 0)) > 0
    }
    names = [channel.get("Name") for channel in pixels.iterfind("{*}Channel")]
    return steps, {"Channel": {"Name": names}} if names and all(names) else {}
