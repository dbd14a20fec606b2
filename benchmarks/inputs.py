"""The images and masks that the suites share."""

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data, draw

from napari_gausstex import _samples
from napari_gausstex.files import formats


def textures(folder, mode="RGB"):
    """8-bit textures by name: those in `folder`, or the samples."""
    if folder is None:
        pictures = {
            "plank": Image.fromarray(_samples.plank((512, 512), seed=0)),
            "grass": Image.fromarray(data.grass()),
            "gravel": Image.fromarray(data.gravel()),
        }
    else:
        paths = (
            p for p in sorted(folder.iterdir()) if p.suffix.lower() in Image.registered_extensions()
        )
        pictures = {path.stem: Image.open(path) for path in paths}
    return {name: np.array(picture.convert(mode)) for name, picture in pictures.items()}


def read(path):
    return np.asarray(formats.read(path).pixels)


def micrograph(side):
    return ndimage.gaussian_filter(
        np.random.default_rng(0).standard_normal((side, side), np.float32), 1
    )


def discs(shape, centres, radii):
    mask = np.zeros(shape[:2], bool)
    for centre, radius in zip(centres, np.broadcast_to(radii, len(centres)), strict=True):
        mask[draw.disk(centre, radius, shape=mask.shape)] = True
    return mask


def beads(side, count, radii):
    return discs((side, side), np.random.default_rng(0).integers(side, size=(count, 2)), radii)


def specks(side, count):
    """Tracks of 1 to 12 steps, as cosmic rays leave."""
    generator = np.random.default_rng(0)
    steps = generator.integers(-1, 2, (count, 12, 2))
    steps *= (np.arange(12) < generator.integers(1, 13, (count, 1)))[..., None]
    paths = generator.integers(side, size=(count, 1, 2)) + steps.cumsum(1)
    mask = np.zeros((side, side), bool)
    mask[tuple(paths.clip(0, side - 1).T)] = True
    return mask


def membrane(side):
    """A vesicle's dark double wall, in noise; its top runs through the middle."""
    rows, columns = np.indices((side, side)) / side
    distance = side * (np.hypot(rows - 0.78, (columns - 0.5) / 1.2) - 0.3)
    wall = np.exp(-0.5 * ((abs(distance) - 3) / 1.5) ** 2)
    return (165 - 100 * wall + 35 * micrograph(side)).clip(0, 255).astype(np.uint8)


def shapes():
    """Colour images of 256 x 256 with edges and shapes, and a mask for each, by name."""
    shape = (256, 256)
    disc = discs(shape, [(128, 128)], 32)
    scratch = discs(shape, np.linspace((66, 84), (190, 168), 150), 4)
    scenes = {
        "brick": (data.brick()[:256, :256], disc),
        "membrane": (membrane(256), disc),
        "horizon": (data.camera()[60:316, 256:], disc),
        "face": (data.astronaut()[:256, 96:352], scratch),
    }
    return {
        name: (np.array(Image.fromarray(image).convert("RGB")), mask)
        for name, (image, mask) in scenes.items()
    }
