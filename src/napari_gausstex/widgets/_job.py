"""What every widget does: turn its controls into a call, run it, and publish the layers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, ProgressBar, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QApplication

import napari_gausstex as gt
from napari_gausstex import layers
from napari_gausstex._progress import Progress, checkpoint, tracking
from napari_gausstex.layers.outputs.publish import (
    METADATA_KEY,
    JobLayers,
    Steps,
    is_output,
    publishing,
)
from napari_gausstex.layers.reading.changes import fingerprint
from napari_gausstex.viewer_files.adopting import adopt

from ._canvas import guard_removals
from ._choices import LayerChoice
from ._controls import ModelChoice, button, file_button
from ._panel import Line, Panel, Section, flattened, row
from ._runner import Runner
from ._saving import saving, suggested_name
from ._script import script
from ._summary import together_summary
from ._together import Together

_MODEL_FILES = "Texture models (*.gausstex);;All files (*)"
_LEARNT_FROM = ("region", "reference")  # a model file takes their place
_PROGRESS_STEPS = 1000
_WORKING = "Working…"
_ROUGH = "Showing a rough preview, which is not the result. Still filling…"
_PREVIEW = "Showing a preview. Working on the other layers…"
_NO_IMAGE = "Open an image, or try File > Open Sample > Gaussian textures."


class JobWidget(Panel):
    """Calls one function of `layers`, with the values of its controls as keywords.

    The function also takes ``progress``, and may take ``preview`` as `layers.inpaint` does.
    ``summary`` puts what it returns into words. The image comes first, then the other ``inputs``,
    the job's own ``controls``, and the ``advanced`` ones. The model is the first of those, if there
    are any. With ``together``, the job can take the selected layers as one image.
    ``actions`` are rows of buttons under Run. Each control becomes an
    attribute of its own name. One that is `_without_effect` is hidden.

    Attributes
    ----------
    last_call : functools.partial or None
        The call, seed included, that reproduces the layers on show.
    """

    image: LayerChoice

    def __init__(
        self,
        viewer: ViewerModel,
        summary: Callable[[Any], str],
        *,
        inputs: Sequence[Widget],
        controls: Sequence[Widget],
        advanced: Sequence[Line],
        hint: str,
        actions: Sequence[Widget] = (),
        together: bool = False,
    ) -> None:
        self._viewer, self._summary = viewer, summary
        self._hint, self.model = hint, ModelChoice()
        self.together = Together(viewer.layers)
        inputs = [self.image, *inputs]
        self._keywords = [
            control
            for control in (*inputs, self.model, *controls, *flattened(advanced))
            if not isinstance(control, PushButton | Section)
        ]
        for control in self._keywords:
            object.__setattr__(self, control.name, control)  # magicgui's needs a built container
        self._defaults = self._values()
        self._running: partial[JobLayers] | None = None
        self._then: Callable[[Any], None] = self._publish
        self._output: JobLayers | None = None
        self._made_from = self._read = ""  # fingerprints of the output's inputs, and the last job's
        self._preview: Image | None = None
        self.last_call: partial[JobLayers] | None = None

        self.run_button = button("Run", "Compute, and add or update the layers.", self.run)
        self.redraw_button = button(
            "Another draw", "Repeat the last run with a new seed, reusing its work.", self.redraw
        )
        self.save_result_button = file_button(
            "Save",
            "Write the result to a file, with the header of the image's own file.",
            "",
            self.save_result,
            save_as=lambda: suggested_name(self._result()),
        )
        self.cancel_button = button(
            "Cancel", "Stop, and leave the layers as they are.", self.cancel
        )
        self.load_button = file_button(
            "Load model", "Offer a model file under Model.", _MODEL_FILES, self.load_model
        )
        self.save_button = file_button(
            "Save model",
            "Learn the chosen model of the example, and save it.",
            _MODEL_FILES,
            self.save_model,
            save_as="texture.gausstex",
        )
        self.copy_button = button(
            "Copy Python", "Copy a script that repeats the last run.", self.copy_script
        )
        self.defaults_button = button(
            "Restore defaults", "Reset all but the image and its mask.", self.restore_defaults
        )
        self.progress_bar = ProgressBar(max=_PROGRESS_STEPS)
        self._run_row = row(self.run_button, self.redraw_button, self.save_result_button)
        self._progress_row = row(self.progress_bar, self.cancel_button)
        more = row(self.copy_button, self.defaults_button)
        model = [self.model, Section(row(self.load_button, self.save_button))]
        super().__init__(
            [
                inputs[0],
                *[Section(self.together)] * together,
                *inputs[1:],
                *([] if advanced else model),
                *controls,
            ],
            [*(model if advanced else []), *advanced],
            [self._run_row, *actions, more, self._progress_row],
        )

        self.runner = Runner(self.native)
        self.runner.busy_changed.connect(self._show_busy)
        self.runner.progressed.connect(self._show_progress)
        self.runner.delayed.connect(self._show_delay)
        self.runner.previewed.connect(self._show_preview)
        self.runner.stopped.connect(self._say)
        self.runner.succeeded.connect(self._finish)
        guard_removals(viewer)
        viewer.layers.events.removed.connect(self._cancel_if_input)
        viewer.layers.events.removed.connect(self._offer_saving)
        self.image.changed.connect(self._offer_saving)
        self.image.changed.connect(self._offer_hint)
        for control in self._keywords:
            if isinstance(control, ComboBox):
                control.changed.connect(self._show_what_applies)
        self.image.changed.connect(self._take_nodata)
        self._image_nodata: float | None = None
        self._take_nodata()
        self.model.follow(viewer.layers)
        self.together.follow()
        self.model.changed.connect(self._reveal_model)
        self._reveal_model()
        self._show_what_applies()
        self._show_busy(False)
        self._offer_hint()

    def run(self) -> None:
        """Start the job that the controls describe."""
        if self.runner.busy:
            return
        with self._saying(ValueError):
            if self.image.value is None and self._needs_image():
                raise ValueError(f"There is no image to work on. {_NO_IMAGE}")
            call = self.together.applied_to(self._call(self._values()))
            self._start_run(call, call if self.together.value else self._job(call))

    def redraw(self) -> None:
        """Start another draw of the last run. Its work is reused if its inputs are unchanged."""
        if (call := self.last_call) and self._output is not None and not self.runner.busy:
            if call.func is layers.together:
                self._start_run(call, partial(call, seed=None))
            else:
                self._start_run(call, self._redraw_job(call), self._output.resample)

    def cancel(self) -> None:
        """Stop the running job."""
        self.runner.cancel()

    def restore_defaults(self) -> None:
        """Set every control but the image and its mask as it is in a new widget."""
        for control in self._keywords:
            if not isinstance(control, LayerChoice):
                control.value = self._defaults[control.name]
            elif control.name not in ("image", "mask"):
                control.pick()

    def copy_script(self) -> None:
        """Put the Python for the last run on the clipboard."""
        if self.last_call is None:
            return
        with self._saying(ValueError):
            QApplication.clipboard().setText(script(self.last_call, self._viewer.layers))
            self._say("Copied. Paste it into napari's console, or into a script with a viewer.")

    def save_result(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Start to write the result, with as much of its source's header as is still true."""
        if (layer := self._result()) is None:
            self._say("There is no result to save. Press Run first.")
        else:
            self._start(None, saving(layer, Path(path), overwrite=overwrite), self._say)

    def load_model(self, path: str | Path) -> None:
        """Start to check a model file, and choose it if it is sound."""
        file = Path(path).absolute()

        def choose(_: gt.TextureModel) -> None:
            self.model.choose_file(file)
            self._say(f"Loaded {file.name}. It is used as it is, in place of the example's model.")

        self._start(None, lambda progress: gt.load_model(file), choose)  # noqa: ARG005

    def save_model(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Start to learn the chosen model of the example, and to save it."""

        def save(progress: Progress) -> None:
            with tracking(progress):
                model = learn()
                checkpoint()
            model.save(path, overwrite=overwrite)

        with self._saying(ValueError):
            values = self._values()
            learn = partial(layers.learn, model=values["model"], **self._example(values))
            if not isinstance(values["model"], str):
                raise ValueError("This model is a file already. Choose a kind of model to save.")
            if learn.keywords["image"] is None:
                raise ValueError("There is no example to learn from. Open an image.")
            self._start(learn, save, lambda _: self._say(f"Saved the model as {path}."))

    def _values(self) -> dict[str, Any]:
        values = {control.name: control.value for control in self._keywords}
        if isinstance(self.model.value, Path):
            values |= dict.fromkeys(values.keys() & _LEARNT_FROM)
        return values

    def _example(self, values: dict[str, Any]) -> dict[str, Any]:
        """The keywords of `layers.learn` that say what the example is."""
        raise NotImplementedError

    def _call(self, values: dict[str, Any]) -> partial[JobLayers]:
        """The call for the controls' values. A ValueError says what the user must do first."""
        raise NotImplementedError

    def _job(self, call: partial[JobLayers]) -> Callable[..., JobLayers]:
        """What the thread runs for a call."""
        previews = call.func in (layers.inpaint, layers.extend, layers.upscale)
        return partial(call, preview=self.runner.preview) if previews else call

    def _redraw_job(self, call: partial[JobLayers]) -> Callable[..., JobLayers]:
        """What the thread runs for another draw of a call whose inputs have changed."""
        return self._job(partial(call, seed=None))

    def _inputs(self, call: partial[JobLayers]) -> list[Any]:
        """What another draw of a call depends on."""
        return list(call.keywords.values())

    def _start_run(
        self,
        call: partial[JobLayers],
        job: Callable[..., JobLayers],
        shortcut: Callable[..., JobLayers] | None = None,
    ) -> None:
        """Start the job, or a `shortcut` that holds while the inputs are the last output's."""
        inputs = self._inputs(call)

        def work(progress: Progress) -> JobLayers:
            self._read = fingerprint(inputs)
            if shortcut and self._read == self._made_from:
                return shortcut(progress=progress)
            return job(progress=progress)

        self._start(call, work)

    def _placing(self, output: JobLayers) -> Steps:
        return publishing(self._viewer, output)

    def _result(self) -> Image | None:
        """The layer that shows the last run's answer; of several maps, the selected one."""
        shown, made = self._viewer.layers, self._output or ()
        is_joint = self.last_call and self.last_call.func is layers.together
        names = {layer.name for layer in (made if is_joint else made[:1])}
        found = [x for x in shown if x.name in names and is_output(x)]
        return max(found, key=lambda x: x in shown.selection, default=None)

    def _can_redraw(self) -> bool:
        return self._output is not None

    def _needs_image(self) -> bool:
        return True

    def _start(
        self,
        call: partial[Any] | None,
        job: Callable[..., Any],
        then: Callable[[Any], None] | None = None,
    ) -> None:
        if not self.runner.busy:
            self._running, self._then = call, then or self._publish
            self._say(_WORKING)
            self.runner.start(job)

    def _cancel_if_input(self, event: Any) -> None:
        if self._running and any(event.value is x for x in self._running.keywords.values()):
            self.cancel()

    def _finish(self, answer: Any) -> None:
        self._then(answer)

    def _publish(self, output: JobLayers) -> None:
        self.runner.finish_with(self._publishing(output))

    def _publishing(self, output: JobLayers) -> Steps:
        assert self._running
        before = self._viewer.layers.extent.world.tolist()
        yield from self._placing(output)
        if self._should_reframe(output) and before != self._viewer.layers.extent.world.tolist():
            self._viewer.reset_view()
        self._output, self._made_from = output, self._read
        seed = {} if output.seed is None else {"seed": output.seed}
        self.last_call = partial(self._running, **seed)
        self.redraw_button.enabled = self.copy_button.enabled = True
        is_joint = self._running.func is layers.together
        self._say((together_summary if is_joint else self._summary)(output))

    def _should_reframe(self, _: JobLayers, /) -> bool:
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
            self._say(_ROUGH if layer.metadata[METADATA_KEY].get("rough") else _PREVIEW)
        shown.selection = selected

    def _offer_hint(self) -> None:
        """Say what to do next, unless the status is of a run that still matters."""
        if self.runner.busy:
            return
        if self.image.value is None:
            self._say(f"{_NO_IMAGE} {self._hint}")
        elif not self.status.value or _NO_IMAGE in self.status.value:
            self._say(self._hint)

    def _take_nodata(self) -> None:
        """Fill in the no-data value of the image's file, unless the user has typed another."""
        own = None
        if (image := self.image.value) is not None:
            adopt(image)
            own = image.metadata.get("nodata")
        for control in self._keywords:
            with suppress(ValueError):  # half typed
                if control.name == "nodata" and control.value == self._image_nodata:
                    control.value = own
        self._image_nodata = self._defaults["nodata"] = own

    def _without_effect(self) -> dict[str, bool]:
        """For each control that the choices in others can leave without effect, whether they do."""
        return {"scope": self.image.value is None or self.image.value.ndim == 2}

    def _show_what_applies(self) -> None:
        unused = self._without_effect()
        for control in self._keywords:
            if control.name in unused:
                control.visible = not unused[control.name]
            if control.name in _LEARNT_FROM:
                control.enabled = not isinstance(self.model.value, Path)

    def _show_busy(self, busy: bool) -> None:
        for control in (self.run_button, self.load_button, self.save_button):
            control.enabled = not busy
        self.copy_button.enabled = self.last_call is not None
        self.redraw_button.enabled = not busy and self._can_redraw()
        self._offer_saving()
        self._progress_row.visible = busy
        if not busy:
            self._show_progress(0.0)

    def _reveal_model(self) -> None:
        if self.model.value != "learnt":  # it may have come from a dropped file
            self.advanced_toggle.value = True

    def _offer_saving(self) -> None:
        self.save_result_button.enabled = not self.runner.busy and self._result() is not None

    def _show_delay(self, reason: str) -> None:
        self._say(reason or _WORKING)

    def _show_progress(self, fraction: float) -> None:
        self.progress_bar.native.setValue(round(fraction * _PROGRESS_STEPS))


def without_proxy(viewer: ViewerModel) -> ViewerModel:
    """The viewer behind napari's proxy, whose layers keep their identity and suit threads."""
    return getattr(viewer, "__wrapped__", viewer)
