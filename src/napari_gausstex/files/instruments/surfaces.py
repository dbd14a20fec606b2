"""Heights in Digital Surf's SUR, ISO's X3P and Gwyddion's GWY, through surfalize."""

from pathlib import Path

from napari_gausstex.files.instruments import METADATA, holds, library
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Calibration, Step

__all__ = ["holds", "read"]

_KINDS = {b"GW": "gwy", b"DI": "sur", b"DS": "sur"}


def read(path: Path) -> Picture:
    """Heights in micrometres, with NaN where none was measured."""
    with path.open("rb") as file:
        kind = _KINDS.get(file.read(2), "x3p")
        file.seek(0)
        # `Surface.load` would try every other reader on a damaged file, and one may succeed.
        reader = getattr(library(f"surfalize.file.{kind}", "surfaces"), f"read_{kind}")
        surface = reader(file, encoding="auto")
    sizes = {"Y": surface.step_y, "X": surface.step_x}
    steps = {axis: Step.of(size, "um") for axis, size in sizes.items() if size > 0}
    picture = Picture(surface.data, "YX", steps, calibration=Calibration(unit="um"))
    return picture.adding(METADATA)
