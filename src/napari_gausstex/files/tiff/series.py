"""Sort a TIFF's pages into images, and open their pixels."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from threading import Lock, local
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, TiffFile, TiffPageSeries

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.blocks import Raw, lazy
from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.tiff import colours, ome, segments, tags

_LOSS = re.compile(
    r"invalid page offset|(?<!shaped series metadata or )corrupted|missing \d+|invalid offset"
    r"|failed to read|truncated (?:strip|tile)|specify \d+ images but file contains \d+"
)
_listening = local()


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file, as if its OME set had no images but those that it has a part in."""
    with _refusing_losses(), TiffFile(path) as file:
        _check_description(file)
        if not file.ome_metadata:
            yield file
            return
        xml = ome.own(file.ome_metadata, path)
        with TiffFile(path, omexml=xml, is_mmstack=False, is_shaped=False) as narrowed:
            yield narrowed


def _check_description(file: Any) -> None:
    """It is often written last, so a cut file loses it first, and would pass for a plain stack."""
    for page in file.pages[:1]:
        unfinished = "<OME " in page.description and "OME>" not in page.description
        if unfinished or tags.DESCRIPTION in tags.unread(page):
            raise ValueError(
                "it is cut short, or damaged: its description, which names its axes and pixel "
                "size, is incomplete. Copy or export it again."
            )


def _note(record: logging.LogRecord) -> bool:
    """Keep from the log what tifffile says while this thread reads, and note the losses."""
    if (losses := getattr(_listening, "losses", None)) is not None:
        losses.extend(_LOSS.findall(record.getMessage()))
    return losses is None


logging.getLogger("tifffile").addFilter(_note)


@contextmanager
def _refusing_losses() -> Iterator[None]:
    """Of a cut file, tifffile gives what is left, and tells only its log."""
    outer, losses = getattr(_listening, "losses", None), list[str]()
    _listening.losses = losses
    try:
        yield
    finally:
        _listening.losses = outer
    if losses:
        raise ValueError(f"it is cut short, or damaged ({losses[0]}).")


def of(file: Any) -> list[Any]:
    """Every page, in one series. Those that no metadata orders are stacked with their like."""
    found = [level for series in file.series for level in series.levels]
    declared = [
        series
        for series in found
        if series.kind not in ("generic", "uniform")
        and (series.kind != "shaped" or series.name or not _is_frame(series, found))
    ]
    if len(found) == len(declared) == 1 and not file.is_ome and len(found[0]) == len(file.pages):
        return declared  # This spares a long stack the parsing of every page.
    taken = {page.offset for series in declared for page in own_pages(series, file)}
    loose = {page.offset: page for page in (*file.pages, *(p for s in found for p in s if p))}
    stacks = defaultdict(list)
    for offset, frame in loose.items():
        if offset not in taken and frame.parent is file and (page := frame.aspage()).shape:
            stacks[_likeness(page)].append(page)
    declared += map(_stacked, stacks.values())
    if not declared:
        raise ValueError("it holds no image, or is cut short.")
    return declared if file.is_ome else sorted(declared, key=lambda s: s.keyframe.treeindex)


def _stacked(pages: list[Any]) -> Any:
    """Pages as a series. Only some versions of tifffile would drop an axis of length 1."""
    shape, axes = pages[0].shape, pages[0].axes
    if len(pages) > 1:
        shape, axes = (len(pages), *shape), "I" + axes
    return TiffPageSeries(pages, shape, pages[0].dtype, axes, kind="generic")


def _likeness(page: Any) -> tuple[Any, ...]:
    """What the frames of a stack share, however each is compressed or cut into pieces."""
    as_rgb = page.photometric == PHOTOMETRIC.YCBCR and not colours.needs_pillow(page)
    samples = PHOTOMETRIC.RGB if as_rgb else page.photometric, page.extrasamples, page.bitspersample
    return page.shaped, page.dtype, samples, page.is_reduced, page.is_mask


def _is_frame(series: Any, found: list[Any]) -> bool:
    """Appending describes each frame as if it were alone."""
    alike = (other is not series and other.shape == series.shape for other in found)
    return series.shape == series.keyframe.shape and any(alike)


def own_pages(series: Any, file: Any) -> Iterator[Any]:
    """Those of a series' pages that are in this file."""
    return (page for page in series if page is not None and page.parent is file)


def axes_of(series: Any) -> str:
    """A series' axes, in a picture's letters."""
    return "".join(letter if letter in "TZCYXS" else "Q" for letter in series.axes)


def pixels(file: Any, found: list[Any], series: Any, most_at_once: int, marks: bool = False) -> Any:
    """The values of a series found in a file, or LERC's `marks`; lazy, unless they are few."""
    check_size(series.shape)
    page, path, axes = series.keyframe, Path(file.filehandle.path), axes_of(series)
    if page.parent is file and all(page.databytecounts) and series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return lazy(Raw(path, series.shape, dtype, series.dataoffset).checked(), path, axes)
    check_size((*page.chunks, 1), MAX_DECODED)
    if len(page.dataoffsets) < prod(page.chunked):
        raise ValueError(f"it has too little data for the {page.shape} pixels that it claims.")
    for each in series:
        ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=True)) if each else ()
        if each is None or max(ends) > each.parent.filehandle.size:
            raise ValueError("it is cut short.")
    if not segments.can_read(series):
        return series.asarray().reshape(series.shape)
    if series.size <= most_at_once:
        return segments.Segments(series, marks)[(slice(None),) * len(axes)]
    index = next(i for i, each in enumerate(found) if each is series)
    sides = {"Y": page.tilelength or page.rowsperstrip, "X": page.tilewidth or page.imagewidth}
    source = _Reopened(path, index, series.shape, series.dtype, marks)
    return lazy(source, path, axes, tuple(sides.get(axis) or 1 for axis in axes))


@dataclass
class _Reopened:
    """A series that pickles. Each process parses the file once, when it first reads."""

    path: Path
    index: int
    shape: Shape
    dtype: np.dtype[Any]
    marks: bool

    def __post_init__(self) -> None:
        self._lock = Lock()
        self._segments: segments.Segments | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Reopened, (self.path, self.index, self.shape, self.dtype, self.marks)

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        with self._lock:
            if self._segments is None:
                with opened(self.path) as file:
                    self._segments = segments.Segments(of(file)[self.index], self.marks)
        with _refusing_losses():
            return self._segments[box]
