"""A 100,000 x 100,000 synthesis in a real viewer: time to show, time to pan, and peak memory.

With no display: xvfb-run -s "-screen 0 1600x1000x24" python benchmarks/viewer.py [lawn|wood]
"""

import resource
import sys
from time import perf_counter

import napari
import numpy as np
from qtpy.QtTest import QTest

SIDE = 100_000
VIEWS = 5


def seconds_to_draw(viewer, centre):
    """Move the camera, and wait for the pixels on the screen."""
    start = perf_counter()
    viewer.scene.camera.center = tuple(centre)
    viewer.screenshot(flash=False)
    return perf_counter() - start


def main(sample="lawn"):
    viewer = napari.Viewer()
    viewer.window.resize(1400, 900)
    viewer.open_sample("napari-gausstex", sample)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", "Synthesize texture")
    widget.rows.value = widget.columns.value = SIDE
    widget.seed.value = 1
    QTest.qWait(500)
    idle = np.median([seconds_to_draw(viewer, (50, 50 + step)) for step in range(VIEWS)])

    start = perf_counter()
    widget.run()
    while widget.runner.busy:
        QTest.qWait(10)
    height, width = viewer.screenshot(flash=False).shape[:2]
    print(f"{sample}, on a canvas of {width} x {height}: shown in {perf_counter() - start:.2f} s")
    print(f"Drawing the example alone: {idle:.3f} s a view")

    layer, random = viewer.layers[f"{sample} synthesis"], np.random.default_rng(0)
    print("  zoom  level  new view: median, worst  x example  drag of 40 px: median, worst")
    for zoom in (4, 1, 0.55, 0.25, 0.07, 0.02):  # just above 1/2, a view holds the most pixels
        viewer.scene.camera.zoom = zoom
        centres = random.uniform(0.2, 0.8, (VIEWS, 2)) * SIDE
        jumps = [seconds_to_draw(viewer, centre) for centre in centres]
        drags = [seconds_to_draw(viewer, centres[-1] + (0, 40 * n / zoom)) for n in range(1, 11)]
        print(
            f"{zoom:6}{layer.data_level:7}{np.median(jumps):16.2f} s{max(jumps):5.2f} s"
            f"{np.median(jumps) / idle:11.1f}{np.median(drags):21.2f} s{max(drags):5.2f} s"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"Peak memory: {peak / (1e9 if sys.platform == 'darwin' else 1e9 / 1024):.2f} GB")
    viewer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
