"""Read part of a series from its strips or tiles, and keep no file open."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PLANARCONFIG

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.tiff import geo, lerc


class _Page(NamedTuple):
    path: Path
    offsets: tuple[int, ...]
    sizes: tuple[int, ...]
    sides: Shape
    """Of one segment: bands, depth, rows and columns."""
    decode: Callable[[bytes, int], Array]


class Segments:
    """A series' values, or LERC's `marks`. It takes a slice for each axis."""

    def __init__(self, series: Any, marks: bool) -> None:
        self.shape, self.dtype, self._shaped = series.shape, series.dtype, series.keyframe.shaped
        nodata = geo.nodata(series.keyframe.tags.valueof(geo.NODATA), series.dtype)
        self._absent = marks or nodata or 0
        decoder = cache(partial(_decoder, marks=marks))
        self._pages = [
            _Page(
                Path(page.parent.filehandle.path),
                page.dataoffsets,
                page.databytecounts,
                _sides(page.keyframe),
                decoder(page.keyframe),
            )
            for page in series
        ]

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        spans = [range(n)[side] for n, side in zip(self.shape, box, strict=True)]
        long = {i: span for i, span in enumerate(spans) if self.shape[i] > 1}
        within = [long.popitem()[1] if n > 1 else range(1) for n in self._shaped[::-1]][::-1]
        numbers = np.arange(len(self._pages)).reshape([self.shape[i] for i in long])
        pages = np.ravel(numbers[tuple(box[i] for i in long)])
        block = np.full((len(pages), *map(len, within)), self._absent, self.dtype)
        for number, part in zip(pages, block, strict=True):
            self._fill(part, self._pages[number], within)
        return block.reshape([len(span) for span in spans])

    def _fill(self, part: Array, page: _Page, spans: list[range]) -> None:
        *spans, samples = spans
        grid = [-(-n // side) for n, side in zip(self._shaped, page.sides, strict=False)]
        starts, stops = np.array([(span.start, span.stop) for span in spans]).T
        with page.path.open("rb") as file:
            for place in product(*map(range, starts // page.sides, -(-stops // page.sides))):
                index = int(np.ravel_multi_index(place, grid))
                if not (page.offsets[index] and page.sizes[index]):
                    continue
                file.seek(page.offsets[index])
                values = page.decode(file.read(page.sizes[index]), index)[None]
                corner = np.multiply(place, page.sides)
                low, high = np.maximum(corner, starts), np.minimum(corner + page.sides, stops)
                piece = values[tuple(map(slice, low - corner, high - corner))]
                if piece.shape[:-1] != tuple(high - low):
                    raise ValueError("it is damaged: a strip or tile has too few pixels.")
                part[tuple(map(slice, low - starts, high - starts))] = piece[..., samples]


def can_read(series: Any) -> bool:
    """Whether a series is just its pages, with their axes last and their values as stored."""
    own, whole = ([n for n in shape if n > 1] for shape in (series.keyframe.shaped, series.shape))
    alike = whole[len(whole) - len(own) :] == own and series.transform is None
    return alike and prod(whole) == len(series) * prod(own)


def _sides(page: Any) -> Shape:
    if page.is_tiled:
        return 1, page.tiledepth, page.tilelength, page.tilewidth
    return 1, 1, page.rowsperstrip or page.imagelength, page.imagewidth


def _decoder(page: Any, marks: bool) -> Callable[[bytes, int], Array]:
    """From a segment's bytes and number to its ``(depth, rows, columns, samples)``."""
    if page.compression == COMPRESSION.LERC:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        return lambda data, _: lerc.decode(data, dtype, page.shaped[-1], marks=marks)[None]
    tables = page.jpegtables
    if page.compression == COMPRESSION.JPEG and page.planarconfig == PLANARCONFIG.SEPARATE:
        # tifffile would take each band's grey JPEG for RGB.
        return lambda data, _: np.atleast_3d(imagecodecs.jpeg_decode(data, tables=tables))[None]
    handle = page.parent.filehandle
    closed = handle.closed  # as the other files of an OME set are
    handle.open()
    try:
        decode = partial(page.decode, jpegtables=tables, jpegheader=page.jpegheader)
    finally:
        if closed:
            handle.close()
    return lambda data, index: decode(data, index)[0]
