"""``--measure``: labels from a file, and their table in the image's units."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex.engine.measure import NO_SUM, Table, read_labels
from napari_gausstex.files import formats, parts
from napari_gausstex.files.cf.dimensions import matched
from napari_gausstex.files.faults import blaming
from napari_gausstex.files.picture import Picture

from ._inputs import Image, loaded


def labels_for(path: Path, image: Image, output: Picture, spatial_dims: int) -> Any:
    """A file's numbers, or its palette's indices, on the grid of the `output`."""
    if image.categorical:
        raise ValueError(f"{NO_SUM} Leave out --measure, or use --no-categorical.")
    picture = formats.read(path)
    with blaming("use", path):
        picture = matched(picture, output)
        if picture.lossy or picture.length("S") > 1:
            raise ValueError("labels need one exact number a pixel. Save them as grey PNG or TIFF.")
        if (nodata := picture.nodata) is not None:
            absent = np.isnan(picture.pixels) if np.isnan(nodata) else picture.is_nodata()
            picture = picture.with_invalid(absent)
        labels = picture.pixels
        if picture.invalid is not None:
            labels = np.where(picture.invalid, labels.dtype.type(0), labels)
        shape = parts.grid(output, image.channel_axis, bool).pixels.shape
        return read_labels(loaded(labels), shape, spatial_dims)


def described(table: Table, image: Image, source: Path) -> dict[str, Any]:
    """With the file's scale and offset applied, its unit, and its name."""
    columns: dict[str, Any] = dict(table)
    texts = {"image": source.name}
    if calibration := image.picture.calibration:
        if image.channel_axis is None and not calibration.is_uniform:
            raise ValueError("Its bands have different scales. Measure them as channels.")
        for name in list(table)[3:]:
            kind, _, channel = name.partition("-")
            scale, offset = (x[int(channel or 0) % len(x)] for x in calibration[:2])
            if kind.endswith("_std"):
                columns[name] = abs(scale) * table[name]
            else:
                columns[name] = scale * table[name] + offset * table["pixels"] ** (kind == "sum")
        texts |= {"unit": calibration.unit} if calibration.unit else {}
    return columns | {name: [text] * len(table["label"]) for name, text in texts.items()}
