"""How far a texture is from Gaussian: whether its slopes gather in edges."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.neighbours import block_sums

NOT_GAUSSIAN = (
    "This texture is far from Gaussian: it has edges or distinct shapes, like gravel, bark or "
    "brick. The answer will match its grain, but not its shapes."
)
_NOTICEABLE = 0.05  # fabrics and wood measure under 0.02, grass 0.08, gravel 0.1, brick 0.4


def edginess(texture: Array, known: Array) -> tuple[float, int]:
    """How much sparser the slopes are than normal ones, and how many slopes that rests on.

    One less the mean absolute slope over its Gaussian value: 0 for a Gaussian field, and toward 1
    for flat areas with sharp edges. Contrast that changes slowly does not count.
    """
    smooth, sound = texture.astype(np.float32), known
    for _ in range(texture.ndim):
        smooth = np.moveaxis(smooth[:-2] + 2 * smooth[1:-1] + smooth[2:], 0, -1)
        sound = np.moveaxis(sound[:-2] & sound[1:-1] & sound[2:], 0, -1)
    ratios, count = [], 0
    for _ in range(texture.ndim):
        smooth, sound = np.moveaxis(smooth, 0, -1), np.moveaxis(sound, 0, -1)
        usable = sound[1:] & sound[:-1]
        slopes = abs(smooth[1:] - smooth[:-1]) * usable
        if slopes.any():
            size, energy, pixels = (block_sums(x, 48) for x in (slopes, slopes**2, usable * 1.0))
            ratios.append(size.sum() / np.sqrt(2 / np.pi * energy * pixels).sum())
            count = int(pixels.sum())
    return (1 - float(np.mean(ratios)), count) if ratios else (0.0, 0)


def doubts(texture: Array, known: Array) -> tuple[str, ...]:
    """A warning, if the texture is further from Gaussian than chance explains."""
    measure, count = edginess(texture, known)
    return (NOT_GAUSSIAN,) if count > 500 and measure > _NOTICEABLE + count**-0.5 else ()


def shapes(texture: Array, known: Array) -> str | None:
    """What a texture has that no Gaussian field has."""
    return "edges" if doubts(texture, known) else None
