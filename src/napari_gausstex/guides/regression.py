"""Regress the known pixels near a hole on the guides."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.guides.consensus import FEWEST_PLANES, Consensus, consensus, odd
from napari_gausstex.guides.contrasts import Contrasts
from napari_gausstex.guides.explanation import Explanation
from napari_gausstex.guides.gaps import Completed, blur
from napari_gausstex.guides.layers import FEWEST, layers_for, standardised
from napari_gausstex.guides.ridge import ridge
from napari_gausstex.guides.scales import scale_of, stamp
from napari_gausstex.guides.terms import terms
from napari_gausstex.numerics.neighbourhood import Neighbourhood

_WORTH = 0.02  # the share of the error that guides must take off
_REFUTED = 1.5  # times the trials' error without it: the planes are of another kind or unit
_FAR = 30  # pixels from what is known, at which a hole's doubt is mostly that of a blind guess


def regress(near: Neighbourhood, guides: Sequence[Neighbourhood]) -> Explanation | None:
    """What `guides` on the same box explain; None if they are of no use. Any may have gaps.

    The first guide may also act through a curve, so bands and other modalities go before planes.
    """
    values, known = near.read(near.box)
    if known.sum() < FEWEST or not guides:
        return None
    holes = near.holes & ~known
    trials = Contrasts.near(holes, known)
    if len(trials.blocks) < FEWEST:
        return None
    targets, mean, unit = standardised(values, np.broadcast_to(known, values.shape))
    drift, scale, gains = np.zeros_like(targets), np.ones_like(targets), np.zeros(len(targets))
    contrasts, unlearnt = trials(targets), blur(np.float32(1) * ~known[None], 7)[0]
    for channels, (layers, seen, units), curved in layers_for(near, guides):
        # Planes of the target's scene vary about as much as it does.
        first = channels[0]
        planes = np.flatnonzero((units > unit[first] / 30) & (units < unit[first] * 30))
        sizes = _per_field(units[planes] / unit[first], known).astype(np.float32)
        if are_many := len(planes) >= FEWEST_PLANES:
            seen[planes] &= ~odd(layers[planes] * sizes, seen[planes], targets[first], known)
            layers[~seen] = 0
        completed, agreed = Completed(layers, seen), None
        if are_many and holes.sum() > known.sum():
            agreed = consensus(completed.layers[planes] * sizes, seen[planes], holes, known)
        fields, kinds = terms(completed.layers, curved, trials.points[0])
        design = trials(fields)
        for c in channels:
            fit = ridge(design, contrasts[c], kinds, trials)
            if fit.gain >= _WORTH:
                drift[c], gains[c] = np.tensordot(fit.weights, fields, 1), fit.gain
                drift[c] += np.median((targets[c] - drift[c]).ravel()[trials.points[0]])
                doubt = completed.doubt(fit.weights[kinds == 0])
                scale[c] = scale_of(targets[[c]] - drift[c], drift[[c]], doubt, trials)[0]
                scale[c] *= np.sqrt(1 + (fit.optimism - 1) * unlearnt)
                drift[c] -= stamp(targets[c] - drift[c], scale[c], known)
            if agreed:
                own = targets[c], drift[c], scale[c], gains[c]
                drift[c], scale[c], gains[c] = _far(agreed, *own, trials, known)
    if not gains.any():
        return None
    explained = np.average(gains, weights=contrasts.var(1))
    drift = _per_field(mean, known) + _per_field(unit, known) * drift
    return Explanation(drift, scale.astype(float), float(explained))


def _per_field(numbers: Array, field: Array) -> Array:
    return numbers.reshape(-1, *[1] * field.ndim)


def _far(
    agreed: Consensus,
    target: Array,
    drift: Array,
    scale: Array,
    gain: float,
    trials: Contrasts,
    known: Array,
) -> tuple[Array, Array, float]:
    """Lean on the planes' consensus, as far as the holes hold more than the trials could show."""
    before, after = np.mean(trials(np.array([target, target - agreed.drift])) ** 2, 1)
    blind = np.clip(2 - 2 * before / agreed.missed, 0, 1)
    share = blind * (1 - gain**2) ** 2
    if share * agreed.gain < _WORTH or after > _REFUTED * before:
        return drift, scale, gain
    drift = drift + share * (agreed.drift - drift)
    drift += (target - drift)[known].mean()
    left = max(((target - drift) / scale)[known].var(), 1e-6)
    far = 1 - np.exp(-((ndimage.distance_transform_edt(~known) / _FAR) ** 2))
    scale = np.sqrt(scale**2 + share * far * agreed.missed * (1 - agreed.gain) / left)
    return drift, scale, gain + share * (agreed.gain - gain)
