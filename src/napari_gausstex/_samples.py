"""Sample images with their masks, as napari's layer tuples. They need no network and no napari."""

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data, draw

from napari_gausstex._types import LayerData


def table() -> list[LayerData]:
    """A scratched table top: scikit-image's ``coffee``, CC0 by Rachel Michetti."""
    image = data.coffee()
    mask = _ellipse(image, centre=(354, 484), radii=(38, 27), turn=-0.6)
    region = _ellipse(image, centre=(345, 522), radii=(105, 66), turn=-0.6)
    return _sample("table", image, mask=mask, region=region)


def lawn() -> list[LayerData]:
    """Mown grass: a corner of scikit-image's ``camera``, CC0 by Lav Varshney."""
    image = data.camera()[320:470, 392:].copy()
    return _sample("lawn", image, mask=_ellipse(image, centre=(75, 62), radii=(26, 30)))


def bricks() -> list[LayerData]:
    """A wall, whose joints call for patches: scikit-image's ``brick``, CC0 from CC0Textures."""
    image = data.brick()
    return _sample("bricks", image, mask=_ellipse(image, centre=(270, 250), radii=(44, 52)))


def wood() -> list[LayerData]:
    """Generated wood: streaks of filtered noise between two browns, with a dark knot."""
    shape, centre = (256, 256), (120, 136)
    rows, columns = np.indices(shape)
    radius = np.hypot((rows - centre[0]) / 20, (columns - centre[1]) / 28)
    knot = np.exp(-(radius**6)) * (1 + 0.2 * np.cos(18 * radius))
    image = plank(shape, seed=0, knot=knot, speckle=0)
    return _sample("wood", image, mask=_ellipse(image, centre=centre, radii=(29, 40)))


def cloth() -> list[LayerData]:
    """A generated plain weave, whose threads wander and vary a little, with a hole worn in it."""
    shape, pitch = (144, 144), (6.3, 5.4)
    noise = np.random.default_rng(0).standard_normal((5, *shape))
    rows, columns = np.indices(shape) + 0.25 * np.array([_streaks(x, (14, 14)) for x in noise[:2]])
    down, across = np.sin(np.pi * rows / pitch[0]), np.sin(np.pi * columns / pitch[1])
    over = down * across  # which of two crossing threads is on top
    weft = abs(down) ** 0.7 * (1 + 0.5 * over) * (1 + 0.06 * _streaks(noise[2], (1.5, 16)))
    warp = abs(across) ** 0.7 * (1 - 0.5 * over) * (1 + 0.06 * _streaks(noise[3], (16, 1.5)))
    grey = 30 + 125 * np.maximum(weft, 0.8 * warp) + 5 * noise[4]
    grey[_ellipse(grey, centre=(72, 72), radii=(24, 30), turn=0.4) > 0] = 20
    image = grey.round().clip(0, 255).astype(np.uint8)
    return _sample("cloth", image, mask=_ellipse(image, centre=(72, 72), radii=(28, 34), turn=0.4))


def coarse() -> list[LayerData]:
    """A generated plank shrunk 4 times, beside a sharp patch of another plank."""
    small = Image.fromarray(plank((256, 256), seed=1)).resize((64, 64), Image.Resampling.BICUBIC)
    beside = {"name": "plank reference", "translate": (0, 272)}
    coarsely = {"name": "plank", "scale": (4, 4), "translate": (1.5, 1.5)}
    return [(plank((256, 192), seed=2), beside, "image"), (np.array(small), coarsely, "image")]


def sky() -> list[LayerData]:
    """A generated frame of stars and a nebula, with cosmic rays and a dead column, and no mask."""
    generator, shape = np.random.default_rng(0), (320, 320)
    points = np.zeros(shape)
    points[tuple(generator.integers(320, size=(2, 150)))] = np.geomspace(300, 6e4, 150)
    nebula = 60 * np.exp(0.6 * _streaks(generator.normal(size=shape), (24, 24)))
    frame = generator.poisson(100 + nebula + ndimage.gaussian_filter(points, 1.4)).astype(float)
    for start in generator.integers(12, 308, (120, 2)):
        track = draw.line(*start, *start + generator.integers(-5, 6, 2))
        frame[track] += generator.uniform(150, 1500, len(track[0]))
    frame[:, 213] *= 0.6
    return [(frame.astype(np.uint16), {"name": "sky", "contrast_limits": (80, 600)}, "image")]


def film() -> list[LayerData]:
    """A drifting film of scikit-image's ``gravel``, CC0: with dust, a blot and a lost frame."""
    frames, mask = drifting(), np.zeros((12, 192, 192), np.uint8)
    for centre, radii in (((40, 140), (5, 6)), ((150, 48), (6, 4)), ((160, 150), (4, 4))):
        mask |= _ellipse(frames[0], centre, radii)  # on the sensor, so it stays where it is
    mask[5] |= _ellipse(frames[0], centre=(92, 88), radii=(26, 34), turn=0.5)
    mask[8] = 1
    frames[mask != 0] = 0
    labels = {"axis_labels": ("t", "y", "x")}
    layers = _sample("film", frames, mask=mask)
    return [(array, keywords | labels, kind) for array, keywords, kind in layers]


def curtains() -> list[LayerData]:
    """A generated ion-beam section of a porous alloy, under slanting curtains."""
    generator, shape = np.random.default_rng(0), (320, 384)
    phases, pores = (_streaks(generator.normal(size=shape), (x, x)) for x in (11, 6))
    scene = ndimage.gaussian_filter(np.where(pores > 1.7, 55.0, 115 + 50 * (phases > 0.3)), 1)
    noise = generator.normal(size=(2, 512, 512))
    streaks = 11 * _streaks(noise[0], (90, 0.8)) + 7 * _streaks(noise[1], (120, 3))
    slanting = ndimage.rotate(streaks, 12, reshape=False)[96:-96, 64:-64]
    image = scene + slanting + generator.normal(0, 3, shape)
    return _sample("section", image.round().clip(0, 255).astype(np.uint8))


def drifting() -> np.ndarray:
    """The film as it would be without flaws: 12 noisy frames, which drift and flicker."""
    generator, scene = np.random.default_rng(0), data.gravel()[:256, :256].astype(float)
    shifts = np.cumsum(generator.normal((1.4, 2.3), 0.3, (12, 2)), 0)
    frames = np.array([ndimage.shift(scene, -shift)[:192, :192] for shift in shifts])
    frames = frames * generator.normal(1, 0.015, (12, 1, 1)) + generator.normal(0, 4, frames.shape)
    return frames.round().clip(0, 255).astype(np.uint8)


def plank(
    shape: tuple[int, int], seed: int, knot: np.ndarray | float = 0, speckle: float = 3
) -> np.ndarray:
    """The pixels of generated wood, darkened by `knot`, with a sensor's noise of `speckle`."""
    generator = np.random.default_rng(seed)
    noise = generator.standard_normal((3, *shape))
    grain = 0.16 * _streaks(noise[0], (0.8, 12)) + 0.1 * _streaks(noise[1], (3, 24))
    grain += 0.05 * _streaks(noise[2], (0.5, 1))
    colour = np.array([186, 134, 84]) + (grain - knot)[..., None] * np.array([85, 75, 55])
    colour += speckle * generator.standard_normal(colour.shape)
    return colour.round().clip(0, 255).astype(np.uint8)


def _streaks(noise: np.ndarray, sigma: tuple[float, float]) -> np.ndarray:
    smooth = ndimage.gaussian_filter(noise, sigma, mode="wrap")
    return smooth / smooth.std()


def _ellipse(
    image: np.ndarray, centre: tuple[int, int], radii: tuple[int, int], turn: float = 0.0
) -> np.ndarray:
    labels = np.zeros(image.shape[:2], np.uint8)
    labels[draw.ellipse(*centre, *radii, shape=labels.shape, rotation=turn)] = 1
    return labels


def _sample(name: str, image: np.ndarray, **masks: np.ndarray) -> list[LayerData]:
    """Name the masks so that the widgets pick them; only the hole shows at first."""
    return [(image, {"name": name}, "image")] + [
        (labels, {"name": f"{name} {role}", "visible": role == "mask"}, "labels")
        for role, labels in reversed(masks.items())
    ]
