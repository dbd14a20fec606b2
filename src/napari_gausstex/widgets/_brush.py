"""Watch what is drawn in the chosen mask."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from napari_gausstex.layers.grid import grid_shape
from napari_gausstex.layers.overlay import Scattered
from napari_gausstex.layers.retouching.strokes import Stroke, outlined, painted, takes_strokes

_HEAL_LABEL = 100  # the brush's own: napari reports no stroke over pixels of the same one
_USUAL, _FAINT = 0.7, 0.35  # napari's opacity for a mask, and ours over a fill
_MOST_OUTLINED = 2**21  # pixels; outlines of a larger plane slow every refresh


class Brush:
    """Hands each stroke to ``heal(stroke)`` while it is healing, and otherwise notes it.

    Attributes
    ----------
    repainted : list of Scattered
        What was painted for the next run, which fills it even where an earlier fill lies.
    """

    def __init__(self, viewer: ViewerModel, heal: Callable[[Stroke], None]) -> None:
        self._viewer, self._heal = viewer, heal
        self.mask: Layer | None = None
        self._image: Image | None = None
        self._users_label: int | None = None
        self.healing = False
        self.repainted: list[Scattered] = []
        self._undone: list[Scattered] = []

    def watch(self, mask: Layer | None, image: Image | None) -> None:
        """Follow this mask of this image, and stop healing."""
        self.stop_healing()
        if mask is self.mask and image is self._image:
            return
        if self.mask is not None:
            self.mask.events.disconnect(self)
        self.mask, self._image, self.repainted, self._undone = mask, image, [], []
        if isinstance(mask, Labels):
            mask.events.paint.connect(self._on_paint)
        elif isinstance(mask, Shapes):
            mask.events.data.connect(self._on_shape)

    @property
    def can_heal(self) -> bool:
        """Whether the mask takes strokes for the image, which ends if only one of them is moved."""
        return self._image is not None and takes_strokes(self.mask, self._image)

    def start_healing(self, *, own_label: bool) -> None:
        """Have each stroke filled."""
        assert self.mask is not None
        self.healing, self.mask.visible = True, True
        if isinstance(self.mask, Labels):
            if own_label and self._users_label is None:
                self._users_label, self.mask.selected_label = self.mask.selected_label, _HEAL_LABEL
            self.mask.mode = "paint"
        elif not self.mask.mode.startswith("add"):
            self.mask.mode = "add_polygon_lasso"

    def stop_healing(self) -> None:
        """Let strokes stay in the mask."""
        if self._users_label is not None and self.mask is not None:
            self.mask.selected_label = self._users_label
        self.healing, self._users_label = False, None

    def undo(self) -> None:
        """Take back the last paint, as napari's own key does."""
        if isinstance(self.mask, Labels):
            self.mask.undo()
            if self.repainted:
                self._undone.append(self.repainted.pop())

    def redo(self) -> None:
        """Put it back."""
        if isinstance(self.mask, Labels):
            self.mask.redo()
            if self._undone:
                self.repainted.append(self._undone.pop())

    def select_on_top(self, mask: Layer | None) -> None:
        """Select a mask, above all other layers."""
        shown = self._viewer.layers
        if mask is None or mask not in shown:
            return
        if shown[-1] is not mask:
            shown.move(shown.index(mask), len(shown))
        if shown.selection.active is not mask:
            shown.selection.active = mask
        mask.events.mode(mode=mask.mode)  # a new layer's toolbar shows pan, whatever its mode

    def _on_paint(self, event: Any) -> None:
        if not (self.healing or self.can_heal):
            return
        stroke = painted(self.mask, event.value)
        if self.healing and stroke.marks():
            self._heal(stroke)
        else:
            self.repainted.append(stroke.marks())
            self._undone.clear()

    def _on_shape(self, event: Any) -> None:
        if self.healing and event.action == "added" and self.mask is not None:
            self._heal(outlined(self.mask, self._image))


def see_through(mask: Layer | None) -> None:
    """Let a fill show through its mask, unless the user has chosen how that looks."""
    if isinstance(mask, Labels | Shapes) and mask.opacity == _USUAL:
        mask.opacity = _FAINT
        if isinstance(mask, Labels):
            rows, columns = grid_shape(mask)[-2:]
            mask.contour = mask.contour or int(rows * columns <= _MOST_OUTLINED)
