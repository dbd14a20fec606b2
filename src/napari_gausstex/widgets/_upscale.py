"""The widget "Upscale texture"."""

from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_gausstex import layers
from napari_gausstex.layers.grid import grid_shape
from napari_gausstex.upscaling.resizing import MAX_FACTOR

from ._choices import ScopeChoice, companion_choice, image_choice, region_choice
from ._controls import (
    BoundsField,
    OptionalInteger,
    OptionalNumber,
    choice,
    classes_box,
    draws_field,
    nodata_field,
    seed_field,
    switch,
    variant_choice,
)
from ._job import JobWidget, without_proxy
from ._summary import upscale_summary

_HINT = "Choose a factor and, if you have one, a sharp reference, then press Run."
_SIDES = "result_height", "result_width"
_BLURS = {
    "bicubic": "Bicubic",
    "gaussian": "Gaussian",
    "box": "Box (binning)",
    "psf": "From a layer",
}


class UpscaleWidget(JobWidget):
    """Enlarge an image, with the grain of a sharp reference or with its own continued."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = without_proxy(napari_viewer)
        self.image = image_choice(
            viewer.layers, "The coarse image. It is never changed.", labels=True
        )
        self.reference = companion_choice(
            viewer.layers,
            (Image,),
            self.image,
            "reference",
            nothing="(none: extrapolate)",
            label="Reference",
            tooltip="Optional: a sharp patch of the same material, with pixels the size of the "
            "result's.",
        )
        self.region = region_choice(viewer.layers, self.reference)
        main = [
            OptionalNumber(
                4,
                nothing=f"1 to {MAX_FACTOR}",
                name="factor",
                label="Factor",
                tooltip="How many times finer, such as 1.5. 1 only undoes the blur.",
            ),
            choice(
                "blur",
                "Blur",
                _BLURS,
                "What made the image coarse: resizing, optics, or a camera's binning.",
            ),
            OptionalNumber(
                nothing="half the factor",
                name="blur_width",
                label="Blur width",
                tooltip="The Gaussian's standard deviation, in the result's pixels.",
            ),
            companion_choice(
                viewer.layers,
                (Image,),
                self.image,
                "psf",
                nothing="(none)",
                label="PSF",
                tooltip="A centred point spread function, in the result's pixels.",
            ),
            OptionalNumber(
                nothing="none",
                name="noise",
                label="Noise",
                tooltip="The standard deviation of the image's noise, in its own units.",
            ),
            ScopeChoice(viewer, self.image, volume=False),
            switch(
                "on_show",
                "Only what is on show",
                "For a large image: make only the part in view, as it would be in the whole.",
            ),
        ]
        advanced = [
            *(
                OptionalInteger(
                    nothing="by the factor",
                    name=name,
                    label=name.replace("result_", "New "),
                    tooltip="The result's size, in place of the factor. One side alone "
                    "keeps the proportions.",
                )
                for name in _SIDES
            ),
            switch("periodic", "Periodic", "The image is a tile, and so is the result."),
            nodata_field(),
            BoundsField(),
            classes_box(),
            variant_choice("The paper's method takes the image as periodic."),
            draws_field(),
            seed_field(),
        ]
        inputs = [self.reference, self.region]
        super().__init__(
            viewer,
            upscale_summary,
            inputs=inputs,
            controls=main,
            advanced=advanced,
            hint=_HINT,
            together=True,
        )
        for name in _SIDES:
            getattr(self, name).native.textChanged.connect(self._show_what_applies)

    def _without_effect(self) -> dict[str, bool]:
        return super()._without_effect() | {
            "factor": any(getattr(self, name).native.text().strip() for name in _SIDES),
            "region": self.reference.value is None,
            "blur_width": self.blur.value != "gaussian",
            "psf": self.blur.value != "psf",
        }

    def _call(self, values: dict[str, Any]) -> partial[Any]:
        if values["reference"] is None:
            del values["region"]
        if (sides := [values.pop(name) for name in _SIDES]) != [None, None]:
            del values["factor"]
            values["shape"] = _shape(sides, grid_shape(values["image"])[-2:])
        elif values["factor"] is None:
            raise ValueError(f"Factor must be from 1 to {MAX_FACTOR}.")
        width, psf = values.pop("blur_width"), values.pop("psf")
        if values["blur"] == "gaussian":
            values["width"] = width
        elif values["blur"] == "psf":
            if psf is None:
                raise ValueError("Choose the layer that holds the point spread function, in PSF.")
            values["blur"] = psf
        del values["scope"]
        if values.pop("on_show"):
            values["within"] = _part_on_show(values["image"])
        values["noise"] = values["noise"] or 0.0
        return partial(layers.upscale, **values, **self.scope.keywords())

    def _example(self, values: dict[str, Any]) -> dict[str, Any]:
        if values["reference"] is None and isinstance(values["model"], str):
            raise ValueError("The model to save is that of a sharp reference. Choose one.")
        return {"image": values["reference"], "region": values["region"]}


def _shape(sides: list[int | None], own: tuple[int, ...]) -> tuple[int, ...]:
    """The rows and columns; one that is left out keeps the proportions."""
    pairs = list(zip(sides, own, strict=True))
    factor = next(side / n for side, n in pairs if side is not None)
    return tuple(round(n * factor) if side is None else side for side, n in pairs)


def _part_on_show(image: Image) -> tuple[tuple[int, ...], ...]:
    """Its corners at full resolution; napari gives the first and last pixel of the level shown."""
    step = image.downsample_factors[image.data_level][-2:]
    corners = np.rint((image.corner_pixels[:, -2:] + [[0], [1]]) * step).astype(int)
    return tuple(map(tuple, corners.clip(0, grid_shape(image)[-2:]).tolist()))
