"""Upscaling by 8: the top left 208 pixels of each texture, with the bottom right as reference."""

from functools import partial

import numpy as np
from PIL import Image
from skimage.metrics import structural_similarity

import napari_gausstex as gt
from benchmarks import inputs, peers, scores
from benchmarks.measuring import Prepared, header, measure, row

FACTOR, SIDE = 8, 208


def resized(image, side, kind=Image.Resampling.BICUBIC):
    channels = (Image.fromarray(x.astype("f4")) for x in np.moveaxis(image, -1, 0))
    return np.dstack([x.resize((side, side), kind) for x in channels]).astype(float)


def bicubic(small, _):
    return resized(small, FACTOR * len(small))


def enlarge(small, example, source="reference", part="result", **options):
    return getattr(
        gt.upscale(small, FACTOR, seed=0, **({source: example} if source else {}), **options), part
    )


METHODS = {
    "**gausstex**": enlarge,
    "its best guess": partial(enlarge, part="kriging"),
    "with no reference": partial(enlarge, source=None),
    "the paper variant": partial(enlarge, variant="paper"),
    "bicubic": bicubic,
}


def run(arguments):
    textures = [texture * 1.0 for texture in inputs.textures(arguments.images).values()]
    truths = [texture[:SIDE, :SIDE] for texture in textures]
    cases = [
        (resized(truth, SIDE // FACTOR), t[-SIDE:, -SIDE:])
        for truth, t in zip(truths, textures, strict=True)
    ]
    header("Method", "Seconds", "PSNR", "PSNR shrunk back", "SSIM", "Spectrum error, dB")
    measured = measure((method, cases) for method in METHODS.values())
    for name, found in zip(METHODS, measured, strict=True):
        quality = [
            (
                scores.psnr(big, truth),
                scores.psnr(resized(big, len(small))[2:-2, 2:-2], small[2:-2, 2:-2]),
                structural_similarity(big, truth, data_range=255, channel_axis=2),
                scores.spectrum_error(big, truth),
            )
            for big, truth, (small, _) in zip(found.outputs, truths, cases, strict=True)
        ]
        row(name, found.seconds, *np.mean(quality, 0))

    print()
    header("Colour input", "Seconds", "In FFT round trips of the output", "Peak MB")
    example = textures[0].astype("f4")
    for side, source, given in ((64, "reference", example), (128, "model", gt.estimate(example))):
        ours = partial(enlarge, source=source), [(resized(example, side).astype("f4"), given)]
        bare = Prepared(peers.fft_round_trip), [((3, FACTOR * side, FACTOR * side),)]
        found, limit = measure([ours, bare])
        row(
            f"{side} x {side}, with a {source}",
            found.seconds,
            found.seconds / limit.seconds,
            found.megabytes,
        )
