"""Making a 2048 x 2048 colour photograph tile, against a patch fill of as many pixels."""

import numpy as np
from skimage import data, transform

import napari_gausstex as gt
from benchmarks.measuring import header, measure, row
from napari_gausstex import _samples
from napari_gausstex.tileable.make_tileable import tile_of

_SIDE = 2048


def photographs():
    """Grain, shapes, and a pattern in perspective; each noisy, and lit from one side."""
    generator = np.random.default_rng(0)
    scenes = {"wood": _samples.plank((_SIDE, _SIDE), seed=1)}
    for name in ("gravel", "brick"):
        grey = transform.resize(getattr(data, name)(), (_SIDE, _SIDE), 3, preserve_range=True)
        scenes[name] = grey[..., None] * [1, 0.8, 0.65] + generator.normal(0, 2, (_SIDE, _SIDE, 3))
    light = np.linspace(0.7, 1, _SIDE)[:, None]
    return {name: (x * light).round().clip(0, 255).astype(np.uint8) for name, x in scenes.items()}


def tile(image):
    gt.make_tileable(image, seed=0)


def square(count):
    """One hole of that many pixels."""
    side = round(count**0.5)
    return np.pad(np.ones((side, side), bool), [(n := (_SIDE - side) // 2, _SIDE - side - n)])


def patch_fill(image, mask):
    gt.inpaint(image, mask, method="patches", periodic=True, seed=0)


def run(_):
    baselines = "Over a patch fill of the joins", "Over one of a square as large"
    header("Photograph", "Pixels in the joins", "Refilled", "Seconds", *baselines)
    for name, image in photographs().items():
        pixels, band, made, _ = tile_of(image, 0, "auto", None)
        holes = (pixels, band), (image, square(band.sum()))
        ours, *fills = measure([(tile, [(image,)]), *((patch_fill, [case]) for case in holes)])
        row(name, band.sum(), made.sum(), ours.seconds, *(ours.seconds / x.seconds for x in fills))
