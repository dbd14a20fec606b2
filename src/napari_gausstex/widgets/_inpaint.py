"""The widget "Inpaint texture"."""

import re

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_gausstex import layers
from napari_gausstex.layers._masks import MASK_KINDS

from ._controls import (
    LayerChoice,
    OptionalInteger,
    button,
    image_choice,
    seed_field,
    variant_choice,
)
from ._job import JobWidget, unwrapped

_HINT = "Open an image, press New mask, paint over what should go, then press Run."


class InpaintWidget(JobWidget):
    """Fill what is painted in a mask with the image's own texture."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = unwrapped(napari_viewer)
        self.image = image_choice(viewer.layers, "The image to fill. It is never changed.")
        self.mask = LayerChoice(
            viewer.layers,
            MASK_KINDS,
            self._guess_mask,
            nothing="(NaN pixels only)",
            name="mask",
            label="Mask",
            tooltip="Painted pixels are filled, whatever their label. So are NaN pixels.",
        )
        self.region = LayerChoice(
            viewer.layers,
            MASK_KINDS,
            self._guess_region,
            nothing="(automatic)",
            name="region",
            label="Learn from",
            tooltip="Optional: a layer painted over a clean patch of the texture to imitate.",
        )
        self.new_mask_button = button(
            "New mask", "Add an empty mask on the image's grid, ready to paint.", self.new_mask
        )
        self.border = OptionalInteger(
            3,
            nothing="all known pixels",
            name="border",
            label="Border",
            tooltip="The width, in pixels, of the ring round a hole that the fill must continue.",
        )
        self.variant = variant_choice()
        self.seed = seed_field()
        super().__init__(
            viewer,
            layers.inpaint,
            controls=[self.image, self.mask, self.new_mask_button, self.region],
            advanced=[self.border, self.variant, self.seed],
            hint=_HINT,
        )
        self.image.changed.connect(self.mask.pick)
        self.image.changed.connect(self.region.pick)

    def new_mask(self) -> None:
        """Add a mask for the chosen image, and choose it."""
        if self.image.value is None:
            self._say(_HINT)
            return
        self.mask.value = self._viewer.add_layer(layers.new_mask(self.image.value))
        self._say("Paint over what should go, then press Run.")

    def _objection(self) -> str | None:
        image, mask = self.image.value, self.mask.value
        if image is None:
            return "There is no image to fill. Open one, or try File > Open Sample."
        unpainted = mask is None or (
            isinstance(mask, Labels) and type(mask.data) is np.ndarray and not mask.data.any()
        )
        # Lazy data is not searched: that would freeze the viewer.
        if unpainted and type(image.data) is np.ndarray and np.isfinite(image.data).all():
            return "There is nothing to fill. Paint over what should go, in a mask layer."
        return None

    def _guess_mask(self, masks: list[Layer]) -> Layer | None:
        """The image's own mask, or else the topmost that is no region and no other image's."""
        claimed = [x for image in self.image.choices for x in _named(masks, image, "mask")]
        free = [x for x in masks if x not in claimed and "region" not in x.name.lower()]
        return next(iter(_named(masks, self.image.value, "mask") + free), None)

    def _guess_region(self, masks: list[Layer]) -> Layer | None:
        return next(iter(_named(masks, self.image.value, "region")), None)


def _named(masks: list[Layer], image: Layer | None, role: str) -> list[Layer]:
    """The layers called ``<image> <role>``, whatever numbers napari has added to either name."""

    def stem(layer: Layer) -> str:
        return re.sub(r" \[\d+\]", "", layer.name)

    return [mask for mask in masks if image and stem(mask) == f"{stem(image)} {role}"]
