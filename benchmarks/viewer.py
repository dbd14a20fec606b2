"""A real viewer in a new process: the first fill, and panning over 100,000 x 100,000 pixels.

With no display, put ``xvfb-run -s "-screen 0 1600x1000x24"`` before the command.
"""

from time import perf_counter

import numpy as np

from benchmarks.measuring import header, in_new_process, peak_megabytes, row

SIDE = 100_000
VIEWS = 5
SAMPLES = ("lawn", "wood")  # grey, and colour


def seconds_to_draw(viewer, centre):
    """Move the camera, and wait for the pixels on the screen."""
    start = perf_counter()
    viewer.scene.camera.center = tuple(centre)
    viewer.screenshot(flash=False)
    return perf_counter() - start


def opened(sample, title):
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(1400, 900)
    viewer.open_sample("napari-gausstex", sample)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", title)
    wait(500)
    return viewer, widget


def wait(milliseconds):
    from qtpy.QtTest import QTest

    QTest.qWait(milliseconds)


def press_run(viewer, widget):
    """The seconds to the first new layer, and to the end."""
    count, start, first = len(viewer.layers), perf_counter(), None
    widget.run()
    while widget.runner.busy:
        wait(10)
        if first is None and len(viewer.layers) > count:
            first = perf_counter() - start
    viewer.screenshot(flash=False)
    end = perf_counter() - start
    return first or end, end


def first_fills(sample):
    viewer, widget = opened(sample, "Inpaint texture")
    times = [*press_run(viewer, widget), *press_run(viewer, widget)]
    viewer.close()
    return times


def panning(sample):
    viewer, widget = opened(sample, "Synthesize texture")
    widget.rows.value = widget.columns.value = SIDE
    _, shown = press_run(viewer, widget)
    random, jumps, drags = np.random.default_rng(0), [], []
    for zoom in (4, 1, 0.55, 0.25, 0.07, 0.02):  # just above 1/2, a view holds the most pixels
        viewer.scene.camera.zoom = zoom
        centres = random.uniform(0.2, 0.8, (VIEWS, 2)) * SIDE
        jumps += [seconds_to_draw(viewer, centre) for centre in centres]
        drags += [seconds_to_draw(viewer, centres[-1] + (0, 40 * n / zoom)) for n in range(1, 11)]
    canvas = "{1} x {0}".format(*viewer.screenshot(flash=False).shape)
    viewer.close()
    return canvas, shown, np.median(jumps), max(jumps), max(drags), peak_megabytes()


def run(_):
    header("Inpainting, seconds", "First layer", "All layers", "Second run: first", "All")
    for sample in SAMPLES:
        row(sample, *in_new_process(first_fills, sample))
    print()
    header("Synthesis, seconds", "Canvas", "Shown", "New view", "Worst", "Worst drag", "Peak MB")
    for sample in SAMPLES:
        row(sample, *in_new_process(panning, sample))
