"""The widget "Synthesize texture"."""

from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_gausstex import layers
from napari_gausstex.learning.texton import MAX_SIZE
from napari_gausstex.synthesis.arguments import MAX_IMPACTS

from ._choices import LayerChoice, image_choice, region_choice
from ._controls import BoundsField, classes_box, histogram_box, nodata_field, number, seed_field
from ._job import JobWidget, unwrapped
from ._summary import synthesis_summary

_HINT = "Choose a size, then press Run."
_FARTHEST = 4_000_000  # the canvas places pixels in single precision
_METHODS = [
    ("Gaussian", "gaussian"),
    ("Spot noise", "spot_noise"),
    ("Random phase", "random_phase"),
    ("Patches", "patches"),
]


class SynthesizeWidget(JobWidget):
    """Draw a texture of any size from one example, or from two."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = unwrapped(napari_viewer)
        self.image = image_choice(
            viewer.layers, "The texture to imitate. It is never changed.", labels=True
        )
        self.region = region_choice(viewer.layers, self.image)
        lazy = "in pixels. Beyond 4096 x 4096, only what is on show is computed."
        self.rows = number("rows", "Height", 1024, 1, _FARTHEST, f"The height {lazy}")
        self.columns = number("columns", "Width", 1024, 1, _FARTHEST, f"The width {lazy}")
        self.method = ComboBox(
            choices=_METHODS,
            name="method",
            label="Method",
            tooltip="Spot noise sums a small texton at random points. Random phase keeps the "
            "example's Fourier modulus, and is computed whole. Patches keep edges and shapes, by "
            "copying them from the example; they are slow and computed whole, so start small.",
        )
        self.impacts = number(
            "impacts", "Impacts", 50, 1, MAX_IMPACTS, "The mean number of spots that cover a pixel."
        )
        self.tileable = CheckBox(
            name="tileable", text="Tileable", tooltip="Opposite edges join without a seam."
        )
        self.second = LayerChoice(
            viewer.layers,
            (Image,),
            lambda _: None,
            nothing="(none)",
            name="second",
            label="Mix with",
            tooltip="Optional: a second example, with the same channels.",
        )
        self.mix = FloatSlider(
            value=0.5,
            max=1,
            step=0.01,
            name="mix",
            label="Mix",
            tooltip="From the first example, at 0, to the second, at 1.",
        )
        self.variation = LayerChoice(
            viewer.layers,
            (Labels, Image),
            lambda _: None,
            nothing="(an even mix)",
            name="variation",
            label="Vary by",
            tooltip="The second example goes where this layer is painted, or bright. The layer is "
            "stretched over the output.",
        )
        self.softness = number(
            "softness", "Soften edges", 8, 0, 10_000, "The blur on the labels' edges, in pixels."
        )
        self.histogram = histogram_box()
        self.texton = CheckBox(
            name="texton",
            text="Show the texton",
            tooltip="Add a layer with the small spot that sums up the texture.",
        )
        self.texton_size = number(
            "texton_size", "Texton size", 31, 1, MAX_SIZE[2], "A larger spot keeps longer streaks."
        )
        self.slices = number(
            "slices", "Depth", 1, 1, _FARTHEST, "More than 1 draws a volume, from a volume."
        )
        where = "at which this window on the endless texture starts."
        self.top = number("top", "First row", 0, -_FARTHEST, _FARTHEST, f"The row {where}")
        self.left = number("left", "First column", 0, -_FARTHEST, _FARTHEST, f"The column {where}")
        self.nodata = nodata_field()
        self.bounds, self.categorical = BoundsField(), classes_box()
        self.seed = seed_field()
        super().__init__(
            viewer,
            synthesis_summary,
            inputs=[self.region],
            controls=[
                *(self.rows, self.columns, self.method, self.impacts, self.tileable),
                *(self.second, self.mix, self.variation, self.softness),
            ],
            advanced=[
                *(self.nodata, self.bounds, self.categorical),
                *(self.histogram, self.texton, self.texton_size),
                *(self.slices, self.top, self.left, self.seed),
            ],
            hint=_HINT,
        )
        for control in (self.method, self.second, self.variation):
            control.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def _show_what_applies(self) -> None:
        self.second.visible = mixable = self.method.value != "patches"
        mixing, variation = mixable and self.second.value is not None, self.variation.value
        self.impacts.visible = self.method.value == "spot_noise"
        self.variation.visible = mixing
        self.mix.visible = mixing and variation is None
        self.softness.visible = mixing and isinstance(variation, Labels)

    def _needs_image(self) -> bool:
        return isinstance(self.model.value, str)

    def _call(self, values: dict[str, Any]) -> partial[Any]:
        if values["method"] == "patches":
            values["second"] = None
        if values["second"] is None:
            values["variation"] = None
        shape = tuple(values.pop(key) for key in ("slices", "rows", "columns"))
        origin = (0, values.pop("top"), values.pop("left"))
        axes = slice(int(shape[0] == 1), None)
        return partial(layers.synthesize, **values, shape=shape[axes], origin=origin[axes])

    def _example(self, values: dict[str, Any]) -> dict[str, Any]:
        example = {name: values[name] for name in ("image", "region", "texton_size", "nodata")}
        return example | {"spatial_dims": 2 + (values["slices"] > 1)}

    def _should_reframe(self, output: Any, /) -> bool:
        return not output[0].multiscale  # from afar, a huge texture is one flat colour
