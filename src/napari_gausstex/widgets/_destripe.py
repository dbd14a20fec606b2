"""The widget "Remove stripes"."""

from functools import partial
from typing import Any

from napari.components import ViewerModel

from napari_gausstex import layers
from napari_gausstex.layers.masks.marks import MASK_KINDS
from napari_gausstex.layers.outputs.publish import METADATA_KEY, JobLayers

from ._choices import ScopeChoice, companion_choice, image_choice
from ._controls import OptionalNumber, nodata_field, switch
from ._job import JobWidget, without_proxy
from ._summary import _TEMPORARY

_HINT = "The stripes are learnt from the image itself. Choose it, then press Run."


class DestripeWidget(JobWidget):
    """Take curtains, streaks, scan lines and hum off an image."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = without_proxy(napari_viewer)
        self.image = image_choice(viewer.layers, "The striped image. It is never changed.")
        mask = companion_choice(
            viewer.layers,
            MASK_KINDS,
            self.image,
            "mask",
            nothing="(none)",
            label="Mask",
            tooltip="Optional: marks what must not be taken for stripes, such as tall grains or a "
            "straight fibre. Stripes that cross it are still removed.",
        )
        angle = OptionalNumber(
            nothing="automatic",
            name="angle",
            label="Angle",
            tooltip="The stripes' direction in degrees, if the wrong one is found.",
        )
        variance = switch("variance", "Variance", "Also add the uncertainty of each pixel.")
        super().__init__(
            viewer,
            _summary,
            inputs=[mask],
            controls=[angle, ScopeChoice(viewer, self.image, volume=False)],
            advanced=[nodata_field(), variance],
            hint=_HINT,
        )
        # The result is a best guess, under a model that only this image can give.
        for control in (self.redraw_button, self.load_button, self.save_button):
            control.hide()

    def _without_effect(self) -> dict[str, bool]:
        return super()._without_effect() | {"model": True}

    def _can_redraw(self) -> bool:
        return False

    def _call(self, values: dict[str, Any]) -> partial[Any]:
        del values["model"], values["scope"]
        if values["angle"] is None:
            values["angle"] = "auto"
        return partial(layers.destripe, **values, **self.scope.keywords())


def _summary(output: JobLayers) -> str:
    record = output[0].metadata[METADATA_KEY]
    text = record["summary"] + (_TEMPORARY if "blocks" in record else "")
    return "\n\n".join([text, *record["warnings"]])
