"""The widget "Synthesize texture"."""

from functools import partial
from typing import Any

from magicgui.widgets import FloatSlider
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_gausstex import layers
from napari_gausstex.layers.jobs.synthesize import can_show_sheet
from napari_gausstex.layers.outputs.publish import METADATA_KEY, JobLayers
from napari_gausstex.learning.texton import MAX_SIZE
from napari_gausstex.synthesis.arguments import MAX_IMPACTS

from ._choices import LayerChoice, image_choice, region_choice, slice_on_show
from ._controls import (
    BoundsField,
    WholeNumber,
    choice,
    classes_box,
    histogram_box,
    nodata_field,
    seed_field,
    switch,
)
from ._job import JobWidget, without_proxy
from ._summary import synthesis_summary

_HINT = "Choose a size, then press Run."
_FARTHEST = 4_000_000  # the canvas places pixels in single precision
_METHODS = {
    "gaussian": "Gaussian",
    "spot_noise": "Spot noise",
    "random_phase": "Random phase",
    "patches": "Patches",
    "photograph": "Tile the photo",
}
_OF_A_TILE = ("image", "sheet", "nodata", "seed")  # the controls that a photograph's tile takes


class SynthesizeWidget(JobWidget):
    """Draw a texture of any size from one example, or from two."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = without_proxy(napari_viewer)
        self.image = image_choice(
            viewer.layers, "The texture to imitate. It is never changed.", labels=True
        )
        self.region = region_choice(viewer.layers, self.image)
        lazy = "in pixels. Beyond 4096 x 4096, only what is on show is computed."
        where = "at which this window on the endless texture starts."
        main = [
            WholeNumber("rows", "Height", 1024, 1, _FARTHEST, f"The height {lazy}"),
            WholeNumber("columns", "Width", 1024, 1, _FARTHEST, f"The width {lazy}"),
            choice(
                "method",
                "Method",
                _METHODS,
                "Spot noise sums a small texton at random points. Random phase keeps the "
                "example's Fourier modulus, and is computed whole. Patches keep edges and shapes, "
                "by copying them from the example; they are slow and computed whole, so start "
                "small. The last choice keeps the picture: it evens out the light, crops to whole "
                "periods, and refills only the joins.",
            ),
            WholeNumber(
                "impacts",
                "Impacts",
                50,
                1,
                MAX_IMPACTS,
                "The mean number of spots that cover a pixel.",
            ),
            switch("tileable", "Tileable", "Opposite edges join without a seam."),
            switch("sheet", "Show 3 x 3 tiles", "Add a layer of nine copies, to judge the joins."),
            LayerChoice(
                viewer.layers,
                (Image,),
                lambda _: None,
                nothing="(none)",
                name="second",
                label="Mix with",
                tooltip="Optional: a second example, with the same channels.",
            ),
            FloatSlider(
                value=0.5,
                max=1,
                step=0.01,
                name="mix",
                label="Mix",
                tooltip="From the first example, at 0, to the second, at 1.",
            ),
            LayerChoice(
                viewer.layers,
                (Labels, Image),
                lambda _: None,
                nothing="(an even mix)",
                name="variation",
                label="Vary by",
                tooltip="The second example goes where this layer is painted, or bright. The "
                "layer is stretched over the output.",
            ),
            WholeNumber(
                "softness",
                "Soften edges",
                8,
                0,
                10_000,
                "The blur on the labels' edges, in pixels.",
            ),
        ]
        advanced = [
            nodata_field(),
            BoundsField(),
            classes_box(),
            histogram_box(),
            switch(
                "texton",
                "Show the texton",
                "Add a layer with the small spot that sums up the texture.",
            ),
            WholeNumber(
                "texton_size",
                "Texton size",
                31,
                1,
                MAX_SIZE[2],
                "A larger spot keeps longer streaks.",
            ),
            WholeNumber(
                "slices", "Depth", 1, 1, _FARTHEST, "More than 1 draws a volume, from a volume."
            ),
            WholeNumber("top", "First row", 0, -_FARTHEST, _FARTHEST, f"The row {where}"),
            WholeNumber("left", "First column", 0, -_FARTHEST, _FARTHEST, f"The column {where}"),
            seed_field(),
        ]
        inputs = [self.region]
        super().__init__(
            viewer,
            _summary,
            inputs=inputs,
            controls=main,
            advanced=advanced,
            hint=_HINT,
            together=True,
        )
        self.sheet.value = self._defaults["sheet"] = True
        self.tileable.changed.connect(self._show_what_applies)

    def _without_effect(self) -> dict[str, bool]:
        names = [control.name for control in self._keywords]
        if self.method.value == "photograph":
            return {name: name not in (*_OF_A_TILE, "method") for name in names}
        patches, variation = self.method.value == "patches", self.variation.value
        unmixed = patches or self.second.value is None
        return dict.fromkeys(names, False) | {
            "sheet": not self.tileable.value,
            "impacts": self.method.value != "spot_noise",
            "second": patches,
            "variation": unmixed,
            "mix": unmixed or variation is not None,
            "softness": unmixed or not isinstance(variation, Labels),
        }

    def _needs_image(self) -> bool:
        return isinstance(self.model.value, str) or self.method.value == "photograph"

    def _call(self, values: dict[str, Any]) -> partial[Any]:
        if values["method"] == "photograph":
            return self._tile_call({name: values[name] for name in _OF_A_TILE})
        if values["method"] == "patches":
            values["second"] = None
        if values["second"] is None:
            values["variation"] = None
        shape = tuple(values.pop(key) for key in ("slices", "rows", "columns"))
        origin = (0, values.pop("top"), values.pop("left"))
        axes = slice(int(shape[0] == 1), None)
        values["sheet"] &= values["tileable"] and can_show_sheet(shape[axes])
        return partial(layers.synthesize, **values, shape=shape[axes], origin=origin[axes])

    def _tile_call(self, values: dict[str, Any]) -> partial[Any]:
        if isinstance(image := values["image"], Labels):
            raise ValueError("Labels have no light to even out. Choose Patches, and tick Tileable.")
        return partial(layers.make_tileable, **values, plane=slice_on_show(self._viewer, image))

    def _example(self, values: dict[str, Any]) -> dict[str, Any]:
        example = {name: values[name] for name in ("image", "region", "texton_size", "nodata")}
        return example | {"spatial_dims": 2 + (values["slices"] > 1)}

    def _should_reframe(self, output: Any, /) -> bool:
        return not output[0].multiscale  # from afar, a huge texture is one flat colour


def _summary(output: JobLayers) -> str:
    return (
        f"{synthesis_summary(output)} {output[0].metadata[METADATA_KEY].get('summary', '')}".strip()
    )
