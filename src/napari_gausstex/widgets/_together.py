"""The box that sends the selected layers through a job together."""

from functools import partial
from typing import Any

from magicgui.widgets import CheckBox
from napari.components import LayerList
from napari.layers import Image

from napari_gausstex import layers
from napari_gausstex.layers.jobs.together import of_widget
from napari_gausstex.layers.outputs.publish import JobLayers


class Together(CheckBox):
    """It shows while several images are selected. Once ticked, it holds on to those."""

    value: bool

    def __init__(self, shown: LayerList) -> None:
        super().__init__(
            name="together",
            tooltip="For the maps of a material, such as colour, height and normals: they are "
            "taken as one image, and so stay in register.",
        )
        self._shown = shown
        self.images: tuple[Image, ...] = ()
        shown.selection.events.changed.connect(self.follow)
        shown.events.removed.connect(self.follow)
        self.changed.connect(self.follow)

    def follow(self) -> None:
        """Take the selection, unless the box is ticked and all of its layers are still there."""
        if self.value and any(image not in self._shown for image in self.images):
            self.value = False
        if not self.value:
            selected = self._shown.selection
            self.images = tuple(x for x in self._shown if x in selected and isinstance(x, Image))
        count = len(self.images)
        self.text = (
            f"Use those {count} together" if self.value else f"Use the {count} selected images"
        )
        self.visible = count > 1

    def applied_to(self, call: partial[JobLayers]) -> partial[JobLayers]:
        """The call for one image, or if the box is ticked the same for them all."""
        if not self.value:
            return call
        job = call.func.__name__
        options: dict[str, Any] = of_widget(job, call.keywords)
        return partial(layers.together, job=job, images=self.images, **options)
