"""The tags that place a GeoTIFF on the map."""

from typing import Any

import numpy as np

Tags = dict[int, Any]

_SCALE, _TIE_POINTS, _TRANSFORM, _KEYS, NODATA = 33550, 33922, 34264, 34735, 42113
_TYPES = {_SCALE: "d", _TIE_POINTS: "d", _TRANSFORM: "d", _KEYS: "H", 34736: "d", 34737: "s"}
_PIXEL_IS_POINT = [1025, 0, 1, 2]


def read(page: Any) -> Tags:
    """A page's geographic tags."""
    return {code: page.tags[code].value for code in _TYPES if code in page.tags}


def extra_tags(tags: Tags, zoom: int) -> list[tuple[Any, ...]]:
    """The tags as tifffile writes them, for the same ground in pixels `zoom` times finer."""
    tags = dict(tags)
    # Where the old raster's origin lies in the new one: at its corner, or at a pixel's centre.
    centred = _PIXEL_IS_POINT in np.reshape(tags.get(_KEYS, ()), (-1, 4)).tolist()
    origin = (zoom - 1) / 2 if centred else 0
    if _SCALE in tags:
        tags[_SCALE] = (*np.divide(tags[_SCALE][:2], zoom), *tags[_SCALE][2:])
    if _TIE_POINTS in tags:
        points = tags[_TIE_POINTS] = np.array(tags[_TIE_POINTS], float).reshape(-1, 6)
        points[:, :2] = points[:, :2] * zoom + origin
    if _TRANSFORM in tags:
        matrix = tags[_TRANSFORM] = np.array(tags[_TRANSFORM], float).reshape(4, 4)
        matrix[:, :2] /= zoom
        matrix[:, 3] -= origin * matrix[:, :2].sum(1)
    return [
        (code, "s", 0, value.encode(), True)
        if _TYPES[code] == "s"
        else (code, _TYPES[code], np.size(value), np.ravel(value).tolist(), True)
        for code, value in tags.items()
    ]
