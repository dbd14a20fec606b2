"""Put a run's layers in a viewer, in place of those of the run before."""

import re
from collections.abc import Iterable
from typing import Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_gausstex._progress import Progress
from napari_gausstex.layers.grid import placement

METADATA_KEY = "gausstex"


class JobLayers(list[Image]):
    """The layers of one run. ``optional`` names those that only some runs make."""

    def __init__(self, layers: Iterable[Image], seed: int | None, *optional: str) -> None:
        super().__init__(layers)
        self.seed = seed
        self._omitted = {*optional} - {layer.name for layer in self}

    def resample(self, seed: int | None = None, *, progress: Progress | None = None) -> Self:
        """Make new layers from another draw."""
        raise NotImplementedError


def is_output(layer: Layer) -> bool:
    """Whether one of the jobs made this layer."""
    return METADATA_KEY in layer.metadata


def publish(viewer: ViewerModel, layers: Iterable[Image]) -> None:
    """Put layers on top in a viewer, updating earlier outputs of the same name.

    An earlier run's draws, source, texton and so on go if this run has none. The user's own
    layers, and outputs that were renamed, are never touched.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        Call from its thread.
    layers : iterable of napari.layers.Image
        What a job returned. The first becomes the selected layer.

    Examples
    --------
    >>> from napari_gausstex import layers
    >>> from skimage import data
    >>> viewer = ViewerModel()
    >>> image = viewer.add_image(data.camera()[320:470, 392:])
    >>> mask = viewer.add_layer(layers.new_mask(image))
    >>> mask.paint((70, 60), 1)
    >>> for seed in (1, 2):
    ...     publish(viewer, layers.inpaint(image, mask, seed=seed))
    >>> len(viewer.layers)
    6
    """
    omitted = layers._omitted if isinstance(layers, JobLayers) else ()
    layers = list(layers)
    stale = [_earlier(viewer, name) for name in omitted]
    stale += [old for new in layers if not _can_update(old := _earlier(viewer, new.name), new)]
    if stale := [layer for layer in stale if layer is not None]:
        with viewer.layers.batched_update():  # or napari collects all garbage after each one
            for layer in stale:
                viewer.layers.remove(layer)
    if placed := [_place(viewer, layer) for layer in layers]:
        viewer.layers.selection.active = placed[0]


def _earlier(viewer: ViewerModel, name: str) -> Image | None:
    # napari numbers a name that one of the user's layers has taken.
    pattern = re.compile(re.escape(name) + r"( \[\d+\])?")
    return next((x for x in viewer.layers if is_output(x) and pattern.fullmatch(x.name)), None)


def _can_update(old: Image | None, new: Image) -> bool:
    if not (isinstance(old, Image) and isinstance(new, Image)):
        return False
    if (old.ndim, old.rgb) != (new.ndim, new.rgb):
        return False
    return all(isinstance(layer.data, np.ndarray) for layer in (old, new))


def _place(viewer: ViewerModel, new: Image) -> Image:
    old = _earlier(viewer, new.name)
    if old is None:
        return viewer.add_layer(new)
    old.data = new.data
    for key in (*placement(new), "contrast_limits_range", "contrast_limits", "colormap", "gamma"):
        setattr(old, key, getattr(new, key))
    old.metadata.update(new.metadata)
    old.visible |= new.visible
    viewer.layers.move(viewer.layers.index(old), len(viewer.layers))
    return old
