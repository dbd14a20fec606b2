"""Indices into a palette as colours, and colours as indices again."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.blocks import blockwise
from napari_gausstex.files.picture import Picture

_FEWEST_GREYS = 16  # as in 4 bits; fewer are as likely to be classes


def has_classes(picture: Picture) -> bool:
    """Whether the pixels index a palette, and one that is no mere ramp of greys, up or down."""
    if (palette := picture.palette) is None:
        return False
    greys = palette[:, 0].astype(int)
    rises = np.diff(np.trim_zeros(greys, "b"))  # Unused entries are black.
    ramp = len(set(greys)) >= _FEWEST_GREYS and ((rises >= 0).all() or (rises <= 0).all())
    return not (ramp and (palette[:, :3] == palette[:, :1]).all())


def coloured(picture: Picture) -> Picture:
    """The picture as it is shown: grey if its palette is, and with alpha if that has any."""
    if picture.palette is None:
        return picture
    columns = [_looked_up(column, picture.pixels) for column in _shown(picture.palette).T]
    if picture.nodata is not None:
        picture = picture.with_invalid(picture.pixels == picture.nodata)
    shown = replace(picture, palette=None, nodata=None, alpha=len(columns) in (2, 4))
    if len(columns) == 1:
        return replace(shown, pixels=columns[0])
    shown = shown.mapped(lambda array: np.stack([array] * len(columns), -1), axes=shown.axes + "S")
    return replace(shown, pixels=np.stack(columns, -1))


def indexed(colours: Picture, like: Picture) -> Picture:
    """`colours` in the palette of `like`, whose index stays wherever its colour did."""
    if like.palette is None:
        return colours
    before, after = (_samples(picture, picture.pixels) for picture in (coloured(like), colours))
    kept, invalid = (after == before).all(-1), None
    if colours.invalid is not None:
        invalid = _samples(colours, colours.invalid).any(-1)
    if like.nodata is not None:
        kept = kept & ((like.pixels != like.nodata) | (False if invalid is None else invalid))
    entries = np.flatnonzero(np.arange(len(like.palette)) != like.nodata)
    nearest = partial(_nearest, _shown(like.palette)[entries], entries.astype(like.pixels.dtype))
    if isinstance(after, da.Array):
        found = after.rechunk({-1: -1}).map_blocks(nearest, drop_axis=-1, dtype=like.pixels.dtype)
    else:
        found = nearest(after)
    pixels = np.where(kept, like.pixels, found)
    return replace(like, pixels=pixels, invalid=None if like.invalid is None else invalid)


def without_clear_entries(picture: Picture) -> Picture:
    """The picture, with the pixels invalid whose entry in its palette is transparent."""
    if picture.palette is None or picture.palette[:, 3:].all():
        return picture
    return picture.with_invalid(_looked_up(picture.palette[:, 3], picture.pixels) == 0)


def _shown(palette: Array) -> Array:
    if palette.shape[1] == 4 and (palette[:, 3] == 255).all():
        palette = palette[:, :3]
    return np.delete(palette, (1, 2), 1) if (palette[:, :3] == palette[:, :1]).all() else palette


def _samples(picture: Picture, array: Any) -> Any:
    return array if "S" in picture.axes else array[..., None]


def _looked_up(column: Array, indices: Any) -> Any:
    return blockwise(partial(np.take, column, mode="clip"), indices, dtype=np.uint8)


def _nearest(table: Array, entries: Array, colours: Array) -> Array:
    from scipy.spatial import KDTree

    return entries[KDTree(table).query(colours)[1]]
