"""The widget "Inpaint texture"."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_gausstex import layers
from napari_gausstex.inputs.planes import MAX_BORDER
from napari_gausstex.layers.jobs.inpaint import ADJUSTMENTS
from napari_gausstex.layers.masks.marks import REGION_KINDS, is_blank

from ._choices import ScopeChoice, image_choice, mask_choice, region_choice
from ._controls import (
    BoundsField,
    OptionalInteger,
    button,
    classes_box,
    draws_field,
    histogram_box,
    nodata_field,
    number,
    seed_field,
    variant_choice,
)
from ._flaws import FlawControls
from ._job import JobWidget, unwrapped
from ._summary import ADAPTATIONS, fill_summary

_HINT = "Press New mask, paint over what should go, then press Run."
_METHODS = [("Automatic", "auto"), ("Gaussian", "gaussian"), ("Patches", "patches")]
_OF_PATCHES = ("source", "patch_variance")
_OF_LEARNT_MODEL = ("method", *_OF_PATCHES, *ADJUSTMENTS)


class InpaintWidget(JobWidget):
    """Fill what is painted in a mask with the image's own texture."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = unwrapped(napari_viewer)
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
        self.method = ComboBox(
            choices=_METHODS,
            name="method",
            label="Method",
            tooltip="Patches carry edges and shapes through a hole, by copying them from "
            "elsewhere. Gaussian draws new grain and copies nothing: choose it if you will count "
            "or measure objects. Automatic decides for each hole.",
        )
        self.source = CheckBox(
            name="source",
            text="Show where patches came from",
            tooltip="Add a layer in which each copied piece has the colour of its original.",
        )
        self.patch_variance = CheckBox(
            name="patch_variance",
            text="Variance of patches",
            tooltip="Add the kriging, innovation and variance to a patch fill too. They take "
            "about eight more draws.",
        )
        self.scope = ScopeChoice(viewer, self.image)
        self.grow = number(
            "grow", "Grow mask", 0, 0, MAX_BORDER, "Pixels to widen holes by, to take in a halo."
        )
        self.margin = number(
            "margin", "Grow canvas", 0, 0, 100_000, "Pixels of texture to add beyond each edge."
        )
        self.nodata = nodata_field()
        self.missing = ComboBox(
            choices=[("Fill all", "fill"), ("Keep the frame", "inner"), ("Keep all", "keep")],
            name="missing",
            label="Missing pixels",
            tooltip="For NaN and no-data pixels outside the mask. The frame is those that are "
            "joined to the image's edge.",
        )
        self.adapt = ComboBox(
            choices=[("Automatic", "auto"), *((text, key) for key, text in ADAPTATIONS.items())],
            name="adapt",
            label="Adaptation",
            tooltip="How the learnt model follows changes across the image.",
        )
        self.by_label = CheckBox(
            name="by_label",
            text="Match labels",
            tooltip="Fill each hole from the pixels with the same label in Learn from.",
        )
        self.histogram = histogram_box()
        self.draws = draws_field()
        self.border = OptionalInteger(
            3,
            nothing="all known pixels",
            name="border",
            label="Border",
            tooltip="The width, in pixels, of the ring round a hole that the fill must continue.",
        )
        self.variant = variant_choice("The paper's method is much slower.")
        self.bounds, self.categorical = BoundsField(), classes_box()
        self.seed = seed_field()
        super().__init__(
            viewer,
            fill_summary,
            inputs=[self.mask, self.new_mask_button, self.flaws, self.region],
            controls=[self.method, self.source, self.patch_variance, self.scope],
            advanced=[
                *(self.grow, self.margin, self.nodata, self.missing),
                *(self.bounds, self.categorical),
                *(self.adapt, self.by_label, self.histogram, self.border, self.variant),
                *(self.draws, self.seed),
            ],
            hint=_HINT,
        )
        self.scope.follow_image()
        self.runner.busy_changed.connect(self.flaws.show_busy)
        for control in (self.model, self.method):
            control.changed.connect(self._show_what_applies)

    def new_mask(self) -> None:
        """Add a mask for the chosen image, and choose it."""
        if self.image.value is None:
            self._offer_hint()
            return
        self.mask.value = self._viewer.add_layer(layers.new_mask(self.image.value))
        verb = "Paint over" if isinstance(self.mask.value, Labels) else "Draw round"
        self._say(f"{verb} what should go, then press Run.")

    def restore_defaults(self) -> None:
        """Set every control but the image and its mask as it is in a new widget."""
        super().restore_defaults()
        self.flaws.restore_defaults()

    def _searched(self) -> dict[str, Any]:
        """What a search for flaws takes from the other controls. A volume is searched by slices."""
        return {"nodata": self.nodata.value, "plane": self.scope.keywords().get("plane", ())}

    def _show_what_applies(self) -> None:
        for name in _OF_LEARNT_MODEL:
            getattr(self, name).visible = name not in self._idle()

    def _idle(self) -> tuple[str, ...]:
        """The controls that the model and the method leave without effect."""
        if self.model.value != "learnt":
            return _OF_LEARNT_MODEL
        return _OF_PATCHES if self.method.value == "gaussian" else ()

    def _call(self, values: dict[str, Any]) -> partial[Any]:
        image, mask, margin = values["image"], values["mask"], values.pop("margin")
        if not margin and values["nodata"] is None and _plainly_whole(image, mask):
            raise ValueError(
                "There is nothing to fill. Paint over what should go, in a mask layer."
            )
        del values["scope"]
        values = {name: value for name, value in values.items() if name not in self._idle()}
        values |= self.scope.keywords()
        if isinstance(values["region"], Image):
            values["example"] = values.pop("region")
        job = partial(layers.extend, margin=margin) if margin else layers.inpaint
        return partial(job, **values)

    def _example(self, values: dict[str, Any]) -> dict[str, Any]:
        if isinstance(values["region"], Image):
            return {"image": values["region"], "spatial_dims": 2 + (self.scope.value == "volume")}
        names = ("image", "mask", "region", "grow", "nodata", "missing")
        return {name: values[name] for name in names} | self.scope.keywords()


def _plainly_whole(image: Image, mask: Layer | None) -> bool:
    """Whether there is no hole. Lazy data is not searched: that would freeze the viewer."""
    if type(image.data) is not np.ndarray or (
        isinstance(mask, Labels) and type(mask.data) is not np.ndarray
    ):
        return False
    return (mask is None or is_blank(mask)) and bool(np.isfinite(image.data).all())
