"""How a matrix is spelled: its encoding, its separator and its numbers."""

import csv
import re
from contextlib import suppress
from math import nan
from typing import NamedTuple

from napari_gausstex._types import Shape

BOM = "\ufeff"
_SEPARATORS = "\t;|, "  # A later one may stand inside the cells of an earlier one.
_MISSING = {"", "-", "--", "?", "na", "n/a", "null", "none", "nodata", "missing", "-nan(ind)"}
_MISSING |= {"#n/a", "#nv", "#num!", "#div/0!", "#value!", "1.#qnan", "-1.#ind"}
_SAMPLE = 30


class Dialect(NamedTuple):
    """A way to spell a matrix."""

    ending: str = ""
    separator: str = "\t"
    decimal: str = "."
    missing: str = "NaN"
    encoding: str = "utf-8"
    bom: str = ""
    newline: str = "\n"
    trailing: bool = False
    """Each row ends in a separator."""


class Margins(NamedTuple):
    """What stands around a matrix of some shape."""

    shape: Shape
    above: list[str]
    labels: list[str]
    below: list[str]
    nodata: float | None


def decoded(data: bytes) -> tuple[str, str]:
    """The text and its encoding. Latin-1 gives back the bytes of any other code page."""
    head = data[:200]
    encodings = ["utf-8", "latin-1"]
    if b"\0" in head:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in encodings:
        with suppress(UnicodeError):
            if "\0" not in (text := data.decode(encoding)):
                return text, encoding
    raise ValueError("it is not text. Save it as CSV in UTF-8.")


def cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without quotes or padding."""
    if separator == " ":
        line = " ".join(line.split())
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]


def value(cell: str) -> float | None:
    """A number with either decimal mark, NaN for a missing one, or None for other text."""
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return nan if cell.lower() in _MISSING else None


def is_remark(line: str) -> bool:
    """Whether a line is a comment or is blank. A spreadsheet's #N/A is neither."""
    line = line.lstrip(" ")
    first = re.split(f"[{_SEPARATORS}]", line, maxsplit=1)[0]
    return not line or (line.startswith(("#", "%", "//")) and value(first) is None)


def separator_of(lines: list[str]) -> str:
    """The separator that finds the most numbers."""
    sample = lines[:: len(lines) // _SAMPLE + 1]

    def numbers(separator: str) -> int:
        with suppress(csv.Error):  # a cell as long as a whole row
            rows = (cells(line, separator) for line in sample)
            return sum(bool(c) and value(c) is not None for r in rows if len(r) > 1 for c in r)
        return 0

    return max(_SEPARATORS, key=numbers)
