"""Write a TIFF in the input's form, or in the plainest one that keeps the metadata."""

from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

from tifffile import TiffWriter

from napari_gausstex.files.picture import Picture
from napari_gausstex.files.printing import is_for_print
from napari_gausstex.files.tiff import colours, geo, imagej, ome, pages, tags
from napari_gausstex.files.tiff.tags import storage
from napari_gausstex.files.units import Step
from napari_gausstex.inputs.warning import warn

_TILE = 512
_LARGEST_UNTILED = 2**24  # pixels in a plane
_LARGEST_IMAGEJ = 2**27  # pixels in a plane, which ImageJ cannot have in tiles
_LARGEST_CLASSIC = 2**32 - 2**28  # bytes
_PLAIN_UNITS = ("", "inch", "centimeter")
_HELD = {"steps", "nodata", "calibration", "icc", "miniswhite", "premultiplied", "inks", "gdal"}
_HELD |= {"print-resolution", "gdal-nodata", "tiff-storage", "tiff-tag", "tiff-table"}
_HELD_BY = {
    "plain": {"invalid", "tiff-notes"},
    "imagej": {"imagej"},
    "ome": {"ome-channels"},
}


def holds(path: Path, picture: Picture) -> set[str]:
    """What the file can carry, which depends on its form."""
    picture = _arranged(path, picture)
    form, palette = _form(path, picture), picture.palette
    held = _HELD | _HELD_BY[form]
    if form == "ome" and ome.is_described(picture):
        held |= {"ome", "ome-rois"}
    elif form == "ome" and is_for_print(picture):
        held -= {"print-resolution"}
    if form == storage(picture).form and (form != "ome" or "ome" in held):
        held |= {"tiff-image", "tiff-notice"}
    if form == "plain" and palette is not None and (palette[:, 3:] == 255).all():
        held |= {"palette"}
    return held


def prepare(path: Path, picture: Picture) -> Picture:
    """The picture with its axes in a TIFF's order, and without what is no longer true of it."""
    picture = _arranged(path, picture)
    form, dtype = _form(path, picture), picture.pixels.dtype
    if _asks_for_ome(path) and form != "ome":
        raise ValueError(
            f"OME-TIFF cannot hold {dtype.name} with axes {picture.axes}. Use a plain .tif."
        )
    if picture.nodata is not None and geo.nodata(picture.nodata, dtype) is None:
        lost = f"the no-data value {picture.nodata:g}, which {dtype.name} cannot have"
        picture = replace(picture, nodata=None).losing(lost)
    for axis, step in picture.steps.items():
        if not _holds_step(form, axis, step, picture):
            steps = {other: kept for other, kept in picture.steps.items() if other != axis}
            picture = replace(picture, steps=steps).losing(f"the spacing in {axis}")
        elif form == "ome" and axis != "T" and step.unit and not step.to("meter"):
            lost = f"the unit {step.unit}"
            picture = picture if ome.is_described(picture) else picture.losing(lost)
    # ImageJ needs its planes end to end, which leaves no room for tags between them.
    count = 0 if form == "imagej" else pages.count(picture)
    return picture.without(
        lambda e: e.kind == "tiff-tag" and tags.varies(e.content) and e.content[1] != count
    )


def _arranged(path: Path, picture: Picture) -> Picture:
    """Rows and columns last, but for samples."""
    if "S" in picture.axes:
        return picture if picture.axes.endswith(("YXS", "SYX")) else picture.arranged("YXS")
    stays = storage(picture).extrasamples or not (_asks_for_ome(path) or _is_calibrated(picture))
    return picture if stays and picture.axes.endswith("YXC") else picture.arranged("YX")


def _holds_step(form: str, axis: str, step: Step, picture: Picture) -> bool:
    if form == "ome":
        return ome.holds_step(axis, step) or ome.is_described(picture)
    if axis in "XY":
        known = form == "imagej" or step.unit in _PLAIN_UNITS or step.to("meter")
        return bool(known and _resolution(picture, form))
    return form == "imagej" and axis in "ZT"


def _asks_for_ome(path: Path) -> bool:
    return path.stem.lower().endswith(".ome")


def _is_calibrated(picture: Picture) -> bool:
    return any(a not in "YX" or step.unit not in _PLAIN_UNITS for a, step in picture.steps.items())


def _tile(picture: Picture) -> tuple[int, int] | None:
    large = picture.length("Y") * picture.length("X") > _LARGEST_UNTILED
    return storage(picture).tile or ((_TILE, _TILE) if large else None)


def _most_bytes(picture: Picture) -> float:
    """With padding, overviews, and noise that compression makes larger."""
    how, sides = storage(picture), zip("YX", _tile(picture) or (1, 1), strict=True)
    area = prod(-(-picture.length(axis) // side) * side for axis, side in sides) * picture.planes
    growth = 1.5 ** ((how.compression != 1) + bool(how.overviews) + (picture.invalid is not None))
    return float(area * picture.channels * picture.pixels.dtype.itemsize * growth)


def _form(path: Path, picture: Picture) -> str:
    axes, dtype, source = picture.named("ZT").axes, picture.pixels.dtype.name, storage(picture).form
    as_ome = ("Q" not in axes or ome.is_described(picture)) and dtype in ome.TYPES
    plane = picture.length("Y") * picture.length("X")
    as_imagej = (
        axes == "".join(axis for axis in "TZCYXS" if axis in axes)
        and dtype in imagej.TYPES
        and (colours.sample_axis(picture) is None or (dtype, picture.length("S")) == ("uint8", 3))
        and plane <= (_LARGEST_IMAGEJ if source == "imagej" else _LARGEST_UNTILED)
        and _most_bytes(picture) <= _LARGEST_CLASSIC
    )
    if as_ome and (_asks_for_ome(path) or source == "ome"):
        return "ome"
    if as_imagej and (_is_calibrated(picture) or source == "imagej"):
        return "imagej"
    return "ome" if as_ome and _is_calibrated(picture) else "plain"


def write(path: Path, picture: Picture) -> None:
    """Write a picture among the images that it carries; large planes in tiles."""
    form, how, others = _form(path, picture), storage(picture), picture.extras("tiff-image")
    earlier = [other for before, other in others if before]
    images = [*earlier, picture, *(other for before, other in others if not before)]
    big = sum(map(_most_bytes, images)) > _LARGEST_CLASSIC or (
        form != "imagej" and (how.big or path.suffix.lower() == ".btf")
    )
    with TiffWriter(path, bigtiff=big, byteorder=how.byteorder, ome=False, shaped=False) as file:
        for image in images:
            own = form if image is picture else storage(image).form
            in_imagej = own == "imagej" and image.calibration and image.calibration.is_uniform
            axis = colours.sample_axis(image)
            bands = 1 if axis is None else image.pixels.shape[axis]
            head = geo.tags(image, None if in_imagej else image.calibration, bands)
            if own == "imagej":
                head += imagej.tags(image, file.tiff.byteorder)
            elif form == "ome" and image is images[0]:
                head.append(tags.text(tags.DESCRIPTION, _xml(picture, images)))
            pages.write(
                file,
                image,
                head,
                shaped=form == "plain" and (bool(others) or not _is_self_evident(image)),
                nested=own == "ome" or (own == "plain" and pages.count(image) > 1),
                tile=None if own == "imagej" else _tile(image),
                iccprofile=image.extra("icc"),
                **_resolution(image, own),
            )
    if others:
        warn(picture.extras("tiff-notice"))


def _is_self_evident(picture: Picture) -> bool:
    """Whether pages alone tell the shape and axes, so that no description need be added."""
    plain = picture.axes[: len(pages.outer(picture))] in ("", "Q") and 1 not in picture.pixels.shape
    return plain and not picture.extras("tiff-notes")


def _xml(picture: Picture, images: list[Picture]) -> str:
    axis = colours.sample_axis(picture)
    sides = (picture.length("Y"), picture.length("X"))
    samples = [1, 1]
    if axis is not None:
        samples[axis == len(picture.axes) - 1] = picture.pixels.shape[axis]
        if not ome.is_described(picture) and "S" not in picture.axes:
            picture = replace(picture, axes=picture.axes.replace("C", "S"))
    stored = (pages.count(picture), samples[0], 1, *sides, samples[1])
    places, first = {}, 0
    for image in images:
        if (header := image.extra("ome")) or len(images) == 1:
            places[header.image if header else 0] = range(first, first + pages.count(image))
        first += pages.count(image) * (1 if image.invalid is None else 2)
    return ome.describe(picture, stored, places)


def _resolution(picture: Picture, form: str) -> dict[str, Any]:
    across, down = (picture.steps.get(axis, Step(0)) for axis in "XY")
    standard = across.unit in _PLAIN_UNITS
    unit = across.unit if standard or form == "imagej" or not across.to("meter") else "centimeter"
    sizes = (across.size, down.size) if form == "imagej" else (across.to(unit), down.to(unit))
    dots = [1 / size for size in sizes if size]
    if len(dots) < 2 or min(dots) <= 2**-32 or max(dots) >= 2**32:
        return {}
    return {"resolution": dots, "resolutionunit": unit if unit in _PLAIN_UNITS[1:] else "none"}
