"""Write a run's result to a file, with its source's header, off the viewer's thread."""

from collections.abc import Callable
from pathlib import Path

from napari.layers import Layer

from napari_gausstex._progress import Progress, tracking
from napari_gausstex.files import formats
from napari_gausstex.inputs.warning import quietly
from napari_gausstex.viewer_files.writing import write_layers


def suggested_name(layer: Layer | None) -> str:
    """Beside the file that the image came from, and in its format."""
    if layer is None:  # It was renamed.
        return ""
    if (source := layer.metadata.get("source_file")) is None:
        return "".join(x if x.isalnum() else "_" for x in layer.name) + ".tif"
    path = formats.split_member(Path(source["path"]))[0]
    return str(path.with_name(f"{formats.split_ending(path)[0]}_result{formats.ending_like(path)}"))


def saving(layer: Layer, path: Path, *, overwrite: bool) -> Callable[..., str]:
    """The job that writes a layer as it is now, and returns what to tell the user."""
    snapshot = layer.as_layer_data_tuple()

    def save(progress: Progress) -> str:
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path} exists already. Choose another name.")
        with tracking(progress), quietly() as warnings:
            (written,) = write_layers(path, [snapshot])
        return "\n\n".join([f"Saved the result as {written}.", *warnings])

    return save
