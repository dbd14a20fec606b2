"""Cosmic rays planted among stars: the cleaned frame, beside astroscrappy."""

import numpy as np
from scipy import ndimage

import napari_gausstex as gt
from benchmarks import inputs
from benchmarks.measuring import header, measure, row

_SIDE, _READ_NOISE = 1024, 5


def sky(width, wings):
    """A frame in electrons, the same without its hits of 5 to 200 deviations, and its stars."""
    generator, points = np.random.default_rng(0), np.zeros((3 * _SIDE,) * 2)
    points[tuple(generator.integers(3 * _SIDE, size=(2, 1500)))] = np.geomspace(300, 5e5, 1500)
    fine = ndimage.gaussian_filter(points, 3 * width / 2.355)
    stars = fine.reshape(_SIDE, 3, _SIDE, 3).sum((1, 3))
    rate, hits = stars + np.geomspace(100, 2000, _SIDE), inputs.specks(_SIDE, 1000)
    noise = np.sqrt(rate + _READ_NOISE**2)
    truth = generator.poisson(rate) + generator.normal(0, _READ_NOISE, rate.shape)
    rays = ndimage.gaussian_filter(hits * noise * 5 * 40 ** generator.random(rate.shape), wings)
    return (truth + rays).astype(np.float32), truth, hits, stars > 3 * noise


def gausstex(frame):
    mask = gt.find_flaws(frame)
    return mask, gt.inpaint(frame, mask, seed=0).result


def astroscrappy(frame):
    from astroscrappy import detect_cosmics

    return detect_cosmics(frame, gain=1, readnoise=_READ_NOISE, satlevel=np.inf)


def run(_):
    titles = "Error", "Rays' light left, %", "Stars' light lost, %", "False pixels on stars"
    header("Stars' width", "Wings", "Method", *titles, "Seconds")
    methods = {"**gausstex**": gausstex, "astroscrappy": astroscrappy}
    for width, wings in (2.5, 0), (4, 0), (4, 0.45):
        frame, truth, hits, stars = sky(width, wings)
        near = ndimage.maximum_filter(hits, 5)  # a mask may take in the rim
        clear, light = stars & ~near, (truth - np.median(truth, 0))[stars].sum()
        measured = measure((method, [(frame,)]) for method in methods.values())
        for name, found in zip(methods, measured, strict=True):
            ((mask, clean),) = found.outputs
            miss = clean - truth
            left, lost = miss[near].sum() / (frame - truth).sum(), 0 - miss[clear].sum() / light
            figures = np.sqrt(np.mean(miss**2)), 100 * left, 100 * lost, (mask & clear).sum()
            row(width, wings, name, *figures, found.seconds)
