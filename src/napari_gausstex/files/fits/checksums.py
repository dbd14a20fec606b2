"""The checksums of a unit. Astropy's own need all the data in memory."""

from collections.abc import Iterable
from typing import Any

import numpy as np

_ONES = 2**32 - 1


def refresh(header: Any, data: Iterable[bytes]) -> None:
    """Put right those that a header has. The data come in whole words."""
    if "DATASUM" not in header and "CHECKSUM" not in header:
        return
    total = _sum(data)
    if "DATASUM" in header:
        header["DATASUM"] = str(total), "data unit checksum"
    if "CHECKSUM" in header:
        header["CHECKSUM"] = "0" * 16, "HDU checksum"
        header["CHECKSUM"] = _spelled(_ONES - _sum([header.tostring().encode(), total.to_bytes(4)]))


def _sum(pieces: Iterable[bytes]) -> int:
    """In ones' complement."""
    total = sum(int(np.frombuffer(piece, ">u4").sum(dtype=np.uint64)) for piece in pieces)
    return total and (total - 1) % _ONES + 1


def _spelled(value: int) -> str:
    """Sixteen letters and digits that add `value` to the sum of as many zeros."""
    columns = []
    for byte in value.to_bytes(4):
        codes = [ord("0") + byte // 4] * 4
        codes[0] += byte % 4
        for i in (0, 2):
            while not bytes(codes[i : i + 2]).isalnum():
                codes[i : i + 2] = codes[i] + 1, codes[i + 1] - 1
        columns.append(codes)
    text = "".join(chr(code) for row in zip(*columns, strict=True) for code in row)
    return text[-1] + text[:-1]  # The value starts one byte before a word does.
