"""Tell the numbers from what stands around them. A doubt is a warning, or else a refusal."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.picture import About, Extra, Picture, can_store
from napari_gausstex.files.text import dialects
from napari_gausstex.files.text.dialects import BOM, Dialect, Margins
from napari_gausstex.inputs.warning import warn

_NEWLINE = re.compile(r"\r*\n|\r")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NODATA = re.compile(r"(?im)^\W*no_?data(?:_value)?[\s:=,;]+([^\s;]+?)[,;\s]*$")
_LONGEST_NARROW = 30


class Row(NamedTuple):
    """A line, counted from 0, with each cell's value. Text has NaN."""

    line: int
    cells: list[str]
    values: Array
    is_text: Array

    @classmethod
    def of(cls, line: int, cells: list[str]) -> "Row":
        """From its cells."""
        values = list(map(dialects.value, cells))
        return cls(line, cells, np.array(values, float), np.array([v is None for v in values]))

    @property
    def is_words(self) -> bool:
        """Whether it is more text than numbers, a label aside."""
        numbers = np.isfinite(self.values).sum()
        if len(self.cells) > 1 and any(self.cells[1:]):
            return bool(self.is_text[1:].sum() > numbers - np.isfinite(self.values[0]))
        return bool(self.is_text[0])


def read(path: Path) -> Picture:
    """The matrix, in integers if it has nothing else."""
    text, encoding = dialects.decoded(path.read_bytes())
    lines = _NEWLINE.split(text.removeprefix(BOM).rstrip("\r\n\x1a"))
    content = {i: line for i, line in enumerate(lines) if not dialects.is_remark(line)}
    separator = dialects.separator_of(list(content.values()))
    rows, heading = _block([Row.of(i, dialects.cells(s, separator)) for i, s in content.items()])
    doubts: list[str] = []
    rows, labelled, trailing = _inside_labels(rows, heading, doubts)
    columns = slice(int(labelled), -1 if trailing else None)
    pixels = _numbers(rows, columns, doubts)
    cells = [cell for row in rows for cell in row.cells[columns]]
    decimal, whole = _decimal_mark(cells, separator, doubts)
    gaps = np.flatnonzero(np.isnan(pixels))
    missing = cells[gaps[0]] if gaps.size else "NaN"
    if whole and all(can_store(np.dtype(np.int32), n) for n in (pixels.min(), pixels.max())):
        pixels = pixels.astype(np.int32)
    if doubts:
        warn([f"In {path.name}, {doubt}" for doubt in doubts])

    above, below = lines[: rows[0].line], lines[rows[-1].line + 1 :]
    nodata = dialects.value(stated[1]) if (stated := _NODATA.search("\n".join(above))) else None
    nodata = None if nodata is None or np.isnan(nodata) else nodata
    newline, bom = next(_NEWLINE.finditer(text))[0], BOM * text.startswith(BOM)
    spelling = separator, decimal, missing, encoding, bom, newline, trailing
    picture = Picture(pixels, "YX", nodata=nodata)
    picture = picture.noting("text dialect", Dialect(path.suffix.lower(), *spelling))
    labels = [row.cells[0] for row in rows] * labelled
    if not any(line.strip() for line in (*above, *below)) and not labels:
        return picture
    margins = Margins(pixels.shape, above, labels, below, nodata)
    return picture.adding(Extra("text margins", "the header and labels", margins, About.GRID))


def _block(rows: list[Row]) -> tuple[list[Row], Row | None]:
    """The rows of numbers, and the line of words just above them."""
    widths = Counter(len(row.cells) for row in rows[len(rows) // 2 :] if not row.is_words)
    width = max(widths, key=lambda n: (widths[n], n), default=0)

    def is_note(row: Row) -> bool:
        setting = row.is_text[0] and width != len(row.cells) <= 3  # as in "Width: 5 nm"
        return row.is_words or bool(setting)

    numeric = [i for i, row in enumerate(rows) if any(row.cells) and not is_note(row)]
    if width < 2 or len(numeric) < 2:
        raise ValueError("it holds no matrix: no two lines have several numbers each.")
    start, end = numeric[0], numeric[-1] + 1
    while start and _is_gap(rows[start - 1], width):
        start -= 1
    while end < len(rows) and _is_gap(rows[end], width):
        end += 1
    for i, row in enumerate(block := rows[start:end]):
        if row.line != block[0].line + i:
            raise ValueError(
                f"line {block[0].line + i + 1} is blank or a comment, and may part two matrices. "
                "Remove it, or give each its own file."
            )
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.line + 1} has {len(row.cells)} cells, and most have {width}. "
                "Write NaN for a missing value, and # before a comment."
            )
    return block, rows[start - 1] if start else None


def _is_gap(row: Row, width: int) -> bool:
    """Whether a row is all empty cells."""
    return len(row.cells) == width and not any(row.cells[1:]) and not row.is_text[0]


def _inside_labels(
    rows: list[Row], heading: Row | None, doubts: list[str]
) -> tuple[list[Row], bool, bool]:
    """The rows without a line of column numbers; whether each has a label, and a last separator."""
    names = heading.cells if heading and len(heading.cells) == len(rows[0].cells) else None
    trailing = not any(row.cells[-1] for row in rows) and not (names and names[-1])
    if trailing:
        doubts.append("every line ends in a separator. That is not read as an empty column.")
    across = [row.values[1 : -1 if trailing else None] for row in rows[:2]]
    down = np.array([row.values[:2] for row in rows])
    corner = not rows[0].cells[0] or rows[0].is_text[0]
    worded = all(row.is_text[0] for row in rows[1:])
    crossed = corner and not worded and _is_ordered(across[0]) and _is_ordered(down[1:, 0])
    counted = _counts(*across) or _counts(*(row.values for row in rows[:2]))
    if crossed or (counted and not names):
        doubts.append(f"line {rows[0].line + 1} is read as the columns' labels, not as pixels.")
        rows, down = rows[1:], down[1:]
    if all(row.is_text[0] for row in rows) or (names and not names[0]):
        return rows, True, trailing
    unnamed = heading and len(heading.cells) == len(rows[0].cells) - 1 and _is_ordered(down[:, 0])
    empty = not names and not any(row.cells[0] for row in rows)
    labelled = bool(crossed or unnamed or empty or _counts(*down.T))
    if labelled:
        doubts.append("the first column is read as the rows' labels, not as pixels.")
    return rows, labelled, trailing


def _is_ordered(values: Array) -> bool:
    steps = np.diff(values)
    return len(values) > 1 and bool((steps > 0).all() or (steps < 0).all())


def _counts(edge: Array, beside: Array) -> bool:
    """Whether an edge goes in even steps, as labels do, while the line beside it does not."""
    if len(edge) < 4 or not (np.isfinite(edge).all() and _is_ordered(edge)):
        return False
    return bool(np.allclose(np.diff(edge), edge[1] - edge[0], 0.01, 0)) and not _is_ordered(beside)


def _numbers(rows: list[Row], columns: slice, doubts: list[str]) -> Array:
    for row in rows:
        if row.is_text[columns].any():
            cell = row.cells[columns][row.is_text[columns].argmax()]
            raise ValueError(
                f"line {row.line + 1} has {cell[:40]!r}, which is no number. Write numbers without "
                "units or thousands marks, NaN for a missing one, and # before a comment."
            )
    pixels = np.array([row.values[columns] for row in rows])
    if min(pixels.shape) < 2 or (pixels.shape[1] <= 3 and len(pixels) > _LONGEST_NARROW):
        raise ValueError("it is a list, and no matrix. Save one line for each row of the image.")
    doubts += [
        f"line {row.line + 1} has no number, and is read as a row of missing pixels."
        for row in (rows[0], rows[-1])
        if np.isnan(row.values[columns]).all()
    ]
    return pixels


def _decimal_mark(cells: list[str], separator: str, doubts: list[str]) -> tuple[str, bool]:
    """The decimal mark, and whether every cell is written as a whole number."""
    numbers = " ".join(cell for cell in cells if "#" not in cell)
    marks = [mark for mark in ".," if mark in numbers]
    if len(marks) > 1:
        one, other = (next(cell for cell in cells if mark in cell) for mark in marks)
        raise ValueError(f"it has both {one} and {other}. Use one decimal mark, and no thousands.")
    mark = marks[0] if marks else "," if separator == ";" else "."
    marked = [cell for cell in cells if mark in cell]
    unusual = mark == "," or separator == ";" or len(marked) < len(cells) / 2
    if marked and unusual and all(map(_GROUPED.fullmatch, marked)):
        doubts.append(f"the mark in {marked[0]} is read as decimal, though it may mark thousands.")
    return mark, not marks and "e" not in numbers.lower()
