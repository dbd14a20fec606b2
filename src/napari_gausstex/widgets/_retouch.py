"""The controls of retouching: the heal brush, undo and redo, and their keys."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import cache, partial
from typing import Any, Protocol

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_gausstex._progress import Progress
from napari_gausstex.layers.outputs.publish import Steps, publishing
from napari_gausstex.layers.outputs.results import UNCERTAINTY
from napari_gausstex.layers.retouching.edits import Edit
from napari_gausstex.layers.retouching.healing import draw_again, heal, warm_up
from napari_gausstex.layers.retouching.history import Request
from napari_gausstex.layers.retouching.strokes import Stroke
from napari_gausstex.layers.retouching.working import WorkingLayers

from ._brush import Brush, see_through
from ._choices import LayerChoice
from ._controls import button
from ._keys import REDO, UNDO, Keys, key_name
from ._runner import Runner, compile_ahead
from ._summary import fill_summary

_READY = "Paint over a flaw: it is filled as you lift the mouse. Hold H to see the original."
_OFF_GRID = (
    "The mask no longer lies on the image's grid, so the stroke was not filled. Press Run to fill "
    "it where it shows, or New mask to go on."
)
_ALWAYS_SHOWN = "result", "record"
_BRUSH = 24  # pixels, at most, in a mask that is made for healing


class Owner(Protocol):
    """The widget that lends its layers, its settings and its thread."""

    image: LayerChoice
    mask: LayerChoice
    by_label: CheckBox
    runner: Runner

    def new_mask(self) -> None: ...
    def redraw(self) -> None: ...
    def _stroke_settings(self) -> dict[str, Any]: ...
    def _start(self, call: Any, job: Callable[..., Any], then: Callable[[Any], None]) -> None: ...
    def _say(self, text: str) -> None: ...
    def _show_busy(self, busy: bool) -> None: ...


class RetouchControls:
    """Strokes, undos and other draws wait in one queue, and are taken in their order."""

    def __init__(self, viewer: ViewerModel, owner: Owner) -> None:
        self._viewer, self._owner = viewer, owner
        self._queue: deque[Callable[[], None]] = deque()
        self._preview: Callable[[Edit], None] | None = None
        self.brush = Brush(viewer, self._on_stroke)
        self.heal_box = CheckBox(
            text="Heal brush",
            tooltip="Fill each stroke as you lift the mouse. Hold H to see the original, and "
            "press N for a new draw of the last spot.",
        )
        self.undo_button = button("Undo", f"Take the last fill back ({key_name(UNDO)}).", self.undo)
        self.redo_button = button("Redo", f"Put it back again ({key_name(REDO)}).", self.redo)
        self.heal_box.changed.connect(self._toggle)
        history: dict[str | int, Any] = {
            UNDO: lambda _: self._undo_key(),
            REDO: lambda _: self._redo_key(),
        }
        # A Labels layer has these keys too, and comes before the viewer.
        self._mask_keys = Keys(history)

        def original(_: Any) -> Iterator[None]:
            working = self.working
            with working.showing_original(self.brush.mask) if working else nullcontext():
                yield

        self._viewer_keys = Keys(history | {"H": original, "N": lambda _: owner.redraw()})

    def connect(self) -> None:
        """Start to follow the owner, once that is built."""
        owner = self._owner
        for choice in (owner.image, owner.mask):
            choice.changed.connect(self._follow_choices)
        owner.runner.busy_changed.connect(self._take_next)
        owner.runner.opened.connect(self._open)
        owner.runner.opened.connect(compile_ahead)
        owner.runner.closed.connect(self._close)
        self._open()

    @property
    def working(self) -> WorkingLayers | None:
        """The chosen image's working layers, if it has any."""
        return WorkingLayers.find(self._viewer, self._owner.image.value)

    @property
    def image(self) -> Image | None:
        """The chosen image, or the original of a chosen working layer."""
        return working.history.image if (working := self.working) else self._owner.image.value

    def undo(self) -> None:
        """Take the last fill back, after any strokes that are waiting."""
        self.in_turn(partial(self._step, self._owner.image.value, back=True))

    def redo(self) -> None:
        """Put back the fill that was last undone."""
        self.in_turn(partial(self._step, self._owner.image.value, back=False))

    def in_turn(self, action: Callable[[], None]) -> None:
        """Do something now, or after what is running and waiting."""
        self._queue.append(action)
        self._take_next()

    def drop_waiting(self) -> None:
        """Forget the queue. Its strokes stay in the mask, for a run to fill."""
        self._queue.clear()

    def show_preview(self, edit: Edit) -> None:
        """Show a stroke's fill, while its variance is computed."""
        if self._preview:
            self._preview(edit)

    def placing(self, working: WorkingLayers, edit: Edit) -> Steps:
        """Add a run's edit, with its layers, under its mask."""
        mask = edit.fill.request.mask
        working.add(edit)
        spent = edit.fill.request.repainted
        self.brush.repainted = [x for x in self.brush.repainted if x not in spent]
        lacking = () if edit.fill.peaks else UNCERTAINTY
        yield from self._showing(working, (x for x in edit.history.roles if x not in lacking))
        yield from publishing(self._viewer, edit)
        self._viewer.layers.selection.active = working.reveal()
        see_through(mask)
        self.brush.select_on_top(mask)

    def draw_again(self, working: WorkingLayers) -> None:
        """Start another draw of the last fill, from the pixels round it."""
        job = partial(draw_again, working.history, preview=self._owner.runner.preview)
        self._heal(working, job, lambda: None)

    def _showing(self, working: WorkingLayers, roles: Iterable[str]) -> Steps:
        """Add the layers that are lacking, and keep the brush in hand after each."""
        for work in working.adding(self._viewer, tuple(roles)):
            self.brush.select_on_top(self.brush.mask)
            yield work
        self.brush.select_on_top(self.brush.mask)

    def _heal(
        self, working: WorkingLayers, job: Callable[..., Edit], wipe: Callable[[], None]
    ) -> None:
        """Start a job that fills a stroke, and `wipe` that off as soon as the fill shows."""
        history, wipe_once = working.history, cache(wipe)

        def take(edit: Edit) -> None:
            working.add(edit)
            wipe_once()

        def finish(edit: Edit) -> Steps:
            take(edit)
            # A layer that the user has deleted does not come back with every stroke.
            new = (x for x in history.roles if x in _ALWAYS_SHOWN or x not in working.names)
            yield from publishing(self._viewer, edit)
            yield from self._showing(working, new)
            self._owner._say(fill_summary(edit) + working.lost_fills_note())

        runner, self._preview = self._owner.runner, take
        call = partial(job, image=history.image, working=working.layers.get("result"))
        self._owner._start(call, job, lambda edit: runner.finish_with(finish(edit)))

    def _on_stroke(self, stroke: Stroke) -> None:
        try:
            if not self.brush.can_heal:
                raise ValueError(_OFF_GRID)
            settings = self._owner._stroke_settings()
        except ValueError as error:
            self._owner._say(str(error))
            return
        image, mask, preview = self._owner.image.value, self.brush.mask, self._owner.runner.preview

        def start() -> None:
            if image not in self._viewer.layers:
                return
            working = WorkingLayers.of(self._viewer, image)

            def job(progress: Progress) -> Edit:
                request = Request(stroke.marks(), mask, settings, stroke=True)
                return heal(working.history, request, progress=progress, preview=preview)

            self._heal(working, job, stroke.wipe)

        self.in_turn(start)

    def _take_next(self) -> None:
        while self._queue and not self._owner.runner.busy:
            self._queue.popleft()()
        self._enable_buttons()

    def _enable_buttons(self) -> None:
        history = working.history if (working := self.working) else None
        self.undo_button.enabled = bool(history and history.can_undo) or self._owner.runner.busy
        self.redo_button.enabled = bool(history and history.can_redo)
        self._owner._show_busy(self._owner.runner.busy)

    def _step(self, image: Image | None, *, back: bool) -> None:
        working = WorkingLayers.find(self._viewer, image)
        if not (working and (working.history.can_undo if back else working.history.can_redo)):
            self._owner._say(f"There is nothing to {'undo' if back else 'redo'}.")
            return
        history = working.history
        history.undo() if back else history.redo()
        working.refresh(history.roles)
        working.catch_up(self._viewer)
        for _ in self._showing(working, _ALWAYS_SHOWN):
            pass
        done, count = "Undone" if back else "Redone", len(history.fills)
        self._owner._say(f"{done}. Fills in the result: {count}.{working.lost_fills_note()}")

    def _undo_key(self) -> None:
        """Paint that came after the last fill goes first."""
        working = self.working
        has_fills = self._owner.runner.busy or (working and working.history.can_undo)
        if not self.brush.healing and (self.brush.repainted or not has_fills):
            self.brush.undo()
        else:
            self.undo()

    def _redo_key(self) -> None:
        working = self.working
        if self.brush.healing or (working and working.history.can_redo):
            self.redo()
        else:
            self.brush.redo()

    def _follow_choices(self) -> None:
        """Watch the chosen mask. The brush goes on healing only if that suits the image."""
        mask = self._owner.mask.value
        self.brush.watch(mask, self.image)
        self._mask_keys.move_to(mask if isinstance(mask, Labels) else None)
        if self.heal_box.value and self.brush.can_heal:
            self.brush.start_healing(own_label=not self._owner.by_label.value)
        else:
            self.heal_box.value = False
        self._enable_buttons()

    def _toggle(self, on: bool) -> None:
        if not on:
            self.brush.stop_healing()
        elif self.image is None:
            self.heal_box.value = False
            self._owner._say("There is no image to heal. Open one.")
        else:
            if not self.brush.can_heal:
                self._owner.new_mask()
                if isinstance(mask := self.brush.mask, Labels):
                    mask.brush_size = min(mask.brush_size, _BRUSH)
            self._follow_choices()
            self.brush.select_on_top(self.brush.mask)
            self.in_turn(self._prepare)

    def _prepare(self) -> None:
        """Make the layers and load the compiled code now, so that the first stroke is quick."""
        if (image := self._owner.image.value) is None:
            return
        working = WorkingLayers.of(self._viewer, image)

        def finish() -> Steps:
            yield from self._showing(working, working.history.roles)
            self._owner._say(_READY)

        call, runner = partial(warm_up, history=working.history), self._owner.runner
        self._owner._start(partial(call, image=image), call, lambda _: runner.finish_with(finish()))

    def _open(self) -> None:
        self._viewer_keys.move_to(self._viewer)
        for event in (self._viewer.layers.events.removed, self._viewer.layers.events.renamed):
            event.connect(self._enable_buttons)
        self._follow_choices()

    def _close(self) -> None:
        self.drop_waiting()
        self.heal_box.value = False
        self._viewer.layers.events.disconnect(self)
        self.brush.watch(None, None)
        for keys in (self._viewer_keys, self._mask_keys):
            keys.move_to(None)
