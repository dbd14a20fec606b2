"""The widget "Inpaint texture"."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_gausstex import layers
from napari_gausstex.inputs.images import periodic_axes
from napari_gausstex.inputs.planes import MAX_BORDER
from napari_gausstex.layers.jobs.inpaint import ADJUSTMENTS
from napari_gausstex.layers.masks.marks import REGION_KINDS, is_blank
from napari_gausstex.layers.outputs.publish import JobLayers, Steps
from napari_gausstex.layers.reading.others import likeliest_axis
from napari_gausstex.layers.retouching import runs
from napari_gausstex.layers.retouching.edits import Edit
from napari_gausstex.layers.retouching.healing import draw_again
from napari_gausstex.layers.retouching.working import WorkingLayers

from ._choices import (
    LayerChoice,
    ScopeChoice,
    image_choice,
    mask_choice,
    region_choice,
    slice_on_show,
)
from ._controls import (
    BoundsField,
    OptionalInteger,
    OptionalNumber,
    WholeNumber,
    button,
    choice,
    classes_box,
    draws_field,
    histogram_box,
    nodata_field,
    seed_field,
    switch,
    variant_choice,
)
from ._flaws import FlawControls
from ._job import JobWidget, without_proxy
from ._measure import MeasureControls
from ._panel import Line, Section, row
from ._retouch import RetouchControls
from ._summary import fill_summary

_HINT = "Tick Heal brush and paint over what should go. Or paint it in a New mask, then press Run."
_ONE_RUN = (
    "It fills the whole mask in the original image, in one run, so it does not repeat this "
    "retouching. Save the result and the record to keep that."
)
_METHODS = {"auto": "Automatic", "gaussian": "Gaussian", "patches": "Patches"}
_ADAPTATIONS = {
    "auto": "Automatic",
    "local": "Local to each hole",
    "blend": "Shared, adjusted",
    "shared": "Shared, on a trend",
    "none": "One for the image",
}
_RARE = ("guides", "periodic", "cycle", "max_hole")  # left out of a script while they are empty
_MISSING = {
    "fill": "Fill all",
    "inner": "Keep the frame",
    "keep": "Keep all",
    "seen": "Keep the never seen",
}
_WRAPS = {"none": "No", "x": "x", "y": "y", "both": "Both", "all": "All"}
_OF_PATCHES = ("source", "patch_variance")


class InpaintWidget(JobWidget):
    """Fill what is painted in a mask with the image's own texture."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = without_proxy(napari_viewer)
        self.image = image_choice(
            viewer.layers, "The image to fill. It is never changed.", labels=True
        )
        self.mask = mask_choice(
            viewer.layers,
            self.image,
            "Labels, shapes or points over what should go. NaN pixels are filled too.",
        )
        self.region = region_choice(
            viewer.layers,
            self.image,
            (*REGION_KINDS, Image),
            nothing="(automatic)",
            tooltip="Optional: labels or shapes over a clean patch to imitate, or another image.",
        )
        self.new_mask_button = button(
            "New mask", "Add an empty mask on the image's grid, ready to paint.", self.new_mask
        )
        self.flaws = FlawControls(
            viewer, self.image, self.mask, keywords=self._searched, start=self._start, say=self._say
        )
        self.method = choice(
            "method",
            "Method",
            _METHODS,
            "Patches carry edges and shapes through a hole, by copying them from "
            "elsewhere. Gaussian draws new grain and copies nothing: choose it if you will count "
            "or measure objects. Automatic decides for each hole.",
        )
        self.scope = ScopeChoice(viewer, self.image)
        along = switch(
            "along",
            "Use neighbouring slices",
            "For a film, a z-stack or dates, whose slices show one scene: fill a hole with what "
            "the slices beside it saw there. It serves Run, Find flaws and the heal brush.",
        )
        guides = LayerChoice(
            viewer.layers,
            (Image, Labels),
            lambda _: None,
            nothing="(none)",
            name="guides",
            label="Guide",
            tooltip="Optional: another image on the same grid, which shows what is in the holes.",
        )
        self.retouch = RetouchControls(viewer, self)
        self.measuring = MeasureControls(
            viewer, self.mask, call=self._measurement, start=self._start, say=self._say
        )
        self._working: WorkingLayers | None = None  # of the last run
        brush = Section(row(self.new_mask_button, self.retouch.heal_box))
        super().__init__(
            viewer,
            self._fill_summary,
            inputs=[self.mask, brush, self.flaws, self.region],
            controls=[self.method, self.scope, along, self.measuring],
            actions=[row(self.retouch.undo_button, self.retouch.redo_button)],
            advanced=[guides, *_advanced()],
            hint=_HINT,
            together=True,
        )
        self.runner.busy_changed.connect(self.flaws.show_busy)
        self.runner.busy_changed.connect(self.measuring.show_busy)
        self.retouch.connect()

    def new_mask(self) -> None:
        """Add a mask for the chosen image, and choose it."""
        if (image := self.retouch.image) is None:
            self._offer_hint()
            return
        self.mask.value = self._viewer.add_layer(layers.new_mask(image))
        self.retouch.brush.select_on_top(self.mask.value)
        verb = "Paint over" if isinstance(self.mask.value, Labels) else "Draw round"
        self._say(f"{verb} what should go, then press Run.")

    def redraw(self) -> None:
        """Start another draw of the last fill, after any strokes that are waiting."""
        self.retouch.in_turn(self._redraw)

    def cancel(self) -> None:
        """Stop the running job. Strokes that were waiting stay in the mask."""
        self.retouch.drop_waiting()
        super().cancel()

    def copy_script(self) -> None:
        """Put the Python for the last run on the clipboard."""
        super().copy_script()
        working = self.retouch.working
        if working and working.history.is_retouched and self.status.value.startswith("Copied"):
            self._say(f"{self.status.value} {_ONE_RUN}")

    def restore_defaults(self) -> None:
        """Set every control but the image and its mask as it is in a new widget."""
        super().restore_defaults()
        self.flaws.restore_defaults()

    def _searched(self) -> dict[str, Any]:
        """What a search for flaws takes from the other controls. A volume is searched by slices."""
        found = {"nodata": self.nodata.value, "plane": self.scope.keywords().get("plane", ())}
        if self.along.value and not (unused := self._without_effect())["along"]:
            axis = None if unused["axis"] else self.axis.value
            found["along"] = likeliest_axis(self.image.value) if axis is None else axis
        return found

    def _measurement(self, labels: Labels) -> partial[Any]:
        if (image := self.retouch.image) is None:
            raise ValueError("There is no image to measure. Open one.")
        values, working = self._values(), self.retouch.working
        if working and not self.runner.busy:
            working.catch_up(self._viewer)
        settings = self._settings_of(values) | self.scope.keywords()
        settings = {key: settings[key] for key in settings.keys() - {"draws", *_OF_PATCHES}}
        fills = list(working.history.fills) if working else []
        return partial(
            runs.measured, image=image, labels=labels, mask=values["mask"], fills=fills, **settings
        )

    def _without_effect(self) -> dict[str, bool]:
        fixed = self.model.value != "learnt"
        unused = super()._without_effect() | dict.fromkeys(("method", *ADJUSTMENTS), fixed)
        flat = unused["scope"] or self.scope.value == "volume"
        unused |= {"along": flat, "axis": flat or getattr(self.image.value, "ndim", 3) == 3}
        return unused | dict.fromkeys(_OF_PATCHES, fixed or self.method.value == "gaussian")

    def _call(self, values: dict[str, Any]) -> partial[Any]:
        image, mask, margin = self.retouch.image, values["mask"], values["margin"]
        if not margin and values["nodata"] is None and _has_no_hole(image, mask):
            raise ValueError(
                "There is nothing to fill. Paint over what should go, in a mask layer."
            )
        job = partial(layers.extend, margin=margin) if margin else layers.inpaint
        return partial(
            job, image=image, mask=mask, **self._settings_of(values), **self.scope.keywords()
        )

    def _settings_of(self, values: dict[str, Any]) -> dict[str, Any]:
        """The keywords that say how to fill, whatever is filled."""
        left_out = self._without_effect() | dict.fromkeys(
            ("image", "mask", "margin", "scope"), True
        )
        settings = {name: value for name, value in values.items() if not left_out.get(name)}
        if isinstance(settings["region"], Image):
            settings["example"] = settings.pop("region")
        axis = settings.pop("axis", None)
        if settings.pop("along", False):
            settings["along"] = likeliest_axis(values["image"]) if axis is None else axis
        volume = self.scope.value == "volume" and getattr(values["image"], "ndim", 2) > 2
        settings["periodic"] = periodic_axes(settings.pop("wraps"), 2 + volume) or None
        _refuse_clashes(settings)
        working = self.retouch.working
        own = [self.retouch.image, values["mask"], *(working.layers.values() if working else ())]
        if settings["guides"] is not None and settings["guides"] in own:
            raise ValueError(
                "The guide has the image's own holes. Choose another image under Guide."
            )
        return {key: x for key, x in settings.items() if x is not None or key not in _RARE}

    def _stroke_settings(self) -> dict[str, Any]:
        image: Image = self.image.value
        volume = self.scope.value == "volume" and image.ndim > 2
        if not volume:
            slice_on_show(self._viewer, image)  # refuses a view across the slices
        return self._settings_of(self._values()) | {"spatial_dims": 2 + volume}

    def _job(self, call: partial[Any]) -> Callable[..., JobLayers]:
        settings, preview = dict(call.keywords), self.runner.preview
        del settings["image"]
        mask, working = settings.pop("mask"), self.retouch.working
        if call.func is layers.inpaint:
            self._working = WorkingLayers.of(self._viewer, self.image.value)
            history = self._working.history
            repainted = list(self.retouch.brush.repainted)
            return partial(runs.run, history, mask, settings, repainted, preview=preview)
        if working:
            working.catch_up(self._viewer)
        if working and working.history.fills and working.history.image is call.keywords["image"]:
            return partial(runs.extended, working.history, mask, preview=preview, **settings)
        return super()._job(call)

    def _redraw_job(self, call: partial[Any]) -> Callable[..., JobLayers]:
        if isinstance(self._output, Edit):
            return partial(draw_again, self._output.history, preview=self.runner.preview)
        return super()._redraw_job(call)

    def _inputs(self, call: partial[Any]) -> list[Any]:
        if call.func is layers.inpaint:  # a fill keeps its own marks
            return [value for key, value in call.keywords.items() if key != "mask"]
        return super()._inputs(call)

    def _fill_summary(self, output: JobLayers) -> str:
        working = self.retouch.working
        return fill_summary(output) + (working.lost_fills_note() if working else "")

    def _placing(self, output: JobLayers) -> Steps:
        if not isinstance(output, Edit):
            return super()._placing(output)
        assert self._working
        return self.retouch.placing(self._working, output)

    def _cancel_if_input(self, event: Any) -> None:
        super()._cancel_if_input(event)
        if self._working and event.value is self._working.layers.get("result"):
            self.cancel()

    def _result(self) -> Image | None:
        if (working := self.retouch.working) and not self._has_grown():
            return working.layers.get("result")
        return super()._result()

    def _can_redraw(self) -> bool:
        working = self.retouch.working
        return bool(working and working.history.fills) or self._has_grown()

    def _has_grown(self) -> bool:
        """Whether the last run grew the canvas, and so is no part of any retouching."""
        return self._output is not None and not isinstance(self._output, Edit)

    def _redraw(self) -> None:
        working, output = self.retouch.working, self._output
        if working:
            working.catch_up(self._viewer)
            if news := working.lost_fills_note():  # the last fill may be among them
                self._say(f"{news.strip()} Press Run to fill what the mask marks.")
                return
        last = working.history.fills[-1] if working and working.history.fills else None
        has_solve = isinstance(output, Edit) and output.fill is last
        if has_solve or (self._has_grown() and not (last and self.retouch.brush.healing)):
            super().redraw()
        elif working and last:
            self.retouch.draw_again(working)

    def _show_preview(self, layer: Any) -> None:
        if isinstance(layer, Edit):
            self.retouch.show_preview(layer)
        elif layer is not None or self._preview is not None:
            super()._show_preview(layer)

    def _example(self, values: dict[str, Any]) -> dict[str, Any]:
        if isinstance(values["region"], Image):
            return {"image": values["region"], "spatial_dims": 2 + (self.scope.value == "volume")}
        names = ("image", "mask", "region", "grow", "nodata", "missing")
        return {name: values[name] for name in names} | self.scope.keywords()


def _advanced() -> list[Line]:
    return [
        OptionalInteger(
            nothing="automatic",
            name="axis",
            label="Slice axis",
            tooltip="The axis, from 0, along which Use neighbouring slices looks. Automatic takes "
            "time, or else depth, or else the longest.",
        ),
        switch(
            "source",
            "Show where patches came from",
            "Add a layer in which each copied piece has the colour of its original.",
        ),
        (
            switch(
                "patch_variance",
                "Variance of patches",
                "Add the kriging, innovation and variance to a patch fill too. They take "
                "about eight more draws.",
            ),
            switch(
                "by_label",
                "Match labels",
                "Fill each hole from the pixels with the same label in Learn from.",
            ),
        ),
        (
            WholeNumber("grow", "Grow mask", 0, 0, MAX_BORDER, "Pixels to widen holes by."),
            WholeNumber("margin", "Grow canvas", 0, 0, 100_000, "Pixels to add beyond each edge."),
        ),
        nodata_field(),
        choice(
            "missing",
            "Missing pixels",
            _MISSING,
            "For NaN and no-data pixels outside the mask. The frame is those that are "
            "joined to the image's edge. Never seen are those that every slice lacks, such as land "
            "in maps of the sea.",
        ),
        (
            OptionalInteger(
                nothing="any size",
                name="max_hole",
                label="Largest gap",
                tooltip="NaN and no-data regions of more pixels than this stay missing. What the "
                "mask marks is always filled.",
            ),
            _wraps_choice(),
        ),
        BoundsField(),
        (classes_box(), histogram_box()),
        choice(
            "adapt",
            "Adaptation",
            _ADAPTATIONS,
            "How the learnt model follows changes across the image.",
        ),
        (
            OptionalInteger(
                3,
                nothing="all",
                name="border",
                label="Border",
                tooltip="The width in pixels of the ring round a hole that the fill must continue.",
            ),
            OptionalNumber(
                nothing="none",
                name="cycle",
                label="Cycle",
                tooltip="For directions, phases and hues: the period of the values, such as 360.",
            ),
        ),
        variant_choice("The paper's method is much slower."),
        (draws_field(), seed_field()),
    ]


def _wraps_choice() -> ComboBox:
    wraps = choice(
        "wraps",
        "Wraps",
        _WRAPS,
        "Fill across the edges where the image begins again: x for a panorama or a map of the "
        "globe, both for a tile, and all for a periodic volume.",
    )
    wraps.min_width = 80  # beside another control, a choice would shrink to nothing
    return wraps


def _refuse_clashes(settings: dict[str, Any]) -> None:
    """In the controls' own words."""
    if settings["missing"] == "seen" and "along" not in settings:
        raise ValueError(
            f"{_MISSING['seen']} needs a stack, and Use neighbouring slices. Tick that, or choose "
            "otherwise under Missing pixels."
        )
    clashes = {
        "Learn from": settings.get("region") is not None or "example" in settings,
        "Model": settings["model"] != "learnt",
        "Keep the histogram": settings.get("histogram"),
        "Variant": settings["variant"] == "paper",
    }
    clash = next((name for name, is_set in clashes.items() if is_set), None)
    if clash and ("along" in settings or settings["guides"] is not None):
        other = "Use neighbouring slices" if "along" in settings else "Guide"
        raise ValueError(
            f"{other} learns round each hole, so it cannot go with {clash}. Reset one."
        )


def _has_no_hole(image: Image, mask: Layer | None) -> bool:
    """Whether there is no hole. Lazy data is not searched: that would freeze the viewer."""
    if type(image.data) is not np.ndarray or (
        isinstance(mask, Labels) and type(mask.data) is not np.ndarray
    ):
        return False
    return (mask is None or is_blank(mask)) and bool(np.isfinite(image.data).all())
