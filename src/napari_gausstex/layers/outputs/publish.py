"""Put a run's layers in a viewer, in place of those of the run before."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils import Colormap
from napari.utils.transforms import Affine

from napari_gausstex._progress import Progress
from napari_gausstex.layers.grid import placement
from napari_gausstex.layers.outputs.viewing import reading_ahead

METADATA_KEY = "gausstex"

Steps = Iterator[Callable[[], object] | None]
"""Each step may leave work that speeds up the next one, if another thread does it meanwhile."""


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
    layers, outputs that were renamed, and those retouched in several steps, are never touched.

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
    for _ in publishing(viewer, layers):
        pass


def publishing(viewer: ViewerModel, layers: Iterable[Image]) -> Steps:
    """`publish` in short steps, between which the interface can answer."""
    omitted = layers._omitted if isinstance(layers, JobLayers) else ()
    layers = list(layers)
    stale = [_earlier(viewer, name) for name in omitted]
    stale += [old for new in layers if not _can_update(old := _earlier(viewer, new.name), new)]
    if stale := [layer for layer in stale if layer is not None]:
        with viewer.layers.batched_update():  # or napari collects all garbage after each one
            for layer in stale:
                viewer.layers.remove(layer)
        yield None
    placed = []
    for layer in layers:
        if layer.multiscale and (old := _earlier(viewer, layer.name)) is not None:
            yield reading_ahead(layer, old)
        # napari works out which part of a lazy layer is in view even while it is hidden.
        if deferred := layer.visible and layer.multiscale and _earlier(viewer, layer.name) is None:
            layer.visible = False
        placed.append(_place(viewer, layer))
        yield None
        if deferred:
            yield reading_ahead(layer, layer)
            layer.visible = True
    if placed and placed[0] in viewer.layers:
        viewer.layers.selection.active = placed[0]


def _earlier(viewer: ViewerModel, name: str) -> Image | None:
    # napari numbers a name that one of the user's layers has taken.
    pattern = re.compile(re.escape(name) + r"( \[\d+\])?")
    return next((x for x in viewer.layers if _is_of_one_run(x) and pattern.fullmatch(x.name)), None)


def _is_of_one_run(layer: Layer) -> bool:
    """Whether a layer may be replaced. Retouching is the user's work, which no run repeats."""
    return is_output(layer) and not layer.metadata[METADATA_KEY].get("retouched")


def _can_update(old: Image | None, new: Image) -> bool:
    if not (isinstance(old, Image) and isinstance(new, Image)):
        return False
    if (old.ndim, old.rgb) != (new.ndim, new.rgb):
        return False
    if old.multiscale and new.multiscale:  # then the level and the part on show stay valid
        return old.dtype == new.dtype and np.array_equal(old.level_shapes, new.level_shapes)
    return all(isinstance(layer.data, np.ndarray) for layer in (old, new))


def _place(viewer: ViewerModel, new: Image) -> Image:
    old = _earlier(viewer, new.name)
    if old is None:
        return viewer.add_layer(new)
    old.data = new.data
    look = ("contrast_limits_range", "contrast_limits", "colormap", "gamma")
    assign(old, placement(new) | {key: getattr(new, key) for key in look})
    old.metadata.update(new.metadata)
    if new.visible and not old.visible:
        old.visible = True
    viewer.layers.move(viewer.layers.index(old), len(viewer.layers))
    return old


def assign(layer: Layer, values: dict[str, Any]) -> None:
    """Set those of a layer's attributes that differ, for each change redraws."""
    for key, value in values.items():
        if not _same(getattr(layer, key), value):
            setattr(layer, key, value)


def altered(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Those of a layer's `new` attributes that differ from the `old`."""
    return {key: value for key, value in new.items() if not _same(old[key], value)}


def _same(old: Any, new: Any) -> bool:
    old, new = (x.affine_matrix if isinstance(x, Affine) else x for x in (old, new))
    if old is new:
        return True
    return bool(old == new) if isinstance(old, Colormap) else np.array_equal(old, new)
