import threading
import time

import pytest
from napari.components import ViewerModel

import napari_gausstex as gt
from napari_gausstex.widgets import InpaintWidget


@pytest.fixture
def viewer(grain, painted):
    viewer = ViewerModel()
    viewer.add_image(grain, name="grain")
    viewer.add_labels(painted, name="hole")
    return viewer


@pytest.fixture
def widget(qapp, viewer):
    widget = InpaintWidget(viewer)
    widget.show()
    yield widget
    widget.close()


@pytest.fixture
def finish(qtbot):
    """Wait until a widget's job is over."""
    return lambda widget: qtbot.waitUntil(lambda: not widget.runner.busy, timeout=60_000)


@pytest.fixture
def slow_job(monkeypatch):
    """Make inpainting report progress until cancelled. The event is set while it does."""
    running = threading.Event()

    def inpaint(*args, progress, **options):
        running.set()
        try:
            for _ in range(6000):
                progress(1, 4)
                time.sleep(0.01)
        finally:
            running.clear()

    monkeypatch.setattr(gt, "inpaint", inpaint)
    return running
