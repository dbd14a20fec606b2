"""Remake the pictures in docs/images. With no display: xvfb-run python docs/make_images.py."""

from pathlib import Path

from qtpy.QtTest import QTest

from napari_gausstex.cli._picture import save_picture
from napari_gausstex.widgets._demo import open_demo

IMAGES = Path(__file__).parent / "images"

save_picture("table", 1, IMAGES / "inpainting.jpg")

viewer, widget = open_demo("table", 1)
viewer.window.resize(1200, 760)
while widget.runner.busy:
    QTest.qWait(50)
QTest.qWait(500)
viewer.reset_view()
viewer.screenshot(str(IMAGES / "viewer.png"), canvas_only=False, flash=False)
viewer.close()
