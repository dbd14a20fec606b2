"""Write a TIFF in the input's form, or in the plainest one that keeps the metadata."""

from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffWriter

from napari_gausstex._types import Array
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.tiff import geo
from napari_gausstex.files.units import Step

_TILE = 512
_LARGEST_UNTILED = 2**24  # pixels in a plane
_LARGEST_CLASSIC = 2**32 - 2**28  # bytes
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_OME_TYPES = (*_IMAGEJ_TYPES, "int8", "int32", "uint32", "float64")
_PLAIN_UNITS = ("", "inch", "centimeter")


def holds(_path: Path, _picture: Picture) -> set[str]:
    """What the file can carry."""
    return {"steps", "nodata", "geo", "icc", "imagej", "ome", "miniswhite"}


def prepare(path: Path, picture: Picture) -> Picture:
    """Rows and columns last, but for colour samples."""
    if "S" not in picture.axes and not picture.axes.endswith("YX"):
        picture = picture.arranged("YX")
    if "S" in picture.axes and not picture.axes.endswith(("YXS", "SYX")):
        picture = picture.arranged("YXS")
    if _asks_for_ome(path) and _form(path, picture) != "ome":
        raise ValueError(
            f"OME-TIFF cannot hold {picture.pixels.dtype.name} with axes {picture.axes}. "
            "Use a plain .tif."
        )
    return picture


def _asks_for_ome(path: Path) -> bool:
    return path.stem.lower().endswith(".ome")


def _is_tiled(picture: Picture) -> bool:
    return picture.length("Y") * picture.length("X") > _LARGEST_UNTILED


def _is_big(picture: Picture) -> bool:
    padded = prod(-(-picture.length(axis) // _TILE) * _TILE for axis in "YX")
    area = padded * picture.planes if _is_tiled(picture) else picture.area
    return bool(area * picture.channels * picture.pixels.dtype.itemsize > _LARGEST_CLASSIC)


def _form(path: Path, picture: Picture) -> str:
    axes, dtype = picture.named("ZT").axes, picture.pixels.dtype.name
    ome = "Q" not in axes and dtype in _OME_TYPES
    imagej = (
        axes == "".join(axis for axis in "TZCYXS" if axis in axes)
        and dtype in _IMAGEJ_TYPES
        and ("S" not in axes or (dtype == "uint8" and picture.channels == 3))
        and not (_is_tiled(picture) or _is_big(picture))
    )
    calibrated = any(
        axis not in "YX" or step.unit not in _PLAIN_UNITS for axis, step in picture.steps.items()
    )
    if ome and (_asks_for_ome(path) or bool(picture.extras("ome"))):
        return "ome"
    if imagej and (calibrated or bool(picture.extras("imagej"))):
        return "imagej"
    return "ome" if ome and calibrated else "plain"


def write(path: Path, picture: Picture) -> None:
    """Write without compression; large planes in tiles, and large files as BigTIFF."""
    form = _form(path, picture)
    picture = picture if form == "plain" else picture.named("ZT")
    tags = geo.extra_tags(picture.extra("geo", {}), picture.zoom)
    if picture.nodata is not None:
        tags.append((geo.NODATA, "s", 0, f"{picture.nodata:.17g}", True))
    metadata = {"ome": _ome, "imagej": _imagej}.get(form, lambda _: {})(picture)
    big = _is_big(picture) or (path.suffix.lower() == ".btf" and form != "imagej")
    with TiffWriter(path, bigtiff=big, ome=form == "ome", imagej=form == "imagej") as file:
        file.write(
            _pieces(picture),
            shape=picture.pixels.shape,
            dtype=picture.pixels.dtype,
            tile=(_TILE, _TILE) if _is_tiled(picture) else None,
            metadata={"axes": picture.axes, **metadata},
            iccprofile=picture.extra("icc"),
            extratags=tags,
            **_samples(picture),
            **_resolution(picture, own_unit=form == "imagej"),
        )


def _pieces(picture: Picture) -> Iterator[Array]:
    """Tiles, or else pages, in the file's order."""
    pixels, tiled = picture.pixels, _is_tiled(picture)
    leading = picture.axes.index("Y") - (not tiled and picture.axes.endswith("SYX"))
    corners = [(y, x) for y in _starts(picture, "Y") for x in _starts(picture, "X")]
    for index in np.ndindex(pixels.shape[:leading]):
        for corner in corners if tiled else [()]:
            box = [*(slice(i, i + 1) for i in index), *(slice(a, a + _TILE) for a in corner)]
            box += [slice(None)] * (len(picture.axes) - len(box))
            yield pixels[tuple(box)][(0,) * leading]


def _starts(picture: Picture, axis: str) -> range:
    return range(0, picture.length(axis), _TILE)


def _samples(picture: Picture) -> dict[str, Any]:
    if picture.length("S") == 1:
        return {"photometric": "miniswhite" if bool(picture.extras("miniswhite")) else "minisblack"}
    colours = 3 if picture.channels >= 3 else 1
    extras = ["unspecified"] * (picture.channels - colours)
    return {
        "photometric": "rgb" if colours == 3 else "minisblack",
        "planarconfig": "contig" if picture.axes.endswith("S") else "separate",
        "extrasamples": [*extras[1:], "unassalpha"] if picture.alpha and extras else extras,
    }


def _resolution(picture: Picture, *, own_unit: bool) -> dict[str, Any]:
    across, down = (picture.steps.get(axis, Step(0)) for axis in "XY")
    standard = across.unit in _PLAIN_UNITS
    unit = across.unit if standard or own_unit or not across.to("meter") else "centimeter"
    dots = [1 / size for size in (across.to(unit), down.to(unit)) if size]
    if len(dots) < 2 or max(dots) >= 2**32:
        return {}
    return {"resolution": dots, "resolutionunit": unit if unit in _PLAIN_UNITS[1:] else "none"}


def _imagej(picture: Picture) -> dict[str, Any]:
    metadata, steps = dict(picture.extra("imagej", {})), picture.steps
    if "X" in steps and steps["X"].unit:
        metadata["unit"] = _ascii_unit(steps["X"])
    if "Z" in steps:
        metadata["spacing"] = steps["Z"].to(steps.get("X", steps["Z"]).unit) or steps["Z"].size
    if "T" in steps:
        metadata |= {"finterval": steps["T"].size, "tunit": _ascii_unit(steps["T"])}
    return metadata


def _ascii_unit(step: Step) -> str:
    spelt = {"micrometer": "micron", "angstrom": "angstrom", "inch": "inch"}
    return spelt.get(step.unit, step.symbol).encode("ascii", "backslashreplace").decode()


def _ome(picture: Picture) -> dict[str, Any]:
    metadata = dict(picture.extra("ome", {}))
    for axis, step in picture.steps.items():
        if axis == "T" and step.symbol in ("s", "ms", "min", "h"):
            metadata |= {"TimeIncrement": step.size, "TimeIncrementUnit": step.symbol}
        elif axis in "XYZ":
            unit = step.symbol if step.to("meter") else "reference frame"
            metadata |= {f"PhysicalSize{axis}": step.size, f"PhysicalSize{axis}Unit": unit}
    return metadata
