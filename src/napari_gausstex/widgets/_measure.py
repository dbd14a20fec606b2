"""The controls that measure the objects of a Labels layer, with error bars."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_gausstex._atomic import replacing
from napari_gausstex.engine.measure import Table
from napari_gausstex.files.tables import check_name, write_table
from napari_gausstex.layers.jobs.measure import annotate
from napari_gausstex.layers.outputs.publish import is_output

from ._choices import LayerChoice
from ._controls import button, file_button
from ._panel import Section, row

_ROWS_SHOWN = 5
_IS_MASK = "\n\nThese objects are also the Mask, so none of their own pixels was used."


class MeasureControls(Section):
    """Puts a table in the features of the chosen `objects`, and saves it.

    The owner lends ``start`` and ``say`` as to `FlawControls`, and ``call(labels)``, which gives
    the job that makes the table.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        mask: LayerChoice,
        *,
        call: Callable[[Labels], partial[Table]],
        start: Callable[..., None],
        say: Callable[[str], None],
    ) -> None:
        self._mask, self._call, self._start, self._say = mask, call, start, say
        self._last: tuple[Labels, str] | None = None  # with the image's name

        def guess(offered: list[Layer]) -> Layer | None:
            others = (x for x in offered if x is not mask.value and not is_output(x))
            return next((x for x in others if not x.name.endswith((" mask", " flaws"))), None)

        self.toggle = CheckBox(text="Measure objects", tooltip="Sums and means, with error bars.")
        self.objects = LayerChoice(
            viewer.layers,
            (Labels,),
            guess,
            nothing="(none)",
            label="Objects",
            tooltip="A Labels layer with a number for each object or aperture.",
        )
        self.measure_button = button(
            "Measure",
            "Put each label's sum and mean, with the doubt that the fill adds, in its features.",
            self.measure,
        )
        self.save_button = file_button(
            "Save table", "Save those features.", "Tables (*.csv)", self.save, save_as="table.csv"
        )
        self._buttons = row(self.measure_button, self.save_button)
        super().__init__(row(self.toggle), [self.objects])
        self.append(self._buttons)
        self.toggle.changed.connect(self._show_what_applies)
        self._show_what_applies()
        self.show_busy(False)

    def measure(self) -> None:
        """Start to measure the chosen labels."""
        if (labels := self.objects.value) is None:
            self._say("There is nothing to measure. Choose a Labels layer under Objects.")
            return
        try:
            call = self._call(labels)
        except ValueError as error:
            self._say(str(error))
            return
        self._start(call, call, partial(self._take, labels, call.keywords["image"].name))

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Start to write the features that were last measured, with the layers' names."""
        if self._last is None:
            return
        (labels, image), file = self._last, Path(path)
        if not file.suffix:  # the dialog has not asked about this name
            file, overwrite = file.with_suffix(".csv"), False
        features = labels.features.astype(object)
        columns = dict(features.where(features.notna(), np.nan).items())
        for name, text in {"image": image, "labels": labels.name}.items():
            columns[f"gausstex_{name}" if name in columns else name] = [text] * len(features)

        def write(**_: Any) -> None:
            check_name(file)
            with replacing(file, overwrite=overwrite) as draft:
                write_table(draft, columns)

        self._start(None, write, lambda _: self._say(f"Saved the table as {file}."))

    def show_busy(self, busy: bool) -> None:
        """Wait for the owner's job, whichever it is."""
        self.measure_button.enabled = not busy
        self.save_button.enabled = not busy and self._last is not None

    def _take(self, labels: Labels, image: str, table: Table) -> None:
        try:
            annotate(labels, table)
        except ValueError as error:
            self._say(str(error))
            return
        self._last = labels, image
        self._say(_summary(labels.name, table) + _IS_MASK * (labels is self._mask.value))

    def _show_what_applies(self) -> None:
        self.objects.visible = self._buttons.visible = self.toggle.value


def _summary(name: str, table: Table) -> str:
    filled = np.flatnonzero(table["filled"])
    counts = f"Labels measured: {len(table['label']):,}, and {len(filled):,} with filled pixels."
    lines = [f"{counts} The table is in the features of {name!r}."]
    lines += [
        f"Sum of label {table['label'][n]}: {table['sum'][n]:.6g} ± {table['sum_std'][n]:.3g}"
        for n in filled[:_ROWS_SHOWN]
        if "sum" in table
    ]
    if missing := np.isnan(list(table.values())[3]).sum():
        lines.append(f"Labels with no sum, for pixels in them stay missing: {missing:,}.")
    return "\n".join(lines)
