"""What ``napari.yaml`` names. napari asks these about any file, so they import little at first."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.layers import Layer
from napari.utils.notifications import show_warning

from napari_gausstex._atomic import is_store
from napari_gausstex._types import LayerData

Reader = Callable[[Any], list[LayerData]]


def image_reader(path: str | list[str]) -> Reader | None:
    """The reader of images, unless the path is remote, or a folder that is no Zarr store."""
    first = Path(path if isinstance(path, str) else path[0])
    return _read_images if first.is_file() or is_store(first) else None


def model_reader(path: str | list[str]) -> Reader:  # noqa: ARG001
    """The reader of model files."""
    return _read_model


def open_image(path: Path) -> list[Layer]:
    """Open an image with its scale, units and no-data value, and remember its header.

    Parameters
    ----------
    path : pathlib.Path
        A file of any format that the command line reads.
    """
    return [Layer.create(*layer) for layer in _read_images(str(path))]


def write(path: str, layers: list[LayerData]) -> list[str]:
    """Save an image layer, a labels layer or one of each, and say what the files leave out."""
    from napari_gausstex import GausstexWarning
    from napari_gausstex.viewer_files.writing import write_layers

    with warnings.catch_warnings(record=True, action="always", category=GausstexWarning) as said:
        try:
            written = write_layers(Path(path), layers)
        except ValueError as error:  # napari would report it as "no plugin could be found"
            raise OSError(str(error)) from error
    for warning in said:
        warnings.warn(warning.message, stacklevel=2)
        if warning.category is GausstexWarning:  # napari's Save dialog swallows warnings
            show_warning(str(warning.message))
    return list(map(str, written))


def _read_images(path: str | list[str]) -> list[LayerData]:
    from napari_gausstex.viewer_files.reading import image_layers

    return image_layers(_single(path))


def _read_model(path: str | list[str]) -> list[LayerData]:
    from napari_gausstex.viewer_files.reading import model_layer

    return [model_layer(_single(path))]


def _single(path: str | list[str]) -> Path:
    first, *others = [path] if isinstance(path, str) else path
    if others:
        raise ValueError("Each file has its own header, so they make no stack. Open them singly.")
    return Path(first).absolute()
