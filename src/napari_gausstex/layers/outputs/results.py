"""A conditional draw as layers."""

import inspect
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike, fspath
from typing import Any, Self

import dask
import numpy as np
from napari.layers import Image, Labels, Layer

from napari_gausstex import Result
from napari_gausstex._progress import Progress, tracking
from napari_gausstex.engine.result import filled
from napari_gausstex.layers.grid import as_data, is_rgb, stacked
from napari_gausstex.layers.outputs.blocks import BlockPlan
from napari_gausstex.layers.outputs.pieces import pieces
from napari_gausstex.layers.outputs.publish import METADATA_KEY, JobLayers

_LOOK = ("contrast_limits", "colormap", "gamma", "interpolation2d", "blending")
_LABELS_LOOK = ("colormap", "opacity", "blending", "features")
UNCERTAINTY = ("kriging", "innovation", "variance")
_PARTS = ("result", *UNCERTAINTY)
_OTHERS = "draws", "source", "record"  # an earlier run's would not match this one
_OF_VALUES = "result", "kriging", "draws", "preview"  # roles in the image's own units
_REPORTED = "models", "methods", "warnings", "explained"
_PIECE_OPACITY = 0.45  # the structure that was copied shows through

Preview = Callable[[Image], object]


@dataclass(frozen=True)
class LayerTemplate:
    """What outputs inherit from an image layer."""

    name: str
    rgb: bool
    placement: dict[str, Any]
    look: dict[str, Any]
    sliced_axes: int
    """How many leading axes were cut down to one slice, which outputs get back."""
    labels: bool = False
    metadata: dict[str, Any] = field(default_factory=dict)
    """The file that the image came from, and its no-data value."""

    @classmethod
    def of(cls, image: Image, place: dict[str, Any], sliced_axes: int = 0) -> Self:
        """Take note of an image layer, for outputs at `place`."""
        labels = isinstance(image, Labels)
        look = {key: getattr(image, key) for key in (_LABELS_LOOK if labels else _LOOK)}
        kept = {
            key: image.metadata[key] for key in image.metadata.keys() & {"source_file", "nodata"}
        }
        return cls(image.name, is_rgb(image), place, look, sliced_axes, labels, kept)

    def layer(self, role: str, data: Any, record: dict[str, Any], **keywords: Any) -> Image:
        """A layer named ``<image> <role>``, with the record of its making as metadata.

        The `keywords` are the layer's, and take the place of those that it would inherit.
        """
        first = int(role == "draws")
        place = stacked(self.placement, "draw") if first else self.placement
        kind = Labels if self.labels else partial(Image, rgb=self.rgb)
        inherited = {k: v for k, v in self.metadata.items() if k != "nodata" or role in _OF_VALUES}
        if self.labels:  # napari writes a layer's selection into its colormap
            keywords |= {
                x: deepcopy(keywords[x]) for x in keywords.keys() & {"colormap", "features"}
            }
        return kind(
            data[(slice(None),) * first + (None,) * self.sliced_axes] if self.sliced_axes else data,
            name=f"{self.name} {role}",
            multiscale=isinstance(data, list),
            metadata=inherited | {METADATA_KEY: plain({**record, "role": role})},
            **place | keywords,
        )

    def rough_preview(self, data: Any, settings: dict[str, Any]) -> Image:
        """The layer ``<image> rough preview``, of a fill that is still being made."""
        layer = self.layer("preview", data, settings | {"rough": True}, **self.look)
        layer.name = f"{self.name} rough preview"
        return layer

    def locked_labels(
        self, role: str, data: Any, record: dict[str, Any], **keywords: Any
    ) -> Labels:
        """A `layer` of labels that tell of a fill, and so cannot be painted in."""
        layer = replace(self, labels=True).layer(role, data, record, **keywords)
        layer.editable = False
        return layer

    def source_layer(self, fill: Result, record: dict[str, Any]) -> Labels:
        """The layer ``<image> source``, with the map itself as ``metadata["source"]``."""
        source = _loaded(fill.source)
        labels, features = pieces(source, originals=record["example"] is None)
        if not self.rgb and labels.ndim < fill.result.ndim:  # the layer has an axis of channels
            axis = -1 if record["channel_axis"] == "auto" else record["channel_axis"]
            labels = np.broadcast_to(np.expand_dims(labels, axis), fill.result.shape)
        look = {"features": features, "opacity": _PIECE_OPACITY}
        layer = replace(self, metadata={}).locked_labels("source", labels, record, **look)
        layer.metadata["source"] = source
        return layer


def signed_look(values: np.ndarray | float) -> dict[str, Any]:
    """Limits symmetric about zero, and a diverging colormap."""
    swing = float(np.nanmax(np.abs(values))) or 1.0
    return {"contrast_limits": (-swing, swing), "colormap": "PiYG"}


def defaults(job: Callable[..., Any]) -> dict[str, Any]:
    """A job's settings when none is given, for the record of a run."""
    parameters = inspect.signature(job).parameters
    return {name: value.default for name, value in parameters.items() if name != "progress"}


def plain(value: Any) -> Any:
    """A setting as JSON can hold it, so that metadata keeps no layer or model alive."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return value.name if isinstance(value, Layer) else type(value).__name__


class ResultLayers(JobLayers):
    """The layers ``<image> result``, ``kriging``, ``innovation`` and ``variance``, in that order.

    ``<image> draws`` and ``<image> source`` follow if they were asked for. The kriging, innovation
    and variance are hidden, and ``patch_variance=False`` leaves them out of a patch fill.
    Classes have only the result.
    Each layer has its seed and settings in ``metadata["gausstex"]``.

    Attributes
    ----------
    fill : napari_gausstex.Result
        The arrays behind the layers, and the solver's report. For a layer that went by blocks they
        are lazy, and reading the report runs the whole job.
    """

    def __init__(
        self,
        fill: Result,
        template: LayerTemplate,
        settings: dict[str, Any],
        progress: Progress | None,
        preview: Preview | None = None,
        plan: BlockPlan | None = None,
    ) -> None:
        self.fill, self._template, self._settings = fill, template, plain(settings)
        self._plan = plan
        record = self._settings | {"seed": fill.seed}
        if plan is None:
            record |= reported(fill)
        roles = _PARTS if wants_variance(record) else _PARTS[:1]
        if plan is None:
            if preview:
                preview(template.layer("preview", _loaded(fill.result), record, **template.look))
            if "variance" in roles:
                fill.compute_variance(progress=progress)
                record["variance_error"] = fill.variance_error
            parts = peaks = _loaded(_parts(fill, roles, template.rgb))
        else:
            record["blocks"] = "all" if plan.wanted is None else "masked"
            lazy = _parts(fill, roles, template.rgb)
            if plan.under:
                made = filled(fill)
                lazy["changed"] = made.any(-1, keepdims=True) if template.rgb else made
            lazy = {role: x[(None,) * template.sliced_axes] for role, x in lazy.items()}
            plan = replace(plan, classes=bool(record["categorical"]), rgb=template.rgb)
            with tracking(progress):
                levels, peaks = plan.compute(lazy)
            parts = {role: as_data(x) for role, x in levels.items()}
            template = replace(template, sliced_axes=0)
        views = {role: (parts[role], part_look(role, peaks[role], template)) for role in roles}
        if (count := settings.get("draws", 1)) > 1:
            views["draws"] = (_loaded(fill.draws(count, progress=progress)), template.look)
        made = [
            template.layer(role, data, record, visible=role in ("result", "draws"), **look)
            for role, (data, look) in views.items()
        ]
        if settings.get("source"):
            made.append(template.source_layer(fill, record))
        optional = (f"{template.name} {role}" for role in (*UNCERTAINTY, *_OTHERS))
        super().__init__(made, fill.seed, *optional)

    def resample(self, seed: int | None = None, *, progress: Progress | None = None) -> Self:
        """Make new layers from another draw, reusing the model and the solve.

        Parameters
        ----------
        seed : int, optional
            By default a new one.
        progress : callable, optional
            Called as ``progress(done, total)``; an exception raised in it cancels.
        """
        fill = self.fill.resample(seed, progress=progress)
        return type(self)(fill, self._template, self._settings, progress, plan=self._plan)


def reported(fill: Result) -> dict[str, Any]:
    """What a layer's record keeps of a report."""
    return {key: getattr(fill.report, key) for key in _REPORTED}


def wants_variance(record: dict[str, Any]) -> bool:
    """Whether to make more than the result. For patches, that takes several more draws."""
    if record.get("categorical"):  # classes have no mean
        return False
    if record.get("patch_variance", True):
        return True
    if "models" in record:
        return "patches" not in record["models"]
    return bool(record["method"] != "patches")  # by blocks, what "auto" chooses is known too late


def _loaded(arrays: Any) -> Any:
    """One slice of a stack comes as dask arrays, if it has several blocks."""
    return dask.compute(arrays)[0]


def _parts(fill: Result, roles: tuple[str, ...], rgb: bool) -> dict[str, Any]:
    parts = {role: getattr(fill, role) for role in roles}
    if rgb:  # as alpha, their zeros would make these two transparent
        parts |= {x: parts[x][..., :3] for x in roles if x in ("innovation", "variance")}
    return parts


def part_look(role: str, values: np.ndarray | float, template: LayerTemplate) -> dict[str, Any]:
    """How to show a part, given its values or their greatest magnitude."""
    if role == "variance":
        return {"contrast_limits": (0, float(np.nanmax(values)) or 1.0), "colormap": "magma"}
    return signed_look(values) if role == "innovation" else template.look
