"""Controls that the widgets share. A control's ``name`` is the keyword that it sets."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, PushButton, SpinBox
from napari.components import LayerList, ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import QRegularExpression
from qtpy.QtGui import QRegularExpressionValidator
from qtpy.QtWidgets import QComboBox

from napari_gausstex.layers._masks import MASK_KINDS
from napari_gausstex.layers._publish import is_output

MODEL_KINDS = {
    "learnt": "Learnt from the example",
    "texton": "Texton",
    "spectral_mixture": "Spectral mixture kernel",
    "spectral_mixture_product": "Mixture product kernel",
    "squared_exponential": "Squared exponential kernel",
    "matern": "Matérn kernel",
    "rational_quadratic": "Rational quadratic kernel",
}

_AIDS = re.compile(r". (reference|psf)( \[\d+\])?$")  # images that serve another


class LayerChoice(ComboBox):
    """A dropdown that follows a viewer's layers of some kinds, and picks one by itself.

    ``guess`` picks from the layers on offer, given topmost first. Its pick is taken at the start,
    when the chosen layer goes, and when it is a layer that has just been added.
    """

    def __init__(
        self,
        layers: LayerList,
        kinds: tuple[type, ...],
        guess: Callable[[list[Layer]], Layer | None],
        *,
        nothing: str,
        **options: Any,
    ) -> None:
        self._layers, self._kinds, self._guess = layers, kinds, guess
        super().__init__(
            choices=lambda _: [(nothing, None), *((x.name, x) for x in self._on_offer())],
            nullable=False,
            **options,
        )
        _keep_narrow(self)
        self.native.currentIndexChanged.connect(self._announce_none)
        self.pick()
        for name in ("inserted", "removed", "renamed", "reordered"):
            getattr(layers.events, name).connect(self._follow)

    def pick(self) -> None:
        """Choose the likeliest layer."""
        self.reset_choices()
        self.value = self._guess(self._on_offer())
        self._announce_none()

    def _announce_none(self) -> None:
        """Emit ``changed`` for no layer, which magicgui leaves out."""
        if self.value is None:
            self.changed.emit(None)

    def _on_offer(self) -> list[Layer]:
        return [layer for layer in reversed(self._layers) if isinstance(layer, self._kinds)]

    def _follow(self, event: Any) -> None:
        chosen = self.value
        lost = chosen is not None and chosen not in self._layers
        if lost or (event.type == "inserted" and event.value is self._guess(self._on_offer())):
            self.pick()
        else:
            with self.changed.blocked():
                self.reset_choices()
                self.value = chosen


class OptionalNumber(LineEdit):
    """A field for a number, whose value is None while it is empty."""

    _TYPABLE = r"[-+]?[0-9]{0,40}\.?[0-9]*([eE][-+]?[0-9]*)?"

    def __init__(self, value: float | None = None, *, nothing: str, **options: Any) -> None:
        super().__init__(**options)
        self.native.setPlaceholderText(nothing)
        self.native.setValidator(QRegularExpressionValidator(QRegularExpression(self._TYPABLE)))
        self.value = value

    @property
    def value(self) -> float | None:
        """The number typed; a ValueError if it is only half typed."""
        if not (text := self.native.text()):
            return None
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
        raise ValueError(f"{self.label} is {text!r}, which is no number. Complete it, or clear it.")

    @value.setter
    def value(self, value: float | None) -> None:
        self.native.setText("" if value is None else str(value))


class OptionalInteger(OptionalNumber):
    """A field for a whole number, whose value is None while it is empty."""

    _TYPABLE = "[0-9]{0,40}"


class ScopeChoice(ComboBox):
    """One slice, every slice or the volume. It shows only while the image is a stack."""

    def __init__(self, viewer: ViewerModel, image: LayerChoice, *, volume: bool = True) -> None:
        self._viewer, self._image = viewer, image
        choices = [("This slice", "slice"), ("Every slice", "stack")]
        tooltip = "Slices are independent images."
        if volume:
            choices.append(("The volume", "volume"))
            tooltip += " The volume is one texture in three dimensions."
        super().__init__(
            choices=choices, value="stack", name="scope", label="Work on", tooltip=tooltip
        )
        image.changed.connect(self.follow_image)

    def follow_image(self) -> None:
        """Show or hide, to suit the chosen image."""
        self.visible = self._image.value is not None and self._image.value.ndim > 2

    def keywords(self) -> dict[str, Any]:
        """The choice as keywords of a function of `layers`."""
        image = self._image.value
        if image is None or image.ndim == 2:
            return {}
        if self.value != "slice":
            return {"spatial_dims": 3} if self.value == "volume" else {}
        return {"plane": slice_on_show(self._viewer, image)}


class ModelChoice(ComboBox):
    """The kinds of model, and the paths of the model files that were loaded."""

    def __init__(self) -> None:
        self._files: list[Path] = []
        kinds = [(text, kind) for kind, text in MODEL_KINDS.items()]
        super().__init__(
            choices=lambda _: [
                *kinds,
                *((f"File {n}: {x.name}", x) for n, x in enumerate(self._files, 1)),
            ],
            name="model",
            label="Model",
            tooltip="Learnt suits irregular grain, and a spectral mixture suits weaves and "
            "lattices. A kernel takes some seconds to fit, once for each example.",
        )
        _keep_narrow(self)

    def choose_file(self, path: Path) -> None:
        """Offer a model file, and choose it."""
        if path not in self._files:
            self._files.append(path)
            self.reset_choices()
        self.value: str | Path = path


def _keep_narrow(choice: ComboBox) -> None:
    """A long name must not widen the dock."""
    choice.native.setSizeAdjustPolicy(
        QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    choice.native.setMinimumContentsLength(12)


def slice_on_show(viewer: ViewerModel, image: Image) -> tuple[int, ...]:
    """The index of the image's slice that the viewer shows."""
    dims = viewer.dims
    if image.ndim > 2 and set(dims.displayed) != {dims.ndim - 2, dims.ndim - 1}:
        raise ValueError("A slice spans the image's last two axes. Show those in 2-D first.")
    return tuple(round(float(position)) for position in image.world_to_data(dims.point)[:-2])


def button(text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
    """A button that calls ``action``."""
    widget = PushButton(text=text, tooltip=tooltip)
    widget.clicked.connect(action)
    return widget


def image_choice(layers: LayerList, tooltip: str) -> LayerChoice:
    """The job's image: at first the selected one, later the newest, never an output unasked."""

    def suits(layer: Layer | None) -> bool:
        return isinstance(layer, Image) and not (is_output(layer) or _AIDS.search(layer.name))

    def guess(images: list[Layer]) -> Layer | None:
        return next(filter(suits, images), None)

    choice = LayerChoice(
        layers, (Image,), guess, nothing="(none)", name="image", label="Image", tooltip=tooltip
    )
    if suits(active := layers.selection.active):
        choice.value = active
    return choice


def companion_choice(
    layers: LayerList, kinds: tuple[type, ...], owner: LayerChoice, role: str, **options: Any
) -> LayerChoice:
    """The keyword `role`: an optional layer, picked if it is called ``<owner's layer> <role>``."""

    def guess(offered: list[Layer]) -> Layer | None:
        return next(iter(named(offered, owner.value, role)), None)

    choice = LayerChoice(layers, kinds, guess, name=role, **options)
    owner.changed.connect(choice.pick)
    return choice


def named(masks: list[Layer], image: Layer | None, role: str) -> list[Layer]:
    """The layers called ``<image> <role>``, whatever numbers napari has added to either name."""

    def stem(layer: Layer) -> str:
        return re.sub(r" \[\d+\]", "", layer.name)

    return [mask for mask in masks if image and stem(mask) == f"{stem(image)} {role}"]


def mask_choice(layers: LayerList, image: LayerChoice, tooltip: str) -> LayerChoice:
    """The image's own mask, or else the topmost that is no region and no other image's."""

    def guess(masks: list[Layer]) -> Layer | None:
        claimed = [x for other in image.choices for x in named(masks, other, "mask")]
        free = [x for x in masks if x not in claimed and "region" not in x.name.lower()]
        return next(iter(named(masks, image.value, "mask") + free), None)

    nothing = "(NaN pixels only)"
    choice = LayerChoice(
        layers, MASK_KINDS, guess, nothing=nothing, name="mask", label="Mask", tooltip=tooltip
    )
    image.changed.connect(choice.pick)
    return choice


def histogram_box() -> CheckBox:
    """Whether to keep the example's histogram."""
    return CheckBox(
        name="histogram",
        text="Keep the histogram",
        tooltip="For skewed values, such as sparse bright specks on a dark ground.",
    )


def nodata_field() -> OptionalNumber:
    """The value that stands for a missing pixel."""
    return OptionalNumber(
        nothing="none",
        name="nodata",
        label="No-data value",
        tooltip="A value that marks missing pixels, as NaN does, such as -32768.",
    )


def seed_field() -> OptionalInteger:
    """The seed of the draw."""
    return OptionalInteger(
        nothing="new each run",
        name="seed",
        label="Seed",
        tooltip="The same seed and settings give the same pixels.",
    )


def draws_field() -> SpinBox:
    """How many draws to stack."""
    return SpinBox(
        value=1,
        min=1,
        max=1000,
        name="draws",
        label="Draws",
        tooltip="More than 1 adds a stack of equally likely results, to repeat an analysis on.",
    )


def variant_choice(drawback: str) -> ComboBox:
    """The default method, or the published one."""
    return ComboBox(
        choices=[("Default", "auto"), ("As published", "paper")],
        name="variant",
        label="Method",
        tooltip=f"{drawback} It is there for comparison.",
    )
