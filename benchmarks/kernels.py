"""Kernels on a thin frame: a 54 x 54 hole in 76 x 76 pixels, the model fitted to the frame alone.

Frames come from a texture's top half. NCC and MSSIM compare the best guess with the truth; TSS is
its best match in the bottom half. For synthesis, the same model draws patches of 19 x 19.

The frame is the thesis's, but this is not its protocol. That has twenty frames of five fits each,
leaves the mean in NCC and TSS, and draws 128 samples of 120 x 120.
"""

from functools import partial
from time import perf_counter

import numpy as np
from PIL import Image
from skimage.metrics import structural_similarity

import napari_gausstex as gt
from benchmarks import inputs, scores
from benchmarks.measuring import header, row

FRAMES = 2
REGULAR, ENLARGED = ("D6", "D21", "D53", "D77"), 1000  # at this side, periods are 10 to 35 pixels
MASK = np.pad(np.ones((54, 54), bool), 11)
# The sizes that the literature gives to Brodatz's plates; other textures stay as they are.
SIDES = {
    "D4": 480,
    "D6": 320,
    "D16": 640,
    "D21": 480,
    "D53": 320,
    "D68": 320,
    "D77": 480,
    "D103": 320,
}

_fit = partial(gt.fit_kernel, seed=0)
_product = partial(_fit, kernel="spectral_mixture_product")
MODELS = {
    "inpaint's defaults": None,
    "learnt": gt.estimate,
    "spectral mixture": _fit,
    "mixture product": _product,
    "product, paper, random start": partial(_product, variant="paper", start="random"),
    "product, paper, spectrum start": partial(_product, variant="paper", start="spectrum"),
    "squared exponential": partial(_fit, kernel="squared_exponential"),
    "squared exponential, paper": partial(_fit, kernel="squared_exponential", variant="paper"),
    "Matérn 1/2": partial(_fit, kernel="matern12"),
    "Matérn 3/2": partial(_fit, kernel="matern"),
    "Matérn 5/2": partial(_fit, kernel="matern52"),
    "rational quadratic": partial(_fit, kernel="rational_quadratic"),
}


def trial(learn, texture, seed):
    """NCC, TSS, MSSIM, the TSS of syntheses, and seconds, for one frame."""
    half, mean = len(texture) // 2, texture.mean()
    y, x = np.random.default_rng(seed).integers((half - 76, texture.shape[1] - 76))
    frame = texture[y : y + 76, x : x + 76]
    start = perf_counter()
    given = {"model": learn(frame * ~MASK, ~MASK), "border": None} if learn else {}
    guess = gt.inpaint(frame * ~MASK, MASK, seed=0, **given).kriging
    seconds = perf_counter() - start
    guess, truth = (image[MASK].reshape(54, 54) for image in (guess, frame))
    matches = [np.nan]
    if given:
        patches = np.split(gt.synthesize(given["model"], (19, 19 * 8), seed=seed), 8, axis=1)
        matches = [scores.best_match(patch - mean, texture[half:] - mean) for patch in patches]
    return (
        scores.best_match(guess - mean, truth - mean),
        scores.best_match(guess - mean, texture[half:] - mean),
        structural_similarity(guess, truth, win_size=11, data_range=255),
        np.mean(matches),
        seconds,
    )


def resized(texture, side):
    return np.asarray(Image.fromarray(texture).resize((side, side)) if side else texture, float)


def run(arguments):
    plates = inputs.textures(arguments.images, "F")
    print("Each cell: NCC / TSS / MSSIM of the best guess, then TSS of a synthesis.\n")
    table({name: resized(plate, SIDES.get(name)) for name, plate in plates.items()}, MODELS)
    if long := {name: resized(plates[name], ENLARGED) for name in REGULAR if name in plates}:
        print("\nWith long periods:\n")
        table(long, dict(list(MODELS.items())[:4]))


def table(textures, models):
    header("Model", *textures, "Seconds a frame")
    for name, learn in models.items():
        means = np.mean(
            [
                [trial(learn, texture, seed) for seed in range(FRAMES)]
                for texture in textures.values()
            ],
            1,
        )
        row(
            name,
            *(
                "{:.2f} / {:.2f} / {:.2f}, {:.2f}".format(*cell).removesuffix(", nan")
                for cell in means
            ),
            means[:, -1].mean(),
        )
