"""A panel that shows an inspection's plot in the viewer's theme."""

from functools import partial
from typing import Any, NamedTuple

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QSizePolicy

from napari_gausstex.layers.inspection.finding import DRAWING, Inspection

from ._runner import Runner

_LEAST_HEIGHT = 250
_DOTS_PER_INCH = 100  # matplotlib's own


class _Look(NamedTuple):
    theme: str
    width: int
    height: int
    pixel_ratio: float


class PlotPanel(QLabel):
    """Hidden until it has something to show. matplotlib is slow, so it draws on a thread."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.inspection: Inspection | None = None
        self.canvas: Any = None
        self._drawn: _Look | None = None
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.hide()
        self.runner = Runner(self)
        self.runner.succeeded.connect(self._show)
        self.runner.stopped.connect(self.setText)
        self.runner.busy_changed.connect(self._redraw)
        viewer.events.theme.connect(self._redraw)

    def display(self, inspection: Inspection) -> None:
        """Replace the plot."""
        self.inspection, self._drawn = inspection, None
        self.clear()
        self.show()
        self._redraw()

    def resizeEvent(self, event: QEvent) -> None:  # noqa: N802
        """Draw the plot at the new size."""
        super().resizeEvent(event)
        self._redraw()

    def _redraw(self, _: object = None) -> None:
        look = _Look(self._viewer.theme, self.width(), self.height(), self.devicePixelRatioF())
        if self.inspection is not None and look != self._drawn and not self.runner.busy:
            self._drawn = look
            self.runner.start(partial(_drawn, self.inspection, look))

    def _show(self, canvas: Any) -> None:
        if self._drawn is None:  # another inspection has come meanwhile
            return
        self.canvas, pixels = canvas, canvas.buffer_rgba()
        height, width, _ = pixels.shape
        data = bytes(pixels)  # the image only borrows it
        picture = QImage(data, width, height, QImage.Format.Format_RGBA8888).copy()
        picture.setDevicePixelRatio(self._drawn.pixel_ratio)
        self.setPixmap(QPixmap.fromImage(picture))


def _drawn(inspection: Inspection, look: _Look, **_: object) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg  # slow to import

    with DRAWING:
        figure = inspection.plot(look.theme)
        figure.set_dpi(_DOTS_PER_INCH * look.pixel_ratio)
        width, height = (max(n, 1) / _DOTS_PER_INCH for n in (look.width, look.height))
        figure.set_size_inches(width, height)
        canvas: Any = FigureCanvasAgg(figure)
        canvas.draw()
    return canvas
