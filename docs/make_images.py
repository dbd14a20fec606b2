"""Remake the pictures in docs/images. With no display: xvfb-run python docs/make_images.py."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from qtpy.QtTest import QTest
from skimage import data

import napari_gausstex as gt
from napari_gausstex.cli._picture import save_picture
from napari_gausstex.widgets._demo import open_demo

IMAGES = Path(__file__).parent / "images"


def save_pairs(name, **images):
    """Each image with a disc marked, and with that disc filled at the default settings."""
    figure = Figure(figsize=(12, 3.3), dpi=100, layout="compressed")
    panels = figure.subplots(1, 2 * len(images), subplot_kw={"xticks": [], "yticks": []})
    for (title, image), before, after in zip(
        images.items(), panels[::2], panels[1::2], strict=True
    ):
        rows, columns = np.indices(image.shape[:2]) / len(image) - 0.5
        mask = np.hypot(rows, columns) < 0.22
        look = {"cmap": "gray", "vmin": image.min(), "vmax": image.max()}
        before.imshow(image, **look)
        before.contour(mask, levels=[0.5], colors="cyan", linewidths=1)
        before.set_title(f"{title}, with the mask")
        after.imshow(gt.inpaint(image, mask, seed=1).result, **look)
        after.set_title(f"{title}, filled")
    figure.savefig(IMAGES / name)


def save_viewer(name):
    viewer, widget = open_demo("table", 1)
    viewer.window.resize(1200, 760)
    while widget.runner.busy:
        QTest.qWait(50)
    QTest.qWait(500)
    viewer.reset_view()
    screen = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(screen[..., :3]).save(IMAGES / name, quality=88)
    viewer.close()


save_picture("table", 1, IMAGES / "inpainting.jpg")
save_pairs("suits.jpg", lawn=data.camera()[335:455, 392:], fur=data.chelsea()[:90, 180:270])
save_pairs("does-not-suit.jpg", brick=data.brick()[:200, :200], gravel=data.gravel()[:200, :200])
save_viewer("viewer.jpg")
