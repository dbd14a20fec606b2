"""How far spots reach: past a soft edge, and the fringes that defocus puts round it."""

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array

_FURTHEST = 3  # radii; the last sixth of that is taken for the background
_RINGS = 8  # to a radius, if each is then a pixel wide
_SPOKES = 48
_CONTROLS = 9  # a side, of a lattice of places that show what a profile is by chance
_CHANCE = 4.0  # the score that a scene's own peaks reach
_FRINGE = 1.5  # radii; a fringe is expected there, and one that is left biases the fill
_PLAIN = 3.0  # standard deviations, from which a ring is part of a spot


def ring_radii(radius: float) -> Array:
    """Where a profile is read."""
    return np.arange(0, _FURTHEST * radius + 4, max(radius / _RINGS, 1))


def profiles(values: Array, centres: Array, radius: float) -> Array:
    """``(centres, rings)``: each ring's level above the outermost ones."""
    radii, angles = ring_radii(radius), np.linspace(0, 2 * np.pi, _SPOKES, endpoint=False)
    if (step := int(radii[1])) > 1:
        values = ndimage.uniform_filter(values, step | 1)
    spokes = radii[:, None] * np.array([np.sin(angles), np.cos(angles)])[:, None]
    places = centres.T[..., None, None] + spokes[:, None]
    polar = ndimage.map_coordinates(values, places, order=1, mode="mirror")
    # Opposite spokes are averaged, so a slope cancels, unless one is mirrored at the image's edge.
    outside = ((places < 0) | (np.array(values.shape) - 1 < places.T).T).any(0)
    mirrored = np.logical_or(*np.split(outside, 2, -1))
    mirrored &= ~mirrored.all(-1, keepdims=True)
    pairs = np.where(mirrored, np.nan, np.mean(np.split(polar, 2, -1), 0))
    rings = np.nanmedian(pairs, -1)  # which leaves out other spots
    return rings - np.median(rings[:, -len(radii) // 6 :], 1, keepdims=True)


def half_width(profile: Array, radius: float) -> float:
    """Where a bright spot's profile has fallen to half its height."""
    radii = ring_radii(radius)
    core = radii <= 0.6 * radius
    half = np.average(profile[core], weights=radii[core] + 0.2) / 2
    below = np.flatnonzero((profile < half) & (radii > radius / 2))
    if half <= 0 or not len(below):
        return radius
    pair = [below[0], below[0] - 1]
    return float(np.interp(half, profile[pair], radii[pair]))


def halo_widths(
    values: Array, noise: Array, centres: Array, heights: Array, scores: Array, radius: float
) -> tuple[float, Array]:
    """The radius of some bright spots at half their height, and how far beyond it each shows.

    They share a shape, which their mean shows better than any one, and a higher spot stands out
    from the noise further along it. Those with the largest `scores` decide it.
    """
    radii, chief = ring_radii(radius), np.argsort(-scores)[: _CONTROLS**2]
    lines = (np.linspace(0, n - 1, _CONTROLS + 2)[1:-1].astype(int) for n in values.shape)
    controls = np.reshape(np.meshgrid(*lines), (2, -1)).T
    own, chance = np.split(profiles(values, np.r_[centres[chief], controls], radius), [len(chief)])
    chance = np.median(abs(chance) / noise[tuple(controls.T)][:, None], 0) / 0.6745
    errors = noise[tuple(centres.T)] / heights
    # The faintest are the scene's own peaks, which were picked for the ring round them.
    shares = (scores[chief] - _CHANCE).clip(0.01) ** 2
    shares /= shares.sum()
    shape = shares @ (own / heights[chief, None])
    edge = half_width(shape, radius)
    chance *= np.where(radii <= _FRINGE * edge, 0.6, 1)
    certain = abs(shape) > _PLAIN * chance * np.linalg.norm(shares * errors[chief])
    shown = certain & (abs(shape) > chance * errors[:, None]) | (radii <= edge)
    # A fringe lies beyond a ring at which the profile crosses 0, but not beyond a wide gap.
    gaps = radii - np.maximum.accumulate(np.where(shown, radii, 0), 1)
    shown &= np.maximum.accumulate(gaps, 1) <= max(radius / 3, 1)
    return edge, np.where(shown, radii, 0).max(1).clip(edge) + max(radii[1] / 2, 1) - edge
