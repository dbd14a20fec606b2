"""Thousands of tiny holes."""

import numpy as np

from benchmarks import inputs, peers
from benchmarks.inpainting import fill
from benchmarks.measuring import header, measure, row


def cases(arguments):
    for side, count in ((1024, 3000), (3238, 30_000)):
        yield f"{count:,} specks in {side}²", inputs.micrograph(side), inputs.specks(side, count)
    frames = inputs.micrograph(2560).reshape(10, 256, 10, 256).swapaxes(1, 2).reshape(-1, 256, 256)
    yield "100 frames of 256², one mask of 100 specks", frames, inputs.specks(256, 100)
    if arguments.holes:
        image, mask = map(inputs.read, arguments.holes)
        yield arguments.holes[0].name, image, mask != 0


def result(image, mask):
    return fill(image, mask, method="auto")


def variance(image, mask):
    return fill(image, mask, "variance", method="auto")


def biharmonic(image, mask):
    return np.stack([peers.biharmonic(frame, mask) for frame in image.reshape(-1, *mask.shape)])


def run(arguments):
    header("Case", "Seconds", "Over biharmonic's", "With variance", "Peak MB", "Biharmonic's")
    for name, *case in cases(arguments):
        ours, whole, peer = measure((method, [case]) for method in (result, variance, biharmonic))
        ratios = ours.seconds / peer.seconds, whole.seconds / peer.seconds
        row(name, ours.seconds, *ratios, ours.megabytes, peer.megabytes)
