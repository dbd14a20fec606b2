"""The experiments of the papers on inpainting and on textons, as medians over the textures."""

from functools import partial
from time import perf_counter

import numpy as np
from scipy import ndimage, stats

import napari_gausstex as gt
from benchmarks import inputs, scores
from benchmarks.measuring import header, row


def disc(side, radius):
    return inputs.discs((side, side), [(side // 2, side // 2)], radius)


def inpainting(image):
    """Galerne and Leclaire's section 3.4 and figures 4 to 7."""
    image, hole = image[:256, :256].astype(float), disc(256, 40)
    start = perf_counter()
    fill = gt.inpaint(image, hole, variant="paper", seed=0)
    yield "Seconds for a disc in 256 x 256", perf_counter() - start
    yield "Its steps", fill.report.iterations
    yield "Its residual", fill.report.residual
    beside = gt.inpaint(image, hole, region=np.indices(hole.shape)[0] < 80, variant="paper", seed=0)
    for name, found in {"all known pixels": fill, "a rectangle": beside}.items():
        yield (
            f"Spectrum error, learnt from {name}, dB",
            scores.spectrum_error(found.result, image, hole),
        )

    oracle, noise = gt.estimate(image), np.random.default_rng(0).normal(size=(128, 128))
    sample = gt.synthesize(oracle, noise.shape, seed=1)
    masks = {
        "a disc": disc(128, 30),
        "an excursion set": ndimage.gaussian_filter(noise, 4) > 0,
        "80 % of the pixels": noise > stats.norm.ppf(0.2),
    }
    for name, mask in masks.items():
        fill = gt.inpaint(sample, mask, model=oracle, seed=0)
        yield (
            f"Spectrum error, oracle model, {name}, dB",
            scores.spectrum_error(fill.result, sample, mask),
        )


def borders(image):
    """Their figure 11, on a grey texture small enough for a dense reference."""
    study = gt.diagnostics.border_study(image[:80, :80], disc(80, 8))
    for width, distance, condition in zip(
        study.widths, study.distances, study.condition_numbers, strict=True
    ):
        if width in (1, 3, 8, 20):
            yield f"Distance to all pixels, border {width}", distance
            yield f"Condition number, border {width}", condition


def textons(image):
    """Galerne, Leclaire and Moisan's figures 2, 4 and 5."""
    texton = partial(gt.texton, image[:256, :256], variant="paper", seed=0)
    for count in (1, 50, 1000):
        yield f"Relative model error, {count} projections", texton(iterations=count).error
    errors = [texton(iterations=50, seed=seed).error for seed in range(5)]
    yield "Gain of the best of five starts, %", 100 * (1 - min(errors) / np.mean(errors))
    for radius in (5, 15, 25):
        yield f"Relative model error, radius {radius}", texton(2 * radius + 1, support="disc").error
    for kind in ("synthesis", "luminance", "random_phase"):
        model = texton(kind=kind, iterations=1000)
        noise = gt.synthesize(model, (512, 512), method="spot_noise", impacts=30, seed=0)
        yield f"Relative model error, {kind}", model.error
        yield f"Excess kurtosis at 30 impacts, {kind}", stats.kurtosis(noise.mean(-1), None)
    for variant in ("paper", "auto"):
        noise = gt.synthesize(texton(variant=variant), (512, 512), method="spot_noise", seed=0)
        whole = scores.spectrum_error(noise, image[:256, :256])
        yield f"Spectrum error of spot noise, variant {variant}, dB", whole


def run(arguments):
    images = [x.astype(float) for x in inputs.textures(arguments.images, "RGB").values()]
    header("Result", "Median", "Least", "Greatest")
    for experiment in (inpainting, borders, textons):
        found = [dict(experiment(image)) for image in images]
        for name in found[0]:
            values = [each[name] for each in found]
            row(name, np.median(values), min(values), max(values))
