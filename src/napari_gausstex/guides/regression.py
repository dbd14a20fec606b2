"""Regress the known pixels near a hole on the guides."""

from collections.abc import Iterator, Sequence

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.guides.contrasts import Contrasts
from napari_gausstex.guides.explanation import Explanation
from napari_gausstex.guides.gaps import Completed
from napari_gausstex.guides.ridge import ridge
from napari_gausstex.guides.scales import scale_of
from napari_gausstex.guides.terms import MOST_BANDS, components, standardised, terms
from napari_gausstex.numerics.neighbourhood import Neighbourhood

_FEWEST = 30  # known pixels, or trials, to learn from
_WORTH = 0.05  # the share of the error that guides must take off
_SHARED = 6  # layers, up to which every channel is regressed on all of them


def regress(near: Neighbourhood, guides: Sequence[Neighbourhood]) -> Explanation | None:
    """What `guides` on the same box explain; None if they are of no use. Any may have gaps.

    The first guide may also act through a curve, so bands and other modalities go before planes.
    """
    values, known = near.read(near.box)
    if known.sum() < _FEWEST or not guides:
        return None
    trials = Contrasts.near(near.holes & ~known, known)
    if len(trials.blocks) < _FEWEST:
        return None
    targets, mean, unit = standardised(values, np.broadcast_to(known, values.shape))
    drift, scale, gains = np.zeros_like(targets), np.ones_like(targets), np.zeros(len(targets))
    contrasts = trials(targets)
    for channels, layers, seen, curved in _layers(near, guides):
        completed = Completed(layers, seen)
        fields, kinds = terms(completed.layers, curved, trials.points[0])
        design = trials(fields)
        for c in channels:
            fit = ridge(design, contrasts[c], kinds, trials.blocks, np.ones(len(trials.blocks)))
            if (gain := fit.gain(contrasts[c], trials.blocks)) < _WORTH:
                continue
            drift[c] = np.tensordot(fit.weights, fields, 1)
            drift[c] += np.median(trials.at(targets[[c]] - drift[c])[0, 0])
            doubt = completed.doubt(fit.weights[kinds == 0])
            scale[c] = scale_of(targets[[c]] - drift[c], drift[[c]], doubt, trials)[0]
            gains[c] = gain
    if not gains.any():
        return None
    explained = np.average(gains, weights=contrasts.var(1))
    return Explanation(mean + unit * drift, scale.astype(float), float(explained))


def _layers(
    near: Neighbourhood, guides: Sequence[Neighbourhood]
) -> Iterator[tuple[Sequence[int], Array, Array, int]]:
    """Channels, the layers that they are regressed on, where those are seen, and how many curve."""
    count, holes = len(near.values), near.holes if near.holes.any() else near.known
    parts = []
    for guide in guides:
        seen = guide.seen & np.isfinite(guide.values)
        layers, _, unit = standardised(guide.values, seen)
        shows = seen[:, holes].any(1) & (seen[:, near.known].sum(1) >= _FEWEST)
        parts.append((layers, seen, shows & (unit.ravel() > 0)))
    # Among many planes in colour, a channel needs only its own kind.
    is_split = count > 1 and sum(len(x.values) for x in guides) > _SHARED and len(guides) > 1
    alike = [x for x in parts if is_split and len(x[0]) == count]
    shared = [
        components(x[use], seen[use]) if use.sum() > MOST_BANDS else (x[use], seen[use])
        for x, seen, use in parts
        if use.any() and not (is_split and len(x) == count)
    ]
    curved = len(shared[0][0]) if shared and (len(guides) == 1 or len(shared[0][0]) > count) else 0
    for channels in [[c] for c in range(count)] if alike else [list(range(count))]:
        own = [(x[channels], seen[channels]) for x, seen, use in alike if use[channels[0]]]
        if shared or own:
            layers, seen = map(np.concatenate, zip(*shared, *own, strict=True))
            yield channels, layers, seen, curved
