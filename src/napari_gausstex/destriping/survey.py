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
_BESIDE = 65  # of the angles, which give a direction's floor
_APART = 20  # degrees between two families of stripes
_CREST = 0.008  # cycles a pixel along the stripes
_STRIP = 16  # pixels
_EVERYWHERE = 0.5  # log of the crest over its flank, in the median strip
_FAN = 0.35  # of a ridge's height, by which its surroundings stand out if it is a grain


class _Band(NamedTuple):
    """Where to look for stripes of some width, in cycles a pixel."""

    radii: Array
    flank: tuple[float, float]
    chance: float
    """Over the root of the side: an excess that a plain scene seldom reaches."""


_FINE = _Band(np.linspace(0.04, 0.49, 90), (0.025, 0.06), 9.5)
_WIDE = _Band(np.linspace(0.025, 0.12, 30), (0.014, 0.03), 13)

Sample = Sequence[tuple[Array, Array]]
"""Patches of one shape: their values, and which are known."""


class Direction(NamedTuple):
    """A family of stripes."""

    angle: float
    """Degrees anticlockwise from the vertical, in (-90, 90]."""
    is_doubtful: bool = False
    """They may as well be the scene's own: they are wide, or short and fanning out."""


def directions(sample: Sample) -> list[Direction]:
    """Those in which most of the sample has a ridge in its spectrum."""
    if not sample:
        return []
    pulls = [_pull(*patch) for patch in sample]
    powers = [waves.periodogram(pull) for pull in pulls]
    return _found(pulls, powers, _FINE) or _found(pulls, powers, _WIDE)


def _found(pulls: Sequence[Array], powers: Sequence[Array], band: _Band) -> list[Direction]:
    logs = np.array([_lines(power, band) for power in powers])
    floors = ndimage.median_filter(logs, (1, _BESIDE), mode="wrap")
    excess, fan = np.median([logs - floors, floors - np.median(logs, 1, keepdims=True)], 1)
    found: list[Direction] = []
    for _ in range(2):
        if excess[top := excess.argmax()] < band.chance / np.sqrt(min(pulls[0].shape)):
            break
        angle = folded(_refined(pulls, _ANGLES[top]))
        if np.median([x for pull in pulls for x in _crests(pull, angle, band)]) > _EVERYWHERE:
            is_grain = fan[top] > _FAN * excess[top] and (bool(found) or _are_short(pulls, angle))
            found.append(Direction(angle, band is _WIDE or is_grain))
        excess[abs((_ANGLES - _ANGLES[top] + 90) % 180 - 90) < _APART] = 0
    return found


def folded(angle: float) -> float:
    """The same direction, in (-90, 90]."""
    return float(90 - (90 - angle) % 180)


def _pull(values: Array, known: Array) -> Array:
    """The image with its quiet parts turned up and its edges down."""
    slopes, pairs = scene.read_slopes(values, known)
    return scene.gathered(slopes * scene.precision(slopes, pairs))


def _lines(power: Array, band: _Band) -> Array:
    """For each of the angles, the mean log power on its line."""
    checkpoint()
    turn, (rows, columns) = np.radians(_ANGLES)[:, None], power.shape
    places = -np.sin(turn) * band.radii * rows, np.cos(turn) * band.radii * columns
    lines = ndimage.map_coordinates(power, places, order=1, mode="grid-wrap")
    return np.log(lines + 1e-9 * power.mean() + 1e-30).mean(1)


def _crests(pull: Array, angle: float, band: _Band) -> Array:
    """The log of the ridge over its flank, strip by strip. A step or a tower is in few of them."""
    if abs(angle) > 45:
        return _crests(pull.T, folded(90 - angle), band)
    basis = Basis(pull.shape, shear := np.tan(np.radians(angle)))
    modes = basis.modes(pull) * (basis.across <= band.radii[-1])[:, None]
    rows, columns = np.indices(pull.shape)
    strips = ((columns - shear * rows) // _STRIP).astype(int).ravel()
    strips -= strips.min()
    first, last = np.searchsorted(basis.along, band.flank)
    powers = []
    for part in (basis.along < _CREST, np.isin(basis.along, basis.along[first : last + 1])):
        image = basis.image(modes * part[:, None, None])
        powers.append(np.bincount(strips, image.ravel() ** 2) / part.sum() + 1e-30)
    seen = np.bincount(strips, pull.ravel() != 0)
    return np.log(powers[0] / powers[1])[seen >= seen.max() / 3]


def _are_short(pulls: Sequence[Array], angle: float) -> bool:
    """Whether the ridge is still high beyond its crest."""
    if abs(angle) > 45:
        return _are_short([pull.T for pull in pulls], folded(90 - angle))
    basis = Basis(pulls[0].shape, np.tan(np.radians(angle)))
    power = np.sum([(basis.modes(pull) ** 2).sum((1, 2)) for pull in pulls], 0)
    power, edge = power - np.median(power), np.searchsorted(basis.along, _CREST)
    return bool(power[edge : 2 * edge].sum() > power[:edge].sum() / 4)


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
