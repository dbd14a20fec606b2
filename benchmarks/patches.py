"""What patches cost: a large object, its variance, a thin scratch and many specks."""

from time import perf_counter

import numpy as np
from skimage import data

import napari_gausstex as gt
from benchmarks import inputs, peers
from benchmarks.measuring import header, measure, row


def fill(image, mask):
    gt.inpaint(image, mask, method="patches", seed=0)


def variance_over_fill(image, mask):
    start = perf_counter()
    filled = gt.inpaint(image, mask, method="patches", seed=0)
    between = perf_counter()
    filled.compute_variance()
    return (perf_counter() - between) / (between - start)


def scratch(side):
    y, x = np.indices((side, side))
    return inputs.micrograph(side), abs(y - x) < 2


def specks(side, count):
    return inputs.micrograph(side), inputs.specks(side, count)


def run(_):
    photograph = data.retina()
    case = photograph, inputs.discs(photograph.shape[:2], [(800, 500)], [200])
    ours, both, theirs = measure((x, [case]) for x in (fill, variance_over_fill, peers.biharmonic))
    header("An object 400 pixels wide", "Seconds", "Ratio", "Peak MB")
    row("biharmonic", theirs.seconds, 1, theirs.megabytes)
    row("patches, over biharmonic", ours.seconds, ours.seconds / theirs.seconds, ours.megabytes)
    (ratio,) = both.outputs
    row("the variance, over the fill", ratio * ours.seconds, ratio, both.megabytes)
    for title, cases in (
        ("A scratch", {f"across {n:,} pixels": scratch(n) for n in (200, 2000)}),
        ("Specks", {f"{n:,} in {s} x {s}": specks(s, n) for s, n in ((324, 300), (1024, 3000))}),
    ):
        print()
        header(title, "Seconds", "Time a pixel, over the first", "Peak MB")
        found = measure((fill, [case]) for case in cases.values())
        costs = [x.seconds / mask.sum() for x, (_, mask) in zip(found, cases.values(), strict=True)]
        for name, own, cost in zip(cases, found, costs, strict=True):
            row(name, own.seconds, cost / costs[0], own.megabytes)
