"""The controls that make a mask by finding flaws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider
from napari.components import ViewerModel
from napari.layers import Image

from napari_gausstex.flaws.find import LOWEST, THRESHOLD, Size
from napari_gausstex.layers.grid import grid_shape, pixels, placement
from napari_gausstex.layers.jobs.find import search
from napari_gausstex.layers.masks.flaws import Candidates, FlawMask
from napari_gausstex.layers.masks.marks import MASK_KINDS
from napari_gausstex.layers.outputs.publish import assign

from ._choices import LayerChoice, companion_choice
from ._controls import OptionalNumber, button
from ._panel import Section, row

_HIGHEST = 20.0  # only glaring flaws are left by then
_SIGNS = [("Bright and dark", "both"), ("Bright", "bright"), ("Dark", "dark")]
_KINDS = [("Specks and lines", "specks"), ("Round spots", "spots")]
_UNTICK = "untick Use neighbouring slices"
_MANY = 3  # spots, from which they are mentioned unasked


@dataclass
class _Search:
    """An image's mask, the slice that was last searched, and where its slider stands."""

    mask: FlawMask
    searched: range
    threshold: float
    size: float | None
    notes: list[str]


class FlawControls(Section):
    """Finds the flaws of the chosen `image`, and chooses their layer as the `mask`.

    The owner lends ``start(call, job, then)``, which runs a job off the main thread, and
    ``say(text)``. ``keywords()`` gives its own settings for the search: the slice, its neighbours
    and the no-data.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        image: LayerChoice,
        mask: LayerChoice,
        *,
        keywords: Callable[[], dict[str, Any]],
        start: Callable[..., None],
        say: Callable[[str], None],
    ) -> None:
        self._viewer, self._image, self._mask = viewer, image, mask
        self._keywords, self._start, self._say = keywords, start, say
        self._found: dict[Image, _Search] = {}
        self.find_button = button(
            "Find flaws", "Mark specks and lines, or round spots, in a mask.", self.find
        )
        self.options_toggle = CheckBox(text="Options", tooltip="Show what to look for.")
        self.kind = ComboBox(
            choices=_KINDS,
            label="Look for",
            tooltip="Cosmic rays, bad pixels and scratches; or beads and the shadows of dust.",
        )
        self.size = OptionalNumber(
            nothing="automatic",
            label="Spot size",
            tooltip="The diameter in pixels of round spots to find, such as gold beads.",
        )
        self.sign = ComboBox(
            choices=_SIGNS, label="Flaws are", tooltip="Compared with what lies round them."
        )
        self.protect = companion_choice(
            viewer.layers,
            MASK_KINDS,
            image,
            "protect",
            nothing="(nothing)",
            label="Protect",
            tooltip="Optional: labels, shapes or points over what must never be marked.",
        )
        self.threshold = FloatSlider(
            value=THRESHOLD,
            min=LOWEST,
            max=_HIGHEST,
            step=0.1,
            label="Threshold",
            tooltip="How far a flaw stands out, in local standard deviations. Lower marks more. "
            "What you painted or erased stays so.",
        )
        super().__init__(
            row(self.find_button, self.options_toggle),
            [self.kind, self.size, self.sign, self.protect, self.threshold],
        )
        self.threshold.changed.connect(self._mark)
        self.options_toggle.changed.connect(self._show_what_applies)
        self.kind.changed.connect(self._show_what_applies)
        self.size.changed.connect(self._take_size)
        self.protect.changed.connect(self._unchoose_protected)
        image.changed.connect(self._show_what_applies)
        viewer.layers.events.removed.connect(self._forget)
        self._show_what_applies()

    def find(self) -> None:
        """Start to search the image."""
        if self._image.value is None:
            self._say("There is no image to search. Open one.")
            return
        try:
            size: Size = None
            if self.kind.value == "spots":
                size = "auto" if self.size.value is None else self.size.value
            options = {"size": size, "sign": self.sign.value, **self._keywords()}
        except ValueError as error:
            self._say(str(error))
            return
        image, protect = self._image.value, self.protect.value
        if image in self._found and protect is self._found[image].mask.layer:
            self._say("Protect is the layer of flaws itself. Choose another, or nothing.")
            return
        call = partial(search, image=image, protect=protect, notice_spots=True, **options)
        self._start(call, call, partial(self._take, image, size == "auto"))

    def show_busy(self, busy: bool) -> None:
        """Wait for the owner's job, whichever it is."""
        self.find_button.enabled = not busy

    def restore_defaults(self) -> None:
        """Set the controls as they are in a new widget."""
        self.size.value, self.sign.value, self.threshold.value = None, "both", THRESHOLD
        self.kind.value = "specks"
        self.protect.pick()

    def _take_size(self) -> None:
        if self.size.native.text():
            self.kind.value = "spots"

    def _unchoose_protected(self) -> None:
        """A new layer becomes the mask by itself, and Run would fill what is to be kept."""
        if self.protect.value is not None and self.protect.value is self._mask.value:
            finding = self._found.get(self._image.value)
            self._mask.value = finding and finding.mask.layer

    def _take(self, image: Image, is_sized: bool, candidates: Candidates) -> None:
        if is_sized and not candidates.spots:
            self._say("No round spots stand out. Give a Spot size, or look for specks and lines.")
            return
        earlier = self._found.get(image)
        fits = earlier is not None and pixels(earlier.mask.layer).shape == grid_shape(image)
        mask = earlier.mask if earlier and fits else FlawMask(image)
        assign(mask.layer, placement(image))
        mask.take(candidates)
        notes = [x.replace("leave out along=", _UNTICK) for x in candidates.doubts]
        notes += _unsought(candidates)
        finding = self._found[image] = _Search(
            mask, candidates.searched, self.threshold.value, candidates.size, notes
        )
        self._show(finding)
        if _unsought(candidates):
            self.options_toggle.value = True
        self._viewer.layers.selection.active = mask.layer
        if image is self._image.value:
            self._mask.value = mask.layer
        self._show_what_applies()

    def _mark(self) -> None:
        if finding := self._found.get(self._image.value):
            finding.threshold = self.threshold.value
            self._show(finding)

    def _show(self, finding: _Search) -> None:
        mask, shown = finding.mask, self._viewer.layers
        mask.mark(finding.threshold)
        if mask.layer not in shown:
            shown.append(mask.layer)
        elif shown[-1] is not mask.layer:  # a result covers it
            shown.move(shown.index(mask.layer), len(shown))
        if not mask.layer.visible:
            mask.layer.visible = True
        text = "No flaws are marked. Lower the threshold, or see Options."
        if count := mask.count():
            where = f", on spots {finding.size:g} pixels wide" if finding.size else ""
            edit = "" if mask.layer.multiscale else ", paint or erase"
            text = (
                f"Marked {count:,} pixel{'s' * (count > 1)}{where}. Move the threshold{edit}, "
                "then press Run."
            )
        self._say("\n\n".join([text, *finding.notes, *mask.warnings(finding.searched)]))

    def _forget(self, event: Any) -> None:
        self._found = {
            image: finding
            for image, finding in self._found.items()
            if event.value not in (image, finding.mask.layer)
        }
        self._show_what_applies()

    def _show_what_applies(self) -> None:
        shown = self.options_toggle.value
        self.kind.visible = self.sign.visible = self.protect.visible = shown
        self.size.visible = shown and self.kind.value == "spots"
        finding = self._found.get(self._image.value)
        self.threshold.visible = finding is not None
        if finding:
            with self.threshold.changed.blocked():
                self.threshold.value = finding.threshold


def _unsought(found: Candidates) -> list[str]:
    """A word on spots that were seen in a search for specks."""
    if found.size is not None or not found.spots or found.spots.number < _MANY:
        return []
    note = (
        f"There are also round spots, {found.spots.size:.0f} pixels wide. If they are flaws, "
        "such as beads, choose Round spots under Look for, and press Find flaws again."
    )
    return [note]
