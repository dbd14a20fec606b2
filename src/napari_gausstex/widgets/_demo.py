"""A viewer that shows the plugin at work."""

import napari

from ._inpaint import InpaintWidget


def open_demo(sample: str, seed: int) -> tuple[napari.Viewer, InpaintWidget]:
    """Open a viewer with a sample and the widget, and start the fill."""
    viewer = napari.Viewer()
    viewer.open_sample("napari-gausstex", sample)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", "Inpaint texture")
    widget.seed.value = seed
    widget.run()
    widget.seed.value = None
    return viewer, widget


def run_demo(sample: str, seed: int) -> None:
    """Show the demo until the user closes it."""
    _viewer, _widget = open_demo(sample, seed)  # held, or they would be collected
    napari.run()
