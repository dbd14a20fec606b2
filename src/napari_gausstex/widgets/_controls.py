"""Controls that the widgets share. A control's ``name`` is the keyword that it sets."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, LineEdit, PushButton
from napari.components import LayerList
from napari.layers import Image, Layer
from qtpy.QtCore import QRegularExpression
from qtpy.QtGui import QRegularExpressionValidator
from qtpy.QtWidgets import QComboBox

from napari_gausstex.layers._publish import is_output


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
        # A long layer name must not widen the dock.
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(12)
        self.pick()
        for name in ("inserted", "removed", "renamed", "reordered"):
            getattr(layers.events, name).connect(self._follow)

    def pick(self) -> None:
        """Choose the likeliest layer."""
        self.reset_choices()
        self.value = self._guess(self._on_offer())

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


class OptionalInteger(LineEdit):
    """A field for a whole number, whose value is None while it is empty."""

    def __init__(self, value: int | None = None, *, nothing: str, **options: Any) -> None:
        super().__init__(**options)
        self.native.setPlaceholderText(nothing)
        self.native.setValidator(QRegularExpressionValidator(QRegularExpression("[0-9]{0,40}")))
        self.value = value

    @property
    def value(self) -> int | None:
        """The number typed."""
        return int(text) if (text := self.native.text()) else None

    @value.setter
    def value(self, value: int | None) -> None:
        self.native.setText("" if value is None else str(value))


def button(text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
    """A button that calls ``action``."""
    widget = PushButton(text=text, tooltip=tooltip)
    widget.clicked.connect(action)
    return widget


def image_choice(layers: LayerList, tooltip: str) -> LayerChoice:
    """The job's image: at first the selected one, later the newest, never an output unasked."""

    def guess(images: list[Layer]) -> Layer | None:
        return next((image for image in images if not is_output(image)), None)

    choice = LayerChoice(
        layers, (Image,), guess, nothing="(none)", name="image", label="Image", tooltip=tooltip
    )
    if isinstance(active := layers.selection.active, Image) and not is_output(active):
        choice.value = active
    return choice


def seed_field() -> OptionalInteger:
    """The seed of the draw."""
    return OptionalInteger(
        nothing="new each run",
        name="seed",
        label="Seed",
        tooltip="The same seed and settings give the same pixels.",
    )


def variant_choice() -> ComboBox:
    """The default method, or the published one."""
    return ComboBox(
        choices=[("Default", "auto"), ("As published", "paper")],
        name="variant",
        label="Method",
        tooltip="The paper's own estimator and solver are much slower, and are for comparison.",
    )
