"""Find the header and the no-data value of a layer that napari's own reader opened.

A dropped ``.tif`` always goes to that reader, and so does ``viewer.open`` unless told otherwise.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex.files import formats
from napari_gausstex.files.blocks import as_blocks
from napari_gausstex.files.faults import FileError
from napari_gausstex.files.picture import About
from napari_gausstex.viewer_files import showing
from napari_gausstex.viewer_files.reading import source_metadata


def adopt(layer: Any) -> None:
    """Add ``source_file`` and ``nodata`` to a layer's metadata, if it shows its file's pixels."""
    if not layer.source.path or "source_file" in layer.metadata:
        return
    file = Path(layer.source.path).absolute()
    form = formats.by_ending(file)
    if form and form.name in ("TIFF", "FITS") and isinstance(layer.data, np.ndarray):
        with suppress(FileError):  # napari has read it, so it is an image like any other
            layer.metadata.update(_metadata(file, layer.data) | layer.metadata)


def _metadata(file: Path, pixels: Any) -> dict[str, Any]:
    stored = formats.read(file)
    informative = stored.steps or stored.calibration or stored.nodata is not None
    if not (informative or any(extra.about is not About.STORAGE for extra in stored.remainder)):
        return {}
    ours = showing.as_layer(showing.shown(stored)).mapped(as_blocks)
    if ours.pixels.shape != pixels.shape:
        return {}
    # napari may have turned, inverted or scaled the pixels otherwise.
    theirs = replace(ours, pixels=as_blocks(pixels))
    if not np.array_equal(showing.sample(ours), showing.sample(theirs), equal_nan=True):
        return {}
    metadata = source_metadata(ours, file)
    metadata["source_file"]["in_pixels"] = True  # The layer has no scale from the file.
    return metadata
