"""Controls that the widgets share. A control's ``name`` is the keyword that it sets."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit, PushButton
from napari.components import LayerList
from napari.layers import Layer
from qtpy.QtCore import QLocale
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QDoubleSpinBox, QFileDialog, QLineEdit

MODEL_KINDS = {
    "learnt": "Learnt",
    "texton": "Texton",
    "spectral_mixture": "Spectral mixture",
    "spectral_mixture_product": "Mixture product",
    "squared_exponential": "Squared exponential",
    "matern12": "Matérn 1/2",
    "matern": "Matérn 3/2",
    "matern52": "Matérn 5/2",
    "rational_quadratic": "Rational quadratic",
}


class OptionalNumber(LineEdit):
    """A field for a number, whose value is None while it is empty.

    It takes any text, for a key that was dropped would turn 0,5 into 5.
    """

    _KIND = "number"
    _FORM = r"[-+]?((\d{1,40}([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?|nan|inf)"

    def __init__(self, value: float | None = None, *, nothing: str, **options: Any) -> None:
        super().__init__(**options)
        self.native.setPlaceholderText(nothing)
        self.value = value

    @property
    def value(self) -> float | None:
        """The number typed; a ValueError if the text is none, or could be two."""
        return self._parsed(self.native.text().strip())

    @value.setter
    def value(self, value: float | None) -> None:
        self.native.setText("" if value is None else str(value))

    def _parsed(self, text: str) -> float | None:
        if not text:
            return None
        problem = f"{self.label} is {text!r}, which"
        if not re.fullmatch(self._FORM, text):
            raise ValueError(f"{problem} is no {self._KIND}. Correct it.")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
            readings = " or ".join(text.replace(",", mark) for mark in ("", "."))
            raise ValueError(f"{problem} can be read in two ways. Type {readings}.")
        with suppress(ValueError):
            return int(text)
        return float(text.replace(",", "."))


class OptionalInteger(OptionalNumber):
    """A field for a whole number, whose value is None while it is empty."""

    _KIND, _FORM = "whole number of 0 or more", r"\d{1,40}"


class WholeNumber(OptionalNumber):
    """A field for a whole number within bounds. A spin box would take 2,5 as 25."""

    _KIND, _FORM = "whole number", r"[-+]?\d{1,40}"

    def __init__(
        self, name: str, label: str, value: int, least: int, most: int, tooltip: str
    ) -> None:
        self._least, self._most = least, most
        super().__init__(
            value, nothing=f"{least} to {most}", name=name, label=label, tooltip=tooltip
        )

    def _parsed(self, text: str) -> float:
        number = super()._parsed(text)
        if number is None or not self._least <= number <= self._most:
            raise ValueError(f"{self.label} must be from {self._least} to {self._most}.")
        return number


class _AnyText(QValidator):
    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        return QValidator.State.Acceptable, text.replace(",", "."), position


def keep_every_key(box: QDoubleSpinBox) -> None:
    """Have a slider's box take a comma as a point, and refuse bad text whole, in any locale.

    Qt drops each key that does not fit, and any mark of thousands, which turns 0,5 into 5.
    """
    box.setLocale(QLocale.c())
    box.findChild(QLineEdit).setValidator(_AnyText(box))


class BoundsField(Container):
    """The least and the greatest value, whose value is None while both are empty."""

    def __init__(self) -> None:
        ends = [
            OptionalNumber(
                nothing=end,
                label=f"The {end} value",
                tooltip=f"The {end} value that a new pixel may take. With both empty, data that "
                "are never negative stay so.",
            )
            for end in ("least", "greatest")
        ]
        super().__init__(
            widgets=ends,
            layout="horizontal",
            labels=False,
            name="bounds",
            label="Bounds",
            tooltip="The values that new pixels may take. Either end may be left open.",
        )
        self.margins = (0, 0, 0, 0)

    @property
    def value(self) -> tuple[float | None, ...] | None:
        """The pair, with None for an open end."""
        pair = tuple(end.value for end in self)
        return None if pair == (None, None) else pair

    @value.setter
    def value(self, pair: tuple[float | None, ...] | None) -> None:
        for end, value in zip(self, pair or (None, None), strict=True):
            end.value = value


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

    def choose_file(self, path: Path) -> None:
        """Offer a model file, and choose it."""
        if path not in self._files:
            self._files.append(path)
            self.reset_choices()
        self.value: str | Path = path

    def follow(self, layers: LayerList) -> None:
        """Offer the model files that are open as layers, and choose each one as it is opened."""
        for layer in layers:
            self._choose_file_of(layer)
        layers.events.inserted.connect(self._on_inserted)

    def _on_inserted(self, event: Any) -> None:
        with suppress(RuntimeError):  # Qt has deleted a closed widget, which Python still holds
            self._choose_file_of(event.value)

    def _choose_file_of(self, layer: Layer) -> None:
        if path := layer.metadata.get("model_file"):
            self.choose_file(Path(path))


def button(text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
    """A button that calls ``action``."""
    widget = PushButton(text=text, tooltip=tooltip)
    widget.clicked.connect(action)
    return widget


def file_button(
    text: str,
    tooltip: str,
    kinds: str,
    action: Callable[..., None],
    save_as: str | Callable[[], str] = "",
) -> PushButton:
    """A button that asks for a file to open, or with `save_as` to write, and calls ``action``."""

    def ask() -> None:
        dialog = QFileDialog.getSaveFileName if save_as else QFileDialog.getOpenFileName
        name = save_as() if callable(save_as) else save_as
        if path := dialog(widget.native, text, name, kinds)[0]:
            action(path, **({"overwrite": True} if save_as else {}))  # the dialog has asked

    widget = button(f"{text}…", tooltip, ask)
    return widget


def choice(name: str, label: str, texts: Mapping[str, str], tooltip: str) -> ComboBox:
    """One of the keys of `texts`, at first the first."""
    choices = [(text, key) for key, text in texts.items()]
    return ComboBox(choices=choices, name=name, label=label, tooltip=tooltip)


def switch(name: str, text: str, tooltip: str) -> CheckBox:
    """A box to tick, at first not ticked."""
    return CheckBox(name=name, text=text, tooltip=tooltip)


def histogram_box() -> CheckBox:
    """Whether to keep the example's histogram."""
    tooltip = "For skewed values, such as sparse bright specks on a dark ground."
    return switch("histogram", "Keep the histogram", tooltip)


def classes_box() -> CheckBox:
    """Whether the values are classes."""
    return switch(
        "categorical",
        "Classes",
        "The values are classes, as in a land cover map, so none is made up between them. "
        "A Labels layer is always taken so.",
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


def draws_field() -> WholeNumber:
    """How many draws to stack."""
    tooltip = "More than 1 adds a stack of equally likely results, to repeat an analysis on."
    return WholeNumber("draws", "Draws", 1, 1, 1000, tooltip)


def variant_choice(drawback: str) -> ComboBox:
    """The default method, or the published one."""
    texts = {"auto": "Default", "paper": "As published"}
    return choice("variant", "Variant", texts, f"{drawback} It is there for comparison.")
