"""Dropdowns that follow a viewer's layers."""

import re
from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari.components import LayerList, ViewerModel
from napari.layers import Image, Labels, Layer

from napari_gausstex.layers.masks.marks import MASK_KINDS, REGION_KINDS
from napari_gausstex.layers.outputs.publish import is_output

_AIDS = re.compile(r". (reference|psf)( \[\d+\])?$")  # images that serve another
_MASKS = ("mask", "flaws")  # what an image's own masks are called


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


class ScopeChoice(ComboBox):
    """One slice, every slice or the volume."""

    def __init__(self, viewer: ViewerModel, image: LayerChoice, *, volume: bool = True) -> None:
        self._viewer, self._image = viewer, image
        choices = [("This slice", "slice"), ("Every slice", "stack")]
        tooltip = "Each slice is an image of its own."
        if volume:
            choices.append(("The volume", "volume"))
            tooltip += " The volume is one texture in three dimensions."
        super().__init__(
            choices=choices, value="stack", name="scope", label="Work on", tooltip=tooltip
        )

    def keywords(self) -> dict[str, Any]:
        """The choice as keywords of a function of `layers`."""
        image = self._image.value
        if image is None or image.ndim == 2:
            return {}
        if self.value != "slice":
            return {"spatial_dims": 3} if self.value == "volume" else {}
        return {"plane": slice_on_show(self._viewer, image)}


def slice_on_show(viewer: ViewerModel, image: Image) -> tuple[int, ...]:
    """The index of the image's slice that the viewer shows."""
    dims = viewer.dims
    if image.ndim > 2 and set(dims.displayed) != {dims.ndim - 2, dims.ndim - 1}:
        raise ValueError("A slice spans the image's last two axes. Show those in 2-D first.")
    return tuple(round(float(position)) for position in image.world_to_data(dims.point)[:-2])


def image_choice(layers: LayerList, tooltip: str, *, labels: bool = False) -> LayerChoice:
    """The job's image: at first the selected one, later the newest.

    An output is never chosen unasked, nor are `labels`, which are mostly masks.
    """

    def suits(layer: Layer | None) -> bool:
        return isinstance(layer, Image) and not (is_output(layer) or _AIDS.search(layer.name))

    def guess(images: list[Layer]) -> Layer | None:
        return next(filter(suits, images), None)

    kinds = (Image, Labels) if labels else (Image,)
    choice = LayerChoice(
        layers, kinds, guess, nothing="(none)", name="image", label="Image", tooltip=tooltip
    )
    if suits(active := layers.selection.active):
        choice.value = active
    return choice


def companion_choice(
    layers: LayerList, kinds: tuple[type, ...], owner: LayerChoice, role: str, **options: Any
) -> LayerChoice:
    """The keyword `role`: an optional layer, picked if it is called ``<owner's layer> <role>``."""

    def guess(offered: list[Layer]) -> Layer | None:
        return next(iter(_named(offered, owner.value, role)), None)

    choice = LayerChoice(layers, kinds, guess, name=role, **options)
    owner.changed.connect(choice.pick)
    return choice


def region_choice(
    layers: LayerList, owner: LayerChoice, kinds: tuple[type, ...] = REGION_KINDS, **options: Any
) -> LayerChoice:
    """Where to learn in the owner's layer."""
    whole = owner.label.lower()
    words = {
        "nothing": f"(whole {whole})",
        "tooltip": f"Optional: labels or shapes over a clean patch of the {whole}.",
    }
    return companion_choice(layers, kinds, owner, "region", label="Learn from", **words | options)


def _named(masks: list[Layer], image: Layer | None, *roles: str) -> list[Layer]:
    """The layers called ``<image> <role>``, whatever numbers napari has added to either name."""

    def stem(layer: Layer) -> str:
        return re.sub(r" \[\d+\]", "", layer.name)

    owners = {stem(image), stem(image).removesuffix(" result")} if image else ()
    names = [f"{owner} {role}" for owner in owners for role in roles]
    return [mask for mask in masks if stem(mask) in names]


def mask_choice(layers: LayerList, image: LayerChoice, tooltip: str) -> LayerChoice:
    """The image's own mask, or else the topmost that is no region, output or other image's."""

    def guess(masks: list[Layer]) -> Layer | None:
        claimed = [x for other in image.choices for x in _named(masks, other, *_MASKS)]
        claimed += [image.value, *filter(is_output, masks)]
        claimed += [x for x in masks if "source_file" in x.metadata and not x.visible]  # its labels
        free = [
            x for x in masks if x not in claimed and not re.search("(?i)region|protect", x.name)
        ]
        return next(iter(_named(masks, image.value, *_MASKS) + free), None)

    nothing = "(NaN pixels only)"
    choice = LayerChoice(
        layers, MASK_KINDS, guess, nothing=nothing, name="mask", label="Mask", tooltip=tooltip
    )
    image.changed.connect(choice.pick)
    return choice
