"""Write a matrix as its source was spelled, with every digit that its values have."""

import csv
from pathlib import Path

import numpy as np

from napari_gausstex.files.picture import Picture
from napari_gausstex.files.text.dialects import Dialect, Margins


def holds(path: Path, picture: Picture) -> set[str]:
    """The source's spelling, unless the ending asks for another, and the margins that still fit."""
    if path.suffix.lower() not in (".txt", picture.extra("text dialect", Dialect()).ending):
        return set()
    margins: Margins | None = picture.extra("text margins")
    if margins is None or margins.shape != (picture.length("Y"), picture.length("X")):
        return {"text dialect"}
    return {"text dialect", "text margins", *["nodata"] * (margins.nodata == picture.nodata)}


def prepare(_path: Path, picture: Picture) -> Picture:
    """One plane."""
    for count, what in ((picture.planes, "planes"), (picture.channels, "channels")):
        if count > 1:
            raise ValueError(f"text cannot hold {count} {what}. Use .tif or .zarr.")
    return picture.arranged("YX")


def write(path: Path, picture: Picture) -> None:
    """Write a prepared picture."""
    plain = Dialect(separator="," if path.suffix.lower() == ".csv" else "\t")
    dialect: Dialect = picture.extra("text dialect", plain)
    margins: Margins = picture.extra("text margins", Margins((), [], [], [], None))
    pixels = picture.pixels[(slice(None),) * len(picture.axes)].reshape(-1, picture.length("X"))
    pixels = pixels.view(np.uint8) if pixels.dtype == bool else pixels
    with path.open("w", encoding=dialect.encoding, newline="") as file:
        file.write(dialect.bom + "".join(line + dialect.newline for line in margins.above))
        table = csv.writer(file, delimiter=dialect.separator, lineterminator=dialect.newline)
        for i, row in enumerate(pixels):
            cells = [_spelled(number, dialect) for number in row.astype(str).tolist()]
            table.writerow([*margins.labels[i : i + 1], *cells, *[""] * dialect.trailing])
        file.writelines(line + dialect.newline for line in margins.below)


def _spelled(number: str, dialect: Dialect) -> str:
    return dialect.missing if number == "nan" else number.replace(".", dialect.decimal)
