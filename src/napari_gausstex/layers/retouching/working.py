"""The layers that show a retouched image in a viewer: result, uncertainty and record."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import LayerList, ViewerModel
from napari.layers import Image, Labels, Layer

from napari_gausstex.layers.grid import as_data, pixels, placement
from napari_gausstex.layers.outputs.publish import METADATA_KEY, Steps, altered, assign, publish
from napari_gausstex.layers.outputs.results import UNCERTAINTY, LayerTemplate, part_look
from napari_gausstex.layers.retouching.edits import Edit
from napari_gausstex.layers.retouching.history import History

_SEE_THROUGH = ("additive", "minimum", "multiplicative")
_in_viewer: WeakKeyDictionary[LayerList, list["WorkingLayers"]] = WeakKeyDictionary()


class WorkingLayers:
    """A `History` and the layers that show its arrays, by role."""

    def __init__(self, image: Image) -> None:
        self.history = History(image)
        self.layers: dict[str, Layer] = {}
        self.names: dict[str, str] = {}  # of each role that ever had a layer
        self._kept: Layer | None = None  # a result that was renamed, until there is a new one
        self._template = LayerTemplate.of(image, placement(image))  # as last followed
        self._lost = 0  # fills that a change of the image took back, and the user is yet to hear of

    @classmethod
    def find(cls, viewer: ViewerModel, layer: Layer | None) -> "WorkingLayers | None":
        """Those of an image or of its result. They outlast a widget, but not the result layer."""
        kept = _in_viewer.setdefault(viewer.layers, [])
        for stale in [x for x in kept if not x._is_current(viewer)]:
            kept.remove(stale)
            stale._release(viewer)
        for working in kept:
            working._forget_lost_layers(viewer)
        own = (x for x in kept if layer is x.history.image or layer is x.layers.get("result", x))
        return next(own, None)

    @classmethod
    def of(cls, viewer: ViewerModel, image: Image) -> "WorkingLayers":
        """The same, begun if there are none, and up to date with the image."""
        working = cls.find(viewer, image)
        if working is None or not working.names:  # the image may have changed since
            kept = _in_viewer[viewer.layers]
            kept[:] = [*(x for x in kept if x is not working), working := cls(image)]
        working.catch_up(viewer)
        return working

    def catch_up(self, viewer: ViewerModel) -> None:
        """Follow the image's pixels, place and look. Call it before a job, and not during one."""
        history, old = self.history, self._template
        self._template = new = LayerTemplate.of(history.image, placement(history.image))
        moved, look = altered(old.placement, new.placement), altered(old.look, new.look)
        for role, layer in self.layers.items():
            assign(layer, moved)
            if role in ("result", "kriging"):
                assign(layer, deepcopy(look))
                layer.metadata.update(new.metadata)
        before = history.arrays["result"] if history.is_retouched else None
        if (lost := history.catch_up()) is None:
            return
        self._lost += lost
        self.refresh(history.roles)
        if lost and before:  # no run repeats retouching
            earlier = new.layer("earlier result", as_data(before), {"retouched": True}, **new.look)
            earlier.visible, selected = False, list(viewer.layers.selection)
            viewer.layers.insert(0, earlier)
            viewer.layers.selection = selected

    def lost_fills_note(self) -> str:
        """A paragraph on the fills that were taken back since it was last asked for, if any."""
        lost, self._lost = self._lost, 0
        text = f"\n\nFills taken back because the image has changed at them: {lost}."
        return text if lost else ""

    def reveal(self) -> Layer:
        """The result layer, made visible."""
        if not (result := self.layers["result"]).visible:
            result.visible = True
        return result

    def add(self, edit: Edit) -> None:
        """Take an edit, or the rest of one that was taken as a preview."""
        fills, fill = self.history.fills, edit.fill
        if fills and fills[-1].request is fill.request and fill.request.stroke:
            self.history.amend(fill)
            self.refresh(UNCERTAINTY)
            return
        if edit.arrays:
            self.history.arrays, edit.arrays = edit.arrays, None
        self.history.add(fill, again=edit.again)
        self.refresh(self.history.roles)

    def adding(self, viewer: ViewerModel, roles: tuple[str, ...]) -> Steps:
        """Add the layers of these roles that the viewer lacks."""
        for role in roles:
            if role not in self.history.roles or self._shows(viewer, role):
                continue
            layer = self._new_layer(role)
            publish(viewer, [layer])
            # An earlier run's layer of the same name may have taken the data.
            self.layers[role] = next(x for x in viewer.layers if _same_data(x, layer))
            self.names[role] = self.layers[role].name
            self._label(role)
            image = self.history.image
            if role == "result" and (image.opacity < 1 or image.blending in _SEE_THROUGH):
                image.visible = False  # or its flaws would show through
            yield None

    def refresh(self, roles: tuple[str, ...]) -> None:
        """Show what the history now holds."""
        for role, layer in self.layers.items():
            self._label(role)
            if role in roles:
                if role in UNCERTAINTY[1:] and (peak := self._peak(role)):
                    limits = part_look(role, peak, self._template)["contrast_limits"]
                    layer.contrast_limits_range = layer.contrast_limits = limits
                if pixels(layer) is self.history.arrays[role][0]:
                    layer.refresh(extent=False, highlight=False)
                else:
                    layer.data = as_data(self.history.arrays[role])

    @contextmanager
    def showing_original(self, *others: Layer | None) -> Iterator[None]:
        """Hide these layers, and some `others`, for as long as it lasts."""
        image = self.history.image
        hidden = [x for x in (*self.layers.values(), *others) if x is not None and x.visible]
        toggled = [(x, x.mode) for x in hidden + ([] if image.visible else [image])]
        for layer, _ in toggled:
            layer.visible = not layer.visible
        try:
            yield
        finally:
            for layer, mode in toggled:
                layer.visible, layer.mode = layer is not image, mode

    def _new_layer(self, role: str) -> Layer:
        image, data = self.history.image, as_data(self.history.arrays[role])
        template = LayerTemplate.of(image, placement(image))
        if role == "record":
            return template.locked_labels(role, data, {}, visible=False)
        look = part_look(role, self._peak(role), template)
        if role == "result":
            look = look | {"opacity": image.opacity}
        layer = template.layer(role, data, {}, visible=role == "result", **look)
        if role == "result" and isinstance(image, Image):
            layer.contrast_limits_range = image.contrast_limits_range
        return layer

    def _peak(self, role: str) -> float:
        return max((fill.peaks.get(role, 0) for fill in self.history.fills), default=0)

    def _label(self, role: str) -> None:
        """Write the last fill's settings into a layer, and all fills' into the record."""
        fills, layer = self.history.fills, self.layers[role]
        facts = (fills[-1].record if fills else {}) | {"role": role}
        facts["retouched"] = self.history.is_retouched or not fills
        counts = [fill.record["pixels"] for fill in fills if "pixels" in fill.record]
        facts["steps"] = len(fills)
        facts["all_pixels"] = sum(counts) if len(counts) == len(fills) else None
        if role == "record":
            facts["fills"] = [fill.record for fill in fills]
            layer.features = {
                "index": np.arange(1, len(fills) + 1),
                "seed": np.array([fill.record["seed"] for fill in fills], object),
                "method": ["; ".join(fill.record.get("methods", ())) for fill in fills],
            }
        layer.metadata[METADATA_KEY] = facts

    def _shows(self, viewer: ViewerModel, role: str) -> bool:
        layer = self.layers.get(role)
        if layer is None or layer not in viewer.layers:
            return False
        return pixels(layer) is self.history.arrays[role][0]

    def _is_current(self, viewer: ViewerModel) -> bool:
        """Whether the result is still there, and the image is one that it can follow."""
        if not self.history.suits_image:
            return False
        if "result" in self.layers:
            return self._shows(viewer, "result")
        return (self._kept or self.history.image) in viewer.layers

    def _forget_lost_layers(self, viewer: ViewerModel) -> None:
        """Forget the layers that went or were taken over. One that was renamed stays as it is."""
        for role, layer in list(self.layers.items()):
            if not self._shows(viewer, role):
                del self.layers[role]
            elif layer.name != self.names[role]:
                copies = [level.copy() for level in self.history.arrays[role]]
                self.layers.pop(role).data = as_data(copies)
                self._kept = layer if role == "result" else self._kept

    def _release(self, viewer: ViewerModel) -> None:
        """Without their result, the other layers are stale, and the next run may replace them."""
        if not self._shows(viewer, "result"):
            for layer in self.layers.values():
                layer.metadata[METADATA_KEY].pop("retouched", None)


def _same_data(first: Layer, second: Layer) -> bool:
    return isinstance(first, Image | Labels) and pixels(first) is pixels(second)
