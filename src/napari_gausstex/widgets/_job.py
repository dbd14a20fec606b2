"""The frame of every widget: controls, Run, progress, a status line, and publishing."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, Container, Label, ProgressBar, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLabel, QSizePolicy

import napari_gausstex as gt
from napari_gausstex import layers
from napari_gausstex._progress import Progress, checkpoint, tracking
from napari_gausstex.layers._publish import Output

from ._controls import ModelChoice, button
from ._runner import Runner
from ._script import script

_MODEL_FILES = "Texture models (*.gausstex);;All files (*)"
_PROGRESS_STEPS = 1000
_LABEL_PADDING = 16  # room for napari's style sheet, which comes after docking


class JobWidget(Container):
    """Calls one function of `layers`, with the values of its controls as keywords.

    The function also takes ``progress``, and may take ``preview`` as `layers.inpaint` does.
    ``summary`` puts what it returns into words.

    Attributes
    ----------
    last_call : functools.partial or None
        The call, seed included, that reproduces the layers on show.
    """

    model: ModelChoice

    def __init__(
        self,
        viewer: ViewerModel,
        function: Callable[..., Output],
        summary: Callable[[Any], str],
        *,
        controls: Sequence[Widget],
        advanced: Sequence[Widget],
        hint: str,
    ) -> None:
        self._viewer, self._function, self._summary = viewer, function, summary
        self._keywords = [c for c in (*controls, *advanced) if not isinstance(c, PushButton)]
        self._running: partial[Output] | None = None
        self._then: Callable[[Any], None] = self._publish
        self._output: Output | None = None
        self._preview: Image | None = None
        self.last_call: partial[Output] | None = None

        self.run_button = button("Run", "Compute, and add or update the layers.", self.run)
        self.redraw_button = button(
            "Another draw", "Repeat the last run with a new seed, reusing its work.", self.redraw
        )
        self.cancel_button = button(
            "Cancel", "Stop, and leave the layers as they are.", self.cancel
        )
        self.load_button = button(
            "Load model…", "Offer a model file under Model.", self._ask_to_load
        )
        self.save_button = button(
            "Save model…", "Learn the chosen model of the example, and save it.", self._ask_to_save
        )
        self.copy_button = button(
            "Copy Python", "Copy a script that repeats the last run.", self.copy_script
        )
        self.progress_bar = ProgressBar(max=_PROGRESS_STEPS)
        self.status = _status_line(hint)
        self._advanced = Container(widgets=advanced, visible=False)
        self.advanced_toggle = CheckBox(text="Advanced", tooltip="Show the rarer settings.")
        self.advanced_toggle.changed.connect(self._show_advanced)
        self._extras = _row(self.copy_button)
        sections = [
            Container(widgets=controls),
            _row(self.load_button, self.save_button),
            _row(self.advanced_toggle),
            self._advanced,
            _row(self.run_button, self.redraw_button),
            self._extras,
            _row(self.progress_bar, self.cancel_button),
            self.status,
        ]
        super().__init__(widgets=sections, labels=False)
        for section in sections[:-1]:
            section.margins = (0, 0, 0, 0)
        if not advanced:
            self.advanced_toggle.hide()
        _align_labels(self._keywords)

        self.runner = Runner(self.native)
        self.runner.busy_changed.connect(self._show_busy)
        self.runner.progressed.connect(self._show_progress)
        self.runner.previewed.connect(self._show_preview)
        self.runner.stopped.connect(self._say)
        self.runner.succeeded.connect(self._finish)
        viewer.layers.events.removed.connect(self._cancel_if_input)
        self._show_busy(False)

    def run(self) -> None:
        """Start the job that the controls describe."""
        try:
            call = self._call(self._values())
        except ValueError as objection:
            self._say(str(objection))
        else:
            previews = "preview" in inspect.signature(self._function).parameters
            self._start(call, partial(call, preview=self.runner.preview) if previews else call)

    def redraw(self) -> None:
        """Start another draw of the last run."""
        if self.last_call and self._output:
            self._start(self.last_call, self._output.resample)

    def cancel(self) -> None:
        """Stop the running job."""
        self.runner.cancel()

    def copy_script(self) -> None:
        """Put the Python for the last run on the clipboard."""
        if self.last_call is None:
            return
        try:
            QApplication.clipboard().setText(script(self.last_call, self._viewer.layers))
        except ValueError as objection:
            self._say(str(objection))
        else:
            self._say("Copied. Paste it into napari's console, or into a script with a viewer.")

    def load_model(self, path: str | Path) -> None:
        """Start to check a model file, and choose it if it is sound."""
        file = Path(path).absolute()

        def choose(_: gt.TextureModel) -> None:
            self.model.choose_file(file)
            self._say(f"Loaded {file.name}. It is used as it is, in place of the example's model.")

        self._start(None, lambda progress: gt.load_model(file), choose)  # noqa: ARG005

    def save_model(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Start to learn the chosen model of the example, and to save it."""
        try:
            values = self._values()
            learn = partial(layers.learn, model=values["model"], **self._example(values))
            if not isinstance(values["model"], str):
                raise ValueError("This model is a file already. Choose a kind of model to save.")
            if learn.keywords["image"] is None:
                raise ValueError("There is no example to learn from. Open an image.")
        except ValueError as objection:
            self._say(str(objection))
            return

        def save(progress: Progress) -> None:
            with tracking(progress):
                model = learn()
                checkpoint()
            model.save(path, overwrite=overwrite)

        self._start(learn, save, lambda _: self._say(f"Saved the model as {path}."))

    def _ask_to_load(self) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Load a model", "", _MODEL_FILES)[0]:
            self.load_model(path)

    def _ask_to_save(self) -> None:
        name = "texture.gausstex"
        if path := QFileDialog.getSaveFileName(self.native, "Save the model", name, _MODEL_FILES)[
            0
        ]:
            self.save_model(path, overwrite=True)  # the dialog has asked

    def _values(self) -> dict[str, Any]:
        return {control.name: control.value for control in self._keywords}

    def _example(self, values: dict[str, Any]) -> dict[str, Any]:
        """The keywords of `layers.learn` that say what the example is."""
        raise NotImplementedError

    def _call(self, values: dict[str, Any]) -> partial[Output]:
        """The call for the controls' values. A ValueError says what the user must do first."""
        return partial(self._function, **values)

    def _start(
        self,
        call: partial[Any] | None,
        job: Callable[..., Any],
        then: Callable[[Any], None] | None = None,
    ) -> None:
        if not self.runner.busy:
            self._running, self._then = call, then or self._publish
            self._say("Working…")
            self.runner.start(job)

    def _cancel_if_input(self, event: Any) -> None:
        if self._running and any(event.value is x for x in self._running.keywords.values()):
            self.cancel()

    def _finish(self, answer: Any) -> None:
        self._then(answer)

    def _publish(self, output: Output) -> None:
        assert self._running
        before = self._viewer.layers.extent.world.tolist()
        layers.publish(self._viewer, output)
        if self._should_reframe(output) and before != self._viewer.layers.extent.world.tolist():
            self._viewer.reset_view()
        self._output = output
        seed = {} if output.seed is None else {"seed": output.seed}
        self.last_call = partial(self._running, **seed)
        self.redraw_button.enabled = self.copy_button.enabled = True
        self._say(self._summary(output))

    def _should_reframe(self, _: Output, /) -> bool:
        """Whether to zoom out to layers that lie beyond the others."""
        return False

    def _show_preview(self, layer: Image | None) -> None:
        """A layer of its own, so that the last run's are intact if this one does not finish."""
        shown = self._viewer.layers
        selected = [x for x in shown.selection if x is not self._preview]
        if self._preview is not None and self._preview in shown:
            shown.remove(self._preview)
        self._preview = layer
        if layer is not None:
            shown.append(layer)
            self._say("Showing a preview. Working on the other layers…")
        shown.selection = selected

    def _say(self, text: str) -> None:
        self.status.value = text

    def _show_advanced(self, shown: bool) -> None:
        self._advanced.visible = shown

    def _show_busy(self, busy: bool) -> None:
        for control in (self.run_button, self.load_button, self.save_button):
            control.enabled = not busy
        self.copy_button.enabled = self.last_call is not None
        self.redraw_button.enabled = not busy and self._output is not None
        self.progress_bar.visible = self.cancel_button.visible = busy
        self._show_progress(0.0)

    def _show_progress(self, fraction: float) -> None:
        self.progress_bar.native.setValue(round(fraction * _PROGRESS_STEPS))


def unwrapped(viewer: ViewerModel) -> ViewerModel:
    """The viewer behind napari's proxy, whose layers keep their identity and suit threads."""
    return getattr(viewer, "__wrapped__", viewer)


def _row(*widgets: Widget) -> Container:
    return Container(widgets=widgets, layout="horizontal", labels=False)


def _align_labels(controls: Sequence[Widget]) -> None:
    labelled = [control for control in controls if not isinstance(control, CheckBox)]
    labels = [control.native.parent().findChild(QLabel) for control in labelled]
    width = max(label.sizeHint().width() for label in labels)
    for label in labels:
        label.setMinimumWidth(width + _LABEL_PADDING)


def _status_line(text: str) -> Label:
    label = Label(value=text)
    label.native.setTextFormat(Qt.TextFormat.PlainText)  # it quotes layer names
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return label
