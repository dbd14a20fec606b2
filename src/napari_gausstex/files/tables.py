"""Columns as a CSV file in which text stays text, also in a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}"
_PLAIN = re.compile(rf"(?!\s*(true|false|{_MONTH}[\W_]*\d[\W\d]*)\s*$)[^\W\d]", re.IGNORECASE)
_FILE = re.compile(rf"\d.*\.(?!{_MONTH}$)[a-z]{{3,}}", re.IGNORECASE)


def check_name(path: Path) -> None:
    """Refuse a name that promises another format."""
    if path.suffix.lower() != ".csv":
        raise ValueError(f"Cannot write {path}: a table is CSV. End its name with .csv.")


def write_table(path: Path, columns: Mapping[Any, Iterable[Any]]) -> None:
    """Write a header and the rows, with every digit of the numbers."""
    rows = [list(map(_cell, row)) for row in (columns, *zip(*columns.values(), strict=True))]
    # Excel needs the mark to read UTF-8, and simple readers trip over it.
    plain = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    encoding = "utf-8" if plain else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="backslashreplace", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def _cell(value: Any) -> Any:
    """An apostrophe goes before text that could be taken for a formula, a number or a date."""
    if isinstance(value, Real | np.bool_):
        return value.item() if isinstance(value, np.generic) else value
    text = "" if value is None else str(value)
    return text if not text or _PLAIN.match(text) or _FILE.fullmatch(text) else f"'{text}"
