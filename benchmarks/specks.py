"""Thousands of tiny holes: in planes, in frames, in a volume and in many channels."""

import numpy as np
from scipy import ndimage

from benchmarks import inputs, peers
from benchmarks.inpainting import fill
from benchmarks.measuring import header, measure, row

FIELDS = (1024, 3000), (3238, 30_000)


def tiles(across, side):
    whole = inputs.micrograph(across * side)
    return whole.reshape(across, side, across, side).swapaxes(1, 2).reshape(-1, side, side)


def cases(arguments):
    for side, count in FIELDS:
        yield f"{count:,} specks in {side}²", inputs.micrograph(side), inputs.specks(side, count)
    yield "100 frames of 256², one mask of 100 specks", tiles(10, 256), inputs.specks(256, 100)
    if arguments.holes:
        image, mask = map(inputs.read, arguments.holes)
        yield arguments.holes[0].name, image, mask != 0


def result(image, mask):
    return fill(image, mask, method="auto")


def variance(image, mask):
    return fill(image, mask, "variance", method="auto")


def biharmonic(image, mask):
    return np.stack([peers.biharmonic(frame, mask) for frame in image.reshape(-1, *mask.shape)])


def voxels(image, mask):
    return fill(image, mask, method="auto", spatial_dims=3)


def channels(image, mask):
    return fill(image, mask, method="auto", channel_axis=0)


def growths():
    """Each has a method and its case, then the same for what it is held against."""
    generator = np.random.default_rng(0)
    small, large = ((inputs.micrograph(side), inputs.specks(side, count)) for side, count in FIELDS)
    yield "Ten times the specks and pixels", (result, large), (result, small)
    for side in (32, 128):
        volume = ndimage.gaussian_filter(generator.standard_normal((side,) * 3, np.float32), 1.5)
        case = volume, generator.random(volume.shape) < 0.0025
        yield f"Bad voxels in {side}³, over the same as planes", (voxels, case), (result, case)
    case = tiles(8, 128), inputs.specks(128, 40)
    yield "Specks in 64 channels of 128², over 64 frames", (channels, case), (result, case)


def run(arguments):
    header("Case", "Seconds", "Over biharmonic's", "With variance", "Peak MB", "Biharmonic's")
    for name, *case in cases(arguments):
        ours, whole, peer = measure((method, [case]) for method in (result, variance, biharmonic))
        ratios = ours.seconds / peer.seconds, whole.seconds / peer.seconds
        row(name, ours.seconds, *ratios, ours.megabytes, peer.megabytes)
    print()
    header("Case", "Seconds", "Ratio", "Peak MB", "The other's")
    for name, *sides in growths():
        ours, other = measure((method, [case]) for method, case in sides)
        row(name, ours.seconds, ours.seconds / other.seconds, ours.megabytes, other.megabytes)
