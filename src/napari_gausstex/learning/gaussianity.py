"""How far a texture is from Gaussian: whether its slopes gather in edges."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.neighbours import block_sums

NOT_GAUSSIAN = (
    "This texture is far from Gaussian: it has edges or distinct shapes, like gravel, bark or "
    "brick. A Gaussian draw will match its grain, but not its shapes."
)
_NOTICEABLE = 0.05  # fabrics and wood measure under 0.02, grass 0.08, gravel 0.1, brick 0.4
_OUTLINED = 0.012  # edginess times two-tonedness; fabrics measure under 0.01, membranes 0.02
_NOISE = 0.35  # neighbours that are less alike than this are mostly noise, which has no shapes
_CHANCE = 0.2  # the edginess of one independent slope of a Gaussian field, roughly
_FEWEST_SLOPES = 500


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


def warnings(texture: Array, known: Array) -> tuple[str, ...]:
    """A warning, if the texture is further from Gaussian than chance explains."""
    measure, count = edginess(texture, known)
    return (NOT_GAUSSIAN,) if count > _FEWEST_SLOPES and measure > _NOTICEABLE + count**-0.5 else ()


def has_shapes(texture: Array, known: Array) -> bool:
    """Whether a texture has edges, or outlines between two tones, that are worth copying."""
    measure, count = edginess(texture, known)
    if count <= _FEWEST_SLOPES:
        return False
    values = texture[known] - texture[known].mean(dtype=float)
    squares = values**2
    second, third, fourth = squares.mean(), np.mean(squares * values), np.mean(squares**2)
    # Kurtosis less squared skewness is 3 for a normal law, and 1 for two tones.
    two_toned = max(3 - fourth / second**2 + third**2 / second**3, 0)
    if measure * two_toned <= _OUTLINED and measure <= _NOTICEABLE:  # what follows only lowers it
        return False
    if _likeness(texture, known) < _NOISE:
        return False
    slopes = np.mean([_likeness(*_slopes(texture, known, axis)) for axis in range(known.ndim)])
    # Slopes that are like their neighbours are fewer than they seem.
    measure -= _CHANCE / np.sqrt(count * max(1 - slopes, 1e-3))
    return bool(measure * two_toned > _OUTLINED or (measure > _NOTICEABLE and slopes > _NOISE))


def _slopes(texture: Array, known: Array, axis: int) -> tuple[Array, Array]:
    along, sound = texture.swapaxes(axis, 0), known.swapaxes(axis, 0)
    return along[1:] - along[:-1], sound[1:] & sound[:-1]


def _likeness(texture: Array, known: Array) -> float:
    """The correlation between neighbours, along the axis where it is greatest."""
    variance = texture[known].var() if known.any() else 0
    steps = (_slopes(texture, known, axis) for axis in range(known.ndim))
    least = min((np.mean(slopes[ok] ** 2) for slopes, ok in steps if ok.any()), default=np.inf)
    return float(1 - least / (2 * variance)) if variance else 1.0
