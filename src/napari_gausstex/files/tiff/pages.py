"""Write one image's pages: its pixels, its mask and its overviews."""

import json
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

import numpy as np
from tifffile import COMPRESSION, FILETYPE, TiffWriter

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.tiff import colours, geo, tags
from napari_gausstex.files.tiff.tags import Tag

_EXACT = {COMPRESSION[name] for name in ("LZW", "ADOBE_DEFLATE", "DEFLATE", "LZMA", "ZSTD")}
_ROWS_READ = 2048


def outer(picture: Picture) -> tuple[int, ...]:
    """The lengths of the axes that run across pages."""
    return tuple(picture.pixels.shape[: -2 if colours.sample_axis(picture) is None else -3])


def count(picture: Picture) -> int:
    """The number of pages."""
    return prod(outer(picture))


def write(
    file: TiffWriter, picture: Picture, head: list[Tag], *, shaped: bool, nested: bool, **given: Any
) -> None:
    """`head` goes on the first page. Overviews are `nested` in their pages, or else follow them."""
    samples, table = colours.options(picture)
    factors, indices = tags.storage(picture).overviews, list(np.ndindex(outer(picture)))
    own = tags.by_page(picture)
    shared = [tag for tag in own[0] if not tag.once]
    runs = [[index] for index in indices] if len(own) > 1 else [indices]

    def put(run: list[Any], factor: int, extra: list[Tag], *, mask: bool, **more: Any) -> None:
        sides = {
            axis: -(-n // factor) if axis in "YX" else n
            for axis, n in list(zip(picture.axes, picture.pixels.shape, strict=True))[len(run[0]) :]
            if axis in "YX" or not mask
        }
        if shaped and run[0] == indices[0]:
            shape = [*outer(picture), *sides.values()]
            notes = picture.extra("tiff-notes", {}) if factor == 1 and not mask else {}
            said = {"shape": shape, "axes": picture.axes[: len(run[0])] + "".join(sides)} | notes
            extra = [*extra, tags.text(tags.DESCRIPTION, json.dumps(said))]
        dtype = np.dtype(bool) if mask else picture.pixels.dtype
        kind = FILETYPE.MASK * mask | FILETYPE.REDUCEDIMAGE * (factor > 1)
        file.write(
            _pieces(picture, run, factor, given["tile"], mask=mask),
            shape=(len(run), *sides.values()),
            dtype=dtype,
            subfiletype=kind or None,
            metadata=None,
            software=False,
            extratags=extra,
            **({"photometric": "mask"} if mask else samples),
            **_compression(tags.storage(picture), dtype),
            **{"tile": given["tile"], **more},
        )

    for number, run in enumerate(runs):
        carried = geo.zoomed([*own.get(number, ()), *shared * (number > 0)], picture.zoom)
        extra = carried if number else [*head, *table, *carried]
        put(run, 1, extra, mask=False, subifds=len(factors) * nested, **given)
        for factor in factors * nested:
            put(run, factor, [], mask=False)
    for factor in (1, *factors * (not nested)):
        if factor > 1:
            put(indices, factor, [tag for tag in head if tag.code == geo.NODATA], mask=False)
        if picture.invalid is not None:
            put(indices, factor, [], mask=True)


def _compression(how: tags.Storage, dtype: np.dtype[Any]) -> dict[str, Any]:
    """The source's, if it is exact for every kind of value; or else Deflate."""
    if how.compression in (COMPRESSION.NONE, COMPRESSION.PACKBITS):
        return {"compression": how.compression}
    return {
        "compression": how.compression if how.compression in _EXACT else COMPRESSION.ADOBE_DEFLATE,
        "predictor": how.predictor and {"f": 3, "i": 2, "u": 2}.get(dtype.kind),
    }


def _pieces(
    picture: Picture, run: list[Any], step: int, tile: Any, *, mask: bool
) -> Iterator[Array]:
    """Tiles, or else pages, in the file's order. An overview has every `step`th pixel."""
    array, axis = picture.invalid if mask else picture.pixels, colours.sample_axis(picture)
    rows, height, width = picture.axes.index("Y"), picture.length("Y"), picture.length("X")
    tall, wide = (side * step for side in tile or (height, width))
    separate = tile and not mask and axis is not None and axis < rows
    bands = [(band,) for band in range(array.shape[rows - 1])] if separate else [()]
    band_of_rows = step * max(_ROWS_READ // step**2, 1)
    for index, band, top, left in product(
        run, bands, range(0, height, tall), range(0, width, wide)
    ):
        checkpoint()
        box = [slice(i, i + 1) for i in (*index, *band)]
        box += [slice(None)] * (len(array.shape) - len(box))
        parts, bottom = [], min(top + tall, height)
        for y in range(top, bottom, band_of_rows):
            box[rows : rows + 2] = slice(y, min(y + band_of_rows, bottom)), slice(left, left + wide)
            thinned = (*[slice(None)] * rows, slice(None, None, step), slice(None, None, step))
            parts.append(np.array(np.asarray(array[tuple(box)])[thinned]))
        piece: Any = np.concatenate(parts, rows)
        if mask and axis is not None:
            piece = piece.any(axis)
        piece = piece[(0,) * len((*index, *band))]
        yield ~piece if mask or colours.is_inverted(picture) else piece
