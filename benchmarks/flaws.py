"""Cosmic rays planted among stars, beside astroscrappy."""

import numpy as np
from scipy import ndimage

import napari_gausstex as gt
from benchmarks import inputs
from benchmarks.measuring import header, measure, row

_SIDE, _READ_NOISE = 1024, 5


def sky(width):
    """A frame in electrons, its hits of 5 to 200 standard deviations, and its stars."""
    generator, points = np.random.default_rng(0), np.zeros((3 * _SIDE,) * 2)
    points[tuple(generator.integers(3 * _SIDE, size=(2, 1500)))] = np.geomspace(300, 5e5, 1500)
    fine = ndimage.gaussian_filter(points, 3 * width / 2.355)
    stars = fine.reshape(_SIDE, 3, _SIDE, 3).sum((1, 3))
    rate, hits = stars + np.geomspace(100, 2000, _SIDE), inputs.specks(_SIDE, 1000)
    noise = np.sqrt(rate + _READ_NOISE**2)
    frame = generator.poisson(rate) + generator.normal(0, _READ_NOISE, rate.shape)
    frame += hits * noise * 5 * 40 ** generator.random(rate.shape)
    return frame.astype(np.float32), hits, stars > 3 * noise


def astroscrappy(frame):
    from astroscrappy import detect_cosmics

    return detect_cosmics(frame, gain=1, readnoise=_READ_NOISE, satlevel=np.inf)[0]


def run(_):
    header("Stars' width", "Method", "F1", "False pixels on stars", "Seconds", "Peak MB")
    methods = {"`find_flaws`": gt.find_flaws, "astroscrappy": astroscrappy}
    for width in (2, 2.5, 4):
        frame, hits, stars = sky(width)
        near = ndimage.maximum_filter(hits, 5)  # a mask may take in the rim
        measured = measure((method, [(frame,)]) for method in methods.values())
        for name, found in zip(methods, measured, strict=True):
            (mask,) = found.outputs
            f1 = 2 / (1 / near[mask].mean() + 1 / mask[hits].mean())
            row(width, name, f1, (mask & stars & ~near).sum(), found.seconds, found.megabytes)
