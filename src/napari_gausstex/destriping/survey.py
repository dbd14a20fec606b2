"""Whether a plane has stripes, and in which directions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.destriping import scene, waves
from napari_gausstex.destriping.basis import Basis

_STEP = 0.5  # degrees
_ANGLES = np.arange(_STEP - 90, 90 + _STEP / 2, _STEP)
_RADII = np.linspace(0.04, 0.49, 90)  # cycles a pixel
_BESIDE = 65  # of the angles, which give a direction's floor
_CHANCE = 9.5  # over the root of the side: an excess that no plain scene reaches
_APART = 20  # degrees between two families of stripes

Sample = Sequence[tuple[Array, Array]]
"""Patches of one shape: their values, and which are known."""


class Direction(NamedTuple):
    """A family of stripes."""

    angle: float
    """Degrees anticlockwise from the vertical, in (-90, 90]."""
    is_doubtful: bool = False
    """They may be the scene's own."""


def directions(sample: Sample, angle: float | None) -> list[Direction]:
    """Those in which most of the sample has a ridge in its spectrum; or only the `angle` given."""
    if angle is not None:
        return [Direction(angle)]
    pulls = [_pull(*patch) for patch in sample]
    excess, found = np.median([_excess(pull) for pull in pulls], 0), []
    while len(found) < 2 and excess.max() > _CHANCE / np.sqrt(min(pulls[0].shape)):
        rough = _ANGLES[excess.argmax()]
        found.append(Direction(folded(_refined(pulls, rough))))
        excess[abs((_ANGLES - rough + 90) % 180 - 90) < _APART] = 0
    return found


def folded(angle: float) -> float:
    """The same direction, in (-90, 90]."""
    return float(90 - (90 - angle) % 180)


def _pull(values: Array, known: Array) -> Array:
    """The image with its quiet parts turned up and its edges down."""
    slopes, pairs = scene.read_slopes(values, known)
    return scene.gathered(slopes * scene.precision(slopes, pairs))


def _excess(pull: Array) -> Array:
    """For each of the angles, the mean log power on its line over that beside it."""
    checkpoint()
    power, turn = waves.periodogram(pull), np.radians(_ANGLES)[:, None]
    places = -np.sin(turn) * _RADII * pull.shape[0], np.cos(turn) * _RADII * pull.shape[1]
    lines = ndimage.map_coordinates(power, places, order=1, mode="grid-wrap")
    logs = np.log(lines + 1e-9 * power.mean() + 1e-30).mean(1)
    return logs - ndimage.median_filter(logs, _BESIDE, mode="wrap")


def _refined(pulls: Sequence[Array], rough: float) -> float:
    """The angle near a `rough` one at which the fewest modes hold the power."""
    if abs(rough) > 45:
        return 90 - _refined([pull.T for pull in pulls], folded(90 - rough))

    def spread(angle: float) -> float:
        checkpoint()
        basis = Basis(pulls[0].shape, np.tan(np.radians(angle)))
        power = sum((basis.modes(pull) ** 2).sum((1, 2)) for pull in pulls)
        return float(np.log1p(np.arange(basis.shape[0])) @ power / np.sum(power))

    best = rough
    for step in _STEP / 3.0 ** np.arange(4):
        best = min((best, best - step, best + step), key=spread)
    # Instruments' axes are exact, so an angle that is as good as 0 is 0.
    return 0.0 if abs(best) < 2 * _STEP and spread(0) < 1.01 * spread(best) else best
