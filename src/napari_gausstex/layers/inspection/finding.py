"""What every view of a texture returns."""

import threading
from collections.abc import Callable, Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

from napari.layers import Image
from napari.utils.theme import get_theme

from napari_gausstex._atomic import replacing
from napari_gausstex.layers.outputs.publish import JobLayers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE = (4, 4.8)  # inches
DRAWING = threading.RLock()  # matplotlib's settings and fonts are shared by all threads


class Inspection(JobLayers):
    """A list of layers, perhaps empty, with a finding and its plot.

    Attributes
    ----------
    summary : str
        The finding in words.
    value : object
        What it rests on; each view says what that is.
    """

    def __init__(
        self,
        summary: str,
        value: Any,
        draw: Callable[["Figure"], None],
        layers: Iterable[Image] = (),
        optional: Iterable[str] = (),
    ) -> None:
        super().__init__(layers, None, *optional)
        self.summary, self.value, self._draw = summary, value, draw

    def plot(self, theme: str = "light") -> "Figure":
        """A new matplotlib figure, in the colours of a napari theme such as ``viewer.theme``."""
        from matplotlib import rc_context  # slow to import
        from matplotlib.figure import Figure

        colours = get_theme(theme)
        ink, paper = colours.text.as_hex(), colours.background.as_hex()
        inked = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
        style: Any = dict.fromkeys(inked, ink) | {
            "axes.facecolor": paper,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": "medium",
            "font.size": 8,
            "legend.frameon": False,
        }
        with DRAWING, rc_context(style):
            figure = Figure(_SIZE, facecolor=paper, layout="constrained")
            self._draw(figure)
        return figure

    def save_plot(
        self, path: str | PathLike[str], theme: str = "light", *, overwrite: bool = False
    ) -> None:
        """Write `plot` to a file, whose ending gives the format: .png, .svg, .pdf and others."""
        figure = self.plot(theme)
        with DRAWING, replacing(path, overwrite=overwrite) as draft:
            figure.savefig(draft, format=draft.suffix[1:] or "png", dpi=200)
