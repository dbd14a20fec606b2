"""The parts of a BMP's later headers that Pillow neither reads nor writes."""

import struct
from pathlib import Path

from napari_gausstex._types import Array

_FILE_HEADER, _VERSION_4, _VERSION_5 = 14, 108, 124  # bytes
_BIT_FIELDS = 3
_BGRA = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)


def profile(data: bytes) -> bytes | None:
    """The colour profile, if one is embedded."""
    if data[_FILE_HEADER] != _VERSION_5 or data[70:74] != b"DEBM":
        return None
    start, size = struct.unpack_from("<II", data, _FILE_HEADER + 112)
    return data[_FILE_HEADER + start :][:size]


def write_rgba(path: Path, pixels: Array, dpi: list[float]) -> None:
    """With a mask for alpha, without which readers take the fourth byte for padding."""
    rows, columns, _ = pixels.shape
    start, dots = _FILE_HEADER + _VERSION_4, [round(n / 0.0254) for n in dpi or (0, 0)]
    layout = _VERSION_4, columns, rows, 1, 32, _BIT_FIELDS, pixels.nbytes
    with path.open("wb") as file:
        file.write(struct.pack("<2sI4xI", b"BM", start + pixels.nbytes, start))
        file.write(struct.pack("<IiiHHIIii8x4I4s48x", *layout, *dots, *_BGRA, b"BGRs"))
        file.writelines(row[:, [2, 1, 0, 3]].tobytes() for row in pixels[::-1])
