"""A panel that shows an inspection's plot in the viewer's theme."""

from typing import Any

from napari.components import ViewerModel
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from napari_gausstex.layers.inspection.finding import Inspection

_LEAST_HEIGHT = 250


class PlotPanel(QWidget):
    """Hidden until it has something to show."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.inspection: Inspection | None = None
        self.canvas: Any = None
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.hide()
        viewer.events.theme.connect(self._redraw)

    def display(self, inspection: Inspection) -> None:
        """Replace the plot."""
        self.inspection = inspection
        self._redraw()
        self.show()

    def _redraw(self) -> None:
        if self.inspection is None:
            return
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg  # slow to import

        if self.canvas is not None:
            self.layout().removeWidget(self.canvas)
            self.canvas.setParent(None)
        self.canvas = FigureCanvasQTAgg(self.inspection.plot(self._viewer.theme))
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.canvas.setMinimumHeight(_LEAST_HEIGHT)
        self.layout().addWidget(self.canvas)
