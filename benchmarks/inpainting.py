"""A disc of radius 40 in 256 x 256 colour, by the Gaussian method, estimation included."""

import warnings
from functools import partial

import numpy as np

import napari_gausstex as gt
from benchmarks import inputs, peers, scores
from benchmarks.measuring import Prepared, header, measure, row


def fill(image, mask, part="result", method="gaussian", **options):
    return getattr(gt.inpaint(image, mask, method=method, seed=0, **options), part)


def with_variance(image, mask):
    found = gt.inpaint(image, mask, method="gaussian", seed=0)
    found.compute_variance()
    return found.result


def another_draw(image, mask):
    first = gt.inpaint(image, mask, method="gaussian", seed=0)
    return lambda: first.resample(1).result


METHODS = {
    "**gausstex**": fill,
    "its best guess": partial(fill, part="kriging"),
    "with the variance map": with_variance,
    "another draw": Prepared(another_draw),
    "the paper variant": partial(fill, variant="paper"),
    "scikit-image biharmonic": peers.biharmonic,
    "OpenCV Telea": peers.telea,
    "OpenCV shift-map": peers.shift_map,
    "white noise": peers.white_noise,
    "GSTools conditioned field": peers.gstools_conditioned,
}


def run(arguments):
    textures = inputs.textures(arguments.images)
    truths = [texture[:256, :256] for texture in textures.values()]
    mask = inputs.discs((256, 256), [(128, 128)], 40)
    cases = [(truth * ~mask[..., None], mask) for truth in truths]
    header("Method", "Seconds", "Over ours", "Peak MB", "Spectrum error, dB", "Pixel error")
    measured = measure((method, cases) for method in METHODS.values())
    ours = measured[0].seconds
    for name, found in zip(METHODS, measured, strict=True):
        pairs = list(zip(found.outputs, truths, strict=True))
        quality = (
            np.mean([score(*pair, mask) for pair in pairs])
            for score in (scores.spectrum_error, scores.relative_error)
        )
        row(name, found.seconds, found.seconds / ours, found.megabytes, *quality)
    warnings.simplefilter("ignore", gt.GausstexWarning)
    reports = [gt.inpaint(*case, method="gaussian", seed=0).report for case in cases]
    blur = measured[list(METHODS.values()).index(peers.biharmonic)]
    print()
    header("Texture", *textures)
    row("Our time over biharmonic's", *np.divide(measured[0].times, blur.times))
    again = measured[list(METHODS).index("another draw")]
    row("Another draw over the first", *np.divide(again.times, measured[0].times))
    row("Solver steps", *(report.iterations for report in reports))
    residual = max(report.residual for report in reports)
    print(f"\nWorst relative residual of the default: {residual:.1e}")
