"""Edges and shapes: brick, a membrane, a horizon and a scratched face, in 256 x 256."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import napari_gausstex as gt
from benchmarks import inputs, peers, scores
from benchmarks.inpainting import fill
from benchmarks.measuring import header, measure, row

OURS = {f"gausstex, {x}": partial(fill, method=x) for x in ("patches", "gaussian")}
PEERS = {
    "shift-map": peers.shift_map,
    "PatchMatch": peers.patch_match,
    "frequency-selective": peers.frequency_selective,
    "biharmonic": peers.biharmonic,
}
METHODS = OURS | PEERS
SCORES = (scores.spectrum_error, scores.relative_error, scores.seam_error)
_SHOWN = np.s_[48:208, 48:208]  # the holes, and enough round them to judge by


def run(arguments):
    scenes = inputs.shapes()
    cases = [(truth * ~mask[..., None], mask) for truth, mask in scenes.values()]
    measured = measure((method, cases) for method in METHODS.values())
    # For each method and scene: the time, then the scores.
    figures = np.array([list(_figures(found, scenes.values())) for found in measured])
    ratios = np.exp(np.log(figures / figures[0]).mean(1))
    header("Method", "Seconds", "Time", "Spectrum error", "Pixel error", "Seam error")
    for name, found, own in zip(METHODS, measured, ratios, strict=True):
        row(name, found.seconds, *own)
    print()
    header(
        "Patches over the best peer", "Spectrum error", "Pixel error", "Seam error", "Auto takes"
    )
    over_best = figures[0] / figures[len(OURS) :].min(0)
    for name, case, own in zip(scenes, cases, over_best, strict=True):
        row(name, *own[1:], "; ".join(gt.inpaint(*case, seed=0).report.methods))
    if arguments.sheet:
        _save_sheet(arguments.sheet, scenes, [found.outputs for found in measured])


def _figures(found, scenes):
    for seconds, filled, (truth, mask) in zip(found.times, found.outputs, scenes, strict=True):
        yield seconds, *(score(filled, truth, mask) for score in SCORES)


def _save_sheet(path, scenes, outputs):
    """A row for each scene: the truth with its hole outlined, then each method's fill."""
    titles = ["the truth, and the hole", *METHODS]
    figure = Figure(figsize=(1.9 * len(titles), 1.95 * len(scenes)), layout="compressed")
    grid = figure.subplots(len(scenes), len(titles), subplot_kw={"xticks": [], "yticks": []})
    for panels, (name, (truth, mask)), *fills in zip(grid, scenes.items(), *outputs, strict=True):
        for panel, image in zip(panels, (truth, *fills), strict=True):
            panel.imshow(image[_SHOWN].clip(0, 255) / 255)
        panels[0].contour(ndimage.binary_dilation(mask)[_SHOWN], [0.5], colors="cyan", linewidths=1)
        panels[0].set_ylabel(name)
    for panel, title in zip(grid[0], titles, strict=True):
        panel.set_title(title)
    figure.savefig(path, dpi=110)
