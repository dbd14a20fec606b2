"""A sample's fill as a labelled picture, made without Qt."""

from pathlib import Path

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex import _samples
from napari_gausstex._atomic import replacing

_MARGIN = 56  # pixels shown round the holes


def save_picture(sample: str, seed: int, path: Path, *, overwrite: bool) -> None:
    """Fill a sample and write its picture, whole or not at all."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError("its ending names no picture format. Use .png, .jpg, .pdf or .svg.")
    with replacing(path, overwrite=overwrite) as draft:
        arrays = {keywords["name"]: data for data, keywords, _ in getattr(_samples, sample)()}
        image, mask = arrays[sample], arrays[f"{sample} mask"]
        fill = gt.inpaint(image, mask, region=arrays.get(f"{sample} region"), seed=seed)
        _figure(image, mask, fill).savefig(draft)


def _figure(image: np.ndarray, mask: np.ndarray, fill: gt.Result) -> Figure:
    (box,) = ndimage.find_objects((mask != 0).astype(np.uint8))
    view = tuple(slice(max(side.start - _MARGIN, 0), side.stop + _MARGIN) for side in box)
    panels = {
        "input, with the mask": image / 255,
        "result": fill.result / 255,
        "kriging: the best guess": fill.kriging / 255,
        "innovation: the random part": 0.5 + fill.innovation / (2 * np.abs(fill.innovation).max()),
    }
    figure = Figure(figsize=(14, 3), dpi=100, layout="compressed")
    axes = figure.subplots(1, 5, subplot_kw={"xticks": [], "yticks": []})
    for panel, (title, values) in zip(axes, panels.items(), strict=False):
        panel.imshow(values[view].clip(0, 1), cmap="gray", vmin=0, vmax=1)
        panel.set_title(title)
    axes[0].contour(mask[view], levels=[0.5], colors="cyan", linewidths=1)
    variance = np.atleast_3d(fill.variance[view]).mean(axis=-1)
    figure.colorbar(axes[-1].imshow(variance, cmap="magma"), label="grey levels squared")
    axes[-1].set_title("variance: the uncertainty")
    return figure
