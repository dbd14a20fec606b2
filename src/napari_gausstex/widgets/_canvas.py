"""Keep napari's canvas from crashing after a layer is removed."""

from napari.components import ViewerModel


def guard_removals(viewer: ViewerModel) -> None:
    """Have the canvas's OpenGL context current whenever a layer is removed.

    napari frees a layer's shaders in whichever context is current, mostly Qt's own, and Mesa then
    crashes in a later draw (docs/limits.md has the steps). The guard lasts as long as the
    viewer; a second call adds nothing.
    """
    try:
        set_current = viewer.window._qt_viewer.canvas._scene_canvas.set_current
    except AttributeError:  # a viewer without a window, or a napari with other internals
        return
    # Not `removed` or `end_batch`: there napari's callbacks run before any others.
    viewer.layers.events.removing.connect(set_current)
    viewer.layers.events.begin_batch.connect(set_current)
