"""A file's images, or a model's sample, as layer-data tuples."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import napari_gausstex as gt
from napari_gausstex._types import LayerData
from napari_gausstex.files import formats
from napari_gausstex.files.accounting import listed
from napari_gausstex.files.blocks import as_blocks
from napari_gausstex.files.cf.dimensions import dimensions
from napari_gausstex.files.faults import FileError, blaming
from napari_gausstex.files.picture import Picture, plain_axes
from napari_gausstex.inputs.warning import warn
from napari_gausstex.models.texture_model import unwrapped
from napari_gausstex.viewer_files import showing, versions
from napari_gausstex.viewer_files.placing import placement

MOST_LOADED = 2**28
"""The bytes of a file's images that are held in memory. The others are read as they are shown."""
_MOST_IMAGES = 32  # a plate has hundreds
_SAMPLE_SHAPES = {2: (512, 512), 3: (64, 64, 64)}


def image_layers(file: Path) -> list[LayerData]:
    """A layer for each image in a file. Only the main one shows, on top of the other images."""
    members = formats.members(file)
    if rest := list(map(str, members[_MOST_IMAGES:])):
        warn([f"Only {_MOST_IMAGES} images of {file.name} are opened, and not {listed(rest)}."])
    layers: list[LayerData] = []
    room = MOST_LOADED
    for member in members[:_MOST_IMAGES]:
        try:
            stored = formats.read(Path(f"{file}[{member}]") if member else file)
            loads = stored.pixels.nbytes <= room
            data, keywords, kind = _layer(stored, file, loads=loads)
        except FileError as error:
            if not layers:
                raise
            warn([str(error)])
            continue
        room -= stored.pixels.nbytes * loads
        name = formats.split_ending(file)[0] + (f" {member}" if layers else "")
        layer = (data, keywords | {"name": name, "visible": not layers}, kind)
        # The widgets take the newest image, so the main one comes after the others.
        layers.insert(len(layers) if kind == "labels" else 0, layer)
    return layers


def source_metadata(picture: Picture, file: Path) -> dict[str, Any]:
    """What the widgets and the writer need to know of a shown picture, as plain data."""
    source: dict[str, Any] = {"path": str(picture.source), "version": versions.header_version(file)}
    nodata = {} if picture.nodata is None else {"nodata": np.asarray(picture.nodata).item()}
    places = {  # of the planes, by the layer's axis, since they may be uneven
        axis: dimension.coordinate.tolist()
        for axis, dimension in enumerate(dimensions(picture))
        if dimension.coordinate is not None and dimension.letter in "TZQ"
    }
    return {"source_file": source | ({"coordinates": places} if places else {}), **nodata}


def _layer(stored: Picture, file: Path, *, loads: bool) -> LayerData:
    zarrs = formats.ZARR.module if stored.extras("zarr") else None
    coarser = zarrs.coarser_levels(stored) if zarrs else []
    levels = [stored, *(replace(stored, pixels=pixels, invalid=None) for pixels in coarser)]
    levels = [_ready(level, file, loads=loads) for level in levels]
    picture = levels[0]
    data = [level.pixels for level in levels] + ([] if coarser else showing.thinned(picture, file))
    place = placement(picture)
    metadata = source_metadata(picture, file)
    if picture.invalid is not None and not picture.can_mark:
        warn([f"{file.name} masks its missing pixels, and the layer shows them as values."])
    keywords = {"metadata": metadata, "multiscale": len(data) > 1, **place}
    if not (labels := zarrs and zarrs.is_labels(stored)):
        keywords["contrast_limits"] = showing.contrast_limits(levels[-1])
        keywords["rgb"] = showing.is_rgb(picture)
    return data if len(data) > 1 else data[0], keywords, "labels" if labels else "image"


def _ready(stored: Picture, file: Path, *, loads: bool) -> Picture:
    picture = showing.as_layer(showing.shown(stored))
    if loads:
        return replace(picture, pixels=np.require(np.asarray(picture.pixels), None, ["C", "W"]))
    return replace(picture, pixels=versions.watched(as_blocks(picture.pixels), file))


def model_layer(file: Path) -> LayerData:
    """A sample of a stored model, whose metadata names the file for the widgets."""
    with blaming("read", file):
        model = gt.load_model(file)
    sample = gt.synthesize(model, _SAMPLE_SHAPES[model.spatial_dims], seed=0)
    picture = Picture(sample, plain_axes(sample.ndim, unwrapped(model).draw_layout.channel_axis))
    picture = showing.as_layer(picture)
    keywords = {
        "name": f"{file.stem} model",
        "rgb": showing.is_rgb(picture),
        "contrast_limits": showing.contrast_limits(picture),
        # The role keeps the widgets from taking the sample as their image.
        "metadata": {"model_file": str(file), "gausstex": {"role": "model", "seed": 0}},
    }
    return picture.pixels, keywords, "image"
