"""A real viewer in a new process: a first fill, stalls, and panning over 100,000 pixels a side.

With no display, put ``xvfb-run -s "-screen 0 1600x1000x24"`` before the command.
"""

from time import perf_counter, thread_time
from types import SimpleNamespace

import numpy as np

from benchmarks.measuring import header, in_new_process, peak_megabytes, row

SIDE = 100_000
VIEWS, STROKES = 5, 9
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
    """In an event loop, as the viewer runs: ``QTest.qWait`` would hold the GIL against the job."""
    from qtpy.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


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


def healing(kind):
    """Median seconds from a stroke's end to its fill on the screen, and to its variance."""
    import dask.array as da
    import napari
    from skimage import data

    from napari_gausstex import _samples

    tile = data.gravel() if kind == "gravel" else _samples.plank((512, 512), 0)
    image = np.tile(tile, (8, 8, 1)[: tile.ndim])
    viewer = napari.Viewer()
    viewer.window.resize(1400, 900)
    pyramid = [da.from_array(image[::n, ::n], 512) for n in (1, 2, 4)]
    viewer.add_image(pyramid if kind == "wood, dask pyramid" else image)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", "Inpaint texture")
    widget.retouch.heal_box.value = True
    while widget.runner.busy:
        wait(20)
    mask, fills, times = widget.mask.value, widget.retouch.working.history.fills, []
    canvas, frames = viewer.window._qt_viewer.canvas.native, []
    canvas.frameSwapped.connect(lambda: frames.append((perf_counter(), len(fills))))
    viewer.scene.camera.zoom, viewer.scene.camera.center = 1, (2000, 2000)
    mask.brush_size = 15
    for n in range(STROKES):
        with mask.block_history():
            for step in range(0, 31, 5):
                mask.paint((1700 + 60 * n, 2000 + step), mask.selected_label)
            wait(300)
            start = perf_counter()
        while widget.runner.busy or frames[-1][1] == n:
            wait(20)
        shown = next(time for time, count in frames if count > n)
        times.append((shown - start, perf_counter() - start))
    viewer.close()
    return *np.median(times, 0), max(times)[0], peak_megabytes()


def longest_stall(widget):
    """The longest that one run holds the interface: in seconds, and in its thread's CPU seconds."""
    from qtpy.QtCore import QTimer

    runners = [x.runner for x in (widget, getattr(widget, "plot", widget))]
    timer, ticks = QTimer(interval=5), []
    timer.timeout.connect(lambda: ticks.append((perf_counter(), thread_time())))
    timer.start()
    QTimer.singleShot(50, widget.run)
    busy = True
    while busy:  # until a whole spell has been idle, so that the last repaint counts
        busy = not ticks or any(runner.busy for runner in runners)
        wait(300)
    timer.stop()
    return np.diff(ticks, axis=0).max(0)


def stalls(title):
    viewer, widget = opened("wood", title)
    if title == "Synthesize texture":
        widget.rows.value = widget.columns.value = SIDE
    times = [*longest_stall(widget), *longest_stall(widget)]
    viewer.close()
    return times


def bare_stall():
    """The floor: napari adds one small layer, with no plugin at work."""
    viewer, _ = opened("wood", "Inspect texture")
    layer = type(viewer.layers[0])(np.zeros((64, 64)))
    times = longest_stall(
        SimpleNamespace(run=lambda: viewer.add_layer(layer), runner=SimpleNamespace(busy=False))
    )
    viewer.close()
    return list(times)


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
    header("A stroke on 4096², seconds", "Shown", "With its variance", "Slowest shown", "Peak MB")
    for kind in ("wood", "gravel", "wood, dask pyramid"):
        row(kind, *in_new_process(healing, kind))
    print()
    header("Longest stall, seconds", "First run", "Its CPU", "Second run", "Its CPU")
    for title in ("Inspect texture", "Synthesize texture"):
        row(title, *in_new_process(stalls, title))
    row("napari adding one layer", *in_new_process(bare_stall), "", "")
    print()
    header("Synthesis, seconds", "Canvas", "Shown", "New view", "Worst", "Worst drag", "Peak MB")
    for sample in SAMPLES:
        row(sample, *in_new_process(panning, sample))
