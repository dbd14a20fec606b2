"""The thesis's protocol: a 54 x 54 hole in a 76 x 76 frame, the model fitted to the frame alone.

Frames come from a texture's top half. NCC and MSSIM compare the best guess with the truth; TSS is
its best match in the bottom half. For synthesis, the same model draws a patch of 19 x 19.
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
MASK = np.pad(np.ones((54, 54), bool), 11)
# The sizes that the protocol gives to Brodatz's plates; other textures stay as they are.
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
    "learnt": gt.estimate,
    "spectral mixture": _fit,
    "mixture product": _product,
    "product, paper, random start": partial(_product, variant="paper", start="random"),
    "product, paper, spectrum start": partial(_product, variant="paper", start="spectrum"),
    "squared exponential": partial(_fit, kernel="squared_exponential"),
    "squared exponential, paper": partial(_fit, kernel="squared_exponential", variant="paper"),
    "Matérn": partial(_fit, kernel="matern"),
    "rational quadratic": partial(_fit, kernel="rational_quadratic"),
}


def trial(learn, texture, seed):
    """NCC, TSS, MSSIM, the TSS of syntheses, and seconds, for one frame."""
    half, mean = len(texture) // 2, texture.mean()
    y, x = np.random.default_rng(seed).integers((half - 76, texture.shape[1] - 76))
    frame = texture[y : y + 76, x : x + 76]
    start = perf_counter()
    model = learn(frame * ~MASK, ~MASK)
    guess = gt.inpaint(frame * ~MASK, MASK, model=model, border=None, seed=0).kriging
    seconds = perf_counter() - start
    guess, truth = (image[MASK].reshape(54, 54) for image in (guess, frame))
    patches = np.split(gt.synthesize(model, (19, 19 * 8), seed=seed), 8, axis=1)
    return (
        scores.best_match(guess - mean, truth - mean),
        scores.best_match(guess - mean, texture[half:] - mean),
        structural_similarity(guess, truth, win_size=11, data_range=255),
        np.mean([scores.best_match(patch - mean, texture[half:] - mean) for patch in patches]),
        seconds,
    )


def run(arguments):
    textures = {
        name: np.asarray(
            Image.fromarray(texture).resize((SIDES[name],) * 2) if name in SIDES else texture, float
        )
        for name, texture in inputs.textures(arguments.images, "F").items()
    }
    print("Each cell: NCC / TSS / MSSIM of the best guess, then TSS of a synthesis.\n")
    header("Model", *textures, "Seconds a frame")
    for name, learn in MODELS.items():
        means = np.mean(
            [
                [trial(learn, texture, seed) for seed in range(FRAMES)]
                for texture in textures.values()
            ],
            1,
        )
        row(
            name,
            *("{:.2f} / {:.2f} / {:.2f}, {:.2f}".format(*cell) for cell in means),
            means[:, -1].mean(),
        )
