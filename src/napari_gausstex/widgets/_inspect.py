"""The widget "Inspect texture"."""

from collections.abc import Callable, Iterator
from functools import partial
from inspect import signature
from operator import attrgetter
from pathlib import Path
from typing import Any, get_args
from weakref import WeakMethod

from magicgui.widgets import ComboBox
from napari.components import ViewerModel

from napari_gausstex import layers
from napari_gausstex.inpainting.check import Method
from napari_gausstex.layers.inspection.finding import Inspection
from napari_gausstex.layers.outputs.publish import Steps

from ._choices import image_choice, mask_choice, region_choice, slice_on_show
from ._controls import WholeNumber, file_button
from ._job import JobWidget, without_proxy
from ._plot import PlotPanel

_HINT = "Choose a view, then press Run."
_PLOT_FILES = "Pictures (*.png *.svg *.pdf)"
_CLICK_PIXELS = 4  # a longer move is a pan
_VIEWS: dict[str, tuple[str, Callable[..., Inspection]]] = {
    "model": ("The model", layers.inspect_model),
    "check": ("Check this image", layers.check),
    "rank": ("Rank the models", layers.rank_models),
    "pixel": ("One pixel", layers.inspect_pixel),
    "borders": ("Border widths", layers.border_study),
}


class InspectWidget(JobWidget):
    """See an image's model, check it against the image, and look inside a fill."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = without_proxy(napari_viewer)
        self.image = image_choice(viewer.layers, "The image; of a stack, the slice on show.")
        self.mask = mask_choice(
            viewer.layers, self.image, "Optional: the holes, which are not learnt from."
        )
        self.region = region_choice(viewer.layers, self.image)
        self.view = ComboBox(
            choices=[(text, key) for key, (text, _) in _VIEWS.items()],
            name="view",
            label="View",
            tooltip="Checking fills trial holes whose truth is known. One pixel shows what a "
            "click in a hole, or on its border, is tied to.",
        )
        self.method = ComboBox(
            choices=get_args(Method),
            name="method",
            label="Method",
            tooltip="How the trial holes are filled, as in Inpaint texture.",
        )
        where = "of the pixel. A click on the image sets it."
        self.row = WholeNumber("row", "Row", 0, 0, 2**31 - 1, f"The row {where}")
        self.column = WholeNumber("column", "Column", 0, 0, 2**31 - 1, f"The column {where}")
        super().__init__(
            viewer,
            attrgetter("summary"),
            inputs=[self.mask, self.region],
            controls=[self.view, self.method, self.row, self.column],
            advanced=[],
            hint=_HINT,
        )
        self.redraw_button.hide()
        self.save_result_button.hide()
        self.plot = PlotPanel(viewer)
        self.save_plot_button = file_button(
            "Save plot", "As PNG, SVG or PDF.", _PLOT_FILES, self.save_plot, save_as="plot.png"
        )
        self.save_plot_button.enabled = False
        self._run_row.append(self.save_plot_button)
        self._report.native.layout().insertWidget(1, self.plot, stretch=1)
        self.view.changed.connect(self._follow_view)
        self._follow_view()
        _on_click(viewer, self.probe)

    def probe(self, position: Any) -> None:
        """In the view "One pixel", inspect the one at a position in the world."""
        image = self.image.value
        if image is None or self.view.value != "pixel" or self.runner.busy or not self.visible:
            return
        row, column = (round(float(x)) for x in image.world_to_data(position)[-2:])
        if min(row, column) >= 0:
            self.row.value, self.column.value = row, column
            self.run()

    def save_plot(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Save the plot on show."""
        if self.plot.inspection is None:
            return
        with self._saying(OSError, ValueError):
            self.plot.inspection.save_plot(path, self._viewer.theme, overwrite=overwrite)
            self._say(f"{self.plot.inspection.summary}\n\nSaved the plot as {path}.")

    def _takes(self, keyword: str) -> bool:
        return keyword in signature(_VIEWS[self.view.value][1]).parameters

    def _without_effect(self) -> dict[str, bool]:
        view = self.view.value
        return {"method": view != "check", "row": view != "pixel", "column": view != "pixel"}

    def _follow_view(self) -> None:
        self.model.enabled = self._takes("model")
        if self._takes("pixel") and self.image.value is not None:
            self._viewer.layers.selection.active = self.image.value  # or a click would paint
            self._say("Click a pixel in a hole, or one next to a hole.")

    def _call(self, values: dict[str, Any]) -> partial[Any]:
        keywords = self._example(values)
        extras = {"model": values["model"], "pixel": (values["row"], values["column"])}
        keywords |= {name: value for name, value in extras.items() if self._takes(name)}
        if values["view"] == "check":
            keywords["method"] = values["method"]
        return partial(_VIEWS[values["view"]][1], **keywords)

    def _example(self, values: dict[str, Any]) -> dict[str, Any]:
        example = {name: values[name] for name in ("image", "mask", "region")}
        if values["image"] is not None:
            example["plane"] = slice_on_show(self._viewer, values["image"])
        return example

    def _publishing(self, output: Any) -> Steps:
        yield from super()._publishing(output)
        self.plot.display(output)
        self.save_plot_button.enabled = True

    def _should_reframe(self, _: Any, /) -> bool:
        return True


def _on_click(viewer: ViewerModel, method: Callable[[Any], None]) -> None:
    """Call `method` with the position of each plain click, for as long as its owner lives."""
    alive = WeakMethod(method, lambda _: viewer.mouse_drag_callbacks.remove(pressed))

    def pressed(viewer: ViewerModel, event: Any) -> Iterator[None]:
        start, position, active = event.pos.copy(), event.position, viewer.layers.selection.active
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        yield
        while event.type == "mouse_move":
            yield
        if abs(event.pos - start).max() <= _CLICK_PIXELS and (action := alive()):
            action(position)

    viewer.mouse_drag_callbacks.append(pressed)
